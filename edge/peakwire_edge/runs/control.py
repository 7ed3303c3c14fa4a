"""When runs begin and end: by a contact, at the host's word, or by the clock.

This keeps to real time, and does so little that it is polled along with the source. What it decides goes
into ``injections``, and the recording of scans follows at its own pace.
"""

from peakwire_edge.clock import Clock, Deadline
from peakwire_edge.link import commands
from peakwire_edge.link.messages import NEXT_INJECTION, ON_TIME, STOPPED
from peakwire_edge.runs import ON_HOST, ON_TIMER
from peakwire_edge.runs.outputs import Switch
from peakwire_edge.runs.settings import RunSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board
    from peakwire_edge.runs.contacts import Contact
    from peakwire_edge.runs.timetable import Timetable

IDLE, NOT_READY, READY, RUNNING, DONE = "idle", "not ready", "ready", "running", "done"


class Injection:
    """A run's place on the firmware's clock. Its end moves forward if it is stopped or cut short."""

    def __init__(self, number: int, sample: str, start_us: int, end_us: int) -> None:
        self.number = number
        self.sample = sample
        self.start_us = start_us
        self.end_us = end_us
        self.ending = ON_TIME
        self.stream = ""
        self.is_check = False


class RunControl:
    def __init__(self, settings: RunSettings, board: "Board", clock: Clock) -> None:
        self.injections: list[Injection] = []  # begun, and not yet taken for recording
        self.current: Injection | None = None
        self.runs_begun = 0
        self.next_sample = ""
        self.obstacle = ""  # what keeps the next run from starting, if that is known
        self._settings = settings
        self._clock = clock
        self._contacts: list[tuple[int, Contact]] = []
        for pin in {settings.inject_pin, settings.stop_pin}:
            if pin is not None:
                from peakwire_edge.runs import contacts

                self._contacts.append((pin, contacts.Contact(board.input(pin), settings.debounce_us, clock)))
        self._ready = Switch(board, settings.ready_pin, settings.ready_level)
        self._timetable: Timetable | None = None
        if settings.events:
            from peakwire_edge.runs import timetable

            self._timetable = timetable.Timetable(settings.events, board)
        self._armed = settings.start != ON_HOST
        self._last_run = settings.count
        self._due_us = self._rested_us = clock.now_us()
        self._can_record = False
        self._next_change = Deadline(clock)

    @property
    def state(self) -> str:
        if self.current:
            return RUNNING
        if self.runs_begun == self._last_run:
            return DONE
        if not self._armed:
            return IDLE
        return READY if self._ready.is_on else NOT_READY

    def undecided_from_us(self) -> "int | None":
        """While a contact bounces, it is not yet known to which run the latest scans belong."""
        earliest_us = None
        for _, contact in self._contacts:
            since_us = contact.changing_since_us
            if since_us is not None and (earliest_us is None or since_us < earliest_us):
                earliest_us = since_us
        return earliest_us

    def poll(self, can_record: bool) -> None:
        changes: list[tuple[int, int, int]] | None = None
        for pin, contact in self._contacts:
            for time_us, level in contact.changes():
                changes = (changes or []) + [(time_us, pin, level)]
        if changes or can_record != self._can_record or self._next_change.has_passed():
            self._can_record = can_record
            self._obey_contacts(changes or [])
            self._next_change.set(self._follow_clock(self._clock.now_us()))

    def obey(self, command: str, text: str = "") -> None:
        """Carries out a host's command. ``STOP`` may give its run's number, and the others the next run's sample."""
        self._next_change.expire()
        if command == commands.STOP:
            if not text or text == str(self.runs_begun):  # or else it was meant for a run that has ended meanwhile
                self._stop(self._clock.now_us())
        elif command == commands.SAMPLE:
            self.next_sample = text
        elif command == commands.ARM:
            self.next_sample = text or self.next_sample
            self._arm()
        elif not self.current:  # a run in progress is left alone, since Start may be pressed twice
            self.next_sample = text or self.next_sample
            self._start(self._clock.now_us())

    def close(self) -> None:
        """Stops, and lets nothing start another run."""
        self._stop(self._clock.now_us())
        self._last_run = self.runs_begun
        self._ready.set(False)

    def _arm(self) -> None:
        if not self._armed:
            self._due_us = max(self._clock.now_us(), self.current.end_us if self.current else 0)
        self._armed = True

    def _follow_clock(self, now_us: int) -> int:
        """Says when the clock next changes anything."""
        settings = self._settings
        if self.current and now_us >= self.current.end_us:
            self._end(now_us, ON_TIME)
        next_us = now_us + settings.length_us
        waiting = self._armed and self.runs_begun != self._last_run
        if settings.start == ON_TIMER and waiting and not self.current:
            next_us = self._follow_timer(now_us)
        if run := self.current:
            return self._timetable.follow(now_us, run.start_us, run.end_us) if self._timetable else run.end_us
        self._ready.set(waiting and self._can_record and now_us >= self._rested_us)
        return min(next_us, self._rested_us) if self._rested_us > now_us else next_us

    def _follow_timer(self, now_us: int) -> int:
        if now_us >= self._due_us:  # it keeps its beat, unless it has missed one
            self._begin(self._due_us if now_us - self._due_us < self._settings.length_us else now_us)
        return self._due_us

    def _start(self, now_us: int) -> None:
        self._begin(now_us)

    def _obey_contacts(self, changes: list[tuple[int, int, int]]) -> None:
        settings = self._settings
        for time_us, pin, level in sorted(changes):
            if pin == settings.stop_pin and level == settings.stop_level and self.current:
                self._stop(time_us)
            elif pin == settings.inject_pin and level == settings.inject_level and self._armed:
                self._begin(time_us)

    def _stop(self, time_us: int) -> None:
        self._end(time_us, STOPPED)
        if self._settings.start in (ON_HOST, ON_TIMER):
            self._armed = False

    def _begin(self, time_us: int) -> None:
        if self.runs_begun == self._last_run:
            return
        settings = self._settings
        self._end(time_us - 1, NEXT_INJECTION)
        self.runs_begun += 1
        self.current = Injection(self.runs_begun, self.next_sample, time_us, time_us + settings.length_us)
        self.injections.append(self.current)
        self.next_sample = ""
        self._armed = settings.start != ON_HOST
        self._due_us = time_us + settings.every_us
        self._ready.set(False)

    def _end(self, time_us: int, why: str) -> None:
        injection, self.current = self.current, None
        if injection:
            if time_us < injection.end_us:
                injection.end_us, injection.ending = max(time_us, injection.start_us), why
            self._rested_us = injection.end_us + self._settings.rest_us
            if self._timetable:
                self._timetable.reset()
