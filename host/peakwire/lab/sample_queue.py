"""Gives the runs that arrive from an instrument to the rows of a sample sheet, in order.

The sheet is copied beside the runs with their files filled in. That record is what ``calibrate`` and ``batch`` take,
and how a sequence is taken up again. A run is entered in it first, and then stored with its row. If the host dies in
between, the instrument sends the run again, and it finds its row by its own name.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from peakwire.io.export import write_table
from peakwire.io.runfile import Binding, Header, bind_stored_run, injection_order, read_header
from peakwire.lab.method import Method
from peakwire.lab.samples import LOST, Sample
from peakwire.lab.sheet import read_samples, sheet_of
from peakwire.model.errors import FileError, SettingError


class Count(NamedTuple):
    """The firmware counts injections from its start."""

    boot: str
    number: int | None  # None where the count itself was lost


def count_of(header: Header) -> Count:
    return Count(header.boot, header.number)


def missed_between(last: Count | None, header: Header) -> int | None:
    """How many injections. None if that cannot be known."""
    if last is None:
        return 0
    if header.number is None:
        return None
    if last.number is None:
        return 0
    is_restart = header.boot != last.boot or header.number <= last.number
    return header.number - 1 - (0 if is_restart else last.number)


def is_same_run(one: str, other: str) -> bool:
    """A file's name begins with a time, which may come out otherwise when the run is sent again."""
    return Path(one).name.rpartition("-")[2] == Path(other).name.rpartition("-")[2]


class SampleQueue:
    """Rows that have a file already have been run, and are passed over. ``say`` reaches the operator."""

    def __init__(self, sheet: Path, folder: Path, method: Method, say: Callable[[str], object]) -> None:
        self._sheet, self._folder, self._say = sheet, folder, say
        self._notes: list[str] = []
        self._last: Count | None = None  # of the latest run that has a row
        self._waiting: list[tuple[Path, Header]] = []  # the runs since one was lost
        self.samples = read_samples(sheet, self._notes)
        for sample in self.samples:
            sample.check_units(method)
        if self.due is None:
            raise FileError(f"{sheet}: every row has a file already; leave that empty for the injections to come")
        self._finished: tuple[Path, list[Sample]] | None = None  # the sequence before
        for number in count(1):
            self.record = folder / f"{sheet.stem}-runs{f'-{number}' if number > 1 else ''}.csv"
            if not self.record.exists():
                break
            if self._takes_up(recorded := read_samples(self.record)):
                self._notes.append(f"The sequence goes on where {self.record} ends; move that away to start afresh.")
                self._recall()
                break
            self._finished = self.record, recorded

    @property
    def due(self) -> Sample | None:
        return next((each for each in self.samples if not each.file), None)

    @property
    def question(self) -> str:
        """Why naming has stopped, if it has."""
        if not (self._waiting and self.due):
            return ""
        missed = missed_between(self._last, self._waiting[0][1])
        lost = "A run may have" if missed is None else "A run has" if missed == 1 else f"{missed} runs have"
        return (
            f"{lost} been lost before {self._waiting[0][0].name}, so runs are stored without names. "
            f"How many rows of the sheet went with that, from {self.due.name} on? "
            "Stop with Ctrl-C, and start again with --lost and that number, which may be 0."
        )

    def announce(self) -> None:
        while self._notes:
            self._say(f"Note: {self._notes.pop(0)}")
        if self.question:
            self._say(self.question)
        elif due := self.due:
            self._say(f"Next injection: {due.name}")
        else:
            self._say(f"The sheet is finished, and its runs are listed in {self.record}")

    def take(self, run: Path, header: Header) -> Binding | None:
        """For a run that is about to be stored. None once the sheet has run out."""
        if self._finished and _place_of(run, self._finished[1]) is not None:  # its last run had only been entered
            self.record, self.samples = self._finished
        if _place_of(run, self.samples) is None:
            if self.due is None:
                return None
            if self._waiting or missed_between(self._last, header) != 0:
                self._waiting.append((run, header))
                return Binding(self.record.name, None, is_recorded=False)
            if self._last and self._last.boot != header.boot:
                self._notes.append("The instrument has been restarted: check that it missed no injection meanwhile.")
        return self._entered(run, header)

    def answer(self, rows_lost: int) -> list[Path]:
        """Passes over that many rows, and gives the next to the runs that were waiting. Returns those."""
        if not self._waiting:
            raise SettingError("no run is waiting for its row: leave out --lost")
        free = [place for place, each in enumerate(self.samples) if not each.file]
        if not 0 <= rows_lost <= len(free):
            raise SettingError(f"--lost is {rows_lost}, and {len(free)} rows are left: give a number up to that")
        for place in free[:rows_lost]:
            self.samples[place] = replace(self.samples[place], file=str(self._folder / LOST))
        named: list[Path] = []
        while self._waiting and self.due and (not named or missed_between(self._last, self._waiting[0][1]) == 0):
            run, header = self._waiting.pop(0)
            bind_stored_run(run, self._entered(run, header))
            named.append(run)
        self._save()
        return named

    def _entered(self, run: Path, header: Header) -> Binding:
        if (place := _place_of(run, self.samples)) is None:
            place = [each.file for each in self.samples].index("")
        self.samples[place], self._last = replace(self.samples[place], file=str(run)), count_of(header)
        try:
            self._save()
        except FileError as error:  # which must not stop the runs from being stored
            self._say(f"peakwire: {error}")
            return Binding(self.record.name, self.samples[place].as_stored(), is_recorded=False)
        return Binding(self.record.name, self.samples[place].as_stored(), is_recorded=True)

    def _save(self) -> None:
        write_table(sheet_of(self.samples, self._folder), self.record, inputs=[self._sheet])

    def _takes_up(self, recorded: list[Sample]) -> bool:
        """A record is of this sequence if the rows that were run are still the sheet's first, and it is unfinished."""
        names = [each.name for each in self.samples]
        done = {number: each for number, each in enumerate(recorded) if each.file}
        if any(names[number : number + 1] != [each.name] for number, each in done.items()):
            return False
        if len(done) >= min(len(recorded), len(names)):
            return False
        for number, each in done.items():
            self.samples[number] = replace(self.samples[number], file=each.file)
        return True

    def _recall(self) -> None:
        """From the runs themselves: which came last, and which the record lacks."""
        runs: dict[Path, Header] = {}
        for path in self._folder.glob("*.pwrun"):
            with suppress(FileError):
                if (header := read_header(path)).binding and header.binding.record == self.record.name:
                    runs[path] = header
        paths = list(runs)
        paths = [paths[place] for place in injection_order(runs.values())]
        # Those before the first that it lists are of an earlier sequence, whose record was moved away.
        listed = [_place_of(path, self.samples) is not None for path in paths]
        for path, is_listed in list(zip(paths, listed, strict=True))[[*listed, True].index(True) :]:
            header, binding = runs[path], runs[path].binding
            assert binding is not None
            if is_listed and binding.row is None:
                bind_stored_run(path, self._entered(path, header))
            elif is_listed or binding.is_recorded:
                self._last = count_of(header)
            elif binding.row is None:
                self._waiting.append((path, header))
            elif self.due:
                self._entered(path, header)


def _place_of(run: Path, samples: list[Sample]) -> int | None:
    return next((place for place, each in enumerate(samples) if is_same_run(each.file, run.name)), None)
