"""Gathers seeds into groups that share a baseline, and cuts groups into clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from peakwire.chromatogram import Floats
from peakwire.noise import Noise
from peakwire.segment.baseline import Baseline, draw_baseline
from peakwire.segment.seeds import Seed

MARGIN_WIDTHS = 3
MOST_SEEDS = 6  # in one cluster: fitting slows with the cube of the peaks


@dataclass(frozen=True)
class Group:
    """Scans ``first`` to ``stop`` of a run, with the peaks between ``start`` and ``end``."""

    first: int
    start: int
    end: int
    stop: int
    seeds: tuple[Seed, ...]

    @property
    def scans(self) -> slice:
        return slice(self.first, self.stop)

    @property
    def core(self) -> slice:
        return slice(self.start - self.first, self.end - self.first)

    @property
    def width(self) -> float:
        """Of the peaks that matter most, in scans."""
        weights = [seed.height**2 for seed in self.seeds]
        return float(np.exp(np.average(np.log([seed.width for seed in self.seeds]), weights=weights)))

    def cut(self, scan: int) -> tuple["Group", "Group"]:
        """Two groups that both hold that scan, with no margin there."""
        before = tuple(seed for seed in self.seeds if seed.apex < scan)
        return (
            replace(self, end=scan + 1, stop=scan + 1, seeds=before),
            replace(self, first=scan, start=scan, seeds=self.seeds[len(before) :]),
        )


def gather(seeds: list[Seed], scans: int) -> list[Group]:
    """Seeds whose feet touch belong together. Margins reach up to the next group."""
    groups: list[Group] = []
    for seed in sorted(seeds, key=lambda seed: seed.start):
        start, end, members = max(int(seed.start), 0), min(int(seed.end) + 2, scans), (seed,)
        if groups and start < groups[-1].end + 2:
            last = groups.pop()
            start, end = last.start, max(end, last.end)
            members = tuple(sorted((*last.seeds, seed), key=lambda seed: seed.apex))  # type: ignore[assignment]
        groups.append(Group(start, start, end, end, members))
    limits = zip([0, *(group.end for group in groups)], [*(group.start for group in groups[1:]), scans], strict=False)
    return [
        replace(group, first=max(group.start - margin, earliest), stop=min(group.end + margin, latest))
        for group, (earliest, latest) in zip(groups, limits, strict=False)
        for margin in [max(round(MARGIN_WIDTHS * group.width), 5)]
    ]


def with_baselines(group: Group, time_s: Floats, signal: Floats, noise: Noise) -> Iterator[tuple[Group, Baseline]]:
    """Where a valley would sink under the group's baseline, the baseline is anchored in that valley instead."""
    pending = [group]
    while pending:
        group = pending.pop()
        if not group.seeds or group.stop - group.first < 3:
            continue
        baseline = draw_baseline(time_s[group.scans], signal[group.scans], group.core, group.width, noise)
        above = _smoothed((signal[group.scans] - baseline.level) @ (1 / noise.sd), group) / np.sqrt(noise.sd.size)
        sunken = _sunken_scan(group, above)
        if sunken is None:
            yield from _pieces(group, baseline, above)
        else:
            pending += reversed(group.cut(sunken))


def _smoothed(trace: Floats, group: Group) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(trace, 1 + 2 * int(min(seed.width for seed in group.seeds) / 6)))


def _sunken_scan(group: Group, above: Floats) -> int | None:
    scans = np.arange(group.first, group.stop)
    allowed = (scans > group.start) & (scans < group.end - 1)
    for dip in (seed for seed in group.seeds if seed.height < 0):
        allowed &= (scans < dip.start) | (scans > dip.end)
    depth = np.where(allowed, -above, 0)
    smallest = min(abs(seed.height) for seed in group.seeds)
    return int(scans[depth.argmax()]) if depth.max() > max(4, 2e-3 * smallest) else None


def _pieces(whole: Group, baseline: Baseline, above: Floats) -> Iterator[tuple[Group, Baseline]]:
    """Dips are cut from peaks where the trace crosses the baseline, and long groups at their deepest valleys."""
    pending = [whole]
    while pending:
        group = pending.pop()
        scan = _best_cut(group, above, whole.first)
        if scan is None:
            level = baseline.level[group.first - whole.first : group.stop - whole.first]
            yield group, Baseline(level, baseline.sd)
        else:
            pending += reversed(group.cut(scan))


def _best_cut(group: Group, above: Floats, offset: int) -> int | None:
    valleys = []
    for left, right in zip(group.seeds, group.seeds[1:], strict=False):
        first = int(left.apex) + 1
        between = above[first - offset : int(right.apex) + 1 - offset] * np.sign(left.height)
        if between.size < 2:
            continue
        if left.height * right.height < 0:
            return first + int((between <= 0).argmax() if (between <= 0).any() else between.argmin())
        share = between.min() / max(min(between[0], between[-1]), 1e-9)
        # Of valleys that are about as deep, the one nearest the middle keeps the pieces few.
        off_centre = abs(first - (group.start + group.end) / 2) / (group.end - group.start)
        valleys.append((max(share, 0) + 0.05 * off_centre, first + int(between.argmin())))
    return min(valleys)[1] if valleys and len(group.seeds) > MOST_SEEDS else None
