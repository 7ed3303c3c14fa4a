"""Virtual time, so that a run takes only as long as its computing."""

import heapq
from collections.abc import Callable
from itertools import count


class VirtualClock:
    """Time moves only when it is told to, and what was scheduled happens on the way, in order."""

    def __init__(self) -> None:
        self.now_us = 0.0
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()

    def schedule(self, time_us: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._due, (max(time_us, self.now_us), next(self._order), action))

    def advance(self, duration_us: float) -> None:
        self._advance_to(self.now_us + duration_us)

    def skip_idle(self, longest_us: float) -> None:
        """Moves on to the next thing that happens, or by ``longest_us`` if that is sooner."""
        limit_us = self.now_us + longest_us
        self._advance_to(min(self._due[0][0], limit_us) if self._due else limit_us)

    def _advance_to(self, time_us: float) -> None:
        while self._due and self._due[0][0] <= time_us:
            self.now_us, _, action = heapq.heappop(self._due)
            action()
        self.now_us = time_us
