"""Areas of a model-free resolution, and how far they may be off.

Spectra alone never settle a resolution: a tail that runs on under a neighbour at a steady ratio looks like part
of that neighbour's spectrum. Each way in which signal may have gone to the wrong compound is estimated as an amount
moved between two of them, and a margin is what a compound may gain or lose, with its noise and baseline.
"""

import numpy as np

from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.factor_space import SIGNIFICANT, FactorSpace
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, CannotResolve, Compound
from peakwire.analysis.resolve.tails import hidden_tails
from peakwire.model.chromatogram import Floats

Z_95 = 1.96
MOST_UNFITTED = 0.1  # of the signal
SECOND_PEAK_SHARE = 0.05  # of the height: a lone spectrum that rises again by this much is several compounds


def compounds(mixture: Mixture, known: tuple[int, ...] = ()) -> tuple[Compound, ...]:
    """``known`` names the compounds whose spectra were given, and so hide nothing."""
    if reason := objection(mixture):
        raise CannotResolve(reason)
    spectra = full_spectra(mixture)
    responses = np.abs(spectra @ mixture.space.cluster.reported)
    moved = misplaced(mixture, known) * responses
    ambiguity = np.maximum(moved.sum(axis=0), moved.sum(axis=1))
    margins = np.hypot(ambiguity, _measurement_margins(mixture, responses))
    unresolved = ambiguity > FLAGGED_MARGIN * responses * mixture.amounts
    return tuple(
        Compound(profile, spectrum, float(margin), ("unresolved",) if flagged else ())
        for profile, spectrum, margin, flagged in zip(mixture.profiles.T, spectra, margins, unresolved, strict=True)
    )


def objection(mixture: Mixture) -> str:
    """Why these cannot be the cluster's compounds, if they cannot."""
    if (mixture.amounts <= 0).any():
        return "a resolved profile has no area"
    if mixture.space.rank == 1 and _dips(mixture).max() > SECOND_PEAK_SHARE * mixture.heights[0]:
        return "the peaks share one spectrum"
    scores = mixture.space.scores[mixture.space.clear]
    fitted = mixture.profiles[mixture.space.clear] @ mixture.spectra
    if np.linalg.norm(scores - fitted) > MOST_UNFITTED * np.linalg.norm(scores):
        return "peaks with the spectra that were found do not add up to the signal"
    return ""


def misplaced(mixture: Mixture, known: tuple[int, ...] = ()) -> Floats:
    """``[j, k]``: the amount of compound k that may have been counted as j, at about 95%."""
    shares, errors = mixture.leaks
    seen = (np.abs(shares) + Z_95 * errors) * mixture.amounts[:, None]
    moved = np.hypot(seen + hidden_tails(mixture), _strays(mixture))
    moved[list(known)] = 0
    np.fill_diagonal(moved, 0)
    return np.asarray(moved)


def _dips(mixture: Mixture) -> Floats:
    """How far each profile lies below the lowest curve with one maximum that covers it, noise apart."""
    surely = mixture.smooth_profiles - SIGNIFICANT * mixture.errors
    cover = np.minimum(np.maximum.accumulate(surely), np.maximum.accumulate(surely[::-1])[::-1])
    return np.asarray(np.where(cover > 0, np.maximum(cover - mixture.smooth_profiles, 0), 0))


def _strays(mixture: Mixture) -> Floats:
    """A profile that dips and rises again has lost signal to whichever compounds elute there."""
    beyond = np.where(mixture.present, 0, np.maximum(mixture.smooth_profiles - SIGNIFICANT * mixture.errors, 0))
    lost = (Z_95 * _dips(mixture) + beyond) * mixture.space.cluster.durations_s[:, None]
    eluting = np.maximum(mixture.profiles, 0)
    return np.asarray((eluting / np.maximum(eluting.sum(axis=1, keepdims=True), 1e-300)).T @ lost)


def _measurement_margins(mixture: Mixture, responses: Floats) -> Floats:
    """Noise, the baseline, the detector's faults, and whatever of the reported trace the compounds miss."""
    space, cluster = mixture.space, mixture.space.cluster
    spans_s = mixture.present * cluster.durations_s[:, None]
    gains = np.linalg.norm(mixture.unmixing, axis=0) * responses
    correlation = cluster.noise.correlation
    noise = gains * np.sqrt(space.noise**2 @ spans_s**2 * (1 + correlation) / (1 - correlation))
    baseline = np.hypot(gains * _baseline_error(space), cluster.baseline_sd @ np.abs(cluster.reported))
    faults = gains * (space.faults @ spans_s)
    return np.asarray(np.sqrt(Z_95**2 * (noise**2 + (baseline * spans_s.sum(axis=0)) ** 2) + faults**2))


def _baseline_error(space: FactorSpace) -> float:
    return float(np.sqrt(np.mean((space.cluster.baseline_sd[space.in_range] / space.channel_sd) ** 2)))


def full_spectra(mixture: Mixture) -> Floats:
    """A channel that ran out of range is rebuilt on its own, from the scans in which it did not (Kalambet)."""
    space, cluster = mixture.space, mixture.space.cluster
    spectra = space.restore(mixture.spectra)
    for channel in np.flatnonzero(~space.in_range):
        read = ~cluster.clipped[:, channel]
        spectra[:, channel] = np.linalg.lstsq(mixture.profiles[read], cluster.signal[read, channel])[0]
    return spectra
