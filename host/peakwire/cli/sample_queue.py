"""``receive --samples``: tells the operator what to inject next, and names each run as it is stored."""

from pathlib import Path

import typer

from peakwire.errors import FileError
from peakwire.quantify import Method, Sample
from peakwire.quantify.injections import Injections
from peakwire.runfile.writer import name_sample


class SampleQueue:
    def __init__(self, sheet: Path, runs: Path, method: Method) -> None:
        self._notes: list[str] = []
        self._injections = Injections(sheet, runs, self._notes)
        for sample in self._injections.samples:
            sample.check_units(method)

    def announce(self) -> None:
        while self._notes:
            typer.echo(f"Note: {self._notes.pop(0)}", err=True)
        if due := self._injections.due:
            typer.echo(f"Next injection: {due.name}", err=True)
        else:
            typer.echo(f"The sheet is finished, and its runs are listed in {self._injections.record}", err=True)

    def take(self, run: Path) -> Sample | None:
        """A name that cannot be written down must not stop the runs from being stored."""
        if sample := self._injections.assign(run):
            try:
                name_sample(run, sample.name)
                self._injections.save()
            except FileError as error:
                typer.echo(f"peakwire: {error}", err=True)
        self.announce()
        return sample
