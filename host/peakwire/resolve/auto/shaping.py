"""Gives the peaks as much freedom of shape as the evidence supports."""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.peakfit import LOG_WIDTH, Fit, PeakFitter
from peakwire.resolve.shapes import FREE_FORM, LOG_NORMAL, OVERLOADED, TAILING, TWO_SIDED, Shape

FORMULAS = (TAILING, LOG_NORMAL, TWO_SIDED, OVERLOADED)
RIVAL_SURPRISE = 8.0  # a shape within this of the best is at most 50 times less likely
CLOSE_SIGMAS = 2.0  # between peaks this close, shapes that fit alike can still divide the area differently


@dataclass(frozen=True, eq=False)
class Shaped:
    best: Fit
    rivals: tuple[Fit, ...]  # other shapes that the data cannot rule out
    best_formula: Fit
    two_sided: Fit | None = None  # the free form's start


def choose_shape(fitter: PeakFitter, rough: Fit) -> Shaped:
    """The best of the formulas."""
    fits = [fitter.settle(rough.shape, rough.parameters, rough.weights)]
    close = np.diff(np.sort(rough.places)).min(initial=np.inf) < CLOSE_SIGMAS * np.median(rough.sigmas)
    for shape in (shape for shape in FORMULAS if shape is not rough.shape):
        leader = min(fits, key=lambda fit: fit.misfit)
        if leader.misfit or close or rough.peaks > 1:
            fits.append(_refit(fitter, shape, leader))
    best, rivals = _compare(fitter, fits)
    return Shaped(best, rivals, best, next((fit for fit in fits if fit.shape is TWO_SIDED), None))


def free_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Where no formula fits, a smooth factor that neighbours share is allowed too."""
    if not shaped.best.misfit:
        return shaped
    free = fitter.settle(FREE_FORM, _free_form_start(fitter, shaped), shaped.best.weights, 15)
    best, rivals = _compare(fitter, [shaped.best, *shaped.rivals, free])
    return Shaped(best, rivals, shaped.best_formula, shaped.two_sided)


def free_form_surprise(fitter: PeakFitter, shaped: Shaped, weights: Floats) -> float:
    return fitter.surprise(fitter.descend(FREE_FORM, _free_form_start(fitter, shaped), weights, 15))


def _refit(fitter: PeakFitter, shape: Shape, leader: Fit) -> Fit:
    weights = np.minimum(leader.weights, fitter.weights(0.003))
    usual = fitter.start(shape, leader.places, leader.parameters[:, LOG_WIDTH])
    lean = shape.parameters[0].shared_sd * (np.arange(usual.shape[1]) == LOG_WIDTH + 1)
    start = min((usual - lean, usual, usual + lean), key=lambda start: fitter.evaluate(shape, start, weights).cost)
    loose = fitter.descend(shape, start, weights, 8)
    hopeless = loose.misfit > 100 * (leader.misfit + len(leader.residual))
    return loose if hopeless else fitter.settle(shape, loose.parameters, fitter.weights_after(loose))


def _free_form_start(fitter: PeakFitter, shaped: Shaped) -> Floats:
    base = shaped.two_sided or _refit(fitter, TWO_SIDED, shaped.best)
    start = fitter.start(FREE_FORM, base.places)
    start[:, : base.parameters.shape[1]] = base.parameters
    return start


def _compare(fitter: PeakFitter, fits: list[Fit]) -> tuple[Fit, tuple[Fit, ...]]:
    """Evidence compares only under one set of weights: those of the closest fit."""
    if len(fits) == 1:
        return fits[0], ()
    closest = min(fits, key=lambda fit: (fit.misfit, fit.cost))
    close = [fit for fit in fits if fit.misfit <= 10 * closest.misfit + 3 * len(fit.residual)]
    close = [fit if fit is closest else fitter.descend(fit.shape, fit.parameters, closest.weights, 5) for fit in close]
    surprises = np.array([fitter.surprise(fit) for fit in close])
    best, *rivals = (
        close[index] for index in surprises.argsort() if surprises[index] < surprises.min() + RIVAL_SURPRISE
    )
    return best, tuple(rivals)
