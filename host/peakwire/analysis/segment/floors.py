"""The baseline under a span of peaks, on all channels at once.

It runs from foot to foot. It bows as far as the slopes on both sides agree that it does, it comes down wherever
the trace would sink under it, and in a crowded stretch the open valleys hold it up.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.feet import Span, valley_between
from peakwire.analysis.segment.ladder import nearest, smoothed
from peakwire.model.chromatogram import Floats
from peakwire.model.quantiles import median

TIME, TRACE, CHANNELS = 0, 1, slice(2, None)
"""The columns of a table. One row is a point that a baseline can be drawn through."""


@dataclass(frozen=True, eq=False)
class Floor:
    """What a span stands on, from its first margin to its last."""

    span: Span
    scans: slice
    level: Floats  # a table of those scans
    above: Floats  # and one of what stands above it
    doubt: Floats  # (scans, channels): how far off it may well be

    @cached_property
    def trace(self) -> Floats:
        """Above it, smoothed."""
        return smoothed(self.above[:, TRACE], self.span.smoothing)

    def lay(self, table: Floats) -> None:
        """Puts it in the place of its peaks, in the table of a whole stretch."""
        under = self.span.within(self.scans.stop)
        table[under] = self.level[under.start - self.scans.start : under.stop - self.scans.start]


def draw_floor(table: Floats, span: Span, room: tuple[float, float]) -> Floor:
    """``room`` is the scans at which the neighbours begin."""
    under, last = span.within(len(table)), len(table) - 1
    ends = np.array([under.start, under.stop - 1])
    free = np.clip((np.clip(room, 0, last) - ends) * [-1, 1], 0, max(tuning.MARGIN_WIDTHS * span.width, 5))
    free = np.clip(_calm_scans(span), 0, free)
    scans = slice(under.start - int(free[0]), under.stop + int(free[1]))
    # Each foot is the mean of as much open trace as there is, up to a width.
    reaches = np.clip(free / 2, tuning.ANCHOR_REACH * span.narrowest, span.width / 2)
    places = ends + np.minimum(free / 2, reaches) * [-1, 1]
    feet = np.array([_mean(table, *each) for each in zip(places, reaches, strict=True)])
    for side, is_cut in enumerate([span.summits[0].start < 0, span.summits[-1].end > last]):
        if is_cut and span.sign * (feet[side, TRACE] - feet[1 - side, TRACE]) > 0:
            feet[side, TRACE:] = feet[1 - side, TRACE:]  # the baseline there was never seen, so it is held level
    rows = table[scans]
    straight = through(feet, rows[:, TIME])
    lifts = _lifts(table, span, feet, places, reaches, free)
    level = straight + _bow(span, feet, lifts, rows[:, TIME])
    if len(anchors := _anchors(span, feet, scans, rows[:, TIME], above := rows - level)) > 2:
        level[:, TRACE:] += through(anchors, rows[:, TIME].clip(*feet[:, TIME]))[:, TRACE:]
        np.subtract(rows, level, out=above)
    departure = np.subtract(level, straight, out=straight)
    departure *= tuning.BOW_DOUBT
    return Floor(span, scans, level, above, departure[:, CHANNELS])


def through(points: Floats, time_s: Floats) -> Floats:
    """Straight lines, which go on beyond the first point and the last."""
    if len(points) == 2:
        share = (time_s - points[0, TIME]) / (points[1, TIME] - points[0, TIME])
        return np.asarray(points[0] + share[:, None] * (points[1] - points[0]))
    before = (points[:, TIME].searchsorted(time_s) - 1).clip(0, len(points) - 2)
    share = (time_s - points[before, TIME]) / (points[before + 1, TIME] - points[before, TIME])
    lines = points[before + 1] - (starts := points[before])
    return np.asarray(starts + share[:, None] * lines)


def _calm_scans(span: Span) -> list[int]:
    """How far beyond each foot the trace keeps its level."""
    rung, calm = span.main.rung, []
    for side, foot in ((-1, span.start), (1, span.end)):
        level, trace = (each[rung.point(foot) :: side][: 2 * rung.points] for each in (rung.level, rung.smooth))
        # It may flatten too, as the foot of a carrier does: then it stays between its tangent and the horizontal.
        tangent = (trace[:3][-1] - trace[0]) / 2 * np.arange(trace.size)
        off = trace - trace[0] - np.clip(trace - trace[0], np.minimum(tangent, 0), np.maximum(tangent, 0))
        strays = np.minimum(np.abs(level - level[0]), np.abs(off)) > span.main.tolerance
        calm.append(rung.stride * int(strays.argmax() - 1 if strays.any() else level.size))
    return calm


def _mean(table: Floats, scan: float, reach: float) -> Floats:
    middle = min(max(nearest(scan), 0), len(table) - 1)
    rows = table[max(middle - int(reach), 0) : middle + int(reach) + 1]
    return np.asarray(rows.sum(axis=0) / len(rows))


def _lifts(table: Floats, span: Span, feet: Floats, places: Floats, reaches: Floats, free: Floats) -> Floats:
    """For each side: how the trace outside rises off the line between the feet, over that line's own length."""
    chord, sides = feet[1] - feet[0], []
    on_flank = abs(chord[TRACE]) > tuning.PART_SHARE * span.main.height
    is_open = free > (tuning.OPEN_FLANK_WIDTHS if on_flank else tuning.OPEN_WIDTHS) * span.width
    lengths = np.where(is_open, np.maximum(free - 2 * reaches, span.width / 2), span.width)
    for side, foot, place, reach, length in zip((-1, 1), feet, places, reaches, lengths, strict=True):
        away = np.maximum(np.array([0.5, 1]) * length, 1)
        rises = np.array([_mean(table, place + side * each, reach) for each in away]) - foot
        if not (0 <= place + side * length < len(table) and (side * rises[:, TIME] > 0).all()):
            return 0 * feet
        sides.append(side * (rises * chord[TIME] / rises[:, :1] - chord))
    # A slope counts as far as the ground keeps it up. What is left of a peak's own tail does not, nor does a neighbour.
    lifts = np.array([each[np.abs(each[:, TRACE]).argmin()] * (np.ptp(np.sign(each[:, TRACE])) == 0) for each in sides])
    chance = span.main.noise * np.ptp(places) / 2  # over one scan
    lifts *= _share_beyond(lifts[:, TRACE], chance / lengths)[:, None]
    steeper = int(abs(sides[1][0, TRACE]) > abs(sides[0][0, TRACE]))
    if span.sign * sides[steeper][0, TRACE] > 0:  # but a rider's floor follows its parent's tail
        side, end = ((-1, span.start), (1, span.end))[steeper]
        reach = tuning.ANCHOR_REACH * span.narrowest
        step = max(3 * reach, 1)
        rise = _mean(table, end + side * step, reach) - _mean(table, end, reach)
        nearer = (side * (rise * chord[TIME] / rise[TIME] - chord) if rise[TIME] else 0) - lifts[steeper]
        lifts[steeper] += nearer * _share_beyond(nearer[TRACE], chance / step)
        lifts *= is_open[1 - steeper]
    return lifts


def _share_beyond(values: Floats, chance: Floats | float) -> Floats:
    """How much of each value to believe, if noise alone could give ``chance``."""
    return np.asarray(1 - (chance / np.maximum(np.abs(values), chance)) ** 2)


def _bow(span: Span, feet: Floats, lifts: Floats, time_s: Floats) -> Floats | float:
    """Off the straight line: the rational curve that has both outer slopes.

    Unlike a cubic it never passes either tangent, however steep the other is (Delbourgo and Gregory, SIAM J. Sci.
    Stat. Comput. 6, 967).
    """
    (front, rear), along = lifts, (time_s - feet[0, TIME]) / np.ptp(feet[:, TIME])
    if front[TRACE] * rear[TRACE] <= 0:
        return 0.0
    inside = np.clip(along, 0, 1)
    share = rear[TRACE] * (1 - inside) / (rear[TRACE] * (1 - inside) + front[TRACE] * inside)
    bow = -(along * (1 - along))[:, None] * (np.outer(share, front) + np.outer(1 - share, rear))
    # Both slopes may be those of neighbours, so it sags no lower than the lower foot.
    most = np.ptp(feet[:, TRACE]) / (span.sign * lifts[:, TRACE]).min()
    return np.asarray(bow * min(most, 1) if most >= 0 else bow)


def _anchors(span: Span, feet: Floats, scans: slice, time_s: Floats, above: Floats) -> Floats:
    """Its feet, and the places between them where the baseline should meet the trace, as rows of ``above``."""
    places, smooth = np.arange(scans.start, scans.stop), smoothed(above[:, TRACE], span.smoothing)
    allowed = (places > span.start) & (places < span.end) & (time_s > feet[0, TIME]) & (time_s < feet[1, TIME])
    dips = [each for each in span.summits if each.sign != span.sign]
    bottoms = np.clip([each.apex - scans.start for each in dips], 0, places.size - 1).astype(int)
    depths = smooth[bottoms]
    for dip in dips:
        smooth = smooth + 2 * dip.height * ((dip.start - dip.width < places) & (places < dip.end + dip.width))
    valleys, openness = _valleys(span)
    valleys = np.clip(valleys - scans.start, 0, places.size - 1)
    scatter = median(np.abs(np.diff(above[:, TRACE], 2))) / np.sqrt(span.smoothing)
    tolerance = tuning.CLEARANCE * scatter + tuning.SUNKEN_SHARE * min(each.height for each in span.summits)
    anchors, anchored = 0 * feet, [span.start, span.end]
    anchors[:, TIME] = feet[:, TIME]
    while True:
        lift = span.sign * (smooth - np.interp(time_s, anchors[:, TIME], anchors[:, TRACE])) * allowed
        widths_away = np.abs(places[valleys, None] - anchored).min(axis=1) / span.width
        holding = valleys[(widths_away * openness > tuning.HOLDING_WIDTHS) & allowed[valleys]]
        is_above = depths > np.interp(time_s[bottoms], anchors[:, TIME], anchors[:, TRACE]) + tolerance
        holding = np.append(holding, bottoms[is_above & allowed[bottoms]])  # no dip lies above its baseline
        if lift.min() >= -tolerance and not holding.size:
            return anchors
        at = int(lift.argmin() if lift.min() < -tolerance else holding[lift[holding].argmin()])
        anchor = _mean(above, at, tuning.ANCHOR_REACH * span.narrowest)
        anchor[TIME] = time_s[at]
        anchors = np.insert(anchors, anchors[:, TIME].searchsorted(time_s[at]), anchor, axis=0)
        anchored.append(places[at])
        allowed &= np.abs(places - places[at]) > span.smoothing


def _valleys(span: Span) -> tuple[NDArray[np.intp], Floats]:
    """Their scans, and their openness: by how many widths each lies beyond the nearest body."""
    valleys = np.array([valley_between(*pair) for pair in pairwise(span.summits)], int)
    start, end, width = np.transpose([(each.start, each.end, each.width) for each in span.summits])
    return valleys, (np.maximum(valleys[:, None] - end, start - valleys[:, None]) / width).min(axis=1)
