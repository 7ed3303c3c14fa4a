"""A sequence as a station keeps it: a sample sheet whose rows get their runs, one injection after another.

The rows that have no run yet are an instrument's queue. Each change gives a new record.
"""

import dataclasses
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from peakwire.io.runfile import Header
from peakwire.lab.method import Compound, Method
from peakwire.lab.review import now
from peakwire.lab.sample_queue import Count, count_of, is_same_run, missed_between
from peakwire.lab.samples import LOST, ROLES, Sample
from peakwire.lab.sheet import with_cell
from peakwire.lab.sheet_columns import Column, column_of
from peakwire.model.errors import SettingError

MOST_ROWS = 2000
LONGEST_NAME_BYTES = 200  # as the link carries
_CLOCKS_APART = timedelta(minutes=2)


class Line(Struct, frozen=True, forbid_unknown_fields=True):
    id: int
    row: dict[str, Any]  # as a run's file keeps it
    added: datetime
    run: str = ""  # its name in the runs folder, or LOST

    @property
    def sample(self) -> Sample:
        return msgspec.convert({"dilution": 1.0} | self.row, Sample)


class SequenceRecord(Struct, frozen=True, forbid_unknown_fields=True):
    number: int
    name: str
    created: datetime
    instrument: str = ""  # whose queue it is, or was
    method: str = ""
    version: int | None = None  # of the method; None: its newest
    lines: tuple[Line, ...] = ()
    headings: tuple[str, ...] = ()  # of its further columns, which keep their order however they are filled
    lines_made: int = 0
    is_running: bool = False  # the station arms the instrument for each row
    last: Count | None = None  # the latest injection that is accounted for
    unplaced: tuple[str, ...] = ()  # runs whose rows are in doubt, which someone must say
    is_removed: bool = False

    @property
    def waiting(self) -> list[Line]:
        return [each for each in self.lines if not each.run]

    @property
    def due(self) -> Line | None:
        """The row that the next injection takes."""
        return None if self.unplaced else next(iter(self.waiting), None)

    def line(self, id: int) -> Line:
        if line := next((each for each in self.lines if each.id == id), None):
            return line
        raise SettingError("that row has been removed meanwhile: choose another")

    def line_of(self, run: str) -> Line | None:
        return next((each for each in self.lines if each.run == run), None)

    def samples(self, folder: Path) -> list[Sample]:
        return [dataclasses.replace(each.sample, file=each.run and str(folder / each.run)) for each in self.lines]

    def columns(self, method: Method) -> dict[str, Column]:
        """By heading: the usual ones, one for each compound, and the sheet's own."""
        samples = [each.sample for each in self.lines]
        units = {each.name: each.unit for each in method.compounds}
        spelt = {name.casefold(): name for name in units}
        for sample in samples:
            for name in sample.amounts:
                name = spelt.setdefault(name.casefold(), name)
                units[name] = sample.unit_of(name) or units.get(name, "")
        usual = ["Sample", "Type", "Dilution", *["Multiplier"] * any(each.multiplier != 1 for each in samples)]
        columns = [*map(column_of, usual), *(Column("amounts", name, unit) for name, unit in units.items())]
        for column in map(column_of, [*self.headings, *(heading for each in samples for heading in each.columns)]):
            is_held = any(column.heading in each.columns for each in samples)
            if column.name.casefold() not in (each.name.casefold() for each in columns):
                is_text = column.role == "amounts" and (is_held or not column.unit)
                columns.append(dataclasses.replace(column, role="own") if is_text else column)
        return {column.heading: column for column in columns}

    def with_samples(self, samples: Iterable[Sample], before: Line | None = None) -> "SequenceRecord":
        """A sample's ``file`` is the name of its run, if it has been run."""
        new = [Line(id, _row(each), now(), each.file) for id, each in enumerate(samples, self.lines_made + 1)]
        place = self.lines.index(before) if before else len(self.lines)
        lines = (*self.lines[:place], *new, *self.lines[place:])
        runs = [each.run for each in lines if each.run not in ("", LOST)]
        if twice := next((each.run for each in new if runs.count(each.run) > 1), None):
            raise SettingError(f"{twice} would be listed twice in the sequence: give each run one row")
        if len(lines) > MOST_ROWS:
            raise SettingError(f"a sequence holds up to {MOST_ROWS} rows: start another")
        headings = tuple(dict.fromkeys([*self.headings, *(h for each in new for h in each.row.get("columns", ()))]))
        # What was injected while nothing waited says nothing of these rows.
        return replace(
            self,
            lines=lines,
            headings=headings,
            lines_made=self.lines_made + len(new),
            last=self.last if self.waiting else None,
        )

    def check_units(self, samples: Iterable[Sample], method: Method) -> None:
        """A column has one unit, and the method's limits are in that too."""
        units = {each.name.casefold(): each.unit for each in self.columns(method).values() if each.role == "amounts"}
        units |= {each.name.casefold(): each.unit for each in method.compounds if each.unit}
        for name, unit in (pair for sample in samples for pair in sample.units.items()):
            if (usual := units.get(name.casefold())) and usual != unit:
                raise SettingError(f"{name} is given in {unit}, but is in {usual} here: give it in that unit")

    def with_sample(self, line: Line, sample: Sample) -> "SequenceRecord":
        return self._with_line(replace(line, row=_row(dataclasses.replace(sample, file=line.run))))

    def with_compound(self, old: Compound, new: Compound) -> "SequenceRecord":
        """For one that its method has given another name, or the right label for its unit."""

        def respelt(line: Line) -> Line:
            sample = line.sample
            if (amount := sample.amount_of(old.name)) is None:
                return line
            unit = sample.unit_of(old.name) if old.unit == new.unit else new.unit
            sample = with_cell(sample, Column("amounts", old.name, ""), "")
            return replace(line, row=with_cell(sample, Column("amounts", new.name, unit), repr(amount)).as_stored())

        return replace(self, lines=tuple(map(respelt, self.lines)))

    def without(self, line: Line) -> "SequenceRecord":
        return replace(self, lines=tuple(each for each in self.lines if each is not line))

    def moved(self, line: Line, steps: int) -> "SequenceRecord":
        lines, place = list(self.lines), self.lines.index(line)
        other = min(max(place + steps, 0), len(lines) - 1)
        if self.instrument and (line.run or lines[other].run):
            raise SettingError("rows that have been injected stay in their order")
        lines.insert(other, lines.pop(place))
        return replace(self, lines=tuple(lines))

    def taking(self, run: str, header: Header) -> "SequenceRecord":
        """After an injection. It may be told again of the same one."""
        if known := next((each for each in self.lines if is_same_run(each.run, run)), None):
            return self._with_line(replace(known, run=run))
        if header.stored_s or any(is_same_run(each, run) for each in self.unplaced):  # it was seen before a restart
            return self
        counted, is_after_loss = replace(self, last=count_of(header)), missed_between(self.last, header) != 0
        if not self.waiting or (header.is_check and not is_after_loss):
            return counted
        if header.is_check:
            return self
        line = self.waiting[0]
        if self.unplaced or is_after_loss or header.time < line.added - _CLOCKS_APART:
            return replace(counted, unplaced=(*self.unplaced, run))
        return counted._with_line(replace(line, run=run))

    def placing(self, line: Line | None) -> "SequenceRecord":
        """The first run in doubt is that row, or none. The rows that waited before it are lost."""
        record = replace(self, unplaced=self.unplaced[1:])
        if line is None:
            return record
        if line.run:
            raise SettingError("that row has its run already: choose one that waits")
        for each in self.waiting[: self.waiting.index(line)]:
            record = record._with_line(replace(each, run=LOST))
        return record._with_line(replace(line, run=self.unplaced[0]))

    def _with_line(self, line: Line) -> "SequenceRecord":
        return replace(self, lines=tuple(line if each.id == line.id else each for each in self.lines))


def check_name(name: str) -> None:
    if re.search(r"[\t\r\n]", name):
        raise SettingError(f"a sample's name is one cell of text, and {name!r} is several: use “Paste rows” for those")
    if not name.isprintable():
        raise SettingError(f"the name {name!r} has a character that cannot be printed: remove it")
    if len(name.encode(errors="replace")) > LONGEST_NAME_BYTES:
        raise SettingError(f"the name “{name[:30]}…” is too long: give up to {LONGEST_NAME_BYTES} plain letters")


def _row(sample: Sample) -> dict[str, Any]:
    check_name(sample.name)
    if not (sample.name or sample.file):
        raise SettingError("a row that waits for its injection needs a name: type one")
    return dataclasses.replace(sample, kind=ROLES.get(sample.kind, "")).as_stored()
