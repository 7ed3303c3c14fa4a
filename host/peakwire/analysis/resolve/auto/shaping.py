"""Tries each formula. Close peaks have many near-equal fits, so they are also given several starts."""

from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.fitting.choice import Shaped, are_close, best_of, has_twin
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import held_alike, leaning
from peakwire.analysis.resolve.shapes import LOG_NORMAL, OVERLOADED, TAILING, TWO_SIDED, Shape

FORMULAS = (TAILING, LOG_NORMAL, TWO_SIDED, OVERLOADED)
NEAR_SIGMAS, WIDE_SIGMAS = 0.3, 0.5  # from their middle: where close peaks start afresh
SHIFT_SIGMAS = 0.3
WIDTH_TILT = 0.06  # as a logarithm
REGROUPED_MISFIT = 0.002  # of the signal: what such a start is weighed for
HOPELESS_TIMES = 100  # the leader's misfit: a shape that leaves so much is not worth settling


def choose_shape(fitter: PeakFitter, rough: Fit) -> Shaped:
    """The best of the formulas."""
    fits = [fitter.settle(rough)]
    for shape in FORMULAS:
        leader = min(fits, key=lambda fit: fit.misfit)
        if are_close(leader).any():
            fits += _regroup(fitter, shape, leader)
        elif shape is not rough.shape and (leader.misfit or has_twin(leader).any()):  # twins are parted by shape alone
            fits.append(refit(fitter, shape, leader))
    leader = min(fits, key=lambda fit: (fit.misfit, fit.cost))
    if are_close(leader).any() and fitter.factors.rank <= leader.peaks:  # worth it on a faultless detector only
        fits += [_regrouped(fitter, leader.shape, leader, WIDE_SIGMAS, shift=side * SHIFT_SIGMAS) for side in (-1, 1)]
        if all(fit.misfit for fit in fits):
            fits += [_regrouped(fitter, leader.shape, leader, WIDE_SIGMAS, tilt=side * WIDTH_TILT) for side in (-1, 1)]
    best, rivals = best_of(fitter, fits)
    two_sided = min((fit for fit in fits if fit.shape is TWO_SIDED), key=lambda fit: fit.misfit, default=None)
    return Shaped(fitter, best, rivals, best, two_sided)


def refit(fitter: PeakFitter, shape: Shape, leader: Fit) -> Fit:
    start = leaning(fitter, shape, leader.places, leader.parameters[:, LOG_WIDTH], fitter.trial_weights(leader))
    return _settle_unless_hopeless(fitter, fitter.descend(start, 8), leader)


def _regroup(fitter: PeakFitter, shape: Shape, leader: Fit) -> list[Fit]:
    regrouped = _regrouped(fitter, shape, leader, NEAR_SIGMAS)
    return [regrouped, refit(fitter, shape, leader)] if regrouped.misfit and shape is not leader.shape else [regrouped]


def _regrouped(
    fitter: PeakFitter, shape: Shape, leader: Fit, spread: float, *, shift: float = 0, tilt: float = 0
) -> Fit:
    """A wrong shape pushes one of a close pair out to patch its own flank, so they start afresh about their middle.

    They stand ``spread`` sigmas to either side of it, both moved by ``shift``, with widths that differ by ``tilt``.
    """
    close = are_close(leader)
    pull = (close + np.eye(leader.peaks)) * leader.area_shares
    middle, sigma = pull @ leader.places / pull.sum(axis=1), pull @ leader.sigmas / pull.sum(axis=1)
    sides = (close * np.sign(leader.places[:, None] - leader.places)).sum(axis=1)
    weights = fitter.rough_weights(leader.peaks, REGROUPED_MISFIT)
    places = middle + sigma * (spread * sides + shift * close.any(axis=1))
    start = leaning(fitter, shape, places, np.log(sigma) + tilt * sides, weights)
    if not tilt:
        start = replace(held_alike(fitter, start), shape=shape)
    return _settle_unless_hopeless(fitter, fitter.descend(start, 10), leader)


def _settle_unless_hopeless(fitter: PeakFitter, loose: Fit, leader: Fit) -> Fit:
    hopeless = loose.misfit > HOPELESS_TIMES * (leader.misfit + len(leader.residual))
    return loose if hopeless else fitter.settle(loose.under(fitter.weights_after(loose)))
