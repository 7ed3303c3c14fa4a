"""Virtual time, so that a run takes only as long as its computing."""

import heapq
import math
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

    @property
    def next_us(self) -> float:
        """When something next happens."""
        return self._due[0][0] if self._due else math.inf

    def advance(self, duration_us: float) -> None:
        self._advance_to(self.now_us + duration_us)

    def skip_idle(self, longest_us: float) -> None:
        """Moves on to the next thing that happens, or by ``longest_us`` if that is sooner."""
        self._advance_to(min(self.next_us, self.now_us + longest_us))

    def _advance_to(self, time_us: float) -> None:
        while self._due and self._due[0][0] <= time_us:
            due_us, _, action = heapq.heappop(self._due)
            self.now_us = max(self.now_us, due_us)
            action()
        self.now_us = max(self.now_us, time_us)  # an action may itself take time
