"""The detector's noise, measured on the quiet stretches of a run."""

from functools import cache

import numpy as np
from scipy import ndimage, special

from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.noise import Noise

BLOCK_SCANS = 32
LOCAL_SCANS = 256
FALSE_ALARM_CHANCE = 2e-8
FINEST_SHARE = 1e-6  # of the signal's range: even a computed trace is not trusted beyond this


def measure_noise(signal: Floats, *, counted: bool = False) -> Noise:
    """From a whole run, peaks and all. ``counted`` signals are ion counts, whose noise grows with them."""
    blocks = _detrended_blocks(signal)
    variance = (blocks**2).mean(axis=1)  # (blocks, channels)
    typical = np.maximum(np.median(variance, axis=0), _finest_sd(signal) ** 2)
    quiet = blocks[_is_quiet((variance / typical).mean(axis=1))]
    correlation, variance_kept = _correlation(quiet / np.sqrt(typical))
    sd = np.maximum(np.sqrt((quiet**2).mean(axis=(0, 1)) / variance_kept), _finest_sd(signal))
    if counted:
        return Noise(np.maximum(sd, _threshold(signal) / 2), correlation, _gain(signal))
    return Noise(sd, correlation)


def local_excess(scaled: Floats) -> Floats:
    """For each scan of a signal in noise units: how many times noisier its part of the run is, as with column bleed."""
    blocks = (len(scaled) - 2) // LOCAL_SCANS
    if blocks < 8:
        return np.ones(len(scaled))
    kinks = np.diff(scaled[: blocks * LOCAL_SCANS + 2], 2, axis=0)
    level = np.sqrt(np.quantile((kinks**2).mean(axis=1).reshape(blocks, -1), 0.6, axis=1))
    excess = ndimage.maximum_filter1d(ndimage.median_filter(level, 5, mode="mirror"), 3) / max(
        float(np.quantile(level, 0.3)), 0.5
    )
    middles = (np.arange(blocks) + 0.5) * LOCAL_SCANS
    return np.interp(np.arange(len(scaled)), middles, np.where(excess > 1.25, excess, 1))


@cache
def chi_squared_limit(terms: int) -> float:
    """What a sum of that many squared unit noises passes too seldom to matter, however long the run."""
    return float(special.chdtri(terms, FALSE_ALARM_CHANCE))


def _detrending(scans: int) -> Floats:
    """The matrix that takes the best cubic out of a block."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, scans), min(4, scans // 3)))[0]
    return np.asarray(np.eye(scans) - basis @ basis.T)


def _detrended_blocks(signal: Floats) -> Floats:
    """(blocks, scans, channels), overlapping by half."""
    scans = min(len(signal), int(np.clip(len(signal) // 10, 12, BLOCK_SCANS)))
    starts = np.arange(0, len(signal) - scans + 1, scans // 2)
    return np.asarray(_detrending(scans) @ signal[starts[:, None] + np.arange(scans)])


def _is_quiet(variance: Floats) -> Mask:
    """Blocks no noisier than chance allows, judged from the quietest fifth, since peaks may fill the rest."""
    level = np.quantile(variance, 0.2)
    for _ in range(3):
        level = np.median(variance[variance <= 3 * level])
    return np.asarray(variance <= 3 * level)


def _correlation(blocks: Floats) -> tuple[float, float]:
    """The correlation that, after detrending, leaves the one seen; and the share of the variance that it leaves."""
    scans = blocks.shape[1]
    seen = (blocks[:, 1:] * blocks[:, :-1]).sum() / max((blocks**2).sum(), 1e-300)
    candidates = np.linspace(0, 0.9, 19)
    lags = np.abs(np.subtract.outer(np.arange(scans), np.arange(scans)))
    left = _detrending(scans) @ candidates[:, None, None] ** lags @ _detrending(scans)
    kept = np.trace(left, axis1=1, axis2=2)
    correlation = float(np.interp(seen, np.trace(left, offset=1, axis1=1, axis2=2) / kept, candidates))
    return correlation, float(np.interp(correlation, candidates, kept) / scans)


def _finest_sd(signal: Floats) -> Floats:
    """Rounding to the converter's last digit is noise too, even where the baseline never leaves one code."""
    steps = np.abs(np.diff(signal, axis=0))
    digit = np.where(steps > 0, steps, np.inf).min(axis=0)
    moving = np.isfinite(digit)
    # A ramp or a lone step has a smallest step too, but only a converter's digit is small beside the range.
    span = float(np.ptp(signal, axis=0).max())
    shared_digit = min(float(np.median(digit[moving])), span / 100) if moving.any() else 0.0
    floor = max(shared_digit / np.sqrt(12), FINEST_SHARE * span, 1e-12 * float(np.abs(signal).max()))
    return np.full(signal.shape[1], floor or 1.0)


def _threshold(signal: Floats) -> float:
    """A mass spectrometer stores nothing under some count, so an ion that seems silent may be just beneath it."""
    weakest = np.where(signal > 0, signal, np.inf).min(axis=0)[(signal == 0).any(axis=0) & (signal > 0).any(axis=0)]
    return float(np.quantile(weakest, 0.25)) if weakest.size else 0.0


def _gain(signal: Floats) -> float:
    """Variance over level, from fourth differences, which a peak barely touches."""
    if len(signal) < 5:
        return 0.0
    scatter = np.diff(signal, 4, axis=0) ** 2 / 70
    level = (signal[1:-3] + signal[2:-2] + signal[3:-1]) / 3
    high = level > np.quantile(level[level > 0], 0.5) if (level > 0).any() else level > 0
    median_of_chi_squared = 0.455
    return float(np.median(scatter[high] / level[high]) / median_of_chi_squared) if high.any() else 0.0
