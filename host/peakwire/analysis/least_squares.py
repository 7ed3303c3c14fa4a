"""Levenberg and Marquardt's method, for every fit of peak shapes.

It works on normal equations, which are tiny beside the data, and lets a fit revise its weights at each step.
``scipy.optimize.least_squares`` allows neither, and the tests hold this to its answers.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from peakwire.model.chromatogram import Floats

FIRST_DAMPING, MOST_DAMPING = 1e-4, 1e4
DAMPING_STEP = 10.0


class Trial(Protocol):
    @property
    def cost(self) -> float:
        """On the scale of χ²."""

    @property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """Half the cost's curvature (parameters, parameters), and half its slope downhill (parameters,)."""


T = TypeVar("T", bound=Trial)


def descend(start: T, moved: Callable[[T, Floats], T], most_steps: int, least_gain: Callable[[T], float]) -> T:
    """``moved`` takes a step, or as much of it as is allowed.

    The descent ends when the last step gained less than ``least_gain``, and no other promises more. Both are needed,
    since a fit that revises its weights may gain by that alone.
    """
    best, damping, gained = start, FIRST_DAMPING, np.inf
    for _ in range(most_steps):
        step, downhill, needed = _step(best, damping), best.normal_equations[1], least_gain(best)
        is_done = gained < needed and downhill @ step < needed and downhill @ _step(best, 0) < needed
        if is_done or damping > MOST_DAMPING:
            break
        trial = moved(best, step)
        if not trial.cost < best.cost:
            # Close peaks make a narrow, curved valley: a good step along it ends on its wall. Step down first.
            trial = moved(trial, _step(trial, DAMPING_STEP * damping))
        if (gained := best.cost - trial.cost) > 0:
            best, damping = trial, damping / DAMPING_STEP
        else:
            damping, gained = max(damping, FIRST_DAMPING**2) * DAMPING_STEP**1.5, 0.0
    return best


def _step(trial: Trial, damping: float) -> Floats:
    curvature, downhill = trial.normal_equations
    return np.asarray(np.linalg.solve(curvature + np.diag(damping * curvature.diagonal()), downhill))
