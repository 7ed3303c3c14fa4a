"""Measures the peaks of a cluster above a straight baseline, with perpendicular drops between them."""

from peakwire_edge.detect.chords import shoulders_on
from peakwire_edge.detect.events import FRONT_SHOULDER, MAJOR, RANK_NOT_APPLICABLE, REAR_SHOULDER, PeakJudged
from peakwire_edge.detect.history import Trace
from peakwire_edge.detect.smoothing import smoothed
from peakwire_edge.detect.survey import Outline

_HEIGHT_SIGMAS = 5.0
_HIDDEN_FOOT = 0.05  # of the height: a valley as high as this hides the flank's foot
_HOLLOW = 0.2  # a Gaussian's flank sags by over 0.3
_STEP_LOPSIDED = 3.0  # the longer half width over the shorter
_SWELL_WIDTH = 0.15  # of the retention time, which would be a column of 250 plates
_SWELL_SIGMAS = 100.0
_TAIL_RISE, _TAIL_CONSTANTS = 3.0, 0.9  # a tail is so many times as high as a valley, about that far from it
_SHAPE_SIGMAS = 50.0
_CUT_OFF = 0.05  # of the height: the signal is still so high when the run ends
_TOP_DEPTH, _FLAT_TIMES = 0.003, 4.5  # two fused peaks with no valley have a top 3 times a Gaussian's
_SMOOTHING = 0.45  # of the shorter half width


def measure_peaks(trace: Trace, outline: Outline, channels: int) -> list[PeakJudged]:
    """In order of time, and as yet without cluster number or purity. Riders are skimmed off ``trace``."""
    peaks = []
    for rider in outline.riders:
        peaks += _Profile(trace, rider, channels).peaks()
        first, last = rider.bounds[0], rider.bounds[-1]
        for row in range(first + 1, last):
            trace.level[row] -= trace.above_chord(row, first, last)
    return sorted(peaks + _Profile(trace, outline, channels).peaks(), key=lambda peak: peak.apex_us)


def unfinished_rise(trace: Trace) -> tuple[int, float]:
    """When the signal last left its lowest level, if it has not come back, and the area since then."""
    time_s, level = trace.time_s, trace.level
    least, row, area = min(level), len(level) - 1, 0.0
    rise = level[row] - least
    while rise > 2 * _HEIGHT_SIGMAS * max(trace.sigma) and level[row] - least > _CUT_OFF * rise:
        trace.pause()
        area += (level[row] + level[row - 1] - 2 * least) / 2 * (time_s[row] - time_s[row - 1])
        row -= 1
    return trace.origin_us + round(1e6 * time_s[row]), area


class _Profile:
    """A cluster's signal above its baseline. It is the total of the channels, and its peaks are of their mean."""

    def __init__(self, trace: Trace, outline: Outline, channels: int) -> None:
        first, last = outline.bounds[0], outline.bounds[-1]
        trace.pause()
        self._pause = trace.pause
        self._channels = channels
        self._origin_us = trace.origin_us
        self._hold_s = trace.hold_s
        self._left_high = trace.level[last] - trace.level[first] if last >= len(trace.level) - 2 else 0
        self._bounds = [row - first for row in outline.bounds]
        self._apexes = [row - first for row in outline.apexes]
        self._time_s = trace.time_s[first : last + 1]
        self._sigma = trace.sigma[first : last + 1]
        self._height = trace.above_baseline(first, last)

    def peaks(self) -> list[PeakJudged]:
        found: list[PeakJudged] = []
        last_top = last_end = -1
        for front, apex, rear in zip(self._bounds, self._apexes, self._bounds[1:]):
            self._pause()
            top = self._top(front, rear)
            if front < top < rear and self._height[apex] > _HEIGHT_SIGMAS * self._sigma[apex]:
                start, end = self._landing(top, front), self._landing(top, rear)
                if not self._is_baseline(start, top, end):
                    parts = self._with_shoulders(start, top, end)
                    if start == last_end:
                        owed = self._owed_across(last_top, start, top) / self._channels
                        owed = max(-found[-1].area / 2, min(owed, parts[0].area / 2))
                        found[-1].area += owed
                        parts[0].area -= owed
                    found, last_top, last_end = found + parts, top, end
        return [peak for peak in found if peak.area > 0]

    def _owed_across(self, before: int, valley: int, after: int) -> float:
        """What a drop at a low valley takes from the earlier peak, less what it takes from the later.

        Where two tails with time constants τ₁ and τ₂ meet at a height h, their slopes cancel. They then have
        the shares τ₁ : τ₂ of h, and what lies beyond the drop differs by h(τ₁ − τ₂).
        """
        low, tops = self._height[valley], (self._height[before], self._height[after])
        if not 0 < _TAIL_RISE * low < min(tops):
            return 0.0
        from_s, to_s = [self._crossing(apex, valley, _TAIL_RISE * low) for apex in (before, after)]
        # Between peaks of one size the drop is fair, and this would only add the error of the valley's place.
        return (1 - (min(tops) / max(tops)) ** 2) * low * (2 * self._time_s[valley] - from_s - to_s) / _TAIL_CONSTANTS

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
        front_s, rear_s = (
            apex_s - self._crossing(apex, start, height / 2),
            self._crossing(apex, end, height / 2) - apex_s,
        )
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
        """A shoulder is about as wide as its parent, so whatever is far narrower is smoothed away first."""
        apex_s, half = self._time_s[apex], self._height[apex] / 2
        span_s = _SMOOTHING * min([abs(self._crossing(apex, foot, half) - apex_s) for foot in (start, end)])
        time_s, sigma = self._time_s[start : end + 1], self._sigma[start : end + 1]
        level = smoothed(time_s, self._height[start : end + 1], span_s, self._pause)
        top = max(range(1, end - start), key=lambda row: level[row])
        flanks = [shoulders_on(time_s, level, sigma, top, foot, span_s, self._pause) for foot in (0, end - start)]
        front, rear = [[(start + a, start + b, start + s) for a, b, s in flank] for flank in flanks]
        first, last = front[0][0] if front else start, rear[0][0] if rear else end
        peaks = [self._measure(s, b, a, FRONT_SHOULDER) for a, b, s in reversed(front)]
        peaks.append(self._measure(first, apex if first < apex < last else start + top, last, MAJOR))
        return peaks + [self._measure(a, b, s, REAR_SHOULDER) for a, b, s in rear]

    def _measure(self, start: int, apex: int, end: int, kind: int) -> PeakJudged:
        time_s, heights = self._time_s, self._height
        self._pause()
        area = sum((heights[i] + heights[i + 1]) * (time_s[i + 1] - time_s[i]) for i in range(start, end)) / 2
        self._pause()
        apex_s, height = self._vertex(apex) if kind == MAJOR else (time_s[apex], heights[apex])
        width_s = self._crossing(apex, end, height / 2) - self._crossing(apex, start, height / 2)
        apex_us, start_us, end_us = [self._origin_us + round(1e6 * at) for at in (apex_s, time_s[start], time_s[end])]
        height, area = height / self._channels, area / self._channels
        peak = PeakJudged(0, apex_us, start_us, end_us, round(1e6 * width_s), height, area, kind, RANK_NOT_APPLICABLE)
        if end == len(heights) - 1 and self._left_high > _CUT_OFF * heights[apex] + _HEIGHT_SIGMAS * self._sigma[end]:
            peak.is_cut_off = True
        elif kind == MAJOR and heights[apex] > _SHAPE_SIGMAS * self._sigma[apex]:
            self._judge_shape(peak, start, apex, end)
        return peak

    def _judge_shape(self, peak: PeakJudged, start: int, apex: int, end: int) -> None:
        """A Gaussian is within a small share d of its top for √(d / ln 2) of its width; a clipped peak for longer."""
        self._pause()
        top = self._height[apex]
        depth = max(_TOP_DEPTH, _HEIGHT_SIGMAS * self._sigma[apex] / top)
        top_s = self._crossing(apex, end, top - depth * top) - self._crossing(apex, start, top - depth * top)
        peak.is_clipped = top_s > max(_FLAT_TIMES * 1.2e-6 * depth**0.5 * peak.width_us, 1.6 * self._hold_s)
        if max(self._height[start], self._height[end]) < top / 10:
            # From the middle at half height, which noise moves less than it does the apex.
            middle_s = (self._crossing(apex, start, top / 2) + self._crossing(apex, end, top / 2)) / 2
            front_s, rear_s = [abs(self._crossing(apex, foot, top / 10) - middle_s) for foot in (start, end)]
            peak.asymmetry = rear_s / front_s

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

    def _crossing(self, apex: int, bound: int, height: float) -> float:
        """When a flank has come down to that height, or its bound if it stays higher."""
        outwards = 1 if bound > apex else -1
        for row in range(apex, bound, outwards):
            inner, outer = self._height[row], self._height[row + outwards]
            if inner > height >= outer:
                share = (inner - height) / (inner - outer)
                return self._time_s[row] + share * (self._time_s[row + outwards] - self._time_s[row])
        return self._time_s[bound]
