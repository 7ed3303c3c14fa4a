"""Finds the tops of peaks and the bottoms of dips, each on the narrowest rung of the ladder that holds it whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.maxima import local_maxima
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.ladder import AROUND, Rung
from peakwire.model.chromatogram import Floats, Mask

_Points = NDArray[np.intp]
_SIDES = np.array([[-1], [1]])


@dataclass(frozen=True, eq=False)
class Summit:
    """Places and lengths are in scans, and heights in the trace's unit."""

    apex: int
    sign: int  # -1 for a dip
    height: float
    front: float  # from the apex to half its height
    rear: float
    rung: Rung

    @property
    def width(self) -> float:
        return self.front + self.rear

    @property
    def area(self) -> float:
        return self.height * self.width

    @property
    def start(self) -> float:
        """Of its body."""
        return self.apex - tuning.BODY_HALF_WIDTHS * self.front

    @property
    def end(self) -> float:
        return self.apex + tuning.BODY_HALF_WIDTHS * self.rear

    @property
    def tolerance(self) -> float:
        """Trace beside it that strays less is still its baseline."""
        return 2 * self.noise + tuning.STRAY_SHARE * self.height

    @property
    def is_whole(self) -> bool:
        """Its body lies within the record."""
        return self.start >= 0 and self.end <= self.rung.trace.size - 1

    @cached_property
    def noise(self) -> float:
        return float(self.rung.noise[self.rung.point(self.apex)])


def find_summits(ladder: list[Rung], clipped: Mask) -> list[Summit]:
    """In order of time."""
    found: list[Summit] = []
    for rung, sign in product(ladder, (1, -1)):
        finer = np.reshape([(each.apex, each.height, each.width) for each in found if each.sign == sign], (-1, 3)).T
        last_apex = -np.inf
        for summit in _on_rung(rung, sign):
            is_same_top = summit.apex - last_apex < summit.width / 2
            if not (is_same_top or _is_sum(summit, *finer)) and (sign > 0 or _leaves_baseline(summit, clipped)):
                found.append(summit)
                last_apex = summit.apex
    found.sort(key=lambda each: each.apex)
    signs = [1, *(each.sign for each in found), 1]
    return [
        each for at, each in enumerate(found) if signs[at : at + 3] != [-1, 1, -1] or _leaves_baseline(each, clipped)
    ]


def _is_sum(summit: Summit, apexes: Floats, heights: Floats, widths: Floats) -> bool:
    """It is only those that finer rungs found, run together. If not, it shows when they have been taken off."""
    on_top = (summit.apex - summit.front <= apexes) & (apexes <= summit.apex + summit.rear)
    is_part = on_top & (
        heights > np.where(tuning.BROAD_TIMES * widths > summit.width, tuning.PART_SHARE, 0.5) * summit.height
    )
    return bool(is_part.any() or heights[on_top] @ widths[on_top] > tuning.PART_SHARE * summit.area)


def _on_rung(rung: Rung, sign: int) -> Iterator[Summit]:
    """The tops that a window holds whole: on each side they do half of their fall within a third of the way."""
    reach, tops = rung.points // 2, local_maxima(np.pad(sign * rung.level, 1, constant_values=-np.inf)) - 1
    tops = tops[rung.swing[tops] > rung.noise[tops]]
    falls = _falls(rung, tops, sign, rung.slope[tops])
    if sign < 0:  # the side of a dip may be the flank of a peak
        falls = np.minimum(falls, falls[:, :, -1:].min(axis=0))
    depths, steps = falls[:, :, -1], np.arange(reach + 1)
    stands_out = _stands_out(rung, tops, sign, depths)
    for top in np.flatnonzero(stands_out | _is_cut(rung, tops, depths)):
        height, deeper = float(depths[:, top].max()), depths[:, top].argmax()
        halves = np.array([np.interp(fall[-1] / 2, fall, steps) * (fall[-1] > 0) for fall in falls[:, top]])
        is_round = np.interp(halves[deeper] / 2, steps, falls[deeper, top]) < tuning.ROUND_TOP * height
        if halves.max() < reach / 3 and (stands_out[top] or is_round):
            # A side that a neighbour or the run's end cuts short seems steeper than it is.
            front, rear = np.maximum(halves, (1 - depths[:, top] / height) * halves.max()) * rung.stride
            yield Summit(int(rung.scans[tops[top]]), sign, height, float(front), float(rear), rung)


def _falls(rung: Rung, tops: _Points, sign: int, slopes: Floats) -> Floats:
    """(sides, tops, points): how far the trace has fallen from each top, on that slope, until it rises again."""
    places = np.clip(tops[:, None] + _SIDES[:, :, None] * np.arange(rung.points // 2 + 1), 0, rung.scans.size - 1)
    below = sign * (rung.smooth[tops, None] - rung.smooth[places] + slopes[:, None] * (places - tops[:, None]))
    is_lower = below >= -tuning.CALM_SHARE / 2 * below.max(axis=2, keepdims=True, initial=0)
    fallen = np.maximum.accumulate(below, axis=2)
    is_falling = fallen - below < tuning.CALM_SHARE * fallen + tuning.CLEARANCE * rung.noise[tops, None]
    return np.asarray(np.maximum.accumulate(below * np.logical_and.accumulate(is_lower & is_falling, axis=2), axis=2))


def _stands_out(rung: Rung, tops: _Points, sign: int, depths: Floats) -> Mask:
    """Which fall clear of the noise on both sides, and are no step or stair."""
    noise, least, eighth = rung.noise[tops], depths.min(axis=0), rung.points // 8
    near = np.clip(tops[:, None] + np.arange(-eighth, eighth + 1), 0, rung.scans.size - 1)
    highest = near[range(tops.size), (sign * rung.smooth[near]).argmax(axis=1)]
    prominence = _falls(rung, highest, sign, 0 * noise)[:, :, -1].min(axis=0)  # with no ground taken off
    # A stair stands out from a slope too. What is no true maximum must have calm trace on both sides.
    is_maximum = prominence > np.maximum(noise, tuning.LOPSIDED_SHARE * least)
    beside = rung.swing.take(tops + 6 * eighth * _SIDES, mode="clip")
    is_alone = beside.max(axis=0) < noise + tuning.CALM_SHARE * least
    # What falls far on one side only is a step, unless a taller neighbour cuts the other side short.
    is_even = least > tuning.LOPSIDED_SHARE * depths.max(axis=0)
    rises = sign * (rung.smooth.take(tops + 2 * eighth * _SIDES, mode="clip") - rung.smooth[tops])
    is_dwarfed = (rises.max(axis=0) > least) & (prominence > tuning.CLEARANCE * noise)
    return np.asarray((least > tuning.CLEARANCE * noise) & (is_even & (is_maximum | is_alone) | is_dwarfed))


def _is_cut(rung: Rung, tops: _Points, depths: Floats) -> Mask:
    """Which are tall and narrow, with the record's end on their shallow side."""
    to_end = np.where(depths[0] <= depths[1], tops, rung.scans.size - 1 - tops)
    is_tall = depths.max(axis=0) > tuning.PLAIN_CLEARANCE * rung.noise[tops]
    return np.asarray(is_tall & (to_end < rung.points / 4) & (4 * rung.window < rung.trace.size))


def _leaves_baseline(summit: Summit, clipped: Mask) -> bool:
    """A valley between two peaks is a minimum too, but only a dip lies under the calm trace on both sides.

    So it is with a peak, and the crest between two dips.
    """
    rung, sign, at = summit.rung, summit.sign, summit.rung.point(summit.apex)
    brim = sign * rung.smooth[at] - tuning.DIP_SHARE * summit.height
    if np.median(sign * rung.smooth[max(at - AROUND * rung.points, 0) : at + AROUND * rung.points]) > brim:
        return False
    for side in (-1, 1):
        scans = rung.scans[at::side]
        is_calm = (rung.swing[at::side] < max(tuning.CALM_SHARE * summit.height, summit.noise)) & ~clipped[scans]
        calm = scans[is_calm.argmax() if is_calm.any() else -1]
        # By its own scans, since a crowd of narrow peaks is calm too once it is smoothed.
        own = rung.trace[max(calm - rung.window // 4, 0) : calm + rung.window // 4]
        if np.mean(sign * own > brim) > tuning.QUIET_QUANTILE:
            return False
    return True
