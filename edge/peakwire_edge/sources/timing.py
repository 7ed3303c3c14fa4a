"""The true rate of a source, and the times of readings that come without a stamp."""

from peakwire_edge.health import MISSED, Faults
from peakwire_edge.sources.sampling import SHORTFALL, SLACK, Sampling

_RECENT_US = 10_000_000
_SILENT_STEPS, _SILENT_US = 5, 1_000_000  # what arrives through buffers may be this uneven


class Pace:
    """Measures how fast an input is really read, and counts the readings that never came.

    A gap costs ``inputs`` readings for each period of it. Without a ``promised`` rate and ``stamped`` readings,
    only a silence of several usual steps is a gap.
    """

    def __init__(
        self, sampling: Sampling, inputs: int, faults: Faults, promised: bool = True, stamped: bool = True
    ) -> None:
        self.recent_hz = 0.0
        self.windows_hz = 1e6 / sampling.window_us if sampling.window_us else 0
        self._set_hz = sampling.set_hz if promised else 0
        self._least_hz = sampling.set_hz / (SLACK if sampling.steady else SHORTFALL)
        self._most_hz = SLACK * sampling.set_hz if sampling.steady else 1e9
        self._limit_us = sampling.late_us if promised and stamped else 0
        self._usual_us = sampling.cycle_us if promised else 0
        self._inputs = inputs
        self._faults = faults
        self._previous_us: int | None = None
        self._taken, self._recent = [0, 0, 0, 0], [0, 0, 0, 0]  # steps and their time, then gaps and theirs

    def note(self, time_us: int) -> None:
        previous_us, self._previous_us = self._previous_us, time_us
        if previous_us is None:
            return
        step_us, usual_us, recent = time_us - previous_us, self._usual_us or time_us - previous_us, self._recent
        is_gap = step_us > (self._limit_us or max(_SILENT_STEPS * usual_us, _SILENT_US))
        if is_gap:
            period_us = recent[1] // recent[0] if recent[0] else usual_us
            self._faults.count(MISSED, max(1, round(step_us / (period_us or 1)) - 1) * self._inputs)
            self._usual_us = usual_us if self._limit_us else 2 * usual_us  # it may have slowed down for good
        else:
            self._usual_us = usual_us + (step_us - usual_us) // 8
        at = 2 * is_gap
        recent[at] += 1
        recent[at + 1] += step_us
        self._taken[at] += 1
        self._taken[at + 1] += step_us
        if recent[1] + recent[3] >= (_RECENT_US if self.recent_hz else _SILENT_US):
            self.recent_hz = _rate_hz(recent)

    def take_hz(self) -> float:
        """Readings of one input a second since the last call. Zero if there were too few."""
        return _rate_hz(self._taken)

    def complaint(self, hz: float) -> str:
        """Empty if that rate will do for the one that is set."""
        if not (hz and self._set_hz) or self._least_hz <= hz <= self._most_hz:
            return ""
        return f"the source is read at {hz:.3g} Hz, not at the {self._set_hz:.3g} Hz that is set"


def _rate_hz(tally: list[int]) -> float:
    """Clears the tally. Gaps are left out, unless they are the rule."""
    steps, steps_us, gaps, gaps_us = tally
    tally[0] = tally[1] = tally[2] = tally[3] = 0
    if gaps > max(steps, 1):
        steps, steps_us = steps + gaps, steps_us + gaps_us
    return steps / steps_us * 1e6 if steps_us else 0.0


def spread(count: int, previous_us: int, arrival_us: int, period_us: int) -> list[int]:
    """Rising times for readings that arrived together: the last is new, and the others waited in a buffer."""
    step_us = max(1, min((arrival_us - previous_us) // count, period_us * 5 // 4))
    last_us = max(arrival_us, previous_us + count)
    return [last_us + place * step_us for place in range(1 - count, 1)]  # a board's range ends at 2³¹ µs
