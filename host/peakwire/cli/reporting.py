"""``--report``: checks its name before the work, and writes one report on all the results after it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

import typer

from peakwire.analysis.run import Progress
from peakwire.lab.method import Method
from peakwire.model.errors import FileError, PeakwireError
from peakwire.model.results import Result

if TYPE_CHECKING:
    from peakwire.lab.batch import Batch
    from peakwire.lab.suitability import SuitabilityRecord

Work = Callable[[str, Progress], Result]


class Reporting:
    """Without a path it does nothing, keeps nothing and loads nothing."""

    def __init__(self, path: Path | None, method: Method | None = None, inputs: Sequence[str] = ()) -> None:
        self._path, self._method = path, method
        self._inputs = [*inputs, *method.files] if method else inputs
        self._results: list[Result] = []
        self._failures: list[str] = []
        if path:
            from peakwire.views.report import check_destination

            check_destination(path, self._inputs)

    @classmethod
    def if_possible(cls, path: Path) -> Self:
        """For a report that was not asked for, and so must not stop the command."""
        try:
            return cls(path)
        except FileError as error:
            typer.echo(f"Note: there will be no report. {error}", err=True)
            return cls(None)

    def around(self, work: Work) -> Work:
        """Keeps what ``work`` gives, or why it failed, for the end of a ``with`` block."""

        def noted(file: str, progress: Progress) -> Result:
            try:
                self._results.append(work(file, progress))
            except PeakwireError as error:
                self._failures.append(str(error) if file in str(error) else f"{file}: {error}")
                raise
            return self._results[-1]

        return noted if self._path else work

    def write(self, results: "Sequence[Result] | Batch", suitability: "SuitabilityRecord | None" = None) -> None:
        if self._path and results:
            from peakwire.views.report import write_report

            write_report(
                results, self._path, self._method, suitability=suitability, failures=self._failures, inputs=self._inputs
            )
            typer.echo(f"The report is in {self._path}", err=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """A bad file costs only its own chapter. An interrupted command writes nothing that could pass for whole."""
        if kind in (None, typer.Exit):
            self.write(self._results)
