"""How often a source's inputs are read, and how many of those readings go into a scan."""

from peakwire_edge.settings import Table

SLACK = 1.06  # by which scans may outpace the readings of an input, in a set-up
SHORTFALL = 1.03  # and in a run, before that draws a warning


def scan_rate(table: Table, default: float = 10) -> float:
    return table.number("rate_hz", default, within=(0.0001, 10_000))


class Sampling:
    """Each input is read every ``cycle_us``: by the source's own clock if ``steady``, else as soon as it can be.

    Without ``averaged``, each round of readings is a scan. A scan's code is ``finer`` times a reading's.
    """

    def __init__(
        self, table: Table, rate_hz: float, cycle_us: float, averaged: bool, steady: bool, glitches: str = "mend"
    ) -> None:
        self.glitches = table.choice("glitches", ("mend", "mark", "ignore"), glitches)
        self.cycle_us = round(cycle_us)
        self.steady = steady
        self.set_hz = 1e6 / cycle_us if steady else rate_hz  # at which each input should be read
        self.window_us = round(1e6 / rate_hz) if averaged else 0
        self.bridged_us = max(self.window_us, self.cycle_us * 5 // 2)
        self.late_us = self.cycle_us * 3 // 2 if steady else self.bridged_us
        self.finer = 1

    def refine(self, bits: int) -> int:
        """Makes room for the resolution that averaging gains, as far as 32 bits allow."""
        self.finer = max(1, min(int((self.window_us / self.cycle_us) ** 0.5), 1 << 32 - bits))
        return self.finer


def stream_sampling(table: Table, rate_hz: float, channels: int, glitches: str) -> tuple[Sampling, int]:
    """For a source that sends whole rounds at its own pace. Also gives the time from one input to the next."""
    raw_hz = table.number("raw_rate_hz", rate_hz, within=(0.0001, 10_000))
    if rate_hz > SLACK * raw_hz:
        raise table.error("rate_hz", f"lower it to {raw_hz:g} or less, or raise raw_rate_hz")
    skew_us = table.integer("skew_us", 0, round(1e6 / raw_hz / channels), 0)
    return Sampling(table, rate_hz, 1e6 / raw_hz, bool(raw_hz != rate_hz or skew_us), True, glitches), skew_us
