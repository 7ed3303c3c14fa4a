"""Divides a trace into clusters: runs of apexes with no baseline between them.

Baseline is where the trace runs straight, for a stretch as long as the peak beside it is wide. Nothing
asks it to return to an earlier level, so a cluster ends as well after a step or on a hump as anywhere.
"""

from peakwire_edge.detect.chords import steep_part
from peakwire_edge.detect.history import Trace

_APEX_SIGMAS = 4.0  # at the apex and again at the valley
_STRAIGHT_SIGMAS = 3.5
_STRAIGHT_SHARE = 5e-5  # of the peak's fall, at one reach from the apex; it grows as the distance squared
_MOST_REACHES = 10.0  # beyond which it grows no more
_STRAIGHT_REACHES = 1.4  # a reach is the time from the apex to the end of its steep part
_SLOPING_REACHES = 3.5  # a slope must be straight for longer, since a tail can be so by chance
_STEEPEST = 0.5  # of the peak's fall, over the straight stretch
_RIDER_REACH = 0.25  # of its parent's
_RIDER_WAIT_REACHES = 50
_MOST_APEXES = 12  # more would leave each too few rows


class Outline:
    """The rows of a cluster.

    ``bounds`` are its front foot, the valleys between its apexes, and its rear foot. ``riders`` are narrow
    peaks that stand on a broad one, and have its flank for their baseline.
    """

    def __init__(self, bounds: list[int], apexes: list[int], riders: "list[Outline]") -> None:
        self.bounds = bounds
        self.apexes = apexes
        self.riders = riders

    def split(self, valley: int) -> "list[Outline]":
        row = self.bounds[valley]
        return [
            Outline(self.bounds[: valley + 1], self.apexes[:valley], [r for r in self.riders if r.apexes[0] < row]),
            Outline(self.bounds[valley:], self.apexes[valley:], [r for r in self.riders if r.apexes[0] >= row]),
        ]


def survey(trace: Trace, run_ended: bool) -> tuple[list[Outline], bool]:
    """The clusters that are over, and whether more are still eluting. Takes the drift out of ``trace``."""
    _remove_drift(trace)
    apexes = _apexes(trace)
    over, eluting = [], False
    for front, rear in _claims(trace, apexes, 0, len(trace.level) - 1):
        outline = _outline(trace, front, rear, apexes)
        eluting = not run_ended and (rear.runs_out or _may_be_rider(trace, front, rear))
        if not eluting:
            over.append(outline)
            continue
        if len([apex for apex in apexes if apex > front.foot]) > _MOST_APEXES:
            later = range((len(outline.apexes) + 1) // 2, len(outline.apexes))
            if later:
                outline = outline.split(min(later, key=lambda bound: trace.level[outline.bounds[bound]]))[0]
            over.append(outline)
        break
    return [part for outline in over for part in _lowered(trace, outline)], eluting


def _claims(trace: Trace, apexes: list[int], first: int, last: int) -> "list[tuple[_Flank, _Flank]]":
    """The tallest apex claims all that lies between its feet. What is left on each side is shared out likewise."""
    claims, stretches = [], [(first, last)]
    while stretches:
        first, last = stretches.pop()
        inside = [apex for apex in apexes if first < apex < last]
        if inside:
            front, rear = _flanks_of_tallest(trace, inside, first, last)
            outside = [apex for apex in inside if not front.foot <= apex <= rear.foot]
            if outside and _is_raised(trace, front, rear, _lowest(trace, first, last)):
                # The tallest may be only a rider, on a broad peak whose own apex is lower.
                rival = _flanks_of_tallest(trace, outside, first, last)
                if rival[0].foot < front.apex < rival[1].foot and min(rival[0].fall, rival[1].fall) > front.fall:
                    front, rear = rival
            claims.append((front, rear))
            stretches += [(first, front.foot), (rear.foot, last)]
    return sorted(claims, key=lambda claim: claim[0].apex)


def _flanks_of_tallest(trace: Trace, apexes: list[int], first: int, last: int) -> "tuple[_Flank, _Flank]":
    apex = max(apexes, key=lambda row: trace.level[row])
    front, rear = _Flank(trace, apex, first), _Flank(trace, apex, last)
    front.bridge_dip(first, rear)
    rear.bridge_dip(last, front)
    return front, rear


def _outline(trace: Trace, front: "_Flank", rear: "_Flank", all_apexes: list[int]) -> Outline:
    inside = [front.foot] + [apex for apex in all_apexes if front.foot < apex < rear.foot] + [rear.foot]
    apexes, riders, limit = [], [], front.foot
    for apex, following in zip(inside[1:], inside[2:]):
        before, after = _Flank(trace, apex, limit), _Flank(trace, apex, following)
        reach_s = max(before.reach_s, after.reach_s)
        if apex != front.apex and reach_s < _RIDER_REACH * min(front.reach_s, rear.reach_s):
            first, last = before.skim_foot(reach_s, limit), after.skim_foot(reach_s, following)
            riders.append(Outline([first, last], [apex], []))
            limit = min(last, following - 1)
        else:
            apexes.append(apex)
            limit = apex
    valleys = [_lowest(trace, one, other) for one, other in zip(apexes, apexes[1:])]
    return Outline([front.foot] + valleys + [rear.foot], apexes, riders)


def _is_raised(trace: Trace, front: "_Flank", rear: "_Flank", low: int) -> bool:
    """A peak stands on something of at least a fifth of its own height above row ``low``."""
    feet = (trace.level[front.foot] + trace.level[rear.foot]) / 2
    return feet - trace.level[low] > min(front.fall, rear.fall) / 5


def _may_be_rider(trace: Trace, front: "_Flank", rear: "_Flank") -> bool:
    """The signal has risen under a peak, and a broad peak may yet come of that."""
    waited_s = trace.time_s[-1] - trace.time_s[rear.foot]
    patience_s = min(trace.time_s[front.foot], _RIDER_WAIT_REACHES * rear.reach_s)
    return waited_s < patience_s and _is_raised(trace, front, rear, _lowest(trace, 0, front.apex))


def _lowest(trace: Trace, one: int, other: int) -> int:
    """The row that is most surely low, from beside ``one`` as far as ``other``."""
    outwards = 1 if other > one else -1
    return min(range(one + outwards, other + outwards, outwards), key=lambda row: trace.level[row] + trace.sigma[row])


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
    for row, time in enumerate(time_s):
        level[row] -= drift * time


def _apexes(trace: Trace) -> list[int]:
    """The maxima that stand clear of the noise on both sides."""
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
    return turns[1::2]


class _Flank:
    """Follows one side of an apex outwards to its ``foot``: the baseline, or else the lowest row up to ``limit``."""

    def __init__(self, trace: Trace, apex: int, limit: int) -> None:
        self._trace = trace
        self._outwards = 1 if limit > apex else -1
        self.apex = apex
        self.foot = _lowest(trace, apex, limit)
        steep = steep_part(trace.time_s, trace.level, trace.sigma, apex, self.foot)
        self.reach_s = abs(trace.time_s[steep] - trace.time_s[apex])
        self.fall = trace.level[apex] - trace.level[steep]
        self.meets_baseline = False
        self.runs_out = False  # of rows, before it has come to the baseline or the limit
        self._follow(steep, limit)

    def bridge_dip(self, limit: int, other: "_Flank") -> None:
        """Moves a foot that lies in a negative dip to ``limit``, if that is nearly level with the other foot."""
        level = self._trace.level
        depth = level[other.foot] - level[self.foot]
        if not self.meets_baseline and abs(level[limit] - level[other.foot]) < depth / 3:
            self.foot = limit

    def skim_foot(self, reach_s: float, limit: int) -> int:
        """A rider's foot. Its parent's flank is curved, so the baseline is not sought farther than two reaches."""
        time_s, row = self._trace.time_s, self.apex + self._outwards
        while row != limit and abs(time_s[row] - time_s[self.apex]) < 2 * reach_s:
            row += self._outwards
        return row

    def _follow(self, steep: int, limit: int) -> None:
        trace, outwards, far = self._trace, self._outwards, steep
        for near in range(steep, limit + outwards, outwards):
            far = self._beyond(near, far, _STRAIGHT_REACHES)
            if far < 0:
                return
            reaches = min(_MOST_REACHES, abs(trace.time_s[near] - trace.time_s[self.apex]) / self.reach_s)
            allowed = _STRAIGHT_SHARE * self.fall * reaches * reaches + (trace.sigma[near] + trace.sigma[far]) / 2
            if not self._is_straight(near, far, allowed):
                continue
            rise = abs(trace.level[far] - trace.level[near])
            if rise > _STRAIGHT_SIGMAS * allowed:
                farther = self._beyond(near, far, _SLOPING_REACHES)
                if farther < 0:
                    return
                if rise > _STEEPEST * self.fall or not self._is_straight(near, farther, 2 * allowed):
                    continue
            # Noise hides the last of a tail, so the foot is put some way into the straight stretch.
            middle = (near + far) // 2
            self.foot, self.meets_baseline = min(middle, limit) if outwards > 0 else max(middle, limit), True
            return

    def _beyond(self, near: int, far: int, reaches: float) -> int:
        """The first row from ``far`` on that is so many reaches from ``near``, or -1 if the rows run out."""
        time_s = self._trace.time_s
        while abs(time_s[far] - time_s[near]) < reaches * self.reach_s or abs(far - near) < 2.5 * reaches:
            far += self._outwards
            if not 0 <= far < len(time_s):
                self.runs_out = True
                return -1
        return far

    def _is_straight(self, near: int, far: int, allowed: float) -> bool:
        trace, middle = self._trace, (near + far) // 2
        for rows in (range(middle, far, self._outwards), range(near, middle, self._outwards)):  # likeliest first
            for row in rows:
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
