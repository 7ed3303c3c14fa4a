"""Groups that the user has drawn."""

from dataclasses import replace

import numpy as np

from peakwire.analysis.segment.groups import MARGIN_WIDTHS, Group
from peakwire.analysis.segment.seeds import Seed
from peakwire.model.chromatogram import Floats
from peakwire.model.hints import Override

FEWEST_SCANS = 5


def drawn_group(override: Override, time_s: Floats, seeds: list[Seed]) -> Group | None:
    """None if these scans hold too little of it."""
    start, end = (
        int(np.searchsorted(time_s, 60 * override.start_min)),
        int(np.searchsorted(time_s, 60 * override.end_min, "right")),
    )
    if end - start < FEWEST_SCANS:
        return None
    inside = [seed for seed in seeds if start <= seed.apex < end]
    group = Group(start, start, end, end, tuple(inside) or (Seed((start + end) / 2, (end - start) / 4, 1, start, end),))
    if override.baseline == "straight":
        return group
    margin = round(min(MARGIN_WIDTHS * group.width, (end - start) / 4))
    return replace(group, first=max(start - margin, 0), stop=min(end + margin, time_s.size))


def outside(groups: list[Group], drawn: Group) -> list[Group]:
    """What is left of the groups that were found, before and after one that was drawn."""
    left = []
    for group in groups:
        before = tuple(seed for seed in group.seeds if seed.apex < drawn.start)
        after = tuple(seed for seed in group.seeds if seed.apex >= drawn.end)
        if before:
            stop = min(group.stop, drawn.start + 1)
            left.append(replace(group, end=min(group.end, stop), stop=stop, seeds=before))
        if after:
            first = max(group.first, drawn.end - 1)
            left.append(replace(group, first=first, start=max(group.start, first), seeds=after))
    return left
