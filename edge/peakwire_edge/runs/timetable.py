"""The valves and relays of timed events."""

from peakwire_edge.runs.outputs import Switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board
    from peakwire_edge.runs.settings import TimedEvent


class Timetable:
    """Works the timed events of one run after another. Between runs, all their pins are off."""

    def __init__(self, events: "list[TimedEvent]", board: "Board") -> None:
        self._events = sorted(events, key=lambda event: event.at_us)
        levels = {event.pin: event.active_level for event in events}
        self._switches = {pin: Switch(board, pin, level) for pin, level in levels.items()}
        self._off_us: dict[int, int] = {}
        self._next = 0

    def follow(self, now_us: int, zero_us: int, end_us: int) -> int:
        """Works those before ``end_us``, for an injection at ``zero_us``. Says when it is next needed."""
        next_us = end_us
        while self._next < len(self._events) and zero_us + self._events[self._next].at_us < end_us:
            event = self._events[self._next]
            if zero_us + event.at_us > now_us:
                next_us = zero_us + event.at_us
                break
            self._next += 1
            # Counted from now, so that a pulse that begins late is not too short for its relay.
            self._off_us[event.pin] = max(self._off_us.get(event.pin, 0), now_us + event.duration_us)
        for pin, off_us in self._off_us.items():
            self._switches[pin].set(now_us < off_us)
            if now_us < off_us and (off_us < next_us or next_us <= now_us):
                next_us = off_us
        return next_us

    def skip_injection(self) -> None:
        """For a run that something else has injected."""
        while self._next < len(self._events) and self._events[self._next].at_us <= 0:
            self._next += 1

    def reset(self) -> None:
        self._next, self._off_us = 0, {}
        for switch in self._switches.values():
            switch.set(False)
