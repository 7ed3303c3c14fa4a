"""The workers' jobs on a sequence: ``batch``'s own judging of runs whose peaks are kept, and what is shown of that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from peakwire.flags import DOUBTS
from peakwire.io.export.sheets import to_csv, to_workbook
from peakwire.io.json_result import to_json
from peakwire.lab.batch.journal import Resolved
from peakwire.lab.batch.judging import Judging
from peakwire.lab.batch.rows import Batch, Row
from peakwire.lab.batch.workbook import further_sheets
from peakwire.lab.method import Method
from peakwire.lab.samples import Sample
from peakwire.model.checks import FIGURE_NAMES, Check
from peakwire.model.errors import PeakwireError
from peakwire.views.figures import Panel
from peakwire.views.figures.trend import Dot, trend_figure
from peakwire.views.report.document import sequence_html
from peakwire.views.report.sequence import parts_of, result_tables
from peakwire.web.analysing import briefly
from peakwire.web.cache import ResultCache
from peakwire.web.jobs import KeyedJob
from peakwire.web.wording import for_the_page

Rows = Sequence[tuple[Sample, KeyedJob | PeakwireError]]

DOWNLOADS = ("html", "xlsx", "csv")
_FOLLOWED = ("amount", "content", "area_percent", "recovery", "blank")
_MOST_TRENDS = 24
_SAME_RESPONSE = 0.02


class Judged(NamedTuple):
    passed: bool | None
    failures: int  # runs that gave no result
    view: bytes  # JSON
    places: dict[str, tuple[float, Method | None]]  # by run: the drift before it, and its curves if it has its own


def prepare(job: KeyedJob, cache: ResultCache) -> None:
    briefly(job, cache)


def judged(rows: Rows, method: Method, cache: ResultCache) -> Judged:
    batch = _batch(rows, method, cache)
    is_own = method.calibration.recalibrate != "none" and method.compounds
    curves = {place: each.method for each in batch.calibrations if is_own for place in range(each.first, each.last + 1)}
    places = {Path(row.file).name: (row.drift, curves.get(place)) for place, row in enumerate(batch.rows)}
    return Judged(batch.passed, sum(bool(row.error) for row in batch.rows), to_json(_view(batch)), places)


def download(rows: Rows, method: Method, cache: ResultCache, title: str, made_by: str, extension: str) -> bytes:
    batch = _batch(rows, method, cache)
    own = (f"Method: {made_by}.",) * bool(made_by)
    if extension == "html":
        return sequence_html(replace(batch, notes=(*own, *batch.notes)), title).encode()
    batch = replace(batch, rows=tuple(replace(row, notes=(*own, *row.notes)) for row in batch.rows))
    if extension == "xlsx":
        return to_workbook({"peakwire": batch.table(), **further_sheets(batch, "amount")})
    return to_csv(batch.table())


def _batch(rows: Rows, method: Method, cache: ResultCache) -> Batch:
    judging = Judging([sample for sample, _ in rows], method, [])
    for _, job in rows:
        judging.add(_outcome(job, cache))
    batch = judging.batch() if rows else Batch(method, ())
    worded = (replace(r, notes=tuple(map(for_the_page, r.notes)), error=for_the_page(r.error)) for r in batch.rows)
    return replace(batch, rows=tuple(worded), notes=tuple(map(for_the_page, batch.notes)))


def _outcome(job: KeyedJob | PeakwireError, cache: ResultCache) -> Resolved | Exception:
    if isinstance(job, PeakwireError):
        return job
    try:
        (resolved := briefly(job, cache)).findings.run.require_times("a sequence")
    except Exception as error:  # as in a batch, it costs only its own row
        return error
    return resolved


def _view(batch: Batch) -> dict[str, Any] | None:
    if not batch.rows:
        return None
    parts = parts_of(batch)
    return {
        "verdict": batch.verdict,
        "passed": batch.passed,
        "failures": parts.failures,
        "outdated": list(_outdated(batch)),
        "checks": parts.checks.to_json(),
        "results": [each.to_json() for each in result_tables(batch, batch.rows, 12)],
        "runs": [None if row.error else Path(row.file).name for row in batch.rows],
        "meanings": parts.meanings,
        "replicates": parts.replicates.to_json(),
        "notes": parts.notes,
        "trends": [each.to_json() for each in [*parts.trends, *_trends(batch)][:_MOST_TRENDS]],
        "curves": [{"title": title, "panels": [each.to_json() for each in panels]} for title, panels in parts.curves],
    }


def _outdated(batch: Batch) -> Iterator[str]:
    """Curves that were made from these standards before their peaks were changed."""
    standards = {Path(row.file).name: row for row in batch.rows if row.type == "standard" and not row.error}
    for compound in batch.method.compounds if batch.method.calibration.recalibrate == "none" else ():
        for point in (each for each in compound.points if each.file in standards):
            response = getattr((row := standards[point.file]).named.get(compound.name), "response", None) or 0
            if abs(response - point.response) > max(_SAME_RESPONSE * abs(point.response), point.margin):
                yield f"The peak of {compound.name} in {row.sample} is no longer the one in its curve: calibrate again."


def _trends(batch: Batch) -> Iterator[Panel]:
    """Each figure that has limits, and then the samples' amounts that have none."""
    limited: dict[tuple[str, str, float | None, float | None], list[Dot]] = {}
    for place, row in enumerate(batch.rows, 1):
        for check in row.checks:
            if check.figure in _FOLLOWED and check.sample and check.value is not None:
                key = check.compound, check.figure, check.least, check.most
                limited.setdefault(key, []).append(_dot(place, row, check.compound, check.value, None, check))
    for (compound, figure, *limits), dots in limited.items():
        unit = max(each.unit for each in dots)  # a compound that was not found has none
        drawn = trend_figure(
            [replace(d, unit=unit) for d in dots], FIGURE_NAMES[figure], "injection", (limits[0], limits[1])
        )
        yield Panel(
            f"{compound}: {FIGURE_NAMES[figure]}", "The dashed lines are its limits, and a cross fails them.", drawn
        )
    for column in batch.columns():
        readings = [
            (place, row, column.reading(row)) for place, row in enumerate(batch.rows, 1) if row.type == "sample"
        ]
        dots = [
            _dot(n, row, column.compound, each.value, each.interval)
            for n, row, each in readings
            if each.value is not None
        ]
        if dots and not any(key[:2] == (column.compound, "amount") for key in limited):
            drawn = trend_figure([replace(each, unit=column.unit) for each in dots], column.quantity, "injection")
            yield Panel(column.compound, "Each sample, with its 95% interval. An open circle is in doubt.", drawn)


def _dot(
    place: int, row: Row, compound: str, value: float, interval: tuple[float, float] | None, check: Check | None = None
) -> Dot:
    peak = row.reported.get(compound)
    measured = getattr(peak, check.figure, None) if check and check.figure in ("amount", "content") else None
    return Dot(
        place,
        value,
        measured.unit if measured else "",
        measured.interval if measured and measured.value == value else interval,
        (row.sample, row.shortfall),
        (Path(row.file).name, getattr(peak, "time_min", None)),
        is_in_doubt=bool(peak and DOUBTS.intersection(peak.flags)),
        has_failed=bool(check and not check.passed),
    )
