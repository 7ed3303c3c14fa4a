"""Levenberg and Marquardt's method, for every fit of peak shapes.

It works on normal equations, which are tiny beside the data, and lets a fit revise its weights at each step.
``scipy.optimize.least_squares`` allows neither, and the tests hold this to its answers.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from peakwire.model.chromatogram import Floats

FIRST_DAMPING, MOST_DAMPING = 1e-4, 1e4
BOLDER, WARIER, AFTER_FAILURE = 0.2, 3.0, 10.0  # times the damping: after a fair step, a curved one, and none
FAIR_SHARE = 0.3  # of what a step promised
STEEP_TIMES = 100.0  # the damping, for a step down a valley's wall


class Trial(Protocol):
    @property
    def cost(self) -> float:
        """On the scale of χ²."""

    @property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """Half the cost's curvature (parameters, parameters), and half its slope downhill (parameters,)."""


T = TypeVar("T", bound=Trial)


def descend(
    start: T, moved: Callable[[T, Floats], T], most_steps: int, least_gain: Callable[[T], float], stiffness: float = 0
) -> T:
    """``moved`` takes a step, or as much of it as is allowed. Damping is in units of ``stiffness``, if that is given,
    and otherwise of each parameter's own curvature.

    The descent ends when the last step gained less than ``least_gain``, and no other promises more. Both are needed,
    since a fit that revises its weights may gain by that alone.
    """

    def step_from(trial: Trial, damping: float) -> Floats:
        curvature, downhill = trial.normal_equations
        held = np.full(downhill.size, stiffness) if stiffness else curvature.diagonal()
        return np.asarray(np.linalg.solve(curvature + np.diag(damping * held), downhill))

    best, damping, gained = start, FIRST_DAMPING, np.inf
    for _ in range(most_steps):
        step, downhill, needed = step_from(best, damping), best.normal_equations[1], least_gain(best)
        promise = downhill @ step
        is_done = gained < needed and promise < needed and (not gained or downhill @ step_from(best, 0) < needed)
        if is_done or damping > MOST_DAMPING:
            break
        trial = moved(best, step)
        if is_curved := not trial.cost < best.cost:
            # Close peaks make a narrow, curved valley: a good step along it ends on its wall. Step down first.
            trial = moved(trial, step_from(trial, STEEP_TIMES * damping))
        if (gained := best.cost - trial.cost) > 0:
            best, damping = trial, damping * (WARIER if is_curved else 1 if gained < FAIR_SHARE * promise else BOLDER)
        else:
            damping, gained = max(damping, FIRST_DAMPING**2) * AFTER_FAILURE, 0.0
    return best
