"""Takes a diode array's departures from Beer's law out of a fit's data.

A diode averages light, not absorbance, over its slit. So it reads too low by the square of the spectrum's slope (Dose
and Guiochon, Anal. Chem. 61, 2571), and stray light makes it read too low by the square of the absorbance. Part of
that error looks like a neighbour's spectrum, and moves area to it. The rest lies outside the factors, and gives the
size of the whole.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from peakwire.analysis.resolve.detector_faults import shows_slit
from peakwire.analysis.resolve.factors import background_shapes
from peakwire.analysis.resolve.fitting.counting import SHAPE_ERROR
from peakwire.analysis.resolve.fitting.fit import BODY_SHARE, Fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.svd import without
from peakwire.model.chromatogram import Floats

TALL_SHARE = 0.1  # of the tallest compound: the square of a smaller one is nothing
SHRINKAGE = 0.02  # a term that has less than this of its square outside the factors is not believed
WORTH_REFITTING = 0.9  # of what lay outside the factors: the most that the terms may leave


def linearised(fit: Fit) -> Fit:
    """The same peaks, fitted to what a linear detector would have read. Each keeps the area that was measured."""
    cluster, factors = fit.fitter.cluster, fit.fitter.factors
    if not (factors.fault_share and shows_slit(cluster, factors.rank)):
        return fit
    courses, spectra = _terms(fit)
    drawn = np.linalg.qr(factors.whiten(np.hstack([fit.profiles.T, background_shapes(cluster, 3)]))).Q
    beside = np.eye(cluster.channels) - factors.spectra.T @ factors.spectra
    outside = without(drawn, factors.whiten(factors.signal @ beside))
    in_time, across = without(drawn, factors.whiten(courses.T)), spectra @ beside
    gram = (in_time.T @ in_time) * (across @ across.T)
    gram += np.diag(SHRINKAGE * (in_time**2).sum(axis=0) * (spectra**2).sum(axis=1) + 1e-300)
    sizes = np.linalg.solve(gram, np.vecdot(in_time.T @ outside, across))
    left = float(np.linalg.norm(outside - in_time * sizes @ across) / (np.linalg.norm(outside) + 1e-300))
    if not 0 < left < WORTH_REFITTING:
        return fit
    signal = factors.signal - courses.T * sizes @ spectra
    fitter = Fitter(cluster, replace(factors, signal=signal, fault_share=left * factors.fault_share))
    return replace(fit, fitter=fitter, variance=fitter.variance(SHAPE_ERROR)).refitted(fit.parameters)


def _terms(fit: Fit) -> tuple[Floats, Floats]:
    """(terms, scans) and (terms, channels), over the noise: the two squares of a sum of compounds, multiplied out."""
    factors, durations_s = fit.fitter.factors, fit.fitter.cluster.durations_s
    heights = np.linalg.norm(fit.loadings, axis=1)
    absorbances = fit.loadings / heights.max() @ factors.spectra * factors.whiten.channel_sd
    slopes, courses, spectra = np.gradient(absorbances, axis=1), [], []
    for one, other in combinations_with_replacement(np.flatnonzero(heights > TALL_SHARE * heights.max()), 2):
        profile = fit.profiles[one]
        course = profile * fit.profiles[other]
        if course.max() > BODY_SHARE:
            courses += 2 * [course - (one == other) * profile * (course @ durations_s) / (profile @ durations_s)]
            spectra += [slopes[one] * slopes[other], absorbances[one] * absorbances[other]]
    channel_sd = factors.whiten.channel_sd
    return np.reshape(courses, (-1, durations_s.size)), np.reshape(spectra, (-1, channel_sd.size)) / channel_sd
