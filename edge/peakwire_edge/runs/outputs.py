"""The pins that the firmware drives: the ready line, the alarm, and the valves and relays of timed events."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.config import TimedEvent
    from peakwire_edge.hardware import Board


class Switch:
    """An output of either polarity, which starts off. With no pin it only remembers its state."""

    def __init__(self, board: "Board", pin: "int | None", active_level: int) -> None:
        self.is_on = False
        self._active_level = active_level
        self._output = None if pin is None else board.output(pin, 1 - active_level)

    def set(self, on: bool) -> None:
        if on != self.is_on:
            self.is_on = on
            if self._output:
                self._output.set(self._active_level if on else 1 - self._active_level)


class Timetable:
    """Works the timed events of one run after another. Between runs, all their pins are off."""

    def __init__(self, events: "list[TimedEvent]", board: "Board") -> None:
        self._events = sorted(events, key=lambda event: event.at_us)
        levels = {event.pin: event.active_level for event in events}
        self._switches = {pin: Switch(board, pin, level) for pin, level in levels.items()}
        self._off_us: dict[int, int] = {}
        self._next = 0

    def follow(self, elapsed_us: int, end_us: int) -> int:
        """Says when it is next needed: at the latest, at ``end_us``."""
        while self._next < len(self._events) and self._events[self._next].at_us <= elapsed_us:
            event = self._events[self._next]
            self._next += 1
            # Counted from now, so that a pulse that begins late is not too short for its relay.
            self._off_us[event.pin] = max(self._off_us.get(event.pin, 0), elapsed_us + event.duration_us)
        for pin, off_us in self._off_us.items():
            self._switches[pin].set(elapsed_us < off_us)
            if elapsed_us < off_us < end_us:
                end_us = off_us
        return min(end_us, self._events[self._next].at_us) if self._next < len(self._events) else end_us

    def reset(self) -> None:
        self._next, self._off_us = 0, {}
        for switch in self._switches.values():
            switch.set(False)
