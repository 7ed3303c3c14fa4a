"""``peakwire demo``: a simulated instrument through the whole chain, with its peaks beside the truth."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from peakwire.cli import options

if TYPE_CHECKING:
    from rich.table import Table

    from peakwire.model.chromatogram import EdgePeak
    from peakwire.model.results import Peak, Result
    from peakwire.simulation.examples import TruePeak

Found = TypeVar("Found", "Peak", "EdgePeak")
REPORT = Path("peakwire-demo.html")


def demo(
    method: options.Method = "auto",
    as_json: options.Json = False,
    runs: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep the stored runs here.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html", help=f"Default: {REPORT}, or none with --json.")
    ] = None,
) -> None:
    """Analyse two simulated runs, and compare with the truth.

    Each goes through converter, firmware, link and host.
    """
    from peakwire.analysis.run import analyze
    from peakwire.cli.output import plain_console
    from peakwire.cli.reporting import Reporting
    from peakwire.io.json_result import result_to_json
    from peakwire.simulation.examples import example_runs

    reporting = Reporting(report) if report or as_json else Reporting.if_possible(REPORT)
    results = []
    for title, run, compounds in example_runs(runs):
        result = analyze(run, method=method)
        results.append(_with_truth(result, title, compounds, kept=runs is not None))
        if as_json:
            truth = [{"name": c.name, "time_min": c.apex_s / 60, "area": c.area} for c in compounds]
            print(json.dumps({"file": title, **result_to_json(result), "truth": truth}, allow_nan=False), flush=True)
        else:
            console = plain_console()
            console.print(title, style="bold", end="\n\n")
            console.print(_edge_table(compounds, result), _host_table(compounds, result))
    reporting.write(results)


def _with_truth(result: "Result", title: str, truth: Sequence["TruePeak"], *, kept: bool) -> "Result":
    from dataclasses import replace

    from peakwire.views.wording import rounded

    run = replace(result.chromatogram, sample=title)
    areas = ", ".join(f"{rounded(each.area)} at {each.apex_s / 60:.3f} min" for each in truth)
    notes = (*result.notes, f"This run is simulated. Its true areas are {areas}.")
    return replace(result, chromatogram=run if kept else replace(run, source="", checksum=""), notes=notes)


def _edge_table(truth: Sequence["TruePeak"], result: "Result") -> "Table":
    from peakwire.views.terminal.peaks import RANK_VERDICTS, new_table, spectra_heading

    run = result.chromatogram
    peaks = run.edge.peaks if run.edge else ()
    spectra = spectra_heading(peaks)
    table = new_table("On the instrument", *_headings(run.unit), "kind", *spectra, text_columns=1 + len(spectra))
    for compound, peak in _beside(truth, peaks):
        remarks = [peak.kind, *(RANK_VERDICTS[peak.fused] for _ in spectra)] if peak else []
        table.add_row(*_comparison(compound, peak), *remarks)
    return table


def _host_table(truth: Sequence["TruePeak"], result: "Result") -> "Table":
    from peakwire.views.terminal.peaks import new_table
    from peakwire.views.wording import half_width

    table = new_table("On the host", *_headings(result.chromatogram.unit), "± 95%", "remarks", text_columns=1)
    for compound, peak in _beside(truth, result.peaks):
        remarks = []
        if peak:
            remarks = [half_width(peak.area_interval), " ".join([result.clusters[peak.cluster].method, *peak.flags])]
        table.add_row(*_comparison(compound, peak), *remarks)
    return table


def _headings(unit: str) -> list[str]:
    return ["compound", "true min", "min", "true area", f"area {unit}·s", "error"]


def _comparison(compound: "TruePeak | None", peak: "Peak | EdgePeak | None") -> list[str]:
    from peakwire.views.wording import rounded

    return [
        compound.name if compound else "(none)",
        f"{compound.apex_s / 60:.3f}" if compound else "",
        f"{peak.time_min:.3f}" if peak else "not seen",
        rounded(compound.area) if compound else "",
        rounded(peak.area) if peak else "",
        f"{peak.area / compound.area - 1:+.1%}" if compound and peak else "",
    ]


def _beside(truth: Sequence["TruePeak"], peaks: Sequence[Found]) -> list[tuple["TruePeak | None", Found | None]]:
    """Each compound with the peak that goes with it in time, if any does, and then the peaks left over."""
    import numpy as np
    from scipy.optimize import linear_sum_assignment

    apart_s = np.abs(np.subtract.outer([c.apex_s for c in truth], [peak.time_min * 60 for peak in peaks]))
    partner = {int(at): int(peak) for at, peak in zip(*linear_sum_assignment(apart_s), strict=True)}
    return [(compound, peaks[partner[at]] if at in partner else None) for at, compound in enumerate(truth)] + [
        (None, peak) for at, peak in enumerate(peaks) if at not in partner.values()
    ]
