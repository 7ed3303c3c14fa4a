"""Which of a fit's peaks can be compounds."""

import numpy as np

from peakwire.chromatogram import Floats, Mask
from peakwire.noise import chi_squared_limit
from peakwire.resolve.factors import noise_edge
from peakwire.resolve.peakfit.fit import Fit
from peakwire.resolve.peakfit.fitter import PeakFitter

TWIN_DEGREES = 3.0  # spectra closer than this do not tell their compounds apart
APART_SIGMAS = 1.5
WIDEST_TIMES = 3  # the strongest peak's width
UPRIGHT_SHARE = 0.3  # of a spectrum's size: what must be left when its channels are summed
MOST_STRAY_SHARE = 0.5  # of a profile's energy
SMALL_SHARE = 0.15  # of the largest peak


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
