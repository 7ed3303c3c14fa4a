"""The true rate of a source, and the times of readings that come without a stamp."""

from peakwire_edge.health import MISSED, Faults


class Pace:
    """Measures how fast an input is really read, and counts the readings that never came.

    A step longer than ``limit_us`` is a gap, which cost ``inputs`` readings for each period of it.
    Without a limit, no rate was promised, and nothing counts as missed.
    """

    def __init__(self, period_us: int, limit_us: "int | None", inputs: int, faults: Faults) -> None:
        self._period_us = period_us
        self._limit_us = limit_us
        self._inputs = inputs
        self._faults = faults
        self._previous_us: int | None = None
        self._steps = self._total_us = 0

    def note(self, time_us: int) -> None:
        previous_us, self._previous_us = self._previous_us, time_us
        if previous_us is None:
            return
        step_us = time_us - previous_us
        if self._limit_us is None or step_us <= self._limit_us:
            self._steps += 1
            self._total_us += step_us
        else:
            periods = step_us * self._steps / self._total_us if self._total_us else step_us / self._period_us
            self._faults.count(MISSED, max(1, round(periods) - 1) * self._inputs)

    def take_hz(self) -> float:
        """Readings of one input a second since the last call, gaps aside. Zero if there were too few."""
        if not self._total_us:
            return 0.0
        rate_hz = self._steps / self._total_us * 1e6
        self._period_us = max(1, self._total_us // self._steps)
        self._steps = self._total_us = 0
        return rate_hz


def spread(count: int, previous_us: int, arrival_us: int, period_us: int) -> range:
    """Rising times for readings that arrived together: the last is new, and the others waited in a buffer."""
    step_us = max(1, min((arrival_us - previous_us) // count, period_us * 5 // 4))
    last_us = max(arrival_us, previous_us + count)
    return range(last_us - (count - 1) * step_us, last_us + 1, step_us)
