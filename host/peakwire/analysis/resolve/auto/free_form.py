"""Where no formula fits: a formula times a smooth factor that neighbours share."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from peakwire.analysis.resolve.auto.shaping import refit
from peakwire.analysis.resolve.auto.spectra import remixing
from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.fitting.choice import Shaped, best_of, is_faultless, upside_down
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import freed
from peakwire.analysis.resolve.shapes import TWO_SIDED, Shape
from peakwire.model.chromatogram import Floats

FLANK_SHARE = 0.06  # of the height: above this, misfit is taken to grow in step with the signal
SWAMPING = 20  # times the noise's energy: a misfit beside which the noise no longer matters


def free_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """The free form, if the evidence is for it. A lone peak is integrated, and needs none."""
    if not shaped.best.misfit or shaped.best.peaks == 1:
        return shaped
    starts = [_free_form_start(fitter, shaped)]
    if is_faultless(fitter, shaped.best) and shaped.best.shape is not TWO_SIDED:  # only then can the data tell
        starts.append(freed(fitter, shaped.best))
    free = [fitter.settle(fitter.evaluate(*start, shaped.best.weights), 10) for start in starts]
    best, rivals = best_of(fitter, [shaped.best, *shaped.rivals, *free])
    return _refit_on_flanks(fitter, replace(shaped, best=best, rivals=rivals))


def free_form_surprise(fitter: PeakFitter, shaped: Shaped, weights: Floats) -> float:
    return fitter.fit(*_free_form_start(fitter, shaped), weights, 15).surprise


def _refit_on_flanks(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Where even the free form falls short, the error is not the detector's noise but grows with the signal.

    Weighted so, the flanks and tails count, and it is there that compounds elute alone and show their spectra.
    """
    cluster = fitter.cluster
    swamped = shaped.best.misfit and shaped.best_formula.misfit > SWAMPING * cluster.time_s.size
    if not swamped or fitter.factors.rank < shaped.best.peaks:
        return shaped
    if cluster.known_spectra.size and remixing(fitter, shaped.best)[1].sum() > 1:
        return shaped  # standards show the spectra better than flanks can
    level = ndimage.maximum_filter1d(np.linalg.norm(cluster.signal / cluster.noise.sd, axis=1), 3)
    unfiltered = replace(cluster, noise=replace(cluster.noise, correlation=0.0))
    # The feet of a trace impurity count too, unless the detector's faults and baseline are all that is there.
    lowest_apex = level[shaped.best.profiles.argmax(axis=0)].min() if is_faultless(fitter, shaped.best) else np.inf
    distrust = np.hypot(1, level / min(FLANK_SHARE * level.max(), 2 * max(lowest_apex, 1)))
    weighted = PeakFitter(unfiltered, factor_analysis(unfiltered, cluster.unmeasured, distrust))
    start = weighted.evaluate(*_free_form_start(fitter, shaped), weighted.rough_weights(shaped.best.peaks))
    fit = weighted.settle(start, 10)
    stayed = np.abs(fit.places - shaped.best.places).max() < np.median(shaped.best_formula.sigmas)
    sound = stayed and not upside_down(weighted, fit).any()
    return replace(shaped, fitter=weighted, best=fit, rivals=(), unweighted=(fitter, shaped.best)) if sound else shaped


def _free_form_start(fitter: PeakFitter, shaped: Shaped) -> tuple[Shape, Floats]:
    """From the two-sided formula, whose exponential tails leave the smooth factor least to do on real peaks."""
    if shaped.best.shape.free_form:
        return shaped.best.shape, shaped.best.parameters
    return freed(fitter, shaped.free_form_base or refit(fitter, TWO_SIDED, shaped.best))
