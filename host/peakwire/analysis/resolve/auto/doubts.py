"""Takes back the peaks for which the evidence turns out too thin."""

import numpy as np

from peakwire.analysis.resolve.auto.compounds import sizes
from peakwire.analysis.resolve.auto.spectra import remixing
from peakwire.analysis.resolve.fitting.areas import area_margins
from peakwire.analysis.resolve.fitting.candidates import has_sure_factors
from peakwire.analysis.resolve.fitting.choice import Shaped, has_twin, is_proved
from peakwire.analysis.resolve.resolution import UNRESOLVED_MARGIN

SAME_PLACE_SIGMAS = 1.5
TINY_SHARE = 0.005  # of the largest area: such a peak is doubted even where the shape fits


def doubtful_peaks(shaped: Shaped) -> list[int]:
    """Where no shape fits exactly, a misshapen peak is not two without a maximum or a firm area for each."""
    fitter, fit = shaped.fitter, shaped.best
    if fit.peaks == 1 or fitter.cluster.expected_times_s or is_proved(fitter, fit):
        return []
    apexes = fitter.places[fitter.upright.apexes]
    distances = np.abs(fit.places - apexes[:, None]) / fit.sigmas
    hidden = np.ones(fit.peaks, bool)
    hidden[distances.argmin(axis=1)] = False
    size = sizes(fitter.cluster, fit.profiles, fitter.spectra(fit))
    hidden &= (size < TINY_SHARE * size.max()) | bool(fit.misfit)
    if fitter.cluster.known_spectra.size:
        hidden &= ~remixing(fitter, fit)[1]  # a standard's spectrum makes its area firm
    if not hidden.any():
        return []
    nearest = np.sort(np.abs(fit.places[:, None] - fit.places), axis=1)[:, 1] / np.median(shaped.best_formula.sigmas)
    # A spectrum and a place of its own are evidence too, so such a peak is kept until its area could be nothing.
    allowed = np.where(has_twin(fit) | (nearest < SAME_PLACE_SIGMAS), UNRESOLVED_MARGIN, 1.0)
    hidden &= (nearest < SAME_PLACE_SIGMAS / 2) | (not has_sure_factors(fitter, fit))
    doubts = area_margins(shaped, fit.profiles)[1] / size
    # One false peak casts doubt on its neighbours, so only the worse half go at a time.
    excess = hidden * doubts / allowed
    return [int(peak) for peak in np.argsort(-excess)[: ((excess > 1).sum() + 1) // 2]]
