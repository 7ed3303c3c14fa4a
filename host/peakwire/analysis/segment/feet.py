"""From summits to the stretches that they cover, foot to foot."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.ladder import nearest
from peakwire.analysis.segment.summits import Summit
from peakwire.model.chromatogram import Floats
from peakwire.model.quantiles import quantile

NEIGHBOURS = 32  # on each side: summits further off have no say, so that a long run costs in proportion


@dataclass(frozen=True, eq=False)
class Span:
    """Peaks with no baseline between them. ``start`` and ``end`` are scans, and may lie beyond the run."""

    start: float
    end: float
    summits: tuple[Summit, ...]  # in order of time

    @cached_property
    def main(self) -> Summit:
        return max(self.summits, key=lambda each: each.area)

    @cached_property
    def width(self) -> float:
        """Of the peaks that matter most, in scans."""
        logarithms = sum(each.height * math.log(each.width) for each in self.summits)
        return math.exp(logarithms / sum(each.height for each in self.summits))

    @cached_property
    def narrowest(self) -> float:
        return min(each.width for each in self.summits)

    @property
    def smoothing(self) -> int:
        """Scans over which its trace may be smoothed."""
        return max(round(self.narrowest / 4), 1)

    @cached_property
    def area(self) -> float:
        return sum(each.area for each in self.summits)

    @cached_property
    def sign(self) -> int:
        """-1 if it has only dips."""
        return max(each.sign for each in self.summits)

    def within(self, scans: int) -> slice:
        return slice(max(nearest(self.start), 0), min(nearest(self.end) + 1, scans))


def joined(spans: Iterable[Span]) -> list[Span]:
    """Those that overlap are made one."""
    whole: list[Span] = []
    for span in sorted(spans, key=lambda each: each.start):
        if whole and span.start < whole[-1].end:
            summits = sorted((*whole[-1].summits, *span.summits), key=lambda each: each.apex)
            whole[-1] = Span(whole[-1].start, max(whole[-1].end, span.end), tuple(summits))
        else:
            whole.append(span)
    return whole


def with_feet(summits: list[Summit], others: list[Summit]) -> list[Span]:
    """The spans of the ``summits``, which keep off the ``others``."""
    places = np.searchsorted([each.apex for each in others], [each.apex for each in summits])
    limits = {
        each: _limits(each, others[max(at - NEIGHBOURS, 0) : at + NEIGHBOURS])
        for each, at in zip(summits, places, strict=True)
    }
    apart = np.diff([-np.inf, *(each.apex for each in summits), np.inf])
    footed = joined(
        Span(_foot(each, -1, limits[each][0], before), _foot(each, 1, limits[each][1], after), (each,))
        for each, (before, after) in zip(summits, pairwise(apart), strict=True)
    )
    return joined(
        _short_of_step(_with_tails(_short_of_rise(span), limits[span.summits[0]][0], limits[span.summits[-1]][1]))
        for span in footed
    )


def valley_between(one: Summit, other: Summit) -> int:
    """The lowest scan between them, as the narrower sees it."""
    rung = min(one, other, key=lambda each: each.width).rung
    first, last = sorted([rung.point(one.apex), rung.point(other.apex)])
    return int(rung.scans[first + (one.sign * rung.smooth[first : last + 1]).argmin()])


def _limits(summit: Summit, others: list[Summit]) -> tuple[float, float]:
    """How far its feet may go before they are on one of the others, which are in order of time."""
    broad = [each for each in others if each.width > tuning.BROAD_TIMES * summit.width]
    alike = [each for each in others if each.width <= tuning.BROAD_TIMES * summit.width]
    limits = []
    for side, edge in ((-1, summit.start), (1, summit.end)):
        # No simple curve follows a carrier far, and the taller it is the less far.
        carriers = [each for each in broad if each.start < edge + side * summit.width < each.end]
        reaches = [each.width * np.sqrt(summit.height / each.height) for each in carriers]
        room = min(reaches, default=np.inf) / tuning.CARRIER_PARTS
        if other := next((each for each in alike[::side] if side * (each.apex - summit.apex) > 0), None):
            clear = side * ((other.start if side > 0 else other.end) - edge)
            if other.sign == summit.sign:
                free = max(side * (valley_between(summit, other) - edge), clear - tuning.TAIL_ROOM * other.width)
            else:
                free = side * (_short_of_shoulder(summit, edge + side * clear) - edge)
            room = min(room, max(free, 0))
        limits.append(edge + side * room)
    return limits[0], limits[1]


def _way_down(summit: Summit, side: int, to: float) -> tuple[NDArray[np.intp], Floats]:
    """Its rung's scans from the apex to there, and the trace on them (2, scans): as it is, and above the ground."""
    rung, at = summit.rung, summit.rung.point(summit.apex)
    way = np.arange(at, rung.point(to) + side, side)
    return rung.scans[way], summit.sign * (rung.smooth[way] - np.outer([0, rung.slope[at]], way))


def _short_of_shoulder(summit: Summit, limit: float) -> float:
    """A neighbour of the other sign may have a shoulder beyond its body. Then the limit is the flattest place."""
    scans, levels = _way_down(summit, 1 if limit > summit.apex else -1, limit)
    falls = (levels[:, :1] - levels).min(axis=0) / summit.height
    if falls.max() < tuning.MOST_FALL:
        return limit
    first, stop = (falls > 0.5).argmax(), (falls >= tuning.MOST_FALL).argmax()
    return float(scans[first + np.diff(falls[first : stop + 1], append=np.inf).argmin()])


def _foot(summit: Summit, side: int, limit: float, to_next: float) -> float:
    """Further out for a taller peak and on the tailing side, and beyond any shoulders, where the trace is calm."""
    rung, at = summit.rung, summit.rung.point(summit.apex)
    slopes = rung.slope.take([at - rung.points, at, at + 2 * rung.points], mode="clip").tolist()
    bend = (max(slopes) - min(slopes)) * rung.points
    folds = math.log(max(summit.height / (summit.noise + tuning.BEND * bend), 1))
    body, widths = (summit.rear, tuning.TAIL_WIDTHS) if side > 0 else (summit.front, tuning.FRONT_WIDTHS)
    least = tuning.BODY_HALF_WIDTHS * body + folds * widths * 2 * min(summit.front, summit.rear)
    swings = rung.swing[at::side][: round(tuning.WALK_WINDOWS * rung.points)]
    ground = min(2 * quantile(swings, 0.25), tuning.GROUND_SHARE * summit.height)
    is_calm = swings <= max(tuning.FOOT_SHARE * summit.height, 1.5 * summit.noise, ground)
    calm = rung.stride * int((is_calm if is_calm.any() else swings <= 2 * swings.min()).argmax()) - rung.window / 4
    room = side * (limit - summit.apex)
    if not is_calm.any() and min(to_next, room) < rung.stride * swings.size:  # a neighbour keeps it from being calm
        calm = min(to_next, room)
    return float(summit.apex + side * min(max(least, calm), room))


def _short_of_rise(span: Span) -> Span:
    """A foot that has climbed a step, or a neighbour that has no summit, goes back to the lowest place on its way."""
    feet = []
    for side, foot, summit in ((-1, span.start, span.summits[0]), (1, span.end, span.summits[-1])):
        scans, levels = _way_down(summit, side, foot)
        has_climbed = (
            levels[:, -1] - levels.min(axis=1)
        ).min() > tuning.GROUND_SHARE * summit.height + tuning.CLEARANCE * summit.noise
        feet.append(scans[levels.argmin(axis=1).max()] if has_climbed else foot)
    return Span(feet[0], feet[1], span.summits)


def _with_tails(span: Span, earliest: float, latest: float) -> Span:
    """The two feet of a peak lie on one baseline and share its slope. While they do not, the steeper moves out.

    A tail flattens as it goes. A bent baseline steepens, and that ends the search.
    """
    main, rung = span.main, span.main.rung
    feet, apexes = np.array([span.start, span.end]), np.array([span.summits[0].apex, span.summits[-1].apex])
    room = np.clip([earliest, latest], rung.scans[0], rung.scans[-1])
    while True:
        steps = np.maximum(np.abs(feet - apexes) / 3, main.width / 2)
        ahead = feet + np.outer([-1, 0, 1, 2], steps * [-1, 1])
        behind, near, far = (
            -np.diff(main.sign * np.interp(ahead, rung.scans, rung.smooth), axis=0) / steps
        )  # falls outwards
        mismatch, flattening = near.sum(), near - far
        is_worth = mismatch * steps * np.ptp(feet) / 2 > tuning.TAIL_GAIN * span.area
        is_tail = (flattening > np.maximum(main.noise / 2 / steps, mismatch / 10)) & (flattening < 1.5 * mismatch)
        further = np.clip(ahead[2], *room)
        moves = is_worth & is_tail & (behind > near) & ((further - feet) * [-1, 1] > 0)
        if not moves.any():
            return replace(span, start=float(feet[0]), end=float(feet[1]))
        side = int(np.where(moves, flattening, -np.inf).argmax())
        feet[side] = further[side]


def _short_of_step(span: Span) -> Span:
    """A peak at the edge of a step ends where the trace falls to the level of its other foot."""
    rung = span.main.rung
    start, end, step = rung.point(span.start), rung.point(span.end), rung.points // 4
    if start < step or end + step >= rung.scans.size or start == end:
        return span
    trace = span.main.sign * rung.smooth[start - step : end + step + 1]
    outer = np.array([trace[step] - trace[0], trace[-1] - trace[-1 - step]]) / step
    trace = trace[step:-step]
    level = trace - np.clip((trace[-1] - trace[0]) / (end - start), *np.sort(outer)) * np.arange(trace.size)
    low, high = sorted(level[[0, -1]])
    if high - low < tuning.STEP_SHARE * (level.max() - low) + tuning.CLEARANCE * span.main.noise:
        return span
    over = rung.scans[start + np.flatnonzero(level >= high)]
    if level[0] < level[-1]:
        return replace(span, start=max(span.start, min(over[0], span.summits[0].apex - rung.stride) - rung.stride))
    return replace(span, end=min(span.end, max(over[-1], span.summits[-1].apex + rung.stride) + rung.stride))
