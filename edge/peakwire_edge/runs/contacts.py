"""An input on which another instrument says start or stop: a relay, a switch, or a line of an APG remote."""

from peakwire_edge.clock import Clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from peakwire_edge.hardware import Input

_LONGEST_BOUNCE_US = 100_000


class Contact:
    """A contact bounces, so a change is dated by its first edge, and believed once the level has held.

    Only a change counts: a manual valve keeps its contact closed for as long as it sits at INJECT.
    """

    def __init__(self, pin: "Input", debounce_us: int, clock: Clock) -> None:
        self.changing_since_us: int | None = None
        self._pin = pin
        self._debounce_us = debounce_us
        self._clock = clock
        self._level = self._steady_level = pin.level()
        self._edge_us = 0

    def changes(self) -> "Sequence[tuple[int, int]]":
        """The time and the new level of each change, once, when it is certain."""
        now_us = None if self.changing_since_us is None else self._clock.now_us()  # before the look at the edges
        edges = self._pin.edges()
        if now_us is None and not edges:
            return ()
        changes: list[tuple[int, int]] = []
        for ticks, level in edges:
            edge_us = self._clock.time_of(ticks)
            self._settle(edge_us, changes)
            if self.changing_since_us is None or edge_us - self.changing_since_us > _LONGEST_BOUNCE_US:
                self.changing_since_us = edge_us
            self._level, self._edge_us = level, edge_us
        self._settle(self._clock.now_us() if now_us is None else now_us, changes)
        return changes

    def _settle(self, time_us: int, changes: list[tuple[int, int]]) -> None:
        if self.changing_since_us is not None and time_us - self._edge_us >= self._debounce_us:
            if self._level != self._steady_level:
                changes.append((self.changing_since_us, self._level))
            self._steady_level, self.changing_since_us = self._level, None
