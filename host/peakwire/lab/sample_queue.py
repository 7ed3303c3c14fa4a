"""Gives the runs that arrive from an instrument to the rows of a sample sheet, in order.

The sheet is copied beside the runs with their files filled in. That copy is what ``calibrate`` takes, and it is how
a sequence is taken up again after the host has been stopped.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

from peakwire.io.export import Cell, Table, write_table
from peakwire.io.runfile.writer import name_sample
from peakwire.lab.method import Method
from peakwire.lab.samples import Sample, read_samples
from peakwire.model.errors import FileError


class SampleQueue:
    """Rows that have a file already have been run, and are passed over. ``say`` reaches the operator."""

    def __init__(self, sheet: Path, folder: Path, method: Method, say: Callable[[str], object]) -> None:
        self._sheet, self._say = sheet, say
        self._notes: list[str] = []
        self.samples = read_samples(sheet, self._notes)
        for sample in self.samples:
            sample.check_units(method)
        if self.due is None:
            raise FileError(f"{sheet}: every row has a file already; leave that empty for the injections to come")
        for number in count(1):
            self.record = folder / f"{sheet.stem}-runs{f'-{number}' if number > 1 else ''}.csv"
            if not self.record.exists():
                break
            if self._takes_up(read_samples(self.record)):
                self._notes.append(f"The sequence goes on where {self.record} ends; move that away to start afresh.")
                break

    @property
    def due(self) -> Sample | None:
        return next((each for each in self.samples if not each.file), None)

    def announce(self) -> None:
        while self._notes:
            self._say(f"Note: {self._notes.pop(0)}")
        if due := self.due:
            self._say(f"Next injection: {due.name}")
        else:
            self._say(f"The sheet is finished, and its runs are listed in {self.record}")

    def take(self, run: Path) -> Sample | None:
        """Names a stored run after the next row. None once the sheet has run out."""
        if sample := self._assign(run):
            try:
                name_sample(run, sample.name)
                self._save()
            except FileError as error:  # which must not stop the runs from being stored
                self._say(f"peakwire: {error}")
        self.announce()
        return sample

    def _assign(self, run: Path) -> Sample | None:
        """A run that is sent a second time keeps its row."""
        for number, sample in enumerate(self.samples):
            if not sample.file or Path(sample.file).name == run.name:
                self.samples[number] = replace(sample, file=str(run))
                return self.samples[number]
        return None

    def _save(self) -> None:
        units = {name: each.units.get(name) for each in self.samples for name in each.amounts}
        headings = [f"{name} [{unit}]" if unit else name for name, unit in units.items()]
        rows: list[list[Cell]] = []
        for each in self.samples:
            file = each.file and os.path.relpath(each.file, self.record.parent)
            rows.append([file, each.name, each.kind, each.dilution, *map(each.amounts.get, units)])
        table = Table(["file", "sample", "type", "dilution", *headings], rows)
        write_table(table, self.record, inputs=[self._sheet])

    def _takes_up(self, recorded: list[Sample]) -> bool:
        """An unfinished record is of this sequence if the rows that were run are still the sheet's first."""
        if all(each.file for each in recorded):
            return False
        names = [each.name for each in self.samples]
        done = {number: each for number, each in enumerate(recorded) if each.file}
        if len(done) >= len(names) or any(names[number : number + 1] != [each.name] for number, each in done.items()):
            return False
        for number, each in done.items():
            self.samples[number] = replace(self.samples[number], file=each.file)
        return True
