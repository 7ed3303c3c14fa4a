"""The firmware's loop: read the source, start and end runs, and keep the host informed."""

from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.faults import Faults
from peakwire_edge.host_port import HostPort
from peakwire_edge.inject import InjectLine
from peakwire_edge.link import messages
from peakwire_edge.report import Report
from peakwire_edge.run import Run
from peakwire_edge.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Board
    from peakwire_edge.sources import Scan


class Firmware:
    """Call ``poll`` at least once in each period of the converter. It never waits.

    With an inject line, every injection starts a run. Without one, a single run starts at once.
    """

    def __init__(self, config: Config, board: "Board", print_line: "Callable[[str], object]") -> None:
        self.runs_finished = 0
        self._stopped = False
        self._config = config
        self._print = print_line
        self._clock = Clock(board)
        self._faults = Faults()
        self._run: Run | None = None
        self._held: list[Scan] = []
        self._host = None
        if config.link:
            self._host = HostPort(config.link, config.description(), board, print_line)
        self._source = config.source.open(board, self._clock, self._faults)
        self._inject = None
        if config.run.inject_pin is None:
            self._start(self._clock.now_us())
        else:
            pin = board.input(config.run.inject_pin)
            self._inject = InjectLine(pin, config.run.inject_level, config.run.debounce_us, self._clock)

    @property
    def backlog(self) -> int:
        """How many messages the host has yet to store."""
        return self._host.link.backlog if self._host else 0

    @property
    def is_done(self) -> bool:
        """No run is in progress, no other can start, and the host has everything."""
        return not self._run and (self._stopped or not self._inject) and not self.backlog

    def poll(self) -> None:
        self._held += self._source.poll()
        injection_us = self._inject.poll() if self._inject else None
        if injection_us is not None and not self._stopped:
            self._record_until(injection_us)
            self._finish(messages.NEXT_INJECTION)
            self._start(injection_us)
        # While the inject line bounces, it is not yet known to which run the latest scans belong.
        self._record_until(self._inject.changing_since_us if self._inject else None)
        now_us = self._clock.now_us()
        if self._run:
            self._run.update(now_us)
            if self._run.is_overdue(now_us):
                self._finish(messages.ON_TIME)
        if self._host:
            self._host.exchange(now_us)

    def stop(self) -> None:
        """Ends the run in progress, with its report, and starts no more. Poll on to empty the backlog."""
        self._stopped = True
        self._record_until(None)
        self._finish(messages.STOPPED)

    def _record_until(self, limit_us: "int | None") -> None:
        while self._held and (limit_us is None or self._held[0][0] < limit_us):
            time_us, codes = self._held.pop(0)
            if self._run and time_us > self._run.end_us:
                self._finish(messages.ON_TIME)
            if self._run:
                self._run.add_scan(time_us, codes)

    def _start(self, start_us: int) -> None:
        self._faults.take()  # what went wrong between runs harmed none
        report = Report(self._config, self.runs_finished + 1, self._print)
        uplink = Uplink(self._config, self._host.link) if self._host else None
        self._run = Run(self._config, start_us, report, uplink, self._faults)

    def _finish(self, why: str) -> None:
        if self._run:
            now_us = self._clock.now_us()
            self._run.finish(now_us, messages.ON_TIME if now_us >= self._run.end_us else why)
            self._run = None
            self.runs_finished += 1
