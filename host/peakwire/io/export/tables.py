"""Peak tables, traces and resolved profiles as headed rows."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, fields, replace

import numpy as np

from peakwire.io.export.sheets import Cell, Table
from peakwire.io.json_result import second_dimension
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.results import MOMENTS, Elution, Peak, Result

# Units of signal have a column of their own, so that the tables of different runs can be stacked.
PEAK_COLUMNS: dict[str, Callable[[Peak], Cell]] = {
    "time_min": lambda peak: peak.time_min,
    "area": lambda peak: peak.area,
    "area_low": lambda peak: peak.area_interval[0],
    "area_high": lambda peak: peak.area_interval[1],
    "height": lambda peak: peak.height,
    "width_s": lambda peak: peak.width_s,
    "start_min": lambda peak: peak.start_min,
    "end_min": lambda peak: peak.end_min,
    "cluster": lambda peak: peak.cluster,
    "baseline_code": lambda peak: peak.baseline_code,
    "flags": lambda peak: " ".join(peak.flags),
    "area_percent": lambda peak: peak.area_percent,
    "name": lambda peak: peak.name,
    "amount": lambda peak: peak.amount.value if peak.amount else None,
    "amount_low": lambda peak: peak.amount.interval[0] if peak.amount else None,
    "amount_high": lambda peak: peak.amount.interval[1] if peak.amount else None,
    "amount_unit": lambda peak: peak.amount.unit if peak.amount else None,
}
PURITY_COLUMNS: dict[str, Callable[[Peak], Cell]] = {
    "purity": lambda peak: peak.purity.verdict if peak.purity else None,
    "purity_angle_deg": lambda peak: peak.purity.angle_deg if peak.purity else None,
    "purity_threshold_deg": lambda peak: peak.purity.threshold_deg if peak.purity else None,
}
FURTHER_COLUMNS: dict[str, Callable[[Peak], Cell]] = {
    "signal_to_noise": lambda peak: peak.signal_to_noise,
    "content": lambda peak: peak.content.value if peak.content else None,
    "content_low": lambda peak: peak.content.interval[0] if peak.content else None,
    "content_high": lambda peak: peak.content.interval[1] if peak.content else None,
    "content_unit": lambda peak: peak.content.unit if peak.content else None,
    "relative_retention": lambda peak: peak.relative_retention,
    "retention_index": lambda peak: peak.retention_index,
    "qualifiers": lambda peak: "; ".join(f"{channel}: {ratio:.3g}" for channel, ratio in peak.qualifiers.items()),
    "library_hit": lambda peak: peak.hits[0].name if peak.hits else None,
    "library_score": lambda peak: peak.hits[0].score if peak.hits else None,
}
SECOND_COLUMNS = ["time2_s", "width2_s", *(name + ending for name in MOMENTS for ending in ("", "_sd"))]
RUN_COLUMNS: dict[str, Callable[[Result], Cell]] = {
    "sample": lambda result: result.chromatogram.sample,
    "unit": lambda result: result.chromatogram.unit,
    "channel": lambda result: result.channel,
    "method": lambda result: result.method,
    "file": lambda result: result.chromatogram.source,
    "checksum": lambda result: result.chromatogram.checksum,
    "notes": lambda result: " ".join(result.notes),
}


def peak_table(result: Result) -> Table:
    about = [cell(result) for cell in RUN_COLUMNS.values()]
    second = [] if result.map is None else SECOND_COLUMNS
    added, run = PURITY_COLUMNS | FURTHER_COLUMNS, result.chromatogram
    last = {
        "injected": run.injected,
        "operator": run.operator,
        "vial": run.vial,
        "acquisition_method": run.acquisition_method,
    }
    in_ml = [each.name for each in fields(Elution)] if result.as_timed else []

    def row(number: int, peak: Peak) -> list[Cell]:
        own, later = ([cell(peak) for cell in columns.values()] for columns in (PEAK_COLUMNS, added))
        eluted = astuple(peak.elution) if peak.elution else ()
        return [number, *own, *about, *map(second_dimension(peak).get, second), *later, *last.values(), *eluted]

    rows = [row(number, peak) for number, peak in enumerate(result.peaks, 1)]
    return Table(["peak", *PEAK_COLUMNS, *RUN_COLUMNS, *second, *added, *last, *in_ml], rows)


def spectrum_table(result: Result, axis: Floats) -> Table:
    """A row for each wavelength or mass, and a column for each peak."""
    run, peaks = result.chromatogram, result.peaks
    labels = (_with_unit(_label(number, peak), run.unit) for number, peak in enumerate(peaks, 1))
    rows = np.column_stack([axis, *(np.asarray(peak.upright_spectrum) for peak in peaks)])[axis.argsort()]
    return Table(["m/z" if run.detector == "ions" else "wavelength (nm)", *labels], rows.tolist())


def _label(number: int, peak: Peak) -> str:
    return f"{peak.name or f'peak {number}'} at {place_of(peak)}"


def place_of(peak: Peak) -> str:
    return f"{peak.elution.volume_ml:.3f} ml" if peak.elution else f"{peak.time_min:.3f} min"


def trace_table(run: Chromatogram) -> Table:
    """Headed so that peakwire reads it back as the same detector."""
    labels = list(run.channels)
    if run.axis is not None and run.detector != "single":
        labels = [f"m/z {x:.10g}" if run.detector == "ions" else f"{x:.10g} nm" for x in run.axis]
    heading, along = ("time (min)", run.time_s / 60) if run.volume_ml is None else ("volume (ml)", run.volume_ml)
    rows = (row.tolist() for row in np.column_stack([along, run.signal]))
    return Table([heading, *(_with_unit(label, run.unit) for label in labels)], rows)


def one_channel(run: Chromatogram, channel: str) -> Chromatogram:
    """The signal that areas would be reported on, as a run of its own."""
    weights = reporting_weights(run, channel)
    chosen = np.flatnonzero(weights)
    label = run.channels[chosen[0]] if chosen.size == 1 else f"{channel} over {chosen.size} channels"
    return replace(run, signal=run.signal @ weights[:, None], detector="single", channels=(label,), axis=None)


def profile_table(result: Result) -> Table:
    """Each cluster's scans in turn: the signal above the baseline, and a column for each peak of the run."""
    peaks = result.peaks
    labels = ["signal less baseline", *(f"peak {n} at {place_of(peak)}" for n, peak in enumerate(peaks, 1))]

    def rows() -> Iterator[list[Cell]]:
        for index, found in enumerate(result.clusters):
            absent = np.full(found.data.time_s.size, np.nan)
            profiles = [peak.profile if peak.cluster == index else absent for peak in peaks]
            for row in np.column_stack(
                [(result.as_timed or result).clusters[index].time_s / 60, found.data.trace, *profiles]
            ):
                yield [index, *row.tolist()]

    return Table(
        [
            "cluster",
            "volume (ml)" if result.as_timed else "time (min)",
            *(_with_unit(label, result.chromatogram.unit) for label in labels),
        ],
        rows(),
    )


def _with_unit(label: str, unit: str) -> str:
    return label if not unit or label.endswith((f"({unit})", f"[{unit}]", f"_{unit}")) else f"{label} ({unit})"
