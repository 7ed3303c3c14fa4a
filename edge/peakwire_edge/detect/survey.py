"""Divides a trace into clusters: runs of apexes with no baseline between them.

Baseline is where the trace runs straight, for a stretch as long as the peak beside it is wide. Nothing
asks it to return to an earlier level, so a cluster ends as well after a step or on a hump as anywhere.
"""

from peakwire_edge.detect.chords import steepest_chord
from peakwire_edge.detect.history import Trace

_APEX_SIGMAS = 4.0  # at the apex and again at the valley
_STRAIGHT_SIGMAS = 3.5
_STRAIGHT_SHARE = 1e-4  # of the peak's fall, at one reach from the apex; it grows as the distance squared
_STRAIGHT_REACHES = 2.0  # a reach is the time from the apex to its steepest chord
_BASELINE_SLOPE = 0.1  # of that chord's
_MOST_APEXES = 12  # more would leave each too few rows


class Outline:
    """The rows of a cluster. ``bounds`` are its front foot, the valleys between its apexes, and its rear foot."""

    def __init__(self, bounds: list[int], apexes: list[int]) -> None:
        self.bounds = bounds
        self.apexes = apexes

    def split(self, valley: int) -> "list[Outline]":
        front = Outline(self.bounds[: valley + 1], self.apexes[:valley])
        return [front, Outline(self.bounds[valley:], self.apexes[valley:])]


def survey(trace: Trace, run_ended: bool) -> tuple[list[Outline], bool]:
    """The clusters that are over, and whether one more is still eluting. Takes the drift out of ``trace``."""
    _remove_drift(trace)
    valleys, apexes = _extremes(trace)
    if not apexes:
        return [], False
    over: list[Outline] = []
    front = _Flank(trace, apexes[0], valleys[0], 0)
    current = Outline([front.foot], [apexes[0]])
    for before, valley, apex in zip(apexes, valleys[1:], apexes[1:]):
        rear, front = _Flank(trace, before, valley, valley), _Flank(trace, apex, valley, valley)
        # The taller decides: a narrow peak ends on a hump, but a rider does not end the peak beneath it.
        if (rear if rear.fall > front.fall else front).meets_baseline:
            current.bounds.append(rear.foot)
            over.append(current)
            current = Outline([front.foot], [apex])
        else:
            current.bounds.append(valley)
            current.apexes.append(apex)
    rear = _Flank(trace, apexes[-1], valleys[-1], len(trace.level) - 1)
    current.bounds.append(rear.foot)
    eluting = not (rear.meets_baseline or run_ended)
    if not eluting:
        over.append(current)
    elif len(current.apexes) > _MOST_APEXES:
        later = range(len(current.apexes) // 2, len(current.apexes))
        over.append(current.split(min(later, key=lambda bound: trace.level[current.bounds[bound]]))[0])
    return [part for outline in over for part in _lowered(trace, outline)], eluting


def _remove_drift(trace: Trace) -> None:
    """Takes off the slope that the trace has for most of the time, so that a peak on a gradient has an apex."""
    time_s, level = trace.time_s, trace.level
    marks = [0]
    for row in range(len(time_s)):
        if time_s[row] - time_s[marks[-1]] > time_s[-1] / 24:
            marks.append(row)
    slopes = sorted([(level[b] - level[a]) / (time_s[b] - time_s[a]) for a, b in zip(marks, marks[1:])])
    low, high = slopes[len(slopes) // 3], slopes[2 * len(slopes) // 3]
    drift = max(low, min(high, 0.0))  # none, unless two thirds of the trace agree on its sign
    trace.level = [value - drift * time for time, value in zip(time_s, level)]


def _extremes(trace: Trace) -> tuple[list[int], list[int]]:
    """Valleys, and the apexes between them, that stand clear of the noise."""
    level, sigma = trace.level, trace.sigma
    turns: list[int] = []
    sense, extreme, bound = -1, 0, -1e30
    for row in range(len(level)):
        value, doubt = sense * level[row], _APEX_SIGMAS * sigma[row]
        if value - doubt > bound:
            extreme, bound = row, value - doubt
        elif value + doubt < bound:
            turns.append(extreme)
            sense, extreme, bound = -sense, row, -value - doubt
    turns.append(extreme)
    valleys = turns[::2]
    return valleys, turns[1::2][: len(valleys) - 1]


class _Flank:
    """Follows one side of an apex outwards to its ``foot``: the baseline if that comes by ``limit``, or the valley."""

    def __init__(self, trace: Trace, apex: int, valley: int, limit: int) -> None:
        self._trace = trace
        self._outwards = outwards = 1 if valley > apex else -1
        steepest = steepest_chord(trace.time_s, trace.level, trace.sigma, apex, valley)
        self._reach_s = abs(trace.time_s[steepest] - trace.time_s[apex])
        self.fall = trace.level[apex] - trace.level[steepest]
        self.foot, self.meets_baseline = valley, False
        far = steepest
        for near in range(steepest, limit + outwards, outwards):
            while (
                abs(trace.time_s[far] - trace.time_s[near]) < _STRAIGHT_REACHES * self._reach_s or abs(far - near) < 3
            ):
                far += outwards
                if not 0 <= far < len(trace.level):
                    return
            if self._is_baseline(near, far, abs(trace.time_s[near] - trace.time_s[apex]) / self._reach_s):
                # Noise hides the last of a tail, so the foot is put some way into the straight stretch.
                middle = (near + far) // 2
                self.foot, self.meets_baseline = min(middle, limit) if outwards > 0 else max(middle, limit), True
                return

    def _is_baseline(self, near: int, far: int, reaches: float) -> bool:
        trace = self._trace
        ends_sigma = (trace.sigma[near] + trace.sigma[far]) / 2
        steepest = _BASELINE_SLOPE * self.fall / self._reach_s
        if abs(trace.level[far] - trace.level[near]) > steepest * abs(trace.time_s[far] - trace.time_s[near]):
            return False
        allowed = _STRAIGHT_SHARE * self.fall * reaches * reaches + ends_sigma
        for row in range(near + self._outwards, far, self._outwards):
            if abs(trace.above_chord(row, near, far)) > allowed + _STRAIGHT_SIGMAS * trace.sigma[row]:
                return False
        return True


def _lowered(trace: Trace, outline: Outline) -> list[Outline]:
    """Splits a cluster at its lowest valley if the baseline meets that, or passes over a peak.

    A lone valley far below the baseline is a negative dip, and the baseline goes on above it.
    """
    bounds, apexes = outline.bounds, outline.apexes
    depths = [-trace.above_chord(row, bounds[0], bounds[-1]) for row in bounds]
    heights = [trace.above_chord(row, bounds[0], bounds[-1]) for row in apexes]
    for valley in sorted(range(1, len(apexes)), key=lambda bound: (-depths[bound], bound)):
        lesser, depth = min(heights[valley - 1], heights[valley]), depths[valley]
        if depth < -_STRAIGHT_SIGMAS * trace.sigma[bounds[valley]] or depth < -0.01 * abs(lesser):
            break
        beside = max(depths[valley - 1], depths[valley + 1])
        if depth < 0.1 * lesser or depth < 3 * beside:
            return [part for half in outline.split(valley) for part in _lowered(trace, half)]
    return [outline]
