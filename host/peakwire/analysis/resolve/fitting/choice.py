"""Chooses among fits by their evidence. Surprise is -2 log evidence."""

from dataclasses import dataclass

import numpy as np

from peakwire.analysis.noise import chi_squared_limit
from peakwire.analysis.resolve.factors import noise_edge
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.model.chromatogram import Floats, Mask

RIVAL_SURPRISE = 8.0  # a shape within this of the best is at most 50 times less likely
DECISIVE_SURPRISE = 15.0  # odds of about 2000 to 1
CLOSE_SIGMAS = 2.0  # peaks closer than this (resolution 0.5) show no shoulder, and many divisions fit nearly alike
TWIN_DEGREES = 3.0  # spectra closer than this do not tell their compounds apart
APART_SIGMAS = 1.5
WIDEST_TIMES = 3  # the strongest peak's width
UPRIGHT_SHARE = 0.3  # of a spectrum's size: what must be left when its channels are summed
MOST_STRAY_SHARE = 0.5  # of a profile's energy
SMALL_SHARE = 0.15  # of the largest peak


@dataclass(frozen=True, eq=False)
class Shaped:
    fitter: PeakFitter  # whose weights ``best`` and its rivals were fitted under
    best: Fit
    rivals: tuple[Fit, ...]  # other shapes that the data cannot rule out
    best_formula: Fit  # under the detector's own noise
    free_form_base: Fit | None = None  # the formula that the free form starts from
    unweighted: tuple[PeakFitter, Fit] | None = None  # the best fit before the flanks were given more weight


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
    if upside_down(fitter, best).any() and are_close(best)[upside_down(fitter, best)].any():
        possible = [fit for fit in (*rivals, *fits) if not upside_down(fitter, fit).any()]
        return (possible[0], (best, *rivals)) if possible else (best, tuple(rivals))
    return best, tuple(rivals)


def are_close(fit: Fit) -> Floats:
    """(peaks, peaks): 1 for each two that are close."""
    close = np.abs(fit.places[:, None] - fit.places) < CLOSE_SIGMAS * np.median(fit.sigmas)
    return np.asarray(close - np.eye(fit.peaks))


def is_faultless(fitter: PeakFitter, fit: Fit) -> bool:
    """The cluster has a factor for each peak and none besides."""
    return 1 < fitter.factors.rank == fit.peaks < fitter.cluster.channels


def is_proved(fitter: PeakFitter, fit: Fit) -> bool:
    """Faultless, with peaks apart and the last factor well clear of the noise: a doubtful area is a compound still."""
    if not is_faultless(fitter, fit):
        return False
    apart = np.diff(np.sort(fit.places)).min(initial=np.inf) > APART_SIGMAS * np.median(fit.sigmas)
    clear = fit.strengths[fit.peaks - 1 :].max(initial=0) > 2 * noise_edge(*fitter.cluster.signal.shape)
    return bool(apart and clear)


def faulty(fitter: PeakFitter, fit: Fit) -> Mask:
    return spurious(fitter, fit) | upside_down(fitter, fit)


def spurious(fitter: PeakFitter, fit: Fit) -> Mask:
    """Too weak, outside the cluster, or unlike a peak: faults that no better shape would mend."""
    core = fitter.places[fitter.cluster.core]
    strength = significance(fit)
    misplaced = (fit.places < core[0]) | (fit.places > core[-1])
    too_wide = fit.sigmas > WIDEST_TIMES * fit.sigmas[strength.argmax()]
    return np.asarray((strength < 1) | misplaced | too_wide | _unlike_peak(fit))


def upside_down(fitter: PeakFitter, fit: Fit) -> Mask:
    parts = fitter.spectra(fit) * fitter.upright.weights
    return np.asarray(parts.sum(axis=1) < UPRIGHT_SHARE * np.abs(parts).sum(axis=1))


def significance(fit: Fit) -> Floats:
    """Over 1 where the fit would be worse without the peak by more than chance."""
    factors = fit.loadings.shape[1]
    energy = (fit.loadings**2).sum(axis=1) / (fit.solver**2).sum(axis=1)
    return np.asarray((energy - factors) / (chi_squared_limit(factors) - factors) * 1.5)


def weakest_of(fit: Fit, among: Mask) -> int:
    return int(np.where(among, significance(fit), np.inf).argmin())


def _unlike_peak(fit: Fit) -> Mask:
    """The data's own profile along what is special to each spectrum must be mostly the fitted one."""
    if fit.loadings.shape[1] < fit.peaks + 2:
        return np.zeros(fit.peaks, bool)
    unmixing = np.linalg.pinv(fit.loadings)
    stray = ((fit.residual @ unmixing) ** 2).sum(axis=0) - 1.5 * len(fit.residual) * (unmixing**2).sum(axis=0)
    energy = (fit.white**2).sum(axis=0)
    size = np.sqrt(energy) * np.linalg.norm(fit.loadings, axis=1)
    # A large peak that looks wrong has a missing neighbour; it is not false itself.
    return np.asarray((stray > MOST_STRAY_SHARE * energy) & ~has_twin(fit) & (size < SMALL_SHARE * size.max()))


def has_twin(fit: Fit) -> Mask:
    return np.asarray(twins(fit).sum(axis=1) > 1)


def twins(fit: Fit) -> Mask:
    """(peaks, peaks): which two have the same spectrum, as all have on one channel."""
    directions = fit.loadings / (np.linalg.norm(fit.loadings, axis=1, keepdims=True) + 1e-300)
    return np.asarray(directions @ directions.T > np.cos(np.radians(TWIN_DEGREES)))
