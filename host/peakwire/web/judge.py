"""Which method a run is analysed by, and what its sequence makes of it.

A sequence is judged again whenever one of its rows, runs or reviews has changed, or its method. That takes only the
runs' peaks, which are kept, so it is quick.
"""

import asyncio
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import msgspec

from peakwire.lab.batch.journal import Resolved
from peakwire.lab.job import fingerprint_of, stamp_of, stamps_of
from peakwire.lab.method import Method
from peakwire.lab.method_shelf import MethodShelf, Version
from peakwire.lab.review import Review, read_review, review_path
from peakwire.lab.samples import LOST
from peakwire.lab.sequence_record import Line, SequenceRecord
from peakwire.lab.sequence_shelf import SequenceShelf
from peakwire.model.errors import FileError, PeakwireError
from peakwire.web.analyst import Analyst, Worker
from peakwire.web.folder import Entry, NoSuchRun, RunsFolder
from peakwire.web.jobs import KeyedJob, Setting, keyed_job
from peakwire.web.sequence_results import Judged, Rows, judged, prepare


class _Latest(NamedTuple):
    key: str
    version: Version | None
    outcome: Judged | PeakwireError


class Judge:
    def __init__(
        self,
        folder: RunsFolder,
        methods: MethodShelf,
        sequences: SequenceShelf,
        analyst: Analyst,
        arriving: Callable[[], Collection[str]],
    ) -> None:
        self.methods = methods
        self.prepared: dict[int, float] = {}  # by sequence: the share of its runs that have been analysed
        self._folder, self._sequences, self._analyst, self._arriving = folder, sequences, analyst, arriving
        self._latest: dict[int, _Latest] = {}
        self._under_way: dict[str, asyncio.Task[None]] = {}

    def version_of(self, record: SequenceRecord) -> Version | None:
        return self.methods.version(record.method, record.version) if record.method else None

    def as_now(self, record: SequenceRecord) -> SequenceRecord:
        """For work that takes a while, during which its method may get another version."""
        return (
            msgspec.structs.replace(record, version=version.number) if (version := self.version_of(record)) else record
        )

    def method_of(self, record: SequenceRecord) -> Method:
        return version.method if (version := self.version_of(record)) else Method()

    def setting_of(
        self, entry: Entry, review: Review, drift: float, record: SequenceRecord | None = None
    ) -> tuple[Setting, bool]:
        """And whether that is final. ``drift`` is for a run that is in no sequence."""
        run = entry.path.name
        if not ((record := record or self._sequences.home_of(run)) and (line := record.line_of(run))):
            name = review.method or self.methods.name_for(entry.instrument, entry.received)
            return Setting(self.methods.version(name) if name else None, drift=drift), True
        version, latest = self.version_of(record), self._latest.get(record.number)
        if latest and latest.version is version and isinstance(latest.outcome, Judged) and run in latest.outcome.places:
            return Setting(version, line.sample, *latest.outcome.places[run]), True
        has_failed = bool(latest and latest.version is version and isinstance(latest.outcome, PeakwireError))
        return Setting(version, line.sample), has_failed or not self.recalibrates(record)

    def recalibrates(self, record: SequenceRecord) -> bool:
        return self.method_of(record).calibration.recalibrate != "none"

    def key_of(self, record: SequenceRecord) -> str:
        version, rows = self.version_of(record), []
        for line in self._done(record):
            files = (path := self._folder.path / line.run), review_path(path)
            rows.append((ascii(path), line.row, [stamp_of(each) for each in files if each.exists()]))
        return fingerprint_of(rows, version and (version.label, version.method, stamps_of(version.method.files)))

    def known(self, record: SequenceRecord) -> Judged | None:
        """As it was last judged, which may be a moment ago."""
        latest = self._latest.get(record.number)
        return latest.outcome if latest and isinstance(latest.outcome, Judged) else None

    async def judged(self, record: SequenceRecord, worker: Worker | None = None) -> Judged:
        """The work goes on if whoever asked for it has gone."""
        key = self.key_of(record := self.as_now(record))
        while not ((latest := self._latest.get(record.number)) and latest.key == key):
            if (task := self._under_way.get(own := f"{record.number} {key}")) is None:
                task = self._under_way[own] = asyncio.create_task(self._judge(record, key, worker))
                task.add_done_callback(lambda _: self._under_way.pop(f"{record.number} {key}"))
            await asyncio.shield(task)
        if isinstance(latest.outcome, PeakwireError):
            raise latest.outcome
        return latest.outcome

    async def catch_up(self) -> bool:
        """With the newest sequence that has changed. False if there is none."""
        for record in self._sequences.records():
            with suppress(PeakwireError, OSError):  # its screen will say what is wrong
                latest = self._latest.get(record.number)
                if not latest or latest.key != await asyncio.to_thread(self.key_of, record):
                    await self.judged(record, self._analyst.catching_up)
                    return True
        return False

    def rows_of(self, record: SequenceRecord, *, whole: bool = False) -> Rows:
        """Those that have been injected, or for the ``whole`` sheet all of them."""
        version = self.version_of(record)
        return [
            (replace(line.sample, file=line.run and str(self._folder.path / line.run)), self._job_of(line, version))
            for line in (record.lines if whole else self._done(record))
        ]

    def _done(self, record: SequenceRecord) -> list[Line]:
        arriving = self._arriving()
        return [each for each in record.lines if each.run and each.run not in arriving]

    def _job_of(self, line: Line, version: Version | None) -> KeyedJob | PeakwireError:
        if line.run in ("", LOST, *self._arriving()):
            return FileError("its run was lost; inject it again" if line.run == LOST else "it has not been run yet")
        try:
            entry = self._folder.entry(line.run)
            return keyed_job(entry, read_review(entry.review_path), Setting(version))
        except NoSuchRun:
            return FileError("its run is in the bin, or has been moved; restore it, or remove the row")
        except PeakwireError as error:
            return error

    async def _judge(self, record: SequenceRecord, key: str, worker: Worker | None) -> None:
        analyst, version = self._analyst, self.version_of(record)
        outcome: Judged | PeakwireError | None = analyst.cache.get(key, Judged)
        if outcome is None:
            rows = await asyncio.to_thread(self.rows_of, record)
            for done, (_, job) in enumerate(rows):
                self.prepared[record.number] = done / len(rows)
                with suppress(PeakwireError):  # its row will say what is wrong
                    if isinstance(job, KeyedJob) and not analyst.cache.has(job.resolved_key, Resolved):
                        await analyst.catching_up.run(prepare, job, analyst.cache)
            try:
                outcome = await (worker or analyst.reviewing).run(judged, rows, self.method_of(record), analyst.cache)
                analyst.cache.keep(key, outcome)
            except PeakwireError as error:
                outcome = error
        self._latest[record.number] = _Latest(key, version, outcome)
