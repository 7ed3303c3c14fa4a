"""Puts a report together, and on disk."""

import platform
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.metadata import version
from os import PathLike
from pathlib import Path

from peakwire.io.export import destination
from peakwire.lab.batch.rows import Batch
from peakwire.lab.method import Method
from peakwire.lab.method_file import MethodOrFile, as_method, settings_checksum, settings_text
from peakwire.lab.suitability import SuitabilityRecord
from peakwire.model.arguments import natural
from peakwire.model.errors import SettingError
from peakwire.model.results import Result
from peakwire.views.figures import PLOT_CONFIG, plotly_script, stylesheet
from peakwire.views.report.chapter import chapter_on
from peakwire.views.report.sequence import parts_of
from peakwire.views.report.suitability import verdict_on
from peakwire.views.report.templates import templates

# A browser takes some tens of milliseconds for each figure, and must draw them all before it prints.
MOST_DETAILED = 8
MOST_SKETCHED = 48
_Name = str | PathLike[str]


def report_html(
    results: Result | Sequence[Result],
    method: Method | None = None,
    *,
    suitability: SuitabilityRecord | None = None,
    failures: Sequence[str] = (),
    detailed: int | None = None,
) -> str:
    """A chapter for each run.

    Args:
        method: the one that gave the results, for its curves and settings.
        suitability: a test of the system, whose verdict opens the report.
        failures: a line on each run that belongs in the report and could not be analysed.
        detailed: the most clusters of each run that get all their panels. By default the runs share eight.
    """
    results = [results] if isinstance(results, Result) else results
    if not results:
        raise SettingError("there is no run to report on: give at least one")
    detailed = max(MOST_DETAILED // len(results), 1) if detailed is None else detailed
    chapters = [chapter_on(each, method or Method(), detailed, MOST_SKETCHED // len(results)) for each in results]
    title = chapters[0].title if len(chapters) == 1 else f"{len(chapters)} runs"
    verdict = suitability and verdict_on(suitability)
    return _page("report.html", title, method, chapters=chapters, failures=failures, verdict=verdict)


def sequence_html(batch: Batch, title: str) -> str:
    if not batch.rows:
        raise SettingError("there is no run to report on: give at least one")
    return _page("sequence.html", title, batch.method, batch=batch, sequence=parts_of(batch))


def _page(template: str, title: str, method: Method | None, **parts: object) -> str:
    page = (
        templates()
        .get_template(template)
        .render(
            title=title,
            version=version("peakwire"),
            written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
            libraries=libraries(),
            settings=method and settings_text(method),
            settings_checksum=method and settings_checksum(method),
            shared_style=stylesheet(),
            plotly=plotly_script(),
            plot_config=PLOT_CONFIG,
            **parts,
        )
    )
    return page.encode(errors="replace").decode()  # a file's name need not be valid Unicode


@natural
def write_report(
    results: Result | Sequence[Result] | Batch,
    path: _Name,
    method: MethodOrFile | None = None,
    *,
    suitability: SuitabilityRecord | None = None,
    failures: Sequence[str] = (),
    detailed: int | None = None,
    inputs: Iterable[_Name] = (),
) -> None:
    """Write ``report_html`` whole or not at all, and never over a run or one of ``inputs``.

    A batch gives the report of a sequence, by its own method, and with the file's name for a title.

    Raises:
        FileError: the file cannot be written, or is an input.
        SettingError: its name does not end with .html.
    """
    if isinstance(results, Batch):
        check_destination(path, inputs := [*inputs, *(row.file for row in results.rows)])
        destination.save(path, sequence_html(results, Path(path).stem).encode(), inputs=inputs)
        return
    results = [results] if isinstance(results, Result) else results
    inputs = [*inputs, *(result.chromatogram.source for result in results)]
    check_destination(path, inputs)
    method = None if method is None else as_method(method)
    page = report_html(results, method, suitability=suitability, failures=failures, detailed=detailed)
    destination.save(path, page.encode(), inputs=inputs)


def check_destination(path: _Name, inputs: Iterable[_Name] = ()) -> None:
    """Raises now what ``write_report`` would. The ending keeps a forgotten name from costing the first run."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise SettingError(f"the report would be written to {path}: give it a name that ends with .html")
    destination.check(path, inputs)


def libraries() -> str:
    return f"Python {platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}"
