"""The detector's noise, measured on the quiet stretches of a run."""

from functools import cache

import numpy as np

from peakwire.analysis.filters import correlated, running_max, running_mean, running_min, running_quantile
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.noise import Noise
from peakwire.model.quantiles import median, medians, quantile

BLOCK_SCANS = 32
HELD_SCANS = 8  # noise does not repeat one reading so often
LOCAL_SCANS = 256
SIXTH_DIFFERENCE = 20.5  # its median size in unit noise
MOST_FILTERING = 5  # times: how much more noise a detector's filter may leave than those differences show
FINEST_SHARE = 1e-6  # of the signal's range: even a computed trace is not trusted beyond this
COUNTED_VALUES, FEWEST_BLOCKS = 500_000, 6  # of ion counts: a sample that shows their noise well enough


def measure_noise(signal: Floats, *, counted: bool = False) -> Noise:
    """From a whole run, peaks and all. ``counted`` signals are ion counts, whose noise grows with them."""
    signal = sampled(signal) if counted else signal
    reach = int(np.clip(len(signal) // 20, 5, BLOCK_SCANS // 2))
    kernel = _detrending(min(reach, (len(signal) - 2) // 2))
    inner = slice(kernel.size // 2, len(signal) - kernel.size // 2)
    scatter = correlated(signal - signal.mean(axis=0), kernel)[inner]
    finest = _finest_sd(signal)
    variance = running_mean(scatter**2, kernel.size)
    typical = np.maximum(medians(variance), finest**2)
    is_quiet = _is_quiet((np.maximum(variance, finest**2) / typical).mean(axis=1), _moves(signal, kernel.size)[inner])
    well_inside = running_min(is_quiet, kernel.size) > 0  # beside a peak, the cubic is a little off
    is_quiet = well_inside if 4 * well_inside.sum() > is_quiet.sum() else is_quiet
    correlation, variance_kept = _correlation(scatter / np.sqrt(typical) * is_quiet[:, None], kernel)
    sd = np.sqrt((scatter[is_quiet] ** 2).mean(axis=0) / variance_kept)
    if len(signal) < LOCAL_SCANS:  # it may have no baseline at all, and sixth differences barely see a peak
        sd = np.minimum(sd, MOST_FILTERING * medians(np.abs(np.diff(signal, 6, axis=0))) / SIXTH_DIFFERENCE)
    sd = np.maximum(sd, finest)
    if counted:
        return Noise(np.maximum(sd, _threshold(signal) / 2), correlation, _gain(signal))
    return Noise(sd, correlation)


def sampled(signal: Floats) -> Floats:
    """Blocks of scans, spread evenly over a large table."""
    blocks = max(COUNTED_VALUES // signal.shape[1] // LOCAL_SCANS, FEWEST_BLOCKS)
    if len(signal) < 2 * blocks * LOCAL_SCANS:
        return signal
    firsts = np.linspace(0, len(signal) - LOCAL_SCANS, blocks).astype(int)
    return np.concatenate([signal[first : first + LOCAL_SCANS] for first in firsts])


def local_excess(kinks: Floats) -> Floats:
    """For each scan: how many times noisier its part of the run is, as with column bleed.

    ``kinks`` are the squares of second differences, in noise units, for all scans but the first and the last.
    """
    if kinks.size + 2 < 8 * LOCAL_SCANS:
        return np.ones(kinks.size + 2)
    kinks = np.pad(kinks, 1, mode="edge")
    level = np.sqrt(running_quantile(kinks, 3 * LOCAL_SCANS, 0.6))
    excess = running_max(level, 2 * LOCAL_SCANS) / max(float(quantile(level, 0.3)), 0.5)
    return np.asarray(np.clip(2 * excess - 1.5, 1, np.maximum(excess, 1)))  # a little is chance


def digit_of(signal: Floats) -> float:
    """The converter's last digit: the smallest step between readings."""
    steps = np.abs(np.diff(signal, axis=0))
    steps[steps == 0] = np.inf
    digits = steps.min(axis=0, initial=np.inf)
    digits = digits[digits < np.inf]
    # A ramp or a lone step has a smallest step too, but only a converter's digit is a part of the range.
    return min(median(digits), np.ptp(signal, axis=0).max() / 4) if digits.size else 0.0


@cache
def _detrending(reach: int) -> Floats:
    """The kernel that leaves of a scan what the best cubic through its neighbours does not explain."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 2 * reach + 1), min(4, 2 * reach // 3)))[0]
    return np.asarray(np.eye(2 * reach + 1)[reach] - basis @ basis[reach])


def _correlation(scatter: Floats, kernel: Floats) -> tuple[float, float]:
    """The correlation that, after detrending, leaves the one seen; and the share of the variance that it leaves."""
    seen = (scatter[1:] * scatter[:-1]).sum() / max((scatter**2).sum(), 1e-300)
    candidates = np.linspace(0, 0.9, 19)
    lags = np.arange(1 - kernel.size, kernel.size)
    kept, carried = (candidates[:, None] ** np.abs(lags + lag) @ np.correlate(kernel, kernel, "full") for lag in (0, 1))
    correlation = float(np.interp(seen, carried / kept, candidates))
    return correlation, float(np.interp(correlation, candidates, kept))


def _finest_sd(signal: Floats) -> Floats:
    """Rounding to the converter's last digit is noise too, even where the baseline never leaves one code."""
    span = float(np.ptp(signal, axis=0).max())
    floor = max(digit_of(signal) / np.sqrt(12), FINEST_SHARE * span, 1e-12 * float(np.abs(signal).max()))
    return np.full(signal.shape[1], floor or 1.0)


def _moves(signal: Floats, scans: int) -> Mask:
    """The scans with no held or clipped reading within that many."""
    changes = np.append(np.diff(signal, axis=0).any(axis=1), True)
    return running_min(running_max(changes, HELD_SCANS), 2 * scans + HELD_SCANS) > 0


def _is_quiet(variance: Floats, moves: Mask) -> Mask:
    """Scans no noisier than chance allows, judged from the quietest fifth, since peaks may fill the rest.

    They may fill more, and then some scans are ten times quieter. A held or clipped reading does not count as such.
    """
    level = min(quantile(variance, 0.2), 100 * variance[moves].min(initial=np.inf))
    for _ in range(5):
        level = median(variance[variance <= 3 * level])
    return np.asarray(variance <= 3 * level)


def _threshold(signal: Floats) -> float:
    """A mass spectrometer stores nothing under some count, so an ion that seems silent may be just beneath it."""
    weakest = np.where(signal > 0, signal, np.inf).min(axis=0)[(signal == 0).any(axis=0) & (signal > 0).any(axis=0)]
    return float(quantile(weakest, 0.25)) if weakest.size else 0.0


def _gain(signal: Floats) -> float:
    """Variance over level, from fourth differences, which a peak barely touches."""
    if len(signal) < 5:
        return 0.0
    scatter = np.diff(signal, 4, axis=0) ** 2 / 70
    level = (signal[1:-3] + signal[2:-2] + signal[3:-1]) / 3
    high = level > quantile(level[level > 0], 0.5) if (level > 0).any() else level > 0
    median_of_chi_squared = 0.455
    return float(median(scatter[high] / level[high]) / median_of_chi_squared) if high.any() else 0.0
