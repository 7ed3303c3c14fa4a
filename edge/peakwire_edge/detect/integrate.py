"""Measures the peaks of a cluster above a straight baseline, with perpendicular drops between them."""

from peakwire_edge.detect.chords import COARSE_POINTS, judge_flank
from peakwire_edge.detect.events import FRONT_SHOULDER, MAJOR, RANK_NOT_APPLICABLE, REAR_SHOULDER, PeakJudged
from peakwire_edge.detect.history import Trace
from peakwire_edge.detect.survey import Outline

_HEIGHT_SIGMAS = 5.0
_HIDDEN_FOOT = 0.05  # of the height: a valley as high as this hides the flank's foot
_HOLLOW = 0.2  # a Gaussian's flank sags by over 0.3
_STEP_LOPSIDED = 3.0  # the longer half width over the shorter
_SWELL_WIDTH = 0.15  # of the retention time, which would be a column of 250 plates
_SWELL_SIGMAS = 100.0
_LEAST_SHOULDER = 0.01  # of its parent's height: lower down, a turn is the baseline's own unevenness


def measure_peaks(trace: Trace, outline: Outline, channels: int) -> list[PeakJudged]:
    """In order of time, and as yet without cluster number or purity. Riders are skimmed off ``trace``."""
    peaks = []
    for rider in outline.riders:
        peaks += _Profile(trace, rider, channels).peaks()
        first, last = rider.bounds[0], rider.bounds[-1]
        for row in range(first + 1, last):
            trace.level[row] -= trace.above_chord(row, first, last)
    return sorted(peaks + _Profile(trace, outline, channels).peaks(), key=lambda peak: peak.apex_us)


class _Profile:
    """A cluster's signal above its baseline. It is the total of the channels, and its peaks are of their mean."""

    def __init__(self, trace: Trace, outline: Outline, channels: int) -> None:
        first, last = outline.bounds[0], outline.bounds[-1]
        trace.pause()
        self._pause = trace.pause
        self._channels = channels
        self._origin_us = trace.origin_us
        self._bounds = [row - first for row in outline.bounds]
        self._apexes = [row - first for row in outline.apexes]
        self._time_s = trace.time_s[first : last + 1]
        self._sigma = trace.sigma[first : last + 1]
        self._height = trace.above_baseline(first, last)

    def peaks(self) -> list[PeakJudged]:
        found = []
        for front, apex, rear in zip(self._bounds, self._apexes, self._bounds[1:]):
            self._pause()
            top = self._top(front, rear)
            if front < top < rear and self._height[apex] > _HEIGHT_SIGMAS * self._sigma[apex]:
                start, end = self._landing(top, front), self._landing(top, rear)
                if not self._is_baseline(start, top, end):
                    found += self._with_shoulders(start, top, end)
        return [peak for peak in found if peak.area > 0]

    def _top(self, front: int, rear: int) -> int:
        """The highest row, or the middle one of a flat top."""
        time_s, heights = self._time_s, self._height
        top = max(range(front, rear + 1), key=lambda row: heights[row] - self._sigma[row])
        self._pause()
        flat = [row for row in range(front, rear + 1) if abs(heights[row] - heights[top]) <= 1e-4 * abs(heights[top])]
        if len(flat) < 3:
            return top
        middle_s = (time_s[flat[0]] + time_s[flat[-1]]) / 2
        return min(flat, key=lambda row: abs(time_s[row] - middle_s))

    def _landing(self, apex: int, bound: int) -> int:
        """Where a flank ends: at its bound, or where it sinks under the baseline into a dip."""
        self._pause()
        outwards = 1 if bound > apex else -1
        above = apex + outwards
        for row in range(above, bound, outwards):
            if self._height[row] < -_HEIGHT_SIGMAS * self._sigma[row]:
                return above
            if self._height[row] > 0:
                above = row
        return bound

    def _is_baseline(self, start: int, apex: int, end: int) -> bool:
        """Steps and swells in the baseline also stand above a straight line, but lack a peak's hollow flanks."""
        apex_s, height = self._time_s[apex], self._height[apex]
        front_s, rear_s = apex_s - self._half_way(apex, start, height), self._half_way(apex, end, height) - apex_s
        front, rear = self._hollow(apex, start), self._hollow(apex, end)
        if max(front_s, rear_s) > _STEP_LOPSIDED * min(front_s, rear_s):
            return (front if front_s > rear_s else rear) < _HOLLOW / 2
        slow = front_s + rear_s > _SWELL_WIDTH * (self._origin_us * 1e-6 + apex_s)
        return slow and height < _SWELL_SIGMAS * max(self._sigma) and min(front, rear) < _HOLLOW

    def _hollow(self, apex: int, foot: int) -> float:
        """How far a flank sags under its chord, as a share of the height."""
        time_s, heights = self._time_s, self._height
        self._pause()
        if foot in self._bounds[1:-1] and heights[foot] > _HIDDEN_FOOT * heights[apex]:
            return 1.0
        slope = (heights[apex] - heights[foot]) / (time_s[apex] - time_s[foot])
        rows = range(min(apex, foot), max(apex, foot))
        sag = max(heights[foot] + slope * (time_s[i] - time_s[foot]) - heights[i] - self._sigma[i] for i in rows)
        return sag / heights[apex]

    def _with_shoulders(self, start: int, apex: int, end: int) -> list[PeakJudged]:
        front, rear = self._shoulders(apex, start), self._shoulders(apex, end)
        peaks = [self._measure(s, b, a, FRONT_SHOULDER) for a, b, s in reversed(front)]
        peaks.append(self._measure(front[0][0] if front else start, apex, rear[0][0] if rear else end, MAJOR))
        return peaks + [self._measure(a, b, s, REAR_SHOULDER) for a, b, s in rear]

    def _shoulders(self, apex: int, foot: int) -> list[tuple[int, int, int]]:
        self._pause()
        shoulders = judge_flank(self._time_s, self._height, self._sigma, apex, foot, self._pause)
        if not shoulders:  # the true apex lies between rows, and a faint turn may show only from the next one
            self._pause()
            beside = apex + (1 if foot > apex else -1)
            faint = judge_flank(self._time_s, self._height, self._sigma, beside, foot, self._pause)
            shoulders = [points for points in faint if abs(points[0] - beside) > COARSE_POINTS]
        while shoulders and self._height[shoulders[-1][1]] < _LEAST_SHOULDER * self._height[apex]:
            shoulders.pop()
        return shoulders[:-1] + [(a, b, foot) for a, b, _ in shoulders[-1:]]

    def _measure(self, start: int, apex: int, end: int, kind: int) -> PeakJudged:
        time_s, heights = self._time_s, self._height
        self._pause()
        area = sum((heights[i] + heights[i + 1]) * (time_s[i + 1] - time_s[i]) for i in range(start, end)) / 2
        self._pause()
        apex_s, height = self._vertex(apex) if kind == MAJOR else (time_s[apex], heights[apex])
        width_s = self._half_way(apex, end, height) - self._half_way(apex, start, height)
        apex_us, start_us, end_us = [self._origin_us + round(1e6 * at) for at in (apex_s, time_s[start], time_s[end])]
        height, area = height / self._channels, area / self._channels
        return PeakJudged(0, apex_us, start_us, end_us, round(1e6 * width_s), height, area, kind, RANK_NOT_APPLICABLE)

    def _vertex(self, apex: int) -> tuple[float, float]:
        """The top of the parabola through three rows."""
        time_s, heights = self._time_s, self._height
        before_s, after_s = time_s[apex] - time_s[apex - 1], time_s[apex + 1] - time_s[apex]
        rise, fall = (heights[apex] - heights[apex - 1]) / before_s, (heights[apex] - heights[apex + 1]) / after_s
        if min(rise, fall) < 0 or rise + fall == 0:
            return time_s[apex], heights[apex]
        curvature = (rise + fall) / (before_s + after_s)
        shift_s = (rise / curvature - before_s) / 2
        return time_s[apex] + shift_s, heights[apex] + curvature * shift_s * shift_s

    def _half_way(self, apex: int, bound: int, height: float) -> float:
        """When a flank is at half height, or its bound if it stays higher."""
        outwards = 1 if bound > apex else -1
        for row in range(apex, bound, outwards):
            inner, outer = self._height[row], self._height[row + outwards]
            if inner > height / 2 >= outer:
                share = (inner - height / 2) / (inner - outer)
                return self._time_s[row] + share * (self._time_s[row + outwards] - self._time_s[row])
        return self._time_s[bound]
