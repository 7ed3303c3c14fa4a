"""The method's two peak shapes, and the choice between them."""

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.peakfit.choice import RIVAL_SURPRISE, Shaped
from peakwire.resolve.peakfit.fit import LOG_WIDTH, Fit
from peakwire.resolve.peakfit.fitter import PeakFitter
from peakwire.resolve.peakfit.rough import freed
from peakwire.resolve.shapes import TAILING, Parameter, Shape, with_slopes

PMG_REACH = 5.0  # sigmas from the apex, at which the polynomial levels off


def pmg(z: Floats, *coefficients: Floats) -> Floats:
    """A Gaussian whose sigma is a polynomial in time.

    The plain form rises again far from the apex, and has no area. Here the polynomial levels off, so it has.
    """
    held = np.tanh(z / PMG_REACH)
    sigma = 1 + sum(coefficient * held**power for power, coefficient in enumerate(coefficients, 1))
    return np.asarray(np.exp(-0.5 * (z / np.maximum(sigma, 0.05)) ** 2))


EMG = TAILING
_PMG_TERMS = ((0.3, 0.6, 0.09), (0.1, 0.5, 0.04), (0, 0.8, 0.04), (0, 0.5, 0.04), (0, 0.8, 0.04))
PMG = Shape("polynomial-modified Gaussian", with_slopes(pmg), tuple(Parameter(*term) for term in _PMG_TERMS))


def choose_model(fitter: PeakFitter, rough: Fit) -> Shaped:
    """EMG or PMG, by their evidence under the weights of the closer fit. A close loser stays as a rival."""
    other = PMG if rough.shape is EMG else EMG
    start = fitter.start(other, rough.places, rough.parameters[:, LOG_WIDTH])
    fits = [
        fitter.settle(rough, 15),
        fitter.settle(fitter.evaluate(other, start, fitter.rough_weights(rough.peaks)), 15),
    ]
    weights = min(fits, key=lambda fit: fit.misfit).weights
    best, second = sorted((fitter.descend(fit.under(weights), 4) for fit in fits), key=lambda fit: fit.surprise)
    close = second.surprise < best.surprise + RIVAL_SURPRISE
    return Shaped(fitter, best, (second,) if close else (), best)


def let_bend(fitter: PeakFitter, fit: Fit) -> Fit:
    """The same peaks times a smooth factor that they share: what they might be if neither formula is right."""
    return fitter.fit(*freed(fitter, fit), fit.weights, 6)
