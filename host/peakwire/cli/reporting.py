"""``--report``: gathers the results of a command, and writes them as one report at its end."""

from collections.abc import Sequence
from pathlib import Path

import typer

from peakwire.quantify import Method
from peakwire.results import Result
from peakwire.suitability import SuitabilityRecord


class Reporting:
    """Without a path it does nothing, keeps nothing and loads nothing."""

    def __init__(self, path: Path | None, method: Method, inputs: Sequence[str] = ()) -> None:
        self._path, self._method = path, method
        self._inputs = [*inputs, method.analysis.blank or "", *method.analysis.known]
        self._results: list[Result] = []
        if path:
            from peakwire.report import check_destination

            check_destination(path, self._inputs)

    def add(self, result: Result) -> Result:
        if self._path:
            self._results.append(result)
        return result

    def write(self, suitability: SuitabilityRecord | None = None) -> None:
        if self._path and self._results:
            from peakwire.report import write_report

            write_report(self._results, self._path, self._method, suitability=suitability, inputs=self._inputs)
            typer.echo(f"The report is in {self._path}", err=True)
