"""Which of a converter's data rates to use: the slowest that keeps up and rejects mains hum.

There are two ways to reject it. A slow conversion may span whole cycles. Or conversions may be so fast
that they follow the hum, and a scan's window spans whole cycles. In between, hum folds down to a beat.
"""

import math

from peakwire_edge.settings import Table
from peakwire_edge.sources.sampling import SLACK, Sampling, scan_rate

ENOUGH_HUM = 0.01  # letting no more than this share through counts as rejecting it
_NOTCH = 0.001  # what a filter made for both mains frequencies lets through
_SAME_RATE = 0.02


class DataRate:
    """``hz`` is its name in the data sheet. The first result after a start takes ``latency_us``."""

    def __init__(self, hz: float, code: int, period_us: float, latency_us: float, notched: bool = False) -> None:
        self.hz = hz
        self.code = code
        self.period_us = period_us
        self.latency_us = latency_us
        self.notched = notched


class Plan:
    """A way to use a chip. It runs freely if ``turn_us`` is zero; else that long passes between conversions.

    ``tolerance`` is the share by which the chip's clock may be wrong.
    """

    def __init__(self, rate: DataRate, inputs: int, turn_us: int, tolerance: float) -> None:
        self.rate = rate
        self.restarts = turn_us > 0
        self._tolerance = tolerance
        self._busy_us = inputs * (rate.latency_us if turn_us else rate.period_us)
        self.cycle_us = self._busy_us + inputs * turn_us

    def is_direct(self, rate_hz: float) -> bool:
        """Each conversion is a scan."""
        return not self.restarts and abs(rate_hz * self.cycle_us / 1e6 - 1) < _SAME_RATE

    def hum_leak(self, rate_hz: float, mains_hz: float) -> float:
        """An estimate of the share of hum that reaches the scans, with the chip's clock at its worst."""
        leak = 0.0
        for error in (-self._tolerance, 0, self._tolerance):
            share = _NOTCH if self.rate.notched else _sinc(mains_hz * self.rate.period_us * (1 + error) / 1e6)
            if not self.is_direct(rate_hz):
                cycles_us = self._busy_us * (1 + error), self.cycle_us * (1 + error)
                share *= max([_through_window(mains_hz, 1e6 / cycle_us, rate_hz) for cycle_us in cycles_us])
            leak = max(leak, share)
        return leak


def _sinc(x: float) -> float:
    return abs(math.sin(math.pi * x) / (math.pi * x)) if x else 1.0


def _through_window(hum_hz: float, reading_hz: float, scan_hz: float) -> float:
    """Joining readings by lines leaves images of the hum around the multiples of their rate."""
    leak = _sinc(hum_hz / reading_hz) ** 2 * _sinc(hum_hz / scan_hz)
    below = int(hum_hz / reading_hz)
    for multiple in range(max(1, below), below + 2):
        image_hz = abs(multiple * reading_hz - hum_hz)
        leak += _sinc(image_hz / reading_hz) ** 2 * scan_hz / max(scan_hz, math.pi * image_hz)
    return leak


class Schedule:
    """What ``rate_hz``, ``raw_rate_hz`` and ``mains_hz`` make of the ``plans``, which go from slow to fast."""

    def __init__(self, table: Table, plans: list[Plan]) -> None:
        self.rate_hz = scan_rate(table)
        self.mains_hz = (table.choice("mains_hz", (50, 60)),) if table.has("mains_hz") else (50, 60)
        remedy = "read fewer inputs"
        if table.has("raw_rate_hz"):
            named = table.choice("raw_rate_hz", [plan.rate.hz for plan in plans])
            plans, remedy = [plan for plan in plans if plan.rate.hz == named], "raise raw_rate_hz"
        able = [plan for plan in plans if self.rate_hz * plan.cycle_us <= SLACK * 1e6]
        if not able:
            other = f", or {remedy}" if plans[-1].restarts or len(plans) == 1 else ""
            raise table.error("rate_hz", f"lower it to {1e6 / plans[-1].cycle_us:.4g} or less{other}")
        leaks = [max([plan.hum_leak(self.rate_hz, hz) for hz in self.mains_hz]) for plan in able]
        good = max(ENOUGH_HUM, 2 * min(leaks))
        self.plan, self.hum_leak = next(pair for pair in zip(able, leaks) if pair[1] <= good)
        averaged = not self.plan.is_direct(self.rate_hz)
        self.sampling = Sampling(table, self.rate_hz, self.plan.cycle_us, averaged, not self.plan.restarts)
