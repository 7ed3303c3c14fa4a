"""Judges the valleys of a group: which lie on the baseline, which are dips, and where a long group is cut."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from peakwire.analysis.segment.baseline import Baseline, draw_baseline
from peakwire.analysis.segment.groups import Group
from peakwire.analysis.segment.seeds import Seed
from peakwire.model.chromatogram import Floats
from peakwire.model.noise import Noise

MOST_SEEDS = 5  # in one cluster: fitting slows with the cube of the peaks
RESTING_SHARE = 0.003  # of the smaller neighbour
DIP_SHARE = 0.02  # of the tallest peak: a baseline does not sag this far unless its margins show it
FLATNESS = 12  # a valley this many times higher than it is curved is a raised baseline: no tail is so slow
LOW_VALLEY_SHARE = 0.05  # of the taller neighbour
SUNKEN_SHARE = 0.002  # of the smallest peak: the trace may lie this far under its baseline
BORNE_OUT_SHARE = 0.1  # of a seed's height: what it must keep above the baseline that is drawn
HIGH_VALLEY_SHARE = 0.1  # of the smaller neighbour
CLEAR_SD = 5.0  # of the noise
APEX_WIDTHS = 1.5  # a valley lies further than this from any apex


@dataclass(frozen=True, eq=False)
class _Trial:
    """A group over a trial baseline."""

    group: Group
    baseline: Baseline
    above: Floats  # the smoothed trace over that baseline, in the seeds' units
    sag: Floats  # how far under it the curve of the margins would lie

    @property
    def has_one_channel(self) -> bool:
        return self.baseline.sd.size == 1

    def at(self, scan: float) -> float:
        return float(self.above[int(np.clip(round(scan) - self.group.first, 0, self.above.size - 1))])


def with_baselines(group: Group, time_s: Floats, signal: Floats, noise: Noise) -> Iterator[tuple[Group, Baseline]]:
    """Cuts the group wherever the baseline shows through, until a simple one serves each part."""
    pending = [group]
    while pending:
        group = pending.pop()
        if not group.seeds or group.stop - group.first < 3:
            continue
        trial = _try_baseline(group, time_s, signal, noise)
        if raised := _raised_valley(trial):
            pending += reversed(group.cut(*raised))
        elif (sunken := _sunken_scan(trial)) is None:
            yield from _pieces(trial)
        elif dip := _dip_at(trial, sunken):
            pending.append(group.with_seeds(*group.seeds, dip))
        else:
            pending += reversed(group.cut(sunken))


def _try_baseline(group: Group, time_s: Floats, signal: Floats, noise: Noise) -> _Trial:
    baseline = draw_baseline(time_s[group.scans], signal[group.scans], group.core, group.width, noise)
    weights = 1 / noise.sd / np.sqrt(noise.sd.size)
    trace = (signal[group.scans] - baseline.level) @ weights
    above = ndimage.uniform_filter1d(trace, 1 + 2 * int(min(seed.width for seed in group.seeds) / 6))
    return _Trial(group, baseline, above, (baseline.level - baseline.curved) @ weights)


def _raised_valley(trial: _Trial) -> tuple[int, int] | None:
    """The highest flat stretch between well-parted peaks: its scan, and the scans that it spans on either side."""
    group, highest, found = trial.group, CLEAR_SD, None
    places = np.arange(group.first, group.stop)
    clear = (places > group.start) & (places < group.end - 1)
    for seed in group.seeds:
        clear &= np.abs(places - seed.apex) > APEX_WIDTHS * seed.width
    tallest = max(abs(seed.height) for seed in group.seeds)
    apexes = [group.start, *(seed.apex for seed in group.seeds), group.end]
    for number, (left, right) in enumerate(pairwise(apexes)):
        between = np.flatnonzero(clear & (places > left) & (places < right))
        if not between.size:
            continue
        neighbours = group.seeds[max(number - 1, 0) : number + 1]
        # A tall peak further off may be what lifts this valley, and then its width is the one to judge by.
        lift = trial.above[between].min()
        reaching = [seed for seed in group.seeds if seed.start < right and seed.end > left and seed.height > lift]
        lag = max(round(0.6 * max(seed.width for seed in (*neighbours, *reaching))), 2)
        # On one channel a low valley between two peaks need be level only at its bottom, as for an integrator.
        low = len(neighbours) == 2 and lift < LOW_VALLEY_SHARE * max(each.height for each in neighbours)
        curve = _unevenness(trial.above, lag, at_bottom=low and trial.has_one_channel)
        flattest = between[(trial.above - FLATNESS * curve)[between].argmax()]
        needed = max(highest, FLATNESS * curve[flattest], RESTING_SHARE * min(abs(seed.height) for seed in neighbours))
        # Fused peaks can add up to a flat top too, but only to a short one.
        parted = between.size > (4 * lag if trial.above[flattest] > 0.2 * tallest else lag / 2)
        if parted and trial.above[flattest] > needed:
            highest, found = trial.above[flattest], (int(places[flattest]), lag)
    return found


def _unevenness(above: Floats, lag: int, *, at_bottom: bool) -> Floats:
    lag = max(lag // 2, 1) if at_bottom else lag
    padded = np.pad(above, lag, mode="edge")
    before, after = padded[: -2 * lag], padded[2 * lag :]
    curve = np.abs(above - (before + after) / 2)
    return np.asarray(curve + np.abs(after - before) / 2 if at_bottom else ndimage.maximum_filter1d(curve, 2 * lag))


def _sunken_scan(trial: _Trial) -> int | None:
    group = trial.group
    places = np.arange(group.first, group.stop)
    allowed = (places > group.start) & (places < group.end - 1)
    for dip in (seed for seed in group.seeds if seed.height < 0 and trial.at(seed.apex) < 0):
        allowed &= (places < dip.start) | (places > dip.end)
    depth = np.where(allowed, -trial.above, 0)
    smallest = min(abs(seed.height) for seed in group.seeds)
    return int(places[depth.argmax()]) if depth.max() > max(4, SUNKEN_SHARE * smallest) else None


def _dip_at(trial: _Trial, scan: int) -> Seed | None:
    """A negative peak too close to its neighbours to have been found by itself."""
    group, depth = trial.group, -trial.at(scan)
    deep = trial.above < -depth / 2
    runs = ndimage.label(deep)[0]
    width = int((runs == runs[scan - group.first]).sum())
    clear = max(2 * CLEAR_SD, 3 * trial.sag[scan - group.first], DIP_SHARE * max(seed.height for seed in group.seeds))
    margins = np.delete(trial.above, group.core)
    if width > 2.5 * group.width or depth < clear or not margins.size or depth < 10 * margins.std():
        return None
    runs = ndimage.label(trial.above < 0)[0]
    below = group.first + np.flatnonzero(runs == runs[scan - group.first])
    return Seed(scan, width, -depth, below[0], below[-1]) if below.size < 8 * group.width else None


def _pieces(trial: _Trial) -> Iterator[tuple[Group, Baseline]]:
    """Dips are cut from peaks where the trace crosses the baseline, and long groups at their deepest valleys."""
    whole = trial.group
    alone = len(whole.seeds) == 1
    borne_out = [seed for seed in whole.seeds if alone or trial.at(seed.apex) / seed.height > BORNE_OUT_SHARE]
    pending = [whole.with_seeds(*borne_out)] if borne_out else []
    while pending:
        group = pending.pop()
        if (scan := _best_cut(group, trial)) is not None:
            pending += reversed(group.cut(scan))
        elif group.seeds and group.stop - group.first >= 3:
            yield group, trial.baseline.part(slice(group.first - whole.first, group.stop - whole.first))


def _best_cut(group: Group, trial: _Trial) -> int | None:
    valleys = []
    for left, right in pairwise(group.seeds):
        first, stop = int(left.apex) + 1, int(right.apex) + 1
        between = np.sign(left.height) * trial.above[first - trial.group.first : stop - trial.group.first]
        if between.size and left.height * right.height < 0:
            return first + int((between <= 0).argmax() if (between <= 0).any() else between.argmin())
        if between.size >= 2:
            share = max(between.min(), 0) / max(min(between[0], between[-1]), 1e-9)
            # Of valleys that are about as deep, the one nearest the middle keeps the pieces few.
            off_centre = abs(first - (group.start + group.end) / 2) / (group.end - group.start)
            valleys.append((share + 0.05 * off_centre, share, first + int(between.argmin())))
    if not valleys:
        return None
    # A cut through a high valley costs accuracy, so it waits until the group is longer still.
    _, share, scan = min(valleys)
    if len(group.seeds) > MOST_SEEDS * (1 + min(share / HIGH_VALLEY_SHARE, 1)):
        return scan
    # On one channel no spectrum can show a tail that goes on under a valley which is all but on the baseline.
    share, scan = min(valley[1:] for valley in valleys)
    return scan if share < RESTING_SHARE and trial.has_one_channel else None
