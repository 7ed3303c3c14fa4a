"""What a report says of a sequence: verdicts, curves, results, and then each chromatogram."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from peakwire.lab.batch.rows import Batch, Column, Row
from peakwire.lab.curve import curve_of
from peakwire.views.figures import Figure, Panel, Table, flag_meanings
from peakwire.views.figures.calibration import curve_panel, residual_panel, standards_panel
from peakwire.views.figures.drawing import (
    INK,
    MUTED,
    axis,
    colour_of,
    dots,
    figure,
    label_sides,
    line,
    literal,
    time_axis,
)
from peakwire.views.figures.overview import LETTER, LONGEST_LABEL
from peakwire.views.figures.peak_list import spoken
from peakwire.views.verdicts import WORDS, check_columns
from peakwire.views.wording import counted, further_columns, margin, rounded, said_once, stated, when

COMPOUNDS_A_TABLE = 5  # which fit a page
LISTED_PERCENT = 1  # of the area, for a peak without a name to be listed under its chromatogram


@dataclass(frozen=True)
class Injection:
    title: str
    about: str
    figure: Figure | None
    peaks: Table
    origin: str


@dataclass(frozen=True)
class SequenceParts:
    facts: dict[str, str]
    failures: list[str]
    checks: Table
    notes: list[str]
    curves: list[tuple[str, list[Panel]]]
    results: list[Table]
    meanings: dict[str, str]
    replicates: Table
    against: str
    trends: list[Panel]
    injections: Table
    runs: list[Injection]


def parts_of(batch: Batch) -> SequenceParts:
    rows, wanted = batch.rows, batch.method.report.against
    against = _own_heading(batch, wanted)
    unplotted = [f"The sheet has no column '{wanted}' to plot against."] * bool(wanted and not against)
    reported = [peak for row in rows for peak in (*row.named.values(), *row.recurring.values())]
    meanings = flag_meanings(reported)
    return SequenceParts(
        facts=_facts(batch),
        failures=[f"{row.sample} was not analysed: {row.error}" for row in rows if row.error],
        checks=Table.of(check_columns(batch.checks), words=WORDS),
        notes=[*batch.notes, *unplotted, *said_once((note, row.sample) for row in rows for note in row.notes)],
        curves=list(_curves(batch)),
        results=result_tables(batch, rows, COMPOUNDS_A_TABLE),
        meanings={spoken(flag): meanings[spoken(flag)] for peak in reported for flag in peak.flags},
        replicates=_replicates(batch),
        against=against,
        trends=[panel for column in batch.columns("content") if against and (panel := _trend(rows, column, against))],
        injections=_injections(rows),
        runs=[_injection(number, row) for number, row in enumerate(rows, 1)],
    )


def _facts(batch: Batch) -> dict[str, str]:
    times, way = [row.injected for row in batch.rows if row.injected], batch.method.calibration.recalibrate
    types = ["suitability injection" if row.type == "suitability" else row.type for row in batch.rows]
    facts = {
        "Injections": ", ".join(counted(types.count(each), each) for each in dict.fromkeys(types)),
        "Injected": f"{when(times[0])} to {when(times[-1])}" if times else "unknown",
        "Measured on": batch.method.calibration.measured_on,
        "Curves": "" if way == "none" else f"from the sequence's standards, {way}",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _curves(batch: Batch) -> Iterator[tuple[str, list[Panel]]]:
    for method, first, last in batch.calibrations:
        panels = []
        for number, compound in enumerate(method.compounds, 1):
            if curve := curve_of(compound, method):
                drawn = (each(compound, curve, colour_of(number)) for each in (curve_panel, residual_panel))
                panels += [*drawn, replace(standards_panel(compound, curve), wide=True)]
        if panels:
            yield "Calibration" + f", for injections {first + 1} to {last + 1}" * bool(batch.calibrations[1:]), panels


def result_tables(batch: Batch, rows: Sequence[Row], most_columns: int) -> list[Table]:
    """Amounts, then contents where there are any, then the peaks without names."""
    contents = [each for each in batch.columns("content") if each.quantity == "content"]
    kinds = batch.columns(), contents, batch.unnamed_columns()
    pages = [each[start : start + most_columns] for each in kinds for start in range(0, len(each), most_columns)]
    return [_results(rows, columns) for columns in pages]


def _results(rows: Sequence[Row], columns: Sequence[Column]) -> Table:
    def cell(column: Column, row: Row) -> str:
        if row.error or (peak := row.reported.get(column.compound)) is None:
            return "failed" if row.error else "not reached" if column.compound in row.not_reached else "–"
        value, interval = column.reading(row)
        return (
            "* " * bool(peak.flags and value is not None)
            + rounded(value)
            + (f" {margin(interval)}" if interval else "")
        )

    def remarks(row: Row) -> str:
        peaks = (peak for column in columns if (peak := row.reported.get(column.compound)) and peak.flags)
        names = {id(peak): name for name, peak in row.reported.items()}
        flagged = (f"{names[id(peak)]}: {', '.join(map(spoken, peak.flags))}" for peak in peaks)
        failed = (
            f"{each.compound} FAILS its limit"
            for each in row.checks
            if each.sample and each.compound and not each.passed
        )
        return "; ".join(filter(None, [row.shortfall, *dict.fromkeys(failed), *flagged]))

    numbers = {row: str(number) for number, row in enumerate(rows, 1)}
    if columns[0].quantity == "content":
        rows = [row for row in rows if row.type == "sample" or any(peak.content for peak in row.peaks)]
    table = {"#": [numbers[row] for row in rows], "Sample": [row.sample for row in rows]}
    table["Type"] = [row.type * (row.type != "sample") for row in rows]
    table |= {column.heading: [cell(column, row) for row in rows] for column in columns}
    return Table.of(table | {"Remarks": list(map(remarks, rows))}, words=("#", "Sample", "Type", "Remarks"))


def _replicates(batch: Batch) -> Table:
    found = [each for each in batch.replicates("content") or batch.replicates() if each.rows[0].type != "blank"]
    columns = {
        "Sample": [each.rows[0].sample for each in found],
        "Compound": [each.column.compound for each in found],
        "Found in": [f"{len(each.values)} of {len(each.rows)}" for each in found],
        "Mean": [rounded(each.mean) or "–" for each in found],
        "Unit": [each.column.unit for each in found],
        "%RSD": [rounded(each.rsd_percent, 2) or "–" for each in found],
    }
    return Table.of(columns, words=("Sample", "Compound", "Unit"))


def _own_heading(batch: Batch, wanted: str) -> str:
    """With or without its unit."""
    headings = list(dict.fromkeys(heading for row in batch.rows for heading in row.columns))
    matching = (
        each for each in headings if wanted.casefold() in (each.casefold(), each.casefold().rpartition(" (")[0])
    )
    return wanted and next(matching, "")


def _trend(rows: Sequence[Row], column: Column, against: str) -> Panel | None:
    """A sample in which the compound was not found is an open circle at zero."""
    shown = [row for row in rows if row.type == "sample" and against in row.columns and not row.error]
    if not (found := [(row, each) for row in shown if (each := column.reading(row)).value is not None]):
        return None
    is_text = any(isinstance(row.columns[against], str) for row in shown)

    def placed(these: Sequence[Row]) -> dict[str, object]:
        places = [literal(_text(row.columns[against])) if is_text else row.columns[against] for row in these]
        return {"x": places, "hovertext": [literal(row.sample) for row in these], "hoverinfo": "text+y"}

    bars = {"array": [np.ptp(each.interval or (0, 0)) / 2 for _, each in found], "thickness": 1, "color": colour_of(1)}
    traces = [
        dots([], [each.value or 0 for _, each in found], colour_of(1), size=7, error_y=bars)
        | placed([r for r, _ in found])
    ]
    if absent := [row for row in shown if column.compound not in (*row.reported, *row.not_reached)]:
        traces.append(dots([], np.zeros(len(absent)), MUTED, size=7, symbol="circle-open") | placed(absent))
    drawn = figure(
        traces, axis(against, type="category" if is_text else "linear"), axis(column.unit, rangemode="tozero")
    )
    return Panel(
        column.compound, "Each sample, with its 95% interval." + " An open circle: not found." * bool(absent), drawn
    )


def _text(value: str | float | None) -> str:
    return value if isinstance(value, str) else "" if value is None else f"{value:.10g}"


def _injections(rows: Sequence[Row]) -> Table:
    columns: dict[str, list[str]] = {
        "#": [str(number) for number in range(1, len(rows) + 1)],
        "Sample": [row.sample for row in rows],
        "Type": [row.type for row in rows],
        "Injected": [when(row.injected) for row in rows],
        "Dilution": [f"{row.dilution:g}" * (row.dilution != 1) for row in rows],
    }
    own = dict.fromkeys(heading for row in rows for heading in row.columns)
    columns |= {
        heading + " " * (heading in columns): [_text(row.columns.get(heading)) for row in rows] for heading in own
    }
    return Table.of(columns, words=tuple(columns))


def _injection(number: int, row: Row) -> Injection:
    peaks = [peak for peak in row.peaks if peak.name or (peak.area_percent or 0) >= LISTED_PERCENT or peak.amount]
    columns: dict[str, list[str]] = {
        "Name": [peak.name for peak in peaks],
        "Time (min)": [f"{peak.time_min:.3f}" for peak in peaks],
        "Amount": [stated(peak.amount) for peak in peaks],
        "Area": [f"{rounded(peak.area)} {margin(peak.area_interval)}" for peak in peaks],
        "Area %": ["" if peak.area_percent is None else f"{peak.area_percent:.2f}" for peak in peaks],
        **further_columns(peaks),
        "Purity": [peak.purity.verdict if peak.purity else "" for peak in peaks],
        "Remarks": [", ".join(map(spoken, peak.flags)) for peak in peaks],
    }
    origin = [PurePath(row.file).name, row.checksum and f"SHA-256 {row.checksum}", row.error]
    if unlisted := len(row.peaks) - len(peaks):
        origin.insert(0, f"Not listed: {counted(unlisted, 'peak')} under {LISTED_PERCENT}% of the area")
    table = Table.of(columns, words=("Name", "Library", "Purity", "Remarks"))
    about = ", ".join(filter(None, [row.type, f"injected {when(row.injected)}", row.shortfall]))
    return Injection(f"{number}. {row.sample}", about, _chromatogram(row), table, ". ".join(filter(None, origin)) + ".")


def _chromatogram(row: Row) -> Figure | None:
    if row.sketch is None or not (time_min := row.sketch.trace[0]).size:
        return None
    values, peaks = row.sketch.trace[1], list(row.named.values())
    traces = [line(*row.sketch.baseline, MUTED, width=1, dash="dot")] if row.sketch.baseline else []
    traces.append(line(time_min, values, INK, width=1, hoverinfo="x+y"))
    if peaks:
        x = np.array([peak.time_min for peak in peaks])
        y = np.array([np.nanmax(values[np.abs(time_min - at).argsort()[:3]]) for at in x])
        labels, span = [peak.name[:LONGEST_LABEL] for peak in peaks], np.nanmax(values) - np.nanmin(values)
        sides = label_sides(x / (np.ptp(time_min) or 1), y / (span or 1), labels, (LETTER[0] * 0.7, LETTER[1] * 1.7))
        texts = [literal(label) * (place in sides) for place, label in enumerate(labels)]
        places = [f"top {sides.get(place, 'center')}" for place in range(len(labels))]
        traces.append(dots(x, y, colour_of(1), size=4, text=texts, textposition=places))
    return figure(traces, time_axis(range=[time_min[0], time_min[-1]]), axis(row.unit or "signal"))
