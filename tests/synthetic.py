"""Runs and clusters with known truth, for the host's tests."""

import numpy as np
from scipy import signal, stats

from peakwire.model.chromatogram import Chromatogram
from peakwire.model.cluster import Cluster
from peakwire.model.noise import Noise

NANOMETRES = np.arange(200.0, 380.0, 5.0)


def gaussian(time_s, height, apex_s, sigma_s):
    return height * np.exp(-0.5 * ((time_s - apex_s) / sigma_s) ** 2)


def tailing(time_s, height, centre_s, sigma_s, tail=0.8):
    """An exponentially modified Gaussian."""
    profile = stats.exponnorm.pdf((time_s - centre_s) / sigma_s, tail)
    return height * profile / profile.max()


def split_pearson(time_s, height, apex_s, sigma_s, lean=1.35):
    """Wider behind than in front, with power-law feet: none of peakwire's formulas has this shape."""
    z = (time_s - apex_s) / np.where(time_s < apex_s, sigma_s, lean * sigma_s)
    return height * (1 + z**2 / 14) ** -7.0


def uv_spectra(count, seed=0, nanometres=NANOMETRES):
    """Broad, overlapping bands; each spectrum has mean 1, so a profile's area is its area on the mean channel."""
    rng = np.random.default_rng(seed)
    centres = rng.permutation(np.linspace(230, 330, max(count, 4)))[:count, None]
    spectra = gaussian(nanometres, 1, centres, rng.uniform(14, 24, (count, 1)))
    spectra += gaussian(nanometres, rng.uniform(0.6, 1.2, (count, 1)), 205, rng.uniform(15, 30, (count, 1)))
    return spectra / spectra.mean(axis=1, keepdims=True)


def mass_spectra(count, seed=0, ions=80):
    """Sparse spectra with some ions in common, each of sum 1."""
    rng = np.random.default_rng(seed)
    present = (rng.random((count, ions)) < 0.15) | (rng.random(ions) < 0.15)
    spectra = present * rng.lognormal(0, 1, (count, ions))
    return spectra / spectra.sum(axis=1, keepdims=True)


def detector_noise(shape, sd, correlation=0.0, seed=0):
    white = np.random.default_rng(seed).normal(0, sd, shape)
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], white, axis=0)


def make_run(time_s, profiles, spectra=None, *, sd=0.05, correlation=0.0, baseline=0.0, seed=0):
    """``profiles`` is a list of traces. Without spectra the run has one channel."""
    clean = _mix(profiles, spectra) + np.reshape(baseline, (np.size(baseline), 1))
    measured = clean + detector_noise(clean.shape, sd, correlation, seed)
    if spectra is None:
        return Chromatogram(time_s, measured)
    axis = 200 + 5.0 * np.arange(measured.shape[1])
    return Chromatogram(time_s, measured, "spectra", tuple(f"{nm:g} nm" for nm in axis), axis)


def make_ion_run(time_s, profiles, spectra, *, bleed=3.0, seed=0):
    counts = np.random.default_rng(seed).poisson(_mix(profiles, spectra) + bleed).astype(float)
    axis = 40.0 + np.arange(counts.shape[1])
    return Chromatogram(time_s, counts, "ions", tuple(f"m/z {mass:g}" for mass in axis), axis)


def make_cluster(time_s, profiles, spectra=None, *, sd=0.05, correlation=0.0, seed=0, margin_scans=15):
    """A cluster on a baseline that is known to be zero, reported on the mean over its channels."""
    measured = make_run(time_s, profiles, spectra, sd=sd, correlation=correlation, seed=seed).signal
    channels = measured.shape[1]
    tallest = max(profiles, key=np.max)
    return Cluster(
        time_s=time_s,
        signal=measured,
        baseline_points=np.zeros_like(measured),
        baseline_sd=np.full(channels, sd / np.sqrt(2 * margin_scans)),
        noise=Noise(np.full(channels, sd), correlation),
        core=slice(margin_scans, time_s.size - margin_scans),
        width_s=float(np.ptp(time_s[tallest > tallest.max() / 2])),
        reported=np.full(channels, 1 / channels),
        clipped=np.zeros(measured.shape, bool),
        known_spectra=np.zeros((0, channels)),
    )


def areas(time_s, profiles):
    return np.trapezoid(profiles, time_s)


def angle_deg(spectrum, other):
    cosine = spectrum @ other / np.linalg.norm(spectrum) / np.linalg.norm(other)
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


def _mix(profiles, spectra):
    return np.transpose(profiles) @ (np.ones((len(profiles), 1)) if spectra is None else spectra)
