"""Counts the compounds on one channel.

Without spectra, close peaks are one peak. That leaves no long valleys of near-equal fits to explore, so one start
serves, and a shape or a shoulder is given up as soon as its first steps show that it cannot win.
"""

from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.auto.counting import Count, merge_close, prune
from peakwire.analysis.resolve.auto.doubts import doubtful_peaks
from peakwire.analysis.resolve.auto.shaping import FORMULAS
from peakwire.analysis.resolve.auto.shoulders import (
    CLEAR_GAIN,
    DRAMATIC_GAIN,
    DRAMATIC_SHARE,
    is_decisive,
    likely_shoulder,
)
from peakwire.analysis.resolve.fitting.choice import Shaped, best_of, faulty, weakest_of
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import freed
from peakwire.analysis.resolve.shapes import TWO_SIDED

CLOSE_ENOUGH = 1.5  # of χ²
STEPS = 4  # under each set of weights
ROUGHEST_FORMULA = 0.12  # of the signal: where the EMG leaves more, no other formula is right either
FREE_FORM_GAIN = 3.0  # it usually leaves this many times less (rms), and is first weighed so
ODD_MISFIT = 0.03  # of the signal: more than an ordinary peak's shape leaves


def count(fitter: PeakFitter, visible: Fit) -> Count:
    fit = fitter.settle(merge_close(fitter, prune(fitter, visible, shape_is_settled=False)), STEPS)
    if _is_integrated(fitter, fit) and likely_shoulder(fitter, fit) is None:
        return Count(Shaped(fitter, fit, (), fit), 0)
    shaped = _freed(_best_formula(fitter, fit))
    while shaped.best.peaks > 1 and (false := faulty(fitter, shaped.best)).any():
        shaped = _without(shaped, [weakest_of(shaped.best, false)])
    seen = shaped.best.peaks
    while trial := likely_shoulder(fitter, shaped.best_formula):
        grown = _best_formula(fitter, fitter.settle(trial, STEPS))
        if not is_decisive(fitter, shaped, grown.best):
            break
        shaped = _freed(grown)
    shaped = _without_doubtful(shaped)
    return Count(shaped, max(shaped.best.peaks - seen, 0))


def _is_integrated(fitter: PeakFitter, fit: Fit) -> bool:
    """A lone peak that was measured throughout keeps its integrated area, so a better shape would change nothing."""
    return fit.peaks == 1 and not (fit.misfit and fitter.cluster.unmeasured.any())


def _best_formula(fitter: PeakFitter, first: Fit) -> Shaped:
    fits = [leader := first]
    for shape in FORMULAS:
        if shape is not first.shape and 0 < leader.relative_misfit < ROUGHEST_FORMULA:
            start = fitter.start(shape, leader.places, leader.parameters[:, LOG_WIDTH])
            needed = leader.misfit / CLEAR_GAIN
            trial = fitter.descend(fitter.evaluate(shape, start, fitter.trial_weights(leader)), 2 * STEPS, needed)
            if trial.misfit <= needed:
                fits.append(leader := fitter.settle(trial.under(fitter.weights_after(trial)), STEPS))
    best, rivals = best_of(fitter, fits)
    return Shaped(fitter, best, rivals, best, free_form_base=best)


def _freed(shaped: Shaped) -> Shaped:
    """With no spectra to hold it, a front tail trades area between neighbours. Only a gross misfit is given one."""
    fitter, formula = shaped.fitter, shaped.best
    if not formula.misfit or formula.peaks == 1:
        return shaped
    weights = fitter.weights(formula.relative_misfit / FREE_FORM_GAIN / np.sqrt(formula.misfit_terms))
    shape, start = freed(fitter, formula)
    if formula.relative_misfit > ODD_MISFIT and formula.shape is not TWO_SIDED:
        shape, start = TWO_SIDED.freed, fitter.start(TWO_SIDED.freed, formula.places, formula.parameters[:, LOG_WIDTH])
    free = fitter.settle(fitter.evaluate(shape, start, weights), STEPS - 1)
    best, rivals = best_of(fitter, [formula, *shaped.rivals, free])
    return replace(shaped, best=best, rivals=rivals)


def _without(shaped: Shaped, peaks: list[int]) -> Shaped:
    fitter, fit = shaped.fitter, shaped.best_formula
    fit = fitter.settle(fitter.evaluate(fit.shape, np.delete(fit.parameters, peaks, axis=0), fit.weights), STEPS)
    return Shaped(fitter, fit, (), fit) if _is_integrated(fitter, fit) else _freed(_best_formula(fitter, fit))


def _without_doubtful(shaped: Shaped) -> Shaped:
    """A large shoulder stays, however loose its area, if no ordinary shape comes near the trace without it."""
    while doubtful := doubtful_peaks(shaped):
        fewer, formula = _without(shaped, doubtful), shaped.best_formula
        missed = fewer.best_formula.misfit > DRAMATIC_GAIN * (formula.misfit + len(formula.residual))
        large = shaped.best.area_shares[doubtful].min() > DRAMATIC_SHARE
        if large and missed and fewer.best.relative_misfit > ODD_MISFIT:
            break
        shaped = fewer
    return shaped
