"""Peaks that only the shape of the trace betrays. A misshapen peak is not two, so the bar is high."""

import numpy as np

from peakwire.analysis.resolve.auto.counting import GROSS_MISFIT
from peakwire.analysis.resolve.auto.free_form import free_form_surprise
from peakwire.analysis.resolve.fitting.candidates import like_neighbour, shape_lead
from peakwire.analysis.resolve.fitting.choice import CLOSE_SIGMAS, DECISIVE_SURPRISE, Shaped, faulty
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import most_compounds

CLEAR_GAIN = 4.0  # a shoulder that does not cut the misfit this many times is not looked into
DRAMATIC_GAIN = 30.0  # and one that leaves some misfit must cut it this many times,
DRAMATIC_SHARE = 0.05  # with this share of the largest area
SMALLEST_SHARE = 0.025  # is enough for one that leaves none,
SMALLEST_SHARE_WITH_SPECTRUM = 0.005  # and this, if there is a factor to spare for it
UNLIKE_WIDTH = 0.35  # as a logarithm


def with_shoulder(fitter: PeakFitter, fit: Fit, place: float, needed_misfit: float = np.inf) -> Fit:
    added = like_neighbour(fit, np.array([place]))
    start = fitter.evaluate(fit.shape, np.vstack([fit.parameters, added]), fit.weights)
    return fitter.descend(start, 10, needed_misfit)


def likely_shoulder(fitter: PeakFitter, fit: Fit) -> Fit | None:
    """The fit with one more peak, if a quick trial leaves any hope that it will prove decisive."""
    if not fit.misfit or fit.peaks >= most_compounds(fitter) or (lead := shape_lead(fitter, fit)).strength < 1:
        return None
    grown = with_shoulder(fitter, fit, lead.place, fit.misfit / CLEAR_GAIN)
    apart = np.abs(grown.places[:-1] - grown.places[-1]).min() > 0.7 * CLOSE_SIGMAS * grown.sigmas.min()
    clear = grown.misfit < fit.misfit / CLEAR_GAIN and grown.area_shares[-1] > SMALLEST_SHARE_WITH_SPECTRUM
    return grown if apart and clear and not faulty(fitter, grown).any() else None


def is_decisive(fitter: PeakFitter, before: Shaped, fit: Fit) -> bool:
    """The peaks that ``fit`` adds look like peaks, and explain the trace as no change of shape can."""
    added = slice(before.best.peaks, None)
    apart = np.abs(fit.places[added, None] - fit.places) / np.median(fit.sigmas)
    unlike = np.ptp(fit.parameters[:, LOG_WIDTH]) > np.ptp(before.best.parameters[:, LOG_WIDTH]) + UNLIKE_WIDTH
    has_spectrum = fitter.factors.rank == fit.peaks and before.best.relative_misfit > GROSS_MISFIT
    crowded = (np.sort(apart, axis=1)[:, 1] < CLOSE_SIGMAS).any() and not (has_spectrum and not fit.misfit)
    if unlike or crowded or faulty(fitter, fit).any():
        return False
    share = fit.area_shares[added].min()
    dramatic = fit.misfit < before.best_formula.misfit / DRAMATIC_GAIN and share > DRAMATIC_SHARE
    exact = not fit.misfit and share > (SMALLEST_SHARE_WITH_SPECTRUM if has_spectrum else SMALLEST_SHARE)
    return (dramatic or exact) and fit.surprise + DECISIVE_SURPRISE < free_form_surprise(fitter, before, fit.weights)
