"""Finds the tops of peaks and the bottoms of dips, each on the narrowest rung of the ladder that holds it whole."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from operator import attrgetter

import numpy as np

from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.ladder import AROUND, Rung
from peakwire.analysis.segment.tops import tops_of
from peakwire.model.chromatogram import Mask

_APEX = attrgetter("apex")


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

    @cached_property
    def part_width(self) -> float:
        """Of the peaks that it may be made of. Their sum is broad, but its flanks are as steep as theirs."""
        rung, at = self.rung, self.rung.point(self.apex)
        scans = np.arange(max(round(self.start), 0), min(round(self.end) + 1, rung.trace.size))
        top = rung.smooth[at] + rung.slope[at] / rung.stride * (scans - self.apex)
        shares = 1 + self.sign * (rung.trace[scans] - top) / self.height
        on_flank = scans[(tuning.FLANK_SHARES[0] < shares) & (shares < tuning.FLANK_SHARES[1])]
        longer = max(np.count_nonzero(on_flank < self.apex), np.count_nonzero(on_flank > self.apex))
        return min(max(longer / tuning.FLANK_WIDTHS, self.width / tuning.MOST_PARTS), self.width)


def find_summits(ladder: list[Rung], clipped: Mask) -> list[Summit]:
    """In order of time."""
    found: list[Summit] = []
    for rung, sign in product(ladder, (1, -1)):
        finer, last_apex = sorted((each for each in found if each.sign == sign), key=_APEX), -np.inf
        for point, height, front, rear in tops_of(rung, sign):
            summit = Summit(rung.scans.item(int(point)), sign, height, front * rung.stride, rear * rung.stride, rung)
            is_same_top = summit.apex - last_apex < summit.width / 2
            if not (is_same_top or _is_sum(summit, finer)) and (sign > 0 or _leaves_baseline(summit, clipped)):
                found.append(summit)
                last_apex = summit.apex
    found.sort(key=_APEX)
    signs = [1, *(each.sign for each in found), 1]
    return [
        each for at, each in enumerate(found) if signs[at : at + 3] != [-1, 1, -1] or _leaves_baseline(each, clipped)
    ]


def _is_sum(summit: Summit, finer: list[Summit]) -> bool:
    """It is only those that finer rungs found, run together. If not, it shows when they have been taken off."""
    first = bisect_left(finer, summit.apex - summit.front, key=_APEX)
    on_top = finer[first : bisect_right(finer, summit.apex + summit.rear, key=_APEX)]
    return sum(each.area for each in on_top) > tuning.PART_SHARE * summit.area or any(
        each.height > 0.5 * summit.height
        or (each.height > tuning.PART_SHARE * summit.height and tuning.BROAD_TIMES * each.width > summit.part_width)
        for each in on_top
    )


def _leaves_baseline(summit: Summit, clipped: Mask) -> bool:
    """A valley between two peaks is a minimum too, but only a dip lies under the calm trace on both sides.

    So it is with a peak, and the crest between two dips.
    """
    rung, sign, at = summit.rung, summit.sign, summit.rung.point(summit.apex)
    brim = sign * rung.smooth[at] - tuning.DIP_SHARE * summit.height
    around = sign * rung.smooth[max(at - AROUND * rung.points, 0) : at + AROUND * rung.points]
    if 2 * np.count_nonzero(around > brim) > around.size:
        return False
    for side in (-1, 1):
        scans = rung.scans[at::side]
        is_calm = (rung.swing[at::side] < max(tuning.CALM_SHARE * summit.height, summit.noise)) & ~clipped[scans]
        calm = scans[is_calm.argmax() if is_calm.any() else -1]
        # By its own scans, since a crowd of narrow peaks is calm too once it is smoothed.
        own = rung.trace[max(calm - rung.window // 4, 0) : calm + rung.window // 4]
        if np.count_nonzero(sign * own > brim) > tuning.QUIET_QUANTILE * own.size:
            return False
    return True
