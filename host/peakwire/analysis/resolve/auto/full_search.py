"""Counts the compounds: those that can be seen, then those that spectra betray, then those that shape betrays."""

import numpy as np

from peakwire.analysis.resolve.auto.counting import (
    FAINT_LEAD,
    GROSS_MISFIT,
    Count,
    merge_close,
    prune,
    with_peak_at,
    without_peaks,
)
from peakwire.analysis.resolve.auto.doubts import doubtful_peaks
from peakwire.analysis.resolve.auto.free_form import free_shape
from peakwire.analysis.resolve.auto.shaping import choose_shape
from peakwire.analysis.resolve.auto.shoulders import is_decisive, likely_shoulder, with_shoulder
from peakwire.analysis.resolve.auto.starts import second_opinions
from peakwire.analysis.resolve.fitting.candidates import has_sure_factors, shape_lead, spectral_lead
from peakwire.analysis.resolve.fitting.choice import Shaped, faulty, spurious
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import most_compounds, rough_fit
from peakwire.analysis.resolve.shapes import TAILING

FAINTEST_SHARE = 0.003  # of the largest area: a smaller shoulder is not given a choice of shapes
SHOULDER_GAIN = 3  # nor is one that does not cut the misfit this many times
FAINT_LEAD_GAIN = 20  # a faint spectrum must cut it this many times
STUCK_MISFIT = 0.05  # of the signal
MOST_RECOUNTS = 3


def count(fitter: PeakFitter, visible: Fit) -> Count:
    by_spectra = _count_by_spectra(fitter, visible)
    shaped = _count_by_shape(fitter, by_spectra)
    while doubtful := doubtful_peaks(shaped):
        shaped = by_spectra = without_peaks(fitter, shaped, doubtful)
    return Count(shaped, shaped.best.peaks - by_spectra.best.peaks)


def _count_by_spectra(fitter: PeakFitter, visible: Fit) -> Shaped:
    """Whether a peak is false shows only once the shape is right, and a false one can hide a true one's spectrum."""
    fit = _add_by_spectra(fitter, prune(fitter, visible, shape_is_settled=False), tried=None)
    fit = _restart_if_stuck(fitter, fit)
    if fit.peaks == 1 and not _may_hide_shoulder(fitter, fit := fitter.settle(fit)):
        return Shaped(fitter, fit, (), fit)  # its area is integrated, so a better shape would change nothing
    for _ in range(MOST_RECOUNTS):
        shaped = free_shape(fitter, choose_shape(fitter, fit))
        fit = merge_close(fitter, prune(shaped.fitter, shaped.best, shape_is_settled=True))
        if fit is shaped.best:
            return shaped
        fit = _add_by_spectra(fitter, rough_fit(fitter, TAILING, [fit.places]), tried=shaped.best)
    return choose_shape(fitter, prune(fitter, fit, shape_is_settled=True))


def _count_by_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Adds a shoulder that has no spectrum of its own only if it explains the trace as no single shape can."""
    fit = shaped.best_formula
    if fit.peaks == 1 and shaped.free_form_base is None:
        return shaped  # a lone peak that was given no other shapes hides nothing
    for _ in range(2):
        if not fit.misfit or fit.peaks >= most_compounds(fitter):
            break
        before, fit = fit, with_shoulder(fitter, fit, shape_lead(fitter, fit).place)
        faint = fit.area_shares[shaped.best.peaks :].min() < FAINTEST_SHARE
        if faint or fit.misfit > before.misfit / SHOULDER_GAIN or faulty(fitter, fit).any():
            break
        grown = choose_shape(fitter, fit)
        fit = grown.best_formula
        if is_decisive(fitter, shaped, fit):
            return _count_by_shape(fitter, free_shape(fitter, grown))
    return shaped


def _may_hide_shoulder(fitter: PeakFitter, lone: Fit) -> bool:
    return bool(lone.misfit and (fitter.cluster.unmeasured.any() or likely_shoulder(fitter, lone)))


def _restart_if_stuck(fitter: PeakFitter, fit: Fit) -> Fit:
    """Starts decide everything. Where a fit is far off, those of other methods are tried for as many peaks."""
    if fit.peaks > 1 and fit.relative_misfit > STUCK_MISFIT:
        for places in second_opinions(fitter, float(fit.sigmas.min())):
            if places.size == fit.peaks:
                trial = rough_fit(fitter, TAILING, [places], np.log(fit.sigmas.min()))
                fit = trial if trial.misfit < fit.misfit / 2 and not faulty(fitter, trial).any() else fit
    return fit


def _add_by_spectra(fitter: PeakFitter, fit: Fit, tried: Fit | None) -> Fit:
    """Adds compounds while the leftover holds a spectrum that elutes like a peak."""
    kept, doubtful = fit, 0
    while fit.peaks < most_compounds(fitter) and doubtful < 2:
        lead = spectral_lead(fitter, fit)
        # A factor that a detector's fault could explain is a compound after all if the shapes are far off too.
        needed = FAINT_LEAD if fit.relative_misfit > GROSS_MISFIT and fitter.factors.rank > fit.peaks else 1
        if lead.strength <= needed or (tried and (np.abs(lead.place - tried.places) < 1.5 * tried.sigmas).any()):
            break
        before, fit = fit, with_peak_at(fitter, fit, lead.place)
        if lead.strength <= 1 and fit.misfit > before.misfit / FAINT_LEAD_GAIN:
            break
        if spurious(fitter, fit).sum() <= spurious(fitter, kept).sum():
            kept, doubtful = fit, 0
        elif not has_sure_factors(fitter, fit):
            doubtful += 1
    return kept
