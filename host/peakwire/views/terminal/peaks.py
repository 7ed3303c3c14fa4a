"""Peak tables for the terminal."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from peakwire.flags import FLAG_MEANINGS
from peakwire.io.json_result import area_unit
from peakwire.model.checks import Check
from peakwire.model.chromatogram import Chromatogram, EdgeLog, EdgePeak
from peakwire.model.results import Amount, Peak, Result
from peakwire.views.vendor import READING, beside_vendor
from peakwire.views.verdicts import WORDS, check_columns
from peakwire.views.wording import counted, further_columns, half_width, place_columns, purity_of, rounded, stated

SOLVENT_CUTOFF_NM = 230  # nearly everything absorbs most below this, which tells compounds apart badly
RANK_VERDICTS = {None: "", True: "fused", False: "pure"}


def new_table(title: str, *headings: str, text_columns: int = 0) -> Table:
    """Numbers stand to the right; the last ``text_columns`` hold words."""
    table = Table(title=Text(title), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(Text(heading), justify="right" if number < len(headings) - text_columns else "left")
    return table


def result_tables(file: str, result: Result) -> Iterator[RenderableType]:
    run = result.chromatogram
    yield Text(f"{file}: {run.sample}" if run.sample else file, style="bold")
    if run.shortfall:
        yield Text(f"The run is incomplete: {run.shortfall}.", style="bold")
    for note in result.notes:
        yield Text(f"Note: {note}")
    if run.edge is not None and run.edge.peaks:
        yield edge_table(run.edge, run.unit)
    yield peak_table(result) if result.peaks else Text("No peaks.\n")
    if result.named or result.missing or result.groups:
        yield amount_table(result)
    if result.checks:
        yield check_table(result.checks)
    for flag, meaning in FLAG_MEANINGS.items():
        if any(flag in peak.flags for peak in result.peaks):
            yield Text(f"{flag}: {meaning}")


def vendor_tables(result: Result) -> Iterator[RenderableType]:
    if not (columns := beside_vendor(result)):
        yield Text("The file has no peak table of its own for this signal.\n")
        return
    table = new_table("Beside the file's own peaks", *(each.lower() for each in columns), text_columns=1)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(Text, row))
    yield from (table, Text(READING))


def check_table(checks: Sequence[Check]) -> Table:
    columns = {heading: cells for heading, cells in check_columns(checks).items() if any(cells)}
    table = new_table("Verdicts", *map(str.lower, columns))
    for column, heading in zip(table.columns, columns, strict=True):
        column.justify = "left" if heading in WORDS else "right"
    for verdict, *cells in zip(*columns.values(), strict=True):
        table.add_row(Text(verdict, style="bold red" if verdict == "FAIL" else ""), *map(Text, cells))
    return table


def peak_table(result: Result) -> Table:
    run = result.chromatogram
    title = f"Peaks ({result.method}" + (f", on channel {result.channel})" if len(run.channels) > 1 else ")")
    band = [] if run.axis is None else ["base m/z" if run.detector == "ions" else "max nm"]
    (place_unit, places), (width_unit, widths) = place_columns(run, result.peaks)
    if run.assumed_time_unit:
        title, place_unit = f"{title}, with the file's times assumed to be {run.assumed_time_unit}", "min"
    times, size = ([place_unit], "area") if result.map is None else (["min", "2nd s"], "volume")
    in_area = area_unit(run) if result.as_timed else _area_unit(run.unit)
    sizes = [f"{size} {in_area}", "± 95%", "area %", f"height {run.unit}", f"width {width_unit}"]
    purity = ["purity"] if any(peak.purity for peak in result.peaks) else []
    further = {heading: cells for heading, cells in further_columns(result.peaks).items() if any(cells)}
    words = 1 + len(purity) + ("Library" in further)
    table = new_table(title, "#", *times, *sizes, *band, *further, *purity, "remarks", text_columns=words)
    for number, peak in enumerate(result.peaks, 1):
        table.add_row(
            str(number),
            places[number - 1],
            *([f"{peak.second.time_s:.3f}"] if peak.second else []),
            rounded(peak.area),
            half_width(peak.area_interval),
            "" if peak.area_percent is None else f"{peak.area_percent:.2f}",
            rounded(peak.height),
            widths[number - 1],
            *[_strongest_band(run, peak) for _ in band],
            *[cells[number - 1] for cells in further.values()],
            *[purity_of(peak) for _ in purity],
            " ".join([peak.baseline_code, *peak.flags]).strip(),
        )
    return table


def amount_table(result: Result) -> Table:
    named = {number: peak for number, peak in enumerate(result.peaks, 1) if peak.name or peak.amount}
    content = ["content"] * any(peak.content for peak in result.peaks)
    headings = "#", "min", "match", "amount", "± 95%", "unit", *content, "name", "remarks"
    table = new_table("Compounds", *headings, text_columns=3 + len(content))
    for number, peak in named.items():
        match = "" if peak.match is None else f"{peak.match:.3f}"
        amounts = *_amount(peak.amount), *[stated(peak.content) for _ in content]
        table.add_row(str(number), f"{peak.time_min:.3f}", match, *amounts, peak.name, " ".join(peak.flags))
    for name in result.missing:
        table.add_row(*[""] * (6 + len(content)), name, "not reached" if name in result.not_reached else "not found")
    for group in result.groups:
        remark = " ".join([f"{counted(group.count, 'peak')}, {group.area_percent:.2f}% of the area", *group.flags])
        table.add_row("", "", "", *_amount(group.amount), *[stated(group.content) for _ in content], group.name, remark)
    return table


def _amount(amount: Amount | None) -> tuple[str, str, str]:
    return (rounded(amount.value), half_width(amount.interval), amount.unit) if amount else ("", "", "")


def edge_table(edge: EdgeLog, unit: str) -> Table:
    spectra = spectra_heading(edge.peaks)
    headings = ["#", "min", f"area {_area_unit(unit)}", f"height {unit}", "width s", "kind", *spectra]
    table = new_table("On the instrument", *headings, text_columns=1 + len(spectra))
    for number, peak in enumerate(edge.peaks, 1):
        values = rounded(peak.area), rounded(peak.height), rounded(peak.width_s, 3)
        verdict = [RANK_VERDICTS[peak.fused] for _ in spectra]
        table.add_row(str(number), f"{peak.time_min:.3f}", *values, peak.kind, *verdict)
    return table


def spectra_heading(peaks: Sequence[EdgePeak]) -> list[str]:
    """No column on one channel, where rank analysis has nothing to say."""
    return ["spectra"] if any(peak.fused is not None for peak in peaks) else []


def _area_unit(unit: str) -> str:
    return f"{unit}·s" if unit else "(× s)"


def _strongest_band(run: Chromatogram, peak: Peak) -> str:
    assert run.axis is not None
    if peak.spectrum is None:
        return f"{run.axis[0]:g}"
    telling = (run.axis >= SOLVENT_CUTOFF_NM) | (run.detector == "ions") | (run.axis.max() < SOLVENT_CUTOFF_NM)
    return f"{run.axis[telling][np.abs(peak.spectrum[telling]).argmax()]:g}"
