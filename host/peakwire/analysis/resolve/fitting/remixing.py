"""What is known of spectra corrects a fit: some were measured on standards, and none is negative.

A wrong shape fits the data as well as the right one, by putting a share of a neighbour's spectrum into a compound's.
The fit says how large each such share may be. Spectra say so too, and the two are weighed by their errors. Taking a
share out of one spectrum adds it to the other's profile, so the sum of the compounds stays as it was.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from peakwire.analysis.resolve.factor_space import PRESENT_ANGLE, distance_from_span, length, unit
from peakwire.analysis.resolve.fitting.counting import POOR_MISFIT
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import FAULTS_INSIDE
from peakwire.analysis.resolve.fitting.soundness import TWIN_ANGLE, has_own_spectrum
from peakwire.analysis.resolve.tails import LIT, are_positive, darkest
from peakwire.model.chromatogram import Floats

REPLACED_ANGLE = 0.45  # radians from the spectrum of the compound that is taken to be the known one
SPECTRUM_ERROR = 0.002  # of its maximum, even on a faultless detector
DARK_CHANCE, ION_DARK_CHANCE = 0.6, 0.95  # that a compound is quite dark on some channel where its neighbour is not
# A real peak has a knee where its slow tail begins, and a smooth shape fills that with some of the peak behind it.
TAIL_LEAN = 0.8  # sds: the median of that error, over 425 pairs of real peaks
DARK_BLUR = 0.05  # of its size
NEGATIVE_CHANCE = 1e-4  # that the baseline has turned a channel negative after all
LARGER_TIMES = 4  # a neighbour that is smaller still has too uncertain a spectrum to be taken out
_SDS = np.linspace(-8, 8, 801)
_BELOW = np.array([math.erfc(-sds / 2**0.5) / 2 for sds in _SDS])  # the share of a Gaussian


@dataclass(frozen=True, eq=False)
class Remixing:
    shares: Floats  # [own, other]: how much of the other's spectrum is to be taken out of a compound's own
    sd_before: Floats  # of those, by the fit alone
    sd: Floats
    known: int  # how many compounds were given a standard's spectrum


def remixing(fit: Fit, spectra: Floats) -> Remixing:
    """``spectra`` is (peaks, channels), over the noise."""
    shares, before = np.zeros((2, fit.peaks, fit.peaks))
    pairs = [pair for pair in pairwise(np.argsort(fit.places)) if _differ(fit, list(pair))]
    pairs += [pair[::-1] for pair in pairs]
    for own, other in pairs:
        beside = _beside(fit.loadings[other], fit.loadings[own])
        before[own, other] = fit.height_sd(own, beside / (beside @ beside + 1e-300))
    known, sd, sizes = _known_spectra(fit, spectra) if pairs else {}, before.copy(), np.linalg.norm(spectra, axis=1)
    for own, standard in known.items():
        others = [other for one, other in pairs if one == own]
        told, told_sd = _by_standard(spectra[own], spectra[others], standard, fit.fitter.factors.fault_share)
        weight = before[own, others] ** 2 / (before[own, others] ** 2 + told_sd**2)
        shares[own, others], sd[own, others] = weight * told, np.sqrt(weight) * told_sd
    # Outside ion counts, a poor fit's negative channels say more of the baseline than of a neighbour.
    is_sound = fit.misfit < POOR_MISFIT or fit.fitter.cluster.noise.gain
    for own, other in pairs if is_sound and are_positive(fit.fitter.factors.signal) else ():
        if own not in known and sizes[own] < LARGER_TIMES * sizes[other]:
            shares[own, other], sd[own, other] = _by_dark_channels(fit, spectra, own, other, before[own, other])
    return Remixing(shares, before, sd, len(known))


def _beside(spectrum: Floats, other: Floats) -> Floats:
    """Its part at right angles to the other."""
    return np.asarray(spectrum - other * (spectrum @ other / (other @ other + 1e-300)))


def _differ(fit: Fit, pair: list[int]) -> bool:
    """In their spectra. A trace's may be swamped by its parent's, until it is remixed."""
    smaller, larger = sorted(pair, key=lambda peak: fit.loadings[peak] @ fit.loadings[peak])
    angle = length(_beside(unit(fit.loadings[smaller]), fit.loadings[larger]))
    return bool(angle > TWIN_ANGLE or (angle > 0 and has_own_spectrum(fit, smaller)))


def _known_spectra(fit: Fit, spectra: Floats) -> dict[int, Floats]:
    """For each compound that a known spectrum stands for."""
    if not len(fit.fitter.cluster.known_spectra):
        return {}
    known = unit(fit.fitter.cluster.known_spectra / fit.fitter.factors.whiten.channel_sd)
    known = known[distance_from_span(known, spectra) < PRESENT_ANGLE]
    if not known.size:
        return {}
    from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

    likeness = known @ unit(spectra).T
    pairs = zip(*linear_sum_assignment(-likeness), strict=True)
    return {int(peak): known[which] for which, peak in pairs if likeness[which, peak] > np.cos(REPLACED_ANGLE)}


def _by_standard(own: Floats, others: Floats, standard: Floats, fault_share: float) -> tuple[Floats, Floats]:
    """The shares that would leave just the standard's spectrum, and their sds. What no share mends shows its error."""
    basis = np.vstack([others, standard])
    solver = np.linalg.pinv(basis)
    error = FAULTS_INSIDE * np.hypot(distance_from_span(own, basis), fault_share * np.linalg.norm(own))
    return (own @ solver)[:-1], error * np.linalg.norm(solver, axis=0)[:-1] + 1e-300


@lru_cache(1)
def _spectra_sds(fit: Fit) -> Floats:
    """(peaks,): what noise alone leaves on each channel."""
    return np.asarray(np.linalg.norm(np.linalg.pinv(fit.profiles / np.sqrt(fit.fitter.noise)), axis=0))


def _by_dark_channels(fit: Fit, spectra: Floats, own: int, other: int, sd: float) -> tuple[float, float]:
    """No more can be taken out than the darkest channels hold (Lawton and Sylvestre, 1971). Often it is all."""
    fitter, spectrum, neighbour = fit.fitter, spectra[own], spectra[other]
    noise = _spectra_sds(fit)
    lit = neighbour > LIT * noise[other]
    if not lit.any():
        return 0.0, sd
    overlap = np.minimum(fit.profiles[own], fit.profiles[other]).max()
    faults = (
        FAULTS_INSIDE
        * fitter.factors.fault_share
        * np.hypot(spectrum, overlap * np.sqrt(np.abs(neighbour) * neighbour.max()))
    )
    errors = np.sqrt(noise[own] ** 2 + (SPECTRUM_ERROR * spectrum.max()) ** 2 + faults**2)
    most, spread, extent = darkest(spectrum[lit], neighbour[lit], errors[lit])

    # What is left in beyond that limit is either nothing, or about as large as the compound's own spectrum.
    size = np.linalg.norm(spectrum - most * neighbour) / np.linalg.norm(neighbour)
    # The more of the neighbour's band it mirrors, the less can that be its own. One ion may be most of a mass spectrum.
    unlike = 1 if fitter.cluster.noise.gain else 1 - extent
    blur = np.hypot(spread, DARK_BLUR * size * unlike)
    trials = np.linspace(
        min(most, 0) - min(5 * sd, 8 * size), min(max(most, 0) + size, max(10 * sd, most + 3 * blur)), 400
    )
    left_in = most - trials
    dark = np.exp(-((left_in / blur) ** 2) / 2) / (np.sqrt(2 * np.pi) * blur)
    bright = np.interp(left_in / blur, _SDS, _BELOW) * np.exp(-np.maximum(left_in, 0) / size) / size
    lean = TAIL_LEAN * bool(fit.shape.is_warped and fit.places[own] > fit.places[other])
    by_fit = (1 + (trials / sd + lean) ** 2 / 4) ** -2.5  # Student's: the fit may be more wrong than it knows
    chance = 1 - (1 - (ION_DARK_CHANCE if fitter.cluster.noise.gain else DARK_CHANCE)) * unlike**2
    chances = by_fit * (chance * dark + (1 - chance) * bright + NEGATIVE_CHANCE / size)
    chances /= chances.sum()
    share, (low, high) = trials @ chances, np.interp([0.025, 0.975], chances.cumsum(), trials)
    return float(share), float(max(high - share, share - low) / 2.5)
