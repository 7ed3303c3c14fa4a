"""Maximum-point gradient peak judging (T. Yoshihara, Hitachi, US patent application 809,199 of 1985).

Chords are drawn from the apex T to each point of a flank in turn. On a lone peak they steepen as far as
one point, A, and then flatten all the way to the foot, S. If they steepen again on the way, the flank
carries a shoulder: the flattest chord touches it at its top, B. Further shoulders give further turns.
A sloping baseline adds the same to every gradient, so it moves none of these points.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_TURN_SIGMAS = 2.2  # at each end of a turn
_LEAST_TURN = 0.005  # of the gradient: on a very quiet signal, less than this is the peak's own shape


def judge_flank(
    time: "Sequence[float]", level: "Sequence[float]", sigma: "Sequence[float]", apex: int, foot: int
) -> list[tuple[int, int, int]]:
    """The indices (A, B, S) of each shoulder between ``apex`` and ``foot``, from the apex outwards.

    ``foot`` may lie on either side, and ``sigma`` is the noise of each point. A shoulder that is followed by
    another has that one's A as its S.
    """
    outwards = 1 if foot > apex else -1
    turns: list[int] = []  # A, B, A, B ...
    sense, extreme, bound = 1, apex, -1e30  # sense is 1 while the chords steepen, -1 while they flatten
    for point in range(apex + outwards, foot + outwards, outwards):
        run = abs(time[point] - time[apex])
        gradient = sense * (level[apex] - level[point]) / run
        doubt = _TURN_SIGMAS * sigma[point] / run + _LEAST_TURN / 2 * abs(gradient)
        if gradient - doubt > bound:
            extreme, bound = point, gradient - doubt
        elif gradient + doubt < bound:
            turns.append(extreme)
            sense, extreme, bound = -sense, point, -gradient - doubt
    count = len(turns) // 2
    ends = turns[2 : 2 * count : 2] + [foot]
    return [(turns[2 * number], turns[2 * number + 1], ends[number]) for number in range(count)]


def steepest_chord(
    time: "Sequence[float]", level: "Sequence[float]", sigma: "Sequence[float]", apex: int, foot: int
) -> int:
    """The point whose chord is surely the steepest. On a Gaussian it is 1.6 σ out and 72% of the way down."""
    outwards = 1 if foot > apex else -1
    steepest, best = foot, 0.0
    for point in range(apex + outwards, foot + outwards, outwards):
        fall = level[apex] - level[point] - _TURN_SIGMAS * (sigma[apex] + sigma[point])
        gradient = fall / abs(time[point] - time[apex])
        if gradient > best:
            steepest, best = point, gradient
    return steepest
