"""First fits, from places alone, and the starts of later ones."""

from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.shapes import TAILING, Shape
from peakwire.model.chromatogram import Floats

MOST_COMPOUNDS = 14
SCANS_PER_COMPOUND = 4  # no fit has more parameters than points
FIRST_MISFIT = 0.05  # of the signal: what a start from places alone is expected to leave


def most_compounds(fitter: PeakFitter) -> int:
    return int(np.clip(fitter.places[fitter.cluster.core].size // SCANS_PER_COMPOUND, 1, MOST_COMPOUNDS))


def rough_fit(fitter: PeakFitter, shape: Shape, starts: list[Floats], log_width: float = 0.0) -> Fit:
    """A rough fit from the best of these sets of places. Neighbours held alike at first leave fewer false minima."""
    peaks = len(starts[0])
    weights = fitter.rough_weights(peaks, FIRST_MISFIT)
    trials = [held_alike(fitter, leaning(fitter, shape, places, log_width, weights)) for places in starts]
    best = min(trials, key=lambda fit: fit.cost)
    return fitter.descend(replace(best, shape=shape, weights=fitter.rough_weights(peaks)), 10)


def held_alike(fitter: PeakFitter, start: Fit) -> Fit:
    return fitter.descend(replace(start, shape=start.shape.alike), 10)


def leaning(fitter: PeakFitter, shape: Shape, places: Floats, log_widths: Floats | float, weights: Floats) -> Fit:
    """A start with the usual skew, or with more or less if that fits better."""
    usual = fitter.start(shape, places, log_widths)
    if shape is TAILING:
        return fitter.evaluate(shape, usual, weights)
    lean = shape.parameters[0].shared_sd * (np.arange(usual.shape[1]) == LOG_WIDTH + 1)
    starts = (fitter.evaluate(shape, usual + side * lean, weights) for side in (-1, 0, 1))
    return min(starts, key=lambda start: start.cost)


def freed(fitter: PeakFitter, formula: Fit) -> tuple[Shape, Floats]:
    start = fitter.start(formula.shape.freed, formula.places)
    start[:, : formula.parameters.shape[1]] = formula.parameters
    return formula.shape.freed, start
