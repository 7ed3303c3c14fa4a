"""The vertices of the curve: scans at which the spectrum stands still, because one compound prevails."""

import numpy as np

from peakwire.maxima import local_maxima
from peakwire.resolve.factor_space import FactorSpace, angle_between

CLOSE_WIDTHS = 0.3  # maxima of the correlation that are closer in time are one rounded vertex
LEAST_REACH = 0.5  # of the farthest scan's distance from the vertices so far: a nearer maximum is no vertex


def find_vertices(space: FactorSpace) -> list[int]:
    """One scan for each compound, in order of time."""
    return sorted(_screened(space, _merged(space, _correlation_maxima(space))))


def _correlation_maxima(space: FactorSpace) -> list[int]:
    """The correlation of one spectrum with the next is highest where the angle between them is least."""
    steps = angle_between(space.directions[:-1], space.directions[1:])
    speed = space.smoothed(np.append(steps, steps[-1]) + np.insert(steps, 0, steps[0]))
    # Where points are sparse because the signal is weak, a maximum is the work of noise.
    stillness = np.where(space.clear, -speed, -np.inf)
    return [int(scan) - 1 for scan in local_maxima(np.pad(stillness, 1, constant_values=-np.inf))]


def _merged(space: FactorSpace, maxima: list[int]) -> list[int]:
    runs = np.split(maxima, np.flatnonzero(np.diff(maxima) > CLOSE_WIDTHS * space.width_scans) + 1)
    return [int(run[0] + run[-1]) // 2 for run in runs]


def _screened(space: FactorSpace, maxima: list[int]) -> list[int]:
    """Keeps the maxima that are no mixtures of the others.

    A small peak between large ones may bend the curve without slowing it: its vertex is the farthest scan.
    """
    chosen = [min(maxima, key=lambda scan: space.angle_error[scan])]

    def farthest(others: list[int]) -> int:
        reach = space.reach(space.directions[others])
        reach[others] = -np.inf
        best = max(maxima, key=lambda scan: reach[scan])
        return best if reach[best] >= LEAST_REACH * reach.max() else int(reach.argmax())

    while len(chosen) < space.rank:
        chosen.append(farthest(chosen))
    for _ in range(space.rank if space.rank > 1 else 0):  # the early choices were made without the later ones
        chosen = [*chosen[1:], farthest(chosen[1:])]
    return chosen
