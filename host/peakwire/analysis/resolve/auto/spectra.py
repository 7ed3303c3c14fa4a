"""What is known of spectra corrects a fit: none is negative, and some may have been measured on standards.

A wrong shape mixes neighbours' spectra while it fits the data as well as the right one does. So the corrections
are remixings: ``mixing @ spectra`` goes with ``profiles @ inv(mixing)``, and their product stays the same.
"""

import numpy as np

from peakwire.analysis.resolve.fitting.choice import are_close
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.model.chromatogram import Floats, Mask

NEIGHBOUR_SIGMAS = 6.0
KNOWN_WITHIN_DEGREES = 3.0  # of the cluster's factor space: standards' spectra move a little from run to run
REPLACED_WITHIN_DEGREES = 25.0
TOLERATED_DIP = 0.002  # of a spectrum's maximum, for a detector's faults
POSITIVE_SHARE = 0.9  # spectra with less of their size above zero are not absorbances, and may be negative
WORST_CONDITION = 30  # of a mixing: beyond this it would only magnify errors


def remixing(fitter: PeakFitter, fit: Fit) -> tuple[Floats, Mask]:
    """The mixing, and which compounds now have a known spectrum."""
    spectra = fitter.spectra(fit) / fitter.whiten.channel_sd
    mixing, is_known = np.eye(fit.peaks), np.zeros(fit.peaks, bool)
    if not 1 < fit.peaks < fitter.cluster.channels or fitter.factors.rank < 2:
        return mixing, is_known
    for peak, row in _known_rows(spectra, fitter.cluster.known_spectra / fitter.whiten.channel_sd):
        mixing[peak], is_known[peak] = row, True
    if spectra.sum() > POSITIVE_SHARE * np.abs(spectra).sum():
        for peak in np.flatnonzero(~is_known).tolist():
            mixing[peak] += _lift(spectra, fit, peak)
    sound = np.linalg.cond(mixing * _sizes(spectra) / _sizes(spectra)[:, None]) < WORST_CONDITION
    return (mixing, is_known) if sound else (np.eye(fit.peaks), np.zeros(fit.peaks, bool))


def undone_by_known_spectra(fitter: PeakFitter, fit: Fit) -> list[int]:
    """A peak on a known compound is a part of it if the known spectra turn it over or make up its own."""
    if not fitter.cluster.known_spectra.size:
        return []
    mixing, is_known = remixing(fitter, fit)
    areas = fitter.cluster.durations_s @ fit.profiles
    spectra = fitter.spectra(fit) / fitter.whiten.channel_sd
    known_part = spectra @ np.linalg.qr((mixing @ spectra)[is_known].T).Q
    is_mixture = _sizes(known_part) > np.cos(np.radians(KNOWN_WITHIN_DEGREES)) * _sizes(spectra)
    undone = ((areas @ np.linalg.inv(mixing) * areas < 0) | is_mixture) & ~is_known
    return [int(peak) for peak in np.flatnonzero(undone & (are_close(fit) @ is_known > 0))[:1]]


def _known_rows(spectra: Floats, known: Floats) -> list[tuple[int, Floats]]:
    """For each compound that a known spectrum stands for: that spectrum, as a mixture of the fitted ones."""
    if not known.size:
        return []
    from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

    known = known / _sizes(known)[:, None]
    rows = known @ np.linalg.pinv(spectra)
    present = _sizes(rows @ spectra) > np.cos(np.radians(KNOWN_WITHIN_DEGREES))
    likeness = known[present] @ spectra.T / _sizes(spectra)
    return [
        (int(peak), rows[present][which] * _sizes(spectra)[peak])
        for which, peak in zip(*linear_sum_assignment(-likeness), strict=True)
        if likeness[which, peak] > np.cos(np.radians(REPLACED_WITHIN_DEGREES))
    ]


def _lift(spectra: Floats, fit: Fit, peak: int) -> Floats:
    """How much of each neighbour brings this spectrum's negative channels up to zero, if they can."""
    own = spectra[peak]
    negative = own < -(3.5 * np.linalg.norm(fit.solver[peak]) + TOLERATED_DIP * own.max())
    near = (np.abs(fit.places - fit.places[peak]) < NEIGHBOUR_SIGMAS * fit.sigmas) & (np.arange(fit.peaks) != peak)
    amounts = np.zeros(fit.peaks)
    if negative.sum() > near.sum() > 0:
        from scipy.optimize import nnls

        amounts[near], left = nnls(spectra[near][:, negative].T, -own[negative])
        # Negative channels that no neighbour's band explains come from the baseline.
        if left > 0.4 * np.linalg.norm(own[negative]) or np.linalg.norm(amounts @ spectra) > 3 * np.linalg.norm(own):
            amounts[:] = 0
    return amounts


def _sizes(spectra: Floats) -> Floats:
    return np.asarray(np.linalg.norm(spectra, axis=1))
