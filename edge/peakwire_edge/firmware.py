"""The firmware's loop: read the source, start and end runs, and keep the host informed."""

import json
import os
from binascii import hexlify

from peakwire_edge.clock import Calendar, Clock, Deadline, next_second_us
from peakwire_edge.config import Config
from peakwire_edge.health import MISSED, Faults, Health
from peakwire_edge.link.commands import TIME, VERDICT
from peakwire_edge.report.reporter import Reporter
from peakwire_edge.runs.control import DONE, Injection, RunControl
from peakwire_edge.runs.run import Run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from peakwire_edge.hardware import Board
    from peakwire_edge.sources import Scan

_MOST_HELD_SCANS = 256  # a controller that is this far behind lets the source count what it misses


class Firmware:
    """Call ``poll`` at least once in each period of the converter. It never waits, and with nothing to do it
    allocates nothing: on a board, collecting garbage is the longest pause.

    Long work, such as judging a cluster, calls ``_sample`` between its steps. So the source, the contacts and
    the timed outputs are served however long a ``poll`` takes, and the new scans wait their turn.
    """

    def __init__(self, config: Config, board: "Board", print_line: "Callable[[str], object]") -> None:
        self.runs_finished = 0
        self._config = config
        self._board = board
        self._boot = hexlify(os.urandom(4)).decode()  # uptimes can be compared only within one
        self._clock = Clock(board)
        self._faults = Faults()
        self._next_second = Deadline(self._clock)
        self._status: dict[str, object] = {"length_s": config.run.length_us // 1_000_000, "boot": self._boot}
        self._run: Run | None = None
        self._held: list[Scan] = []
        self._reporter = Reporter(config, board, Calendar(board, self._clock), self._boot, print_line, self._sample)
        self.monitor = self._reporter.monitor
        self._host = None
        if config.link:
            from peakwire_edge.link.host_port import HostPort
            from peakwire_edge.runs.uplink import Uplink  # now, since loading it at an injection would halt sampling

            self._new_uplink = Uplink
            takes = [TIME, VERDICT] if config.report.host_alarm else [TIME]
            hello = json.dumps(dict(config.about, boot=self._boot, takes=takes)).encode()
            self._host = HostPort(config.link, hello, board, self._clock, print_line, self.status, self._sample)
        self._source = config.source.open(board, self._clock, self._faults)
        self._health = Health(self._source.pace, self._clock)
        control = RunControl
        if config.run.is_cycle:
            from peakwire_edge.runs.cycle import Cycle as control
        self.control = control(config.run, board, self._clock)

    @property
    def backlog(self) -> int:
        """How many messages the host has yet to store."""
        return self._host.link.backlog if self._host else 0

    @property
    def is_printing(self) -> bool:
        """Some of a report has yet to reach the printer."""
        return self._reporter.is_printing

    @property
    def is_behind(self) -> bool:
        """The next poll has work to do, so it should not be put off."""
        return bool(self._held or (self._host and self._host.is_sending))

    @property
    def is_done(self) -> bool:
        """No run is in progress, no other can start, and the host and the printer have everything."""
        return self.control.state == DONE and not (self._is_recording() or self.backlog or self.is_printing)

    def status(self) -> dict[str, object]:
        """The state of the run and the health of the converter, for JSON. docs/instrument.md lists the fields.

        Each call brings the same dict up to date.
        """
        control, injection = self.control, self.control.current
        now_us, pace = self._clock.now_us(), self._source.pace
        self._status.update(
            state=control.state,
            run=control.runs_begun,
            sample=injection.sample if injection else "",
            next_sample=control.next_sample,
            time_s=(now_us - injection.start_us) // 1_000_000 if injection else 0,
            uptime_s=now_us // 1_000_000,
            alarm=bool(self.monitor and self.monitor.alarm.is_on),
            fault=self.monitor.fault if self.monitor else "",
            faults=self._health.faults,
            converter=self._health.summary(self._config.signals),
            warning=pace.complaint(pace.recent_hz) or (self._host.complaint if self._host else ""),
        )
        return self._status

    def poll(self) -> None:
        """Kept small: a board puts a larger function's frame on the heap, which costs a Pico a tenth of its time."""
        self._sample()
        if self._held or self._next_second.has_passed() or self._reporter.is_printing:
            self._attend()
        if self._host:
            for command, text in self._host.exchange():
                self._obey(command, text)

    def stop(self) -> None:
        """Ends the run in progress, with its report, and starts no more. Poll on to empty the backlog."""
        self.control.close()
        self._record_until(None)
        self._turn_to(self._clock.now_us() + 1)
        if self.monitor:
            self.monitor.stop()
        self._reporter.poll(self._clock.now_us(), True)

    def close(self) -> bool:
        """Lets go of the link. False if the host lacks something that is not on disk either."""
        return self._host.close() if self._host else True

    def _obey(self, command: str, text: str) -> None:
        if command == TIME:
            self._reporter.calendar.hear(*[int(word) for word in text.split()])
        elif command != VERDICT:
            self.control.obey(command, text)
        elif self.monitor:
            self.monitor.hear_verdict(text)

    def _attend(self) -> None:
        undecided_us = self.control.undecided_from_us()
        self._record_until(undecided_us)
        now_us = self._clock.now_us()
        self._next_second.set(next_second_us(now_us))
        if not self._held:  # a run begins and ends even if the source has fallen silent
            self._turn_to(now_us - self._health.patience_us)
        if self._run:
            self._run.update(now_us)
        elif undecided_us is None and not self._is_recording():
            self._take_faults()  # what goes wrong between runs harms none
        if self.monitor:
            self.monitor.poll(now_us, self._health, self.control)
        self._reporter.poll(now_us, self.control.current is None)

    def _sample(self) -> None:
        if len(self._held) < _MOST_HELD_SCANS:
            for scan in self._source.poll():
                self._health.add_scan(scan)
                self._held.append(scan)
        self.control.poll(not self._is_recording() and self._health.is_alive())

    def _is_recording(self) -> bool:
        return bool(self._run or self.control.injections)

    def _record_until(self, limit_us: "int | None") -> None:
        held = self._held
        due = len(held)  # not those that come meanwhile, or a busy controller would starve the link
        while due and (limit_us is None or held[0][0] < limit_us):
            due -= 1
            time_us, codes = held.pop(0)
            self._turn_to(time_us)
            if self._run:
                self._run.add_scan(time_us, codes)
                if held:
                    self._sample()

    def _turn_to(self, time_us: int) -> None:
        """Finishes the runs that are over by then, and opens the one to which that time belongs."""
        injections = self.control.injections
        while True:
            if self._run and time_us > self._run.injection.end_us:
                pace = self._source.pace
                rate_hz = pace.take_hz()
                self._run.finish(self._clock.now_us(), self._health.patience_us, rate_hz, pace.complaint(rate_hz))
                self._run = None
                self.runs_finished += 1
            if self._run or not injections or time_us < injections[0].start_us:
                return
            self._run = self._open(injections[0])
            injections.pop(0)

    def _open(self, injection: Injection) -> Run:
        self._source.pace.take_hz()  # the rate is measured afresh for each run
        if abs(self._health.resumed_us - injection.start_us) < 1_000_000:  # some detectors send only during runs
            self._faults.forget(MISSED)
        host, about = self._host, self._about(injection)
        uplink = self._new_uplink(self._config, about, host.link, self._sample) if host else None
        self._sample()
        return Run(self._config, injection, self._reporter.begin(injection), uplink, self._take_faults, self._sample)

    def _about(self, injection: Injection) -> dict[str, object]:
        time_s, ago_s = self._board.time_s(), (self._clock.now_us() - injection.start_us) // 1_000_000
        return {
            "run": injection.number,
            "sample": injection.sample,
            "stream": injection.stream,
            "check": injection.is_check,
            "boot": self._boot,
            "length_s": self._status["length_s"],
            "uptime_s": injection.start_us // 1_000_000,
            "time_s": time_s and time_s - ago_s,
        }

    def _take_faults(self) -> "Sequence[tuple[str, int]]":
        faults = self._faults.take()
        for kind, count in faults:
            self._health.add_fault(kind, count)
        return faults
