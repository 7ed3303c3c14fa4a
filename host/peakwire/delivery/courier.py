"""Analyses one instrument's runs in a thread of its own, so that the next is stored meanwhile, and delivers them."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from peakwire.delivery.ledger import Ledger
from peakwire.delivery.outlets import Outlets
from peakwire.delivery.rows import failure_of, log_row, sample_of, verdict_of
from peakwire.io.runfile import Header, read_header
from peakwire.lab.method import Method
from peakwire.lab.samples import Sample
from peakwire.lab.sequence import RunSequence
from peakwire.model.errors import FileError, PeakwireError
from peakwire.model.results import Result
from peakwire.station import Station
from peakwire_edge.report.csv_log import CsvLog

_LOG, _FILES = "log", "files"
_RETRY_S = 30

Show = Callable[[Path, str, Result | PeakwireError], object]
"""Is given a run, one of its signals, and what came of that."""


@dataclass
class _Analysed:
    path: Path
    header: Header
    method: Method
    results: list[Result] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Courier:
    """``method_for`` is given the instrument's name. What cannot be written now is tried again, in order."""

    def __init__(
        self,
        runs: Path,
        method_for: Callable[[str], Method],
        outlets: Outlets,
        say: Callable[[str], object],
        show: Show | None = None,
        sample_for: Callable[[Path], Sample | None] = lambda _: None,
    ) -> None:
        self._sample_for = sample_for
        self._method_for, self._outlets, self._say, self._show = method_for, outlets, say, show
        self._steps = [_LOG] * bool(outlets.log) + [_FILES] * bool(outlets.folder or outlets.command)
        self._log = CsvLog(str(outlets.log)) if outlets.log else None
        try:
            runs.mkdir(parents=True, exist_ok=True)
            self._ledger = Ledger(runs, self._steps)
        except OSError as error:
            raise FileError(f"cannot store runs in {runs} ({error.strerror}): choose a writable folder") from error
        self._sequence = RunSequence(Method())
        self._owed: dict[str, list[Path]] = {step: [] for step in self._steps}
        self._latest: _Analysed | None = None
        self._troubles: dict[str, str] = {}
        self._has_failed = self._is_leaving = False
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def catch_up(self, instrument: str) -> None:
        """With that instrument's runs which were stored, but never delivered."""
        if self._steps:
            self._jobs.put(partial(self._find_owed, instrument))

    def take(self, run: Path, station: Station | None, *, renamed: bool = False) -> None:
        """A run that has only now got its sample's name is exported again."""
        if self._steps or self._show or (station and station.wants_verdicts):
            self._jobs.put(partial(self._take, run, station, renamed))

    def close(self, *, finish: bool = True) -> bool:
        """False if a run could not be analysed or delivered. Unless it is to ``finish``, the next start does that."""
        self._is_leaving = not finish
        self._jobs.put(None)
        self._thread.join()
        return not (self._has_failed or any(self._troubles.values()))

    def _work(self) -> None:
        job: Callable[[], None] | None = self._pay
        while job and not self._is_leaving:
            try:
                job()
            except Exception:
                self._has_failed = True
                logging.getLogger(__name__).exception("A run is stored, but could not be dealt with")
            try:
                job = self._jobs.get(timeout=_RETRY_S)
            except queue.Empty:
                job = self._pay

    def _find_owed(self, instrument: str) -> None:
        for run, steps in self._ledger.owed().items():
            with suppress(FileError):
                if (header := read_header(run)).instrument == instrument and header.ending:
                    self._owe(run, steps)
        self._pay()

    def _take(self, path: Path, station: Station | None, renamed: bool) -> None:
        self._latest = None
        run = self._analysed(path, self._show)
        if station and (failure := failure_of(run.results)) is not None and not run.header.is_check:
            station.tell_verdict(run.header, failure)
        self._owe(
            path, [each for each in self._steps if not self._ledger.has(each, path) or (renamed and each == _FILES)]
        )
        self._pay()

    def _owe(self, run: Path, steps: list[str]) -> None:
        for step in steps:
            if run not in self._owed[step]:
                self._owed[step].append(run)

    def _analysed(self, path: Path, show: Show | None = None) -> _Analysed:
        if self._latest and self._latest.path == path:
            return self._latest
        header = read_header(path)
        run = _Analysed(path, header, self._method_for(header.instrument))
        self._sequence.method = run.method
        for signal in header.signals:
            outcome: Result | PeakwireError
            try:
                run.results.append(outcome := self._sequence.assay_signal(path, signal, self._sample_for(path)))
            except PeakwireError as error:
                outcome, self._has_failed = error, True
                run.errors.append(str(error))
            if show:
                show(path, signal, outcome)
        self._latest = run
        return run

    def _pay(self) -> None:
        for step, runs in self._owed.items():
            try:
                while runs and not self._is_leaving:
                    if runs[0].exists():
                        (self._note_row if step == _LOG else self._hand_over)(self._analysed(runs[0]))
                        self._ledger.note(step, runs[0])
                    del runs[0]
                if self._log and step == _LOG:
                    self._log.flush()
                self._troubles[step] = ""
            except (OSError, FileError) as error:
                if not self._troubles.get(step):
                    self._say(f"Results wait, and will be delivered when they can be: {error}")
                self._troubles[step] = str(error)

    def _note_row(self, run: _Analysed) -> None:
        assert self._log
        self._log.note(*log_row(run.path, run.header, run.results, run.errors, run.method))

    def _hand_over(self, run: _Analysed) -> None:
        exported = self._outlets.export(run.path, run.results, run.method, self._say)
        names = [
            run.path.absolute(),
            sample_of(run.header, run.results),
            verdict_of(run.header, run.results),
            *exported,
        ]
        if self._outlets.command and (trouble := self._outlets.call([str(name) for name in names])):
            self._has_failed = True
            self._say(f"The command after {run.path.name} failed, and is not tried again: {trouble}")
