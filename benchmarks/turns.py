"""Two pieces of work timed by turns, so that a shared machine's slow spells fall on both alike."""

import statistics
from typing import NamedTuple


class Ratio(NamedTuple):
    base_s: float
    times: float
    spread: str


def by_turns(base, other, turns):
    """How many times as long ``other`` takes as ``base``, at the median. Each gives its own seconds."""
    seconds = [(base(), other()) for _ in range(turns)]
    times = [other_s / base_s for base_s, other_s in seconds]
    spread = f"{min(times):.3g} to {max(times):.3g} in {turns} turns"
    return Ratio(statistics.median(base_s for base_s, _ in seconds), statistics.median(times), spread)


def tenfold_by_turns(usual, tenfold):
    """The usual work is done ten times a turn, since one short run can slip between two slow spells."""
    return by_turns(lambda: statistics.mean(usual() for _ in range(10)), tenfold, 3)
