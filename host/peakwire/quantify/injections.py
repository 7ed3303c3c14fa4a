"""Gives the runs that arrive from an instrument to the rows of a sample sheet, in order.

The sheet is copied beside the runs with their files filled in. That copy is what ``calibrate`` takes, and it is how
a sequence is taken up again after the host has been stopped.
"""

import os
from dataclasses import replace
from itertools import count
from pathlib import Path

from peakwire.errors import FileError
from peakwire.export import Cell, Table, write_table
from peakwire.quantify.samples import Sample, read_samples


class Injections:
    def __init__(self, sheet: Path, folder: Path, notes: list[str]) -> None:
        """Rows that have a file already have been run, and are passed over."""
        self._sheet = sheet
        self.samples = read_samples(sheet, notes)
        if self.due is None:
            raise FileError(f"{sheet}: every row has a file already; leave that empty for the injections to come")
        for number in count(1):
            self.record = folder / f"{sheet.stem}-runs{f'-{number}' if number > 1 else ''}.csv"
            if not self.record.exists():
                break
            if self._takes_up(read_samples(self.record)):
                notes.append(f"The sequence goes on where {self.record} ends; move that away to start afresh.")
                break

    @property
    def due(self) -> Sample | None:
        return next((each for each in self.samples if not each.file), None)

    def assign(self, run: Path) -> Sample | None:
        """None once the sheet has run out. A run that is sent a second time keeps its row."""
        for number, sample in enumerate(self.samples):
            if not sample.file or Path(sample.file).name == run.name:
                self.samples[number] = replace(sample, file=str(run))
                return self.samples[number]
        return None

    def save(self) -> None:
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
