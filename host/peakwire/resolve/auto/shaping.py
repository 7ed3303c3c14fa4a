"""Gives the peaks as much freedom of shape as the evidence supports."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from peakwire.chromatogram import Floats
from peakwire.resolve.auto.plausibility import has_twin, is_faultless, upside_down
from peakwire.resolve.auto.spectra import remixing
from peakwire.resolve.factors import factor_analysis
from peakwire.resolve.peakfit import LOG_WIDTH, Fit, PeakFitter
from peakwire.resolve.shapes import LOG_NORMAL, OVERLOADED, TAILING, TWO_SIDED, Shape

FORMULAS = (TAILING, LOG_NORMAL, TWO_SIDED, OVERLOADED)
FLANK_SHARE = 0.06  # of the height: above this, misfit is taken to grow in step with the signal
RIVAL_SURPRISE = 8.0  # a shape within this of the best is at most 50 times less likely
CLOSE_SIGMAS = 2.0  # peaks closer than this (resolution 0.5) show no shoulder, and many divisions fit nearly alike


@dataclass(frozen=True, eq=False)
class Shaped:
    fitter: PeakFitter  # whose weights ``best`` and its rivals were fitted under
    best: Fit
    rivals: tuple[Fit, ...]  # other shapes that the data cannot rule out
    best_formula: Fit  # under the detector's own noise
    free_form_base: Fit | None = None  # the formula that the free form starts from
    unweighted: tuple[PeakFitter, Fit] | None = None  # the best fit before the flanks were given more weight


def search(fitter: PeakFitter, shape: Shape, starts: list[Floats], log_width: float = 0.0) -> Fit:
    """A rough fit from the best of these sets of places. Neighbours held alike at first leave fewer false minima."""
    peaks = len(starts[0])
    weights = fitter.rough_weights(peaks, 0.05)
    trials = [_held_alike(fitter, _leaning(fitter, shape, places, log_width, weights)) for places in starts]
    best = min(trials, key=lambda fit: fit.cost)
    return fitter.descend(replace(best, shape=shape, weights=fitter.rough_weights(peaks)), 10)


def _held_alike(fitter: PeakFitter, start: Fit) -> Fit:
    return fitter.descend(replace(start, shape=start.shape.alike), 10)


def choose_shape(fitter: PeakFitter, rough: Fit) -> Shaped:
    """The best of the formulas."""
    fits = [fitter.settle(rough)]
    for shape in FORMULAS:
        leader = min(fits, key=lambda fit: fit.misfit)
        if _are_close(leader).any():
            fits += _regroup(fitter, shape, leader)
        elif shape is not rough.shape and (leader.misfit or has_twin(leader).any()):  # twins are parted by shape alone
            fits.append(_refit(fitter, shape, leader))
    leader = min(fits, key=lambda fit: (fit.misfit, fit.cost))
    if _are_close(leader).any() and fitter.factors.rank <= leader.peaks:  # worth it on a faultless detector only
        fits += [_regrouped(fitter, leader.shape, leader, 0.5, shift=shift) for shift in (-0.3, 0.3)]
        if all(fit.misfit for fit in fits):
            fits += [_regrouped(fitter, leader.shape, leader, 0.5, tilt=tilt) for tilt in (-0.06, 0.06)]
    best, rivals = best_of(fitter, fits)
    two_sided = min((fit for fit in fits if fit.shape is TWO_SIDED), key=lambda fit: fit.misfit, default=None)
    return Shaped(fitter, best, rivals, best, two_sided)


def free_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Where no formula fits, a smooth factor that neighbours share is allowed too. A lone peak needs none."""
    if not shaped.best.misfit or shaped.best.peaks == 1:
        return shaped
    starts = [_free_form_start(fitter, shaped)]
    if is_faultless(fitter, shaped.best) and shaped.best.shape is not TWO_SIDED:  # only then can the data tell
        starts.append(freed(fitter, shaped.best))
    free = [fitter.settle(fitter.evaluate(*start, shaped.best.weights), 10) for start in starts]
    best, rivals = best_of(fitter, [shaped.best, *shaped.rivals, *free])
    return _refit_on_flanks(fitter, replace(shaped, best=best, rivals=rivals))


def _refit_on_flanks(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Where even the free form falls short, the error is not the detector's noise but grows with the signal.

    Weighted so, the flanks and tails count, and it is there that compounds elute alone and show their spectra.
    """
    cluster = fitter.cluster
    swamped = shaped.best.misfit and shaped.best_formula.misfit > 20 * cluster.time_s.size
    if not swamped or fitter.factors.rank < shaped.best.peaks:
        return shaped
    if cluster.known_spectra.size and remixing(fitter, shaped.best)[1].sum() > 1:
        return shaped  # standards show the spectra better than flanks can
    level = ndimage.maximum_filter1d(np.linalg.norm(cluster.signal / cluster.noise.sd, axis=1), 3)
    unfiltered = replace(cluster, noise=replace(cluster.noise, correlation=0.0))
    # The feet of a trace impurity count too, unless the detector's faults and baseline are all that is there.
    lowest_apex = level[shaped.best.profiles.argmax(axis=0)].min() if is_faultless(fitter, shaped.best) else np.inf
    distrust = np.hypot(1, level / min(FLANK_SHARE * level.max(), 2 * lowest_apex))
    weighted = PeakFitter(unfiltered, factor_analysis(unfiltered, cluster.unmeasured, distrust))
    start = weighted.evaluate(*_free_form_start(fitter, shaped), weighted.rough_weights(shaped.best.peaks))
    fit = weighted.settle(start, 10)
    stayed = np.abs(fit.places - shaped.best.places).max() < np.median(shaped.best_formula.sigmas)
    sound = stayed and not upside_down(weighted, fit).any()
    return replace(shaped, fitter=weighted, best=fit, rivals=(), unweighted=(fitter, shaped.best)) if sound else shaped


def free_form_surprise(fitter: PeakFitter, shaped: Shaped, weights: Floats) -> float:
    return fitter.fit(*_free_form_start(fitter, shaped), weights, 15).surprise


def _are_close(fit: Fit) -> Floats:
    """(peaks, peaks): 1 for each two that are close."""
    close = np.abs(fit.places[:, None] - fit.places) < CLOSE_SIGMAS * np.median(fit.sigmas)
    return np.asarray(close - np.eye(fit.peaks))


def _leaning(fitter: PeakFitter, shape: Shape, places: Floats, log_widths: Floats | float, weights: Floats) -> Fit:
    """A start with the usual skew, or with more or less if that fits better."""
    usual = fitter.start(shape, places, log_widths)
    if shape is TAILING:
        return fitter.evaluate(shape, usual, weights)
    lean = shape.parameters[0].shared_sd * (np.arange(usual.shape[1]) == LOG_WIDTH + 1)
    starts = (fitter.evaluate(shape, usual + side * lean, weights) for side in (-1, 0, 1))
    return min(starts, key=lambda start: start.cost)


def _refit(fitter: PeakFitter, shape: Shape, leader: Fit) -> Fit:
    start = _leaning(fitter, shape, leader.places, leader.parameters[:, LOG_WIDTH], fitter.trial_weights(leader))
    return _settle_unless_hopeless(fitter, fitter.descend(start, 8), leader)


def _regroup(fitter: PeakFitter, shape: Shape, leader: Fit) -> list[Fit]:
    regrouped = _regrouped(fitter, shape, leader, 0.3)
    return [regrouped, _refit(fitter, shape, leader)] if regrouped.misfit and shape is not leader.shape else [regrouped]


def _regrouped(
    fitter: PeakFitter, shape: Shape, leader: Fit, spread: float, *, shift: float = 0, tilt: float = 0
) -> Fit:
    """A wrong shape pushes one of a close pair out to patch its own flank, so they start afresh about their middle.

    They stand ``spread`` sigmas to either side of it, both moved by ``shift``, with widths that differ by ``tilt``.
    """
    close = _are_close(leader)
    pull = (close + np.eye(leader.peaks)) * leader.area_shares
    middle, sigma = pull @ leader.places / pull.sum(axis=1), pull @ leader.sigmas / pull.sum(axis=1)
    sides = (close * np.sign(leader.places[:, None] - leader.places)).sum(axis=1)
    weights = fitter.rough_weights(leader.peaks, 0.002)
    places = middle + sigma * (spread * sides + shift * close.any(axis=1))
    start = _leaning(fitter, shape, places, np.log(sigma) + tilt * sides, weights)
    if not tilt:
        start = replace(_held_alike(fitter, start), shape=shape)
    return _settle_unless_hopeless(fitter, fitter.descend(start, 10), leader)


def _settle_unless_hopeless(fitter: PeakFitter, loose: Fit, leader: Fit) -> Fit:
    hopeless = loose.misfit > 100 * (leader.misfit + len(leader.residual))
    return loose if hopeless else fitter.settle(loose.under(fitter.weights_after(loose)))


def _free_form_start(fitter: PeakFitter, shaped: Shaped) -> tuple[Shape, Floats]:
    """From the two-sided formula, whose exponential tails leave the smooth factor least to do on real peaks."""
    if shaped.best.shape.free_form:
        return shaped.best.shape, shaped.best.parameters
    return freed(fitter, shaped.free_form_base or _refit(fitter, TWO_SIDED, shaped.best))


def freed(fitter: PeakFitter, formula: Fit) -> tuple[Shape, Floats]:
    start = fitter.start(formula.shape.freed, formula.places)
    start[:, : formula.parameters.shape[1]] = formula.parameters
    return formula.shape.freed, start


def best_of(fitter: PeakFitter, fits: list[Fit]) -> tuple[Fit, tuple[Fit, ...]]:
    """The best fit and its rivals. Evidence compares only under one set of weights: those of the closest fit."""
    if len(fits) == 1:
        return fits[0], ()
    closest = min(fits, key=lambda fit: (fit.misfit, fit.cost))
    close = [fit for fit in fits if fit.misfit <= 10 * closest.misfit + 3 * len(fit.residual)]
    close = [fit if fit is closest else fitter.descend(fit.under(closest.weights), 5) for fit in close]
    surprises = np.array([fit.surprise for fit in close])
    best, *rivals = (close[at] for at in surprises.argsort() if surprises[at] < surprises.min() + RIVAL_SURPRISE)
    # Spectra can show a close pair that no shape divides well. A division that is possible then stands for it.
    if upside_down(fitter, best).any() and _are_close(best)[upside_down(fitter, best)].any():
        possible = [fit for fit in (*rivals, *fits) if not upside_down(fitter, fit).any()]
        return (possible[0], (best, *rivals)) if possible else (best, tuple(rivals))
    return best, tuple(rivals)
