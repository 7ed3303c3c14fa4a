"""Divides a trace into clusters: runs of apexes with no baseline between them."""

from peakwire_edge.detect.chords import steep_part
from peakwire_edge.detect.flank import STRAIGHT_SIGMAS, Flank, lowest
from peakwire_edge.detect.history import PASS_ROWS, Trace

_APEX_SIGMAS = 4.0  # at the apex and again at the valley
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
    drift = _remove_drift(trace)
    trace.pause()
    apexes = [apex for apex in _apexes(trace) if not (drift and _is_bend_in_drift(trace, apex, drift))]
    over, eluting = [], False
    for front, rear in _claims(trace, apexes, 0, len(trace.level) - 1):
        eluting = not run_ended and (rear.runs_out or _may_be_rider(trace, front, rear))
        if not eluting:
            over.append(_outline(trace, front, rear, apexes))
            continue
        if len([apex for apex in apexes if apex > front.foot]) > _MOST_APEXES:
            outline = _outline(trace, front, rear, apexes)
            later = range((len(outline.apexes) + 1) // 2, len(outline.apexes))
            if later:
                outline = outline.split(min(later, key=lambda bound: trace.level[outline.bounds[bound]]))[0]
            over.append(outline)
        break
    return [part for outline in over for part in _lowered(trace, outline)], eluting


def _claims(trace: Trace, apexes: list[int], first: int, last: int) -> list[tuple[Flank, Flank]]:
    """The tallest apex claims all that lies between its feet. What is left on each side is shared out likewise."""
    claims, stretches = [], [(first, last)]
    while stretches:
        first, last = stretches.pop()
        inside = [apex for apex in apexes if first < apex < last]
        if inside:
            front, rear = _flanks_of_tallest(trace, inside, first, last)
            if len(inside) > 1:  # the tallest may be only a rider, on a broad peak whose own apex is lower
                rival = _flanks_of_tallest(trace, [apex for apex in inside if apex != front.apex], first, last)
                if _carries(rival[0], rival[1], front, rear):
                    front, rear = rival
            front.take_in(inside, first)
            rear.take_in(inside, last)
            claims.append((front, rear))
            stretches += [(first, front.foot), (rear.foot, last)]
    return sorted(claims, key=lambda claim: claim[0].apex)


def _flanks_of_tallest(trace: Trace, apexes: list[int], first: int, last: int) -> tuple[Flank, Flank]:
    apex = max(apexes, key=lambda row: trace.level[row])
    front, rear = Flank(trace, apex, first), Flank(trace, apex, last)
    front.bridge_dip(first, rear)
    rear.bridge_dip(last, front)
    return front, rear


def _carries(front: Flank, rear: Flank, rider_front: Flank, rider_rear: Flank) -> bool:
    narrow = min(rider_front.reach_s, rider_rear.reach_s) < _RIDER_REACH * min(front.reach_s, rear.reach_s)
    smaller = min(rider_front.fall, rider_rear.fall) < min(front.fall, rear.fall)
    return narrow and smaller and front.foot < rider_front.apex < rear.foot


def _outline(trace: Trace, front: Flank, rear: Flank, all_apexes: list[int]) -> Outline:
    inside = [front.foot] + [apex for apex in all_apexes if front.foot < apex < rear.foot] + [rear.foot]
    apexes, riders, limit = [], [], front.foot
    for apex, following in zip(inside[1:], inside[2:]):
        before, after = Flank(trace, apex, limit), Flank(trace, apex, following)
        reach_s = max(before.reach_s, after.reach_s)
        if apex != front.apex and reach_s < _RIDER_REACH * min(front.reach_s, rear.reach_s):
            first, last = before.skim_foot(reach_s, limit), after.skim_foot(reach_s, following)
            riders.append(Outline([first, last], [apex], []))
            limit = min(last, following - 1)
        else:
            apexes.append(apex)
            limit = apex
    valleys = [lowest(trace, one, other) for one, other in zip(apexes, apexes[1:])]
    return Outline([front.foot] + valleys + [rear.foot], apexes, riders)


def _is_raised(trace: Trace, front: Flank, rear: Flank, low: int) -> bool:
    """A peak stands on something of at least a fifth of its own height above row ``low``."""
    feet = (trace.level[front.foot] + trace.level[rear.foot]) / 2
    return feet - trace.level[low] > min(front.fall, rear.fall) / 5


def _may_be_rider(trace: Trace, front: Flank, rear: Flank) -> bool:
    """The signal has risen under a peak, and a broad peak may yet come of that."""
    waited_s = trace.time_s[-1] - trace.time_s[rear.foot]
    patience_s = min(trace.time_s[front.foot], _RIDER_WAIT_REACHES * rear.reach_s)
    return waited_s < patience_s and _is_raised(trace, front, rear, lowest(trace, 0, front.apex))


def _remove_drift(trace: Trace) -> float:
    """Takes off the slope that the trace has for most of the time, so that a peak on a gradient has an apex."""
    time_s, level = trace.time_s, trace.level
    marks, span_s = [0], time_s[-1] / 24
    due_s = time_s[0] + span_s
    for row in range(len(time_s)):
        if not row % PASS_ROWS:
            trace.pause()
        if time_s[row] > due_s:
            marks.append(row)
            due_s = time_s[row] + span_s
    slopes = sorted([(level[b] - level[a]) / (time_s[b] - time_s[a]) for a, b in zip(marks, marks[1:])])
    low, high = slopes[len(slopes) // 3], slopes[2 * len(slopes) // 3]
    drift = max(low, min(high, 0.0))  # none, unless two thirds of the trace agree on its sign
    for row in range(len(time_s) if drift else 0):
        if not row % PASS_ROWS:
            trace.pause()
        level[row] -= drift * time_s[row]
    return drift


def _is_bend_in_drift(trace: Trace, apex: int, drift: float) -> bool:
    """Where a gradient levels off, taking away its mean slope leaves a broad arch that the signal never had."""
    time_s, level = trace.time_s, trace.level
    trace.pause()
    ends = [lowest(trace, apex, limit) for limit in (0, len(level) - 1)]
    front, rear = [steep_part(time_s, level, trace.sigma, apex, end) for end in ends]
    climbing = any(level[apex] - level[row] < drift * (time_s[row] - time_s[apex]) for row in (front, rear))
    return climbing and time_s[rear] - time_s[front] > time_s[-1] / 4


def _apexes(trace: Trace) -> list[int]:
    """The maxima that stand clear of the noise on both sides."""
    level, sigma = trace.level, trace.sigma
    turns: list[int] = []
    sense, extreme, bound = -1, 0, -1e30
    for row in range(len(level)):
        if not row % PASS_ROWS:
            trace.pause()
        value, doubt = sense * level[row], _APEX_SIGMAS * sigma[row]
        if value - doubt > bound:
            extreme, bound = row, value - doubt
        elif value + doubt < bound:
            turns.append(extreme)
            sense, extreme, bound = -sense, row, -value - doubt
    return turns[1::2]


def _lowered(trace: Trace, outline: Outline) -> list[Outline]:
    """Splits a cluster at its lowest valley if the baseline meets that, or passes over a peak.

    A lone valley far below the baseline, and below both its ends, is a negative dip. The baseline goes on above it.
    """
    trace.pause()
    bounds, apexes = outline.bounds, outline.apexes
    depths = [-trace.above_chord(row, bounds[0], bounds[-1]) for row in bounds]
    heights = [trace.above_chord(row, bounds[0], bounds[-1]) for row in apexes]
    for valley in sorted(range(1, len(apexes)), key=lambda bound: (-depths[bound], bound)):
        lesser, depth = min(heights[valley - 1], heights[valley]), depths[valley]
        if depth < -STRAIGHT_SIGMAS * trace.sigma[bounds[valley]] or depth < -0.01 * abs(lesser):
            break
        beside = max(depths[valley - 1], depths[valley + 1])
        under_feet = min(trace.level[bounds[0]], trace.level[bounds[-1]]) - trace.level[bounds[valley]]
        if min(depth, under_feet) < 0.1 * lesser or depth < 3 * beside:
            return [part for half in outline.split(valley) for part in _lowered(trace, half)]
    return [outline]
