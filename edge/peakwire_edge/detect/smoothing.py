"""A moving average over a span of time, for rows that are unevenly spaced."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

_PASS_ROWS = 16  # between pauses


def smoothed(
    time: "Sequence[float]", level: "Sequence[float]", span: float, pause: "Callable[[], None]", kind: str = "f"
) -> "Any":
    """The mean of the polygon through the rows. Near its ends the span shrinks, so that they stay as they are."""

    def area(row: int, until: float) -> float:
        run = until - time[row]
        return run * (level[row] + (level[row + 1] - level[row]) * run / (2 * (time[row + 1] - time[row])))

    means: Any = array(kind, (each for each in level))  # MicroPython would copy a view's bytes
    last = len(level) - 1
    low, high, between = 0, 0, 0.0
    for row in range(1, last if span > 1e-5 * time[last] else 0):  # less than that, single precision cannot tell
        if not row % _PASS_ROWS:
            pause()
        half = min(span / 2, time[row] - time[0], time[last] - time[row])
        while high + 1 < last and time[high + 1] < time[row] + half:
            between += area(high, time[high + 1])
            high += 1
        while time[low + 1] < time[row] - half:
            between -= area(low, time[low + 1])
            low += 1
        means[row] = (between + area(high, time[row] + half) - area(low, time[row] - half)) / (2 * half)
    return means
