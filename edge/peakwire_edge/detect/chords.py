"""Maximum-point gradient peak judging (T. Yoshihara, Hitachi, US patent application 809,199 of 1985).

Chords are drawn from the apex T to each point of a flank in turn. On a lone peak they steepen as far as
one point, A, and then flatten all the way to the foot, S. If they steepen again on the way, the flank
carries a shoulder: the flattest chord touches it at its top, B. The next shoulder is sought by
chords from that top, since those from T hardly turn so far out.
They turn only on a shoulder of a third of its parent or more. For a smaller one, a short chord is slid down
the flank instead, and is judged in the same way. A sloping baseline adds the same to every gradient,
so it moves none of these points.
"""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    Floats = Sequence[float]
    Pause = Callable[[], None]
    Chords = Iterator[tuple[int, float, float]]  # the point, the gradient and its doubt

_TURN_SIGMAS = 2.2  # at each end of a turn
_LEAST_TURN = 0.005  # of the gradient: on a very quiet signal, less than this is the peak's own shape
_FALL_SIGMAS = 4.0  # at each end of the fall beyond a shoulder's top
_COARSE_POINTS = 3  # from the apex to A: on so coarse a peak every turn is abrupt
_PASS_POINTS = 16  # between pauses
_CLEAR_TURN = 0.1  # a turn this deep is a shoulder however brief
_LEAST_SHOULDER = 0.01  # of its parent's height: lower down, a turn is the baseline's own unevenness
_LEAST_SMALL_SHOULDER = 0.03  # for one that only a sliding chord shows
_DROP_LEVEL = 1.15  # times the flattest place: there a drop takes about as much from each
_SLIDING_TURN = 0.1  # of its gradient
_NEARLY_AS_STEEP = 0.87  # which on a Gaussian holds as far as 2.4 σ from the apex


def shoulders_on(
    time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int, short: float, pause: "Pause"
) -> list[tuple[int, int, int]]:
    """As ``judge_flank``, for levels above the baseline, and then with a chord that spans the time ``short``."""
    found, least = judge_flank(time, level, sigma, apex, foot, pause), _LEAST_SHOULDER
    if not found:
        turns, least = _turns(_sliding(time, level, sigma, apex, foot, short), foot, pause), _LEAST_SMALL_SHOULDER
        if len(turns) > 2 and min(abs(turns[1] - turns[0]), abs(turns[2] - turns[1])) > 1:
            steep, flat, beyond = turns[:3]
            inwards = range(flat, steep, -1 if foot > apex else 1)
            a = next((row for row in inwards if level[row] > _DROP_LEVEL * level[flat] and row != flat), steep)
            found = [(a, (2 * flat + beyond + 1) // 3, foot)]
    while found and level[found[-1][1]] < least * level[apex]:
        found.pop()
    return found[:-1] + [(a, b, foot) for a, b, _ in found[-1:]]


def judge_flank(
    time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int, pause: "Pause" = lambda: None
) -> list[tuple[int, int, int]]:
    """The indices (A, B, S) of each shoulder between ``apex`` and ``foot``, from the apex outwards.

    ``foot`` may lie on either side, and ``sigma`` is the noise of each point. A shoulder that is followed by
    another has that one's A as its S.
    """
    found = []
    top = apex
    while shoulder := _next_shoulder(time, level, sigma, top, foot, pause):
        found.append(shoulder)
        top = shoulder[1]
    ends = [a for a, _ in found[1:]] + [foot]
    return [(a, b, s) for (a, b), s in zip(found, ends)]


def _next_shoulder(
    time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int, pause: "Pause"
) -> "tuple[int, int] | None":
    turns = _turns(_from_apex(time, level, sigma, apex, foot), foot, pause)
    for turn in range(0, len(turns) - 2, 2):
        a, b, beyond = turns[turn : turn + 3]
        gradients = [(level[apex] - level[point]) / abs(time[point] - time[apex]) for point in (a, b, beyond)]
        falls = level[b] - level[beyond] > _FALL_SIGMAS * (sigma[b] + sigma[beyond])
        # A sample taken late, lost or doubled also turns the chord, but abruptly, or slightly and for a moment.
        gradual = min(abs(b - a), abs(beyond - b)) > 1 or abs(turns[0] - apex) <= _COARSE_POINTS
        lasts = abs(beyond - a) > 2 and abs(time[beyond] - time[a]) > abs(time[turns[0]] - time[apex]) / 2
        deep = gradients[1] < (1 - _CLEAR_TURN) * min(gradients[0], gradients[2])
        if falls and gradual and (lasts or deep):
            return a, b
    return None


def _from_apex(time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int) -> "Chords":
    outwards = 1 if foot > apex else -1
    # The highest of n noisy points is too high by about √(2 ln n) times the noise.
    rivals = sum(level[point] > level[apex] - 4 * sigma[apex] for point in range(apex, foot, outwards)) or 1
    top = level[apex] - sigma[apex] * math.sqrt(1 + 2 * math.log(rivals))
    for point in range(apex + outwards, foot + outwards, outwards):
        run = abs(time[point] - time[apex])
        gradient = (top - level[point]) / run
        yield point, gradient, _TURN_SIGMAS * sigma[point] / run + _LEAST_TURN / 2 * abs(gradient)


def _sliding(time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int, short: float) -> "Chords":
    outwards, inner = 1 if foot > apex else -1, apex
    for point in range(apex + outwards, foot + outwards, outwards):
        while inner + outwards != point and abs(time[point] - time[inner + outwards]) >= short:
            inner += outwards
        run = abs(time[point] - time[inner])
        gradient = (level[inner] - level[point]) / run
        yield (inner + point) // 2, gradient, _TURN_SIGMAS * sigma[point] / run + _SLIDING_TURN / 2 * abs(gradient)


def _turns(chords: "Chords", foot: int, pause: "Pause") -> list[int]:
    """The points of the steepest and the flattest chords in turn, as far as the noise lets them be told apart."""
    turns = []
    sense, extreme, bound = 1, foot, -1e30  # sense is 1 while the chords steepen, -1 while they flatten
    for point, gradient, doubt in chords:
        if not point % _PASS_POINTS:
            pause()
        gradient *= sense
        if gradient - doubt > bound:
            extreme, bound = point, gradient - doubt
        elif gradient + doubt < bound:
            turns.append(extreme)
            sense, extreme, bound = -sense, point, -gradient - doubt
    return turns + [extreme]


def steep_part(time: "Floats", level: "Floats", sigma: "Floats", apex: int, foot: int) -> int:
    """The last point whose chord is nearly as steep as the steepest. ``foot`` must be the flank's lowest."""
    outwards = 1 if foot > apex else -1
    apex_time, top = time[apex], level[apex] - _TURN_SIGMAS * sigma[apex]
    last, nearly, deepest = foot, 0.0, top - level[foot] - sigma[foot]
    for point in range(apex + outwards, foot + outwards, outwards):
        run = abs(time[point] - apex_time)
        if nearly * run > deepest:  # from here on, not even a fall to the foot would be steep enough
            break
        gradient = (top - level[point] - _TURN_SIGMAS * sigma[point]) / run
        if gradient > nearly:
            last, nearly = point, max(nearly, _NEARLY_AS_STEEP * gradient)
    return last
