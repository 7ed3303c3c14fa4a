"""The station's parts, put together, started and stopped."""

import asyncio
import dataclasses
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from peakwire.delivery import Courier, Outlets
from peakwire.io.runfile import Binding, Header
from peakwire.lab.method import Method
from peakwire.lab.method_shelf import MethodShelf, Version
from peakwire.lab.review import Review, read_review, review_path, save_review
from peakwire.lab.samples import Sample
from peakwire.lab.sequence_record import SequenceRecord, check_name
from peakwire.lab.sequence_shelf import SequenceShelf
from peakwire.model.errors import PeakwireError, SettingError
from peakwire.station.station import Connection
from peakwire.web.analysing import first_opinion
from peakwire.web.analyst import Analyst
from peakwire.web.cache import ResultCache
from peakwire.web.catalogue import Catalogue
from peakwire.web.folder import RunsFolder
from peakwire.web.instrument import Instrument
from peakwire.web.jobs import KeyedJob, keyed_job
from peakwire.web.judge import Judge
from peakwire.web.live import LiveSignal
from peakwire.web.operating import Operator

_LOOK_AGAIN_S = 0.1


class Service:
    """The instruments are heard from the start until ``close``, whether or not a page is being served.

    ``methods`` are by the name of the instrument, and the one under "" is for every other run. One that is not a
    file is put among the station's own, unless it is there.
    """

    def __init__(
        self,
        runs: Path,
        cache: Path,
        connections: Sequence[Connection],
        methods: Mapping[str, Path | Method],
        say: Callable[[str], object],
        outlets: Outlets | None = None,
    ) -> None:
        self.folder = RunsFolder(runs)
        runs = self.folder.path
        self.methods = MethodShelf(runs, {name: each for name, each in methods.items() if isinstance(each, Path)})
        for instrument, method in methods.items():
            if isinstance(method, Method):
                self.methods.offer(instrument, method)
        self.sequences = SequenceShelf(runs)
        self.proposed: dict[int, tuple[Version, Method]] = {}  # by sequence: a calibration that awaits acceptance
        self.analyst = Analyst(ResultCache(cache))
        self.judge = Judge(self.folder, self.methods, self.sequences, self.analyst, self.arriving)
        self.catalogue = Catalogue(self.folder, self.judge, self.analyst, self.arriving)
        self.instruments: list[Instrument] = []
        for each, own in zip(connections, (outlets or Outlets()).for_each_of(len(connections)), strict=True):
            courier = Courier(runs, self._method_for, own, say, sample_for=self._sample_for)
            self.instruments.append(Instrument(each, runs, say, courier, self._take))
        self.operators = [Operator(each, self.sequences) for each in self.instruments]

    def close(self) -> None:
        for instrument in self.instruments:
            instrument.close()

    @asynccontextmanager
    async def analysing(self) -> AsyncIterator[None]:
        work = [self.catalogue.keep_up(), *map(self._follow, self.instruments)]
        tasks = [asyncio.create_task(each) for each in (*work, *(each.keep_working() for each in self.operators))]
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            self.analyst.close()

    def arriving(self) -> set[str]:
        runs = (each.run for each in self.instruments if each.station)
        return {run.path.name for run in runs if run and not run.is_stored}

    def has_twins(self, name: str) -> bool:
        """Their runs could not be told apart, so they cannot have a queue."""
        return sum(each.name == name for each in self.instruments) > 1

    def sequence_of(self, run: str, number: int | None = None) -> SequenceRecord | None:
        """The one with that number if it has the run, or else the newest that does."""
        asked = self.sequences.record(number) if number else None
        return asked if asked and asked.line_of(run) else self.sequences.home_of(run)

    async def job(
        self, name: str, signal: str = "", channel: str = "", review: Review | None = None, sequence: int | None = None
    ) -> KeyedJob:
        """With the changes on file, unless a ``review`` is given."""
        listed, record = self.catalogue.listed(name), self.sequence_of(name, sequence)
        if name in self.arriving():
            raise SettingError("this run is still arriving: watch it under Instruments, and open it when it has ended")
        if record and self.judge.recalibrates(record):
            await self.judge.judged(record)
        review = review or read_review(listed.entry.review_path)
        setting, _ = self.judge.setting_of(listed.entry, review, listed.setting.drift if listed.setting else 1, record)
        return keyed_job(listed.entry, review, setting, signal, channel)

    def rename(self, run: str, name: str, reason: str) -> None:
        """In its review, which keeps the history, and in each sequence that has it."""
        check_name(name := name.strip())
        listed = self.catalogue.listed(run)
        before = listed.review.sample_name(listed.entry.sample or listed.sample)
        review = read_review(path := review_path(listed.entry.path))
        if (renamed := review.renamed(before, name, reason.strip())) != review:
            save_review(path, renamed)
        with self.sequences.lock:
            for record in self.sequences.records():
                if line := record.line_of(run):
                    changed = record.with_sample(line, dataclasses.replace(line.sample, name=name))
                    self.sequences.put(changed)

    def _take(self, path: Path, header: Header) -> Binding | None:
        """In an instrument's thread, before anything of the run is stored."""
        with self.sequences.lock:
            if not (queue := self.sequences.queue_of(header.instrument)) or self.has_twins(header.instrument):
                return None
            queue = self.sequences.put(queue.taking(path.name, header))
        if path.name in queue.unplaced and header.sample:  # which the queue had given it, before it fell into doubt
            renamed = read_review(review_path(path)).renamed(header.sample, "", "its row was in doubt")
            save_review(review_path(path), renamed)
        line = queue.line_of(path.name)
        return Binding(queue.name, line.row, is_recorded=True) if line else None

    def _sample_for(self, run: Path) -> Sample | None:
        record = self.sequences.home_of(run.name)
        return line.sample if record and (line := record.line_of(run.name)) else None

    def _method_for(self, instrument: str) -> Method:
        return self.methods.version(name).method if (name := self.methods.name_for(instrument)) else Method()

    async def _follow(self, instrument: Instrument) -> None:
        while True:
            await asyncio.sleep(_LOOK_AGAIN_S)
            if run := instrument.run:
                for signal in run.signals.values():
                    await self._resolve_next(instrument, run.path, signal)

    async def _resolve_next(self, instrument: Instrument, path: Path, signal: LiveSignal) -> None:
        if signal.closed_resolved < len(signal.closed_s):
            with suppress(PeakwireError):  # the analysis of the whole run will say what is wrong
                stretch_s, method = signal.closed_s[signal.closed_resolved], self._method_for(instrument.name)
                found = await self.analyst.following.run(first_opinion, path, signal.name, stretch_s, method)
                signal.resolved += tuple(each for each in found if each.peaks)
            signal.closed_resolved += 1
