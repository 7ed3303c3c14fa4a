"""Gathers seeds into groups of peaks whose feet touch."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

from peakwire.analysis.segment.seeds import Seed

MARGIN_WIDTHS = 3


@dataclass(frozen=True)
class Group:
    """Scans ``first`` to ``stop`` of a run, with the peaks between ``start`` and ``end``."""

    first: int
    start: int
    end: int
    stop: int
    seeds: tuple[Seed, ...]  # in order of time

    @property
    def scans(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def core(self) -> slice:
        return slice(self.start - self.first, self.end - self.first)

    @cached_property
    def width(self) -> float:
        """Of the peaks that matter most, in scans."""
        weights = [seed.height**2 / seed.width * (1e-3 if seed.is_envelope else 1) for seed in self.seeds]
        return math.exp(fmean((math.log(seed.width) for seed in self.seeds), weights))

    def with_seeds(self, *seeds: Seed) -> "Group":
        return replace(self, seeds=tuple(sorted(seeds, key=lambda seed: seed.apex)))

    def cut(self, scan: int, margin: int = 0) -> tuple["Group", "Group"]:
        """Two groups that meet at that scan, and share that many on either side of it as their margins."""
        margin = min(margin, (scan - self.start) // 3, (self.end - scan) // 3)
        before = tuple(seed for seed in self.seeds if seed.apex < scan)
        return (
            replace(self, end=scan + 1 - margin, stop=scan + 1 + margin, seeds=before),
            replace(self, first=scan - margin, start=scan + margin, seeds=self.seeds[len(before) :]),
        )


def gather(seeds: list[Seed], scans: int) -> list[Group]:
    """Margins reach as far as the next group."""
    groups: list[Group] = []
    for seed in sorted(seeds, key=lambda seed: seed.start):
        start, end = max(int(seed.start), 0), min(int(seed.end) + 2, scans)
        if groups and start < groups[-1].end + min(seed.width, groups[-1].seeds[-1].width):
            groups[-1] = replace(groups[-1], end=max(end, groups[-1].end)).with_seeds(*groups[-1].seeds, seed)
        else:
            groups.append(Group(start, start, end, end, (seed,)))
    room = zip(groups, [*(group.start for group in groups[1:]), scans], strict=False)
    groups = [_with_tail(group, latest) for group, latest in room]
    limits = zip([0, *(group.end for group in groups)], [*(group.start for group in groups[1:]), scans], strict=False)
    return [_with_margins(group, *each) for group, each in zip(groups, limits, strict=False)]


def _with_tail(group: Group, latest: int) -> Group:
    wanted = int(max(seed.tail_end for seed in group.seeds))
    return replace(group, end=max(group.end, min(wanted, latest - round(2 * group.width))))


def _with_margins(group: Group, earliest: int, latest: int) -> Group:
    margin = max(round(MARGIN_WIDTHS * group.width), 5)
    return replace(group, first=max(group.start - margin, earliest), stop=min(group.end + margin, latest))
