"""An analyser's cycle: choose a stream, purge the loop, wait for the chromatograph, inject, and take time zero."""

from peakwire_edge.clock import Clock
from peakwire_edge.link.messages import NEXT_INJECTION
from peakwire_edge.runs import ON_TIMER
from peakwire_edge.runs.control import RunControl
from peakwire_edge.runs.outputs import Switch
from peakwire_edge.runs.settings import RunSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board

_LOOK_US = 100_000  # between looks at the chromatograph's ready line
_CONTACT_US = 30_000_000  # from the valve to the start contact
_SLACK_US = 1_000_000  # later than this, the timer takes a new beat
_STALE_US = 60_000_000  # after so long a wait, the loop is purged again
_RESTING, _PURGING, _INJECTING = 0, 1, 2


class Cycle(RunControl):
    """The check gas comes first after a start, so that a power cut cannot wipe out its failure."""

    def __init__(self, settings: RunSettings, board: "Board", clock: Clock) -> None:
        super().__init__(settings, board, clock)
        self._wait_line = None if settings.wait_pin is None else board.input(settings.wait_pin)
        streams = settings.streams + ([settings.check] if settings.check else [])
        self._valves = [(each, Switch(board, each.pin, each.active_level)) for each in streams]
        self._phase = _RESTING
        self._turns = self._samples = 0
        self._due_us += settings.lead_us
        self._choose_stream()

    def poll(self, can_record: bool) -> None:
        super().poll(can_record and self._is_gc_ready())

    def close(self) -> None:
        super().close()
        for _, valve in self._valves:
            valve.set(False)

    def _is_gc_ready(self) -> bool:
        if not self._wait_line:
            return True
        self._wait_line.edges()  # or the board would never sleep
        return self._wait_line.level() == self._settings.wait_level

    def _choose_stream(self) -> None:
        settings = self._settings
        self._stream = settings.streams[self._samples % len(settings.streams)] if settings.streams else None
        if settings.check and not self._turns % settings.check_every:
            self._stream = settings.check
        for turn_on in (False, True):  # no two are ever open together
            for stream, valve in self._valves:
                valve.set(stream is self._stream and (turn_on or valve.is_on))

    def _follow_timer(self, now_us: int) -> int:
        lead_us = self._settings.lead_us
        if self._phase == _RESTING:
            self._due_us = max(self._due_us, self._rested_us)
            if now_us < self._due_us - lead_us:
                return self._due_us - lead_us
            if now_us > self._due_us - lead_us + _SLACK_US:  # a late purge is not cut short
                self._due_us = now_us + lead_us
            self._phase = _PURGING
        if self._phase != _INJECTING:
            next_us = self._work_events(now_us, self._due_us, self._due_us)
            if now_us < self._due_us:
                return next_us
            if not self._is_gc_ready():
                self.obstacle = "the chromatograph is not ready"
                return now_us + _LOOK_US
            if lead_us and now_us > self._due_us + _STALE_US:
                self._abandon()
                self._due_us = now_us + lead_us
                return now_us
            if now_us > self._due_us + _SLACK_US:
                self._due_us = now_us
            self._phase = _INJECTING
        if self._settings.inject_pin is None:
            self._begin(now_us)
        elif now_us < self._due_us + _CONTACT_US:
            next_us = self._work_events(now_us, self._due_us, self._due_us + 1)
            return min(next_us, now_us + _LOOK_US) if next_us > now_us else now_us + _LOOK_US
        else:
            self._abandon()
            self._due_us += self._settings.every_us
            self.obstacle = "the start contact did not close"
        return now_us

    def _work_events(self, now_us: int, zero_us: int, end_us: int) -> int:
        return self._timetable.follow(now_us, zero_us, end_us) if self._timetable else end_us

    def _abandon(self) -> None:
        self._phase = _RESTING
        if self._timetable:
            self._timetable.reset()

    def _start(self, now_us: int) -> None:
        """The host's word brings the timer's next cycle forward, purge and all."""
        if self._settings.start != ON_TIMER:
            self._begin(now_us)
        elif self._phase == _RESTING:
            self._armed, self._due_us, self._rested_us = True, now_us, now_us

    def _stop(self, time_us: int) -> None:
        super()._stop(time_us)
        self._abandon()

    def _begin(self, time_us: int) -> None:
        beat_us, is_own = self._due_us, self._phase == _INJECTING
        if not (is_own or self.current):
            self._abandon()
        super()._begin(time_us)
        self._phase, self.obstacle = _RESTING, ""
        if is_own:
            self._due_us = beat_us + self._settings.every_us
        elif self._settings.start == ON_TIMER and self._timetable:
            self._timetable.skip_injection()
        if (run := self.current) and self._stream:
            run.stream, run.is_check = self._stream.name, self._stream is self._settings.check
            if run.is_check or not run.sample:  # a name from the host waits for a sample
                self.next_sample, run.sample = run.sample, run.stream

    def _end(self, time_us: int, why: str) -> None:
        """An injection that cuts a run short has the same stream in its loop, since no valve has moved."""
        run = self.current
        super()._end(time_us, why)
        if run and run.ending != NEXT_INJECTION:
            self._turns += 1
            self._samples += not run.is_check
            self._choose_stream()
