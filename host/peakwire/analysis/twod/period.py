"""Finds the modulation period: a compound comes out in several modulations, so the trace repeats itself."""

import numpy as np
from scipy import ndimage, signal

from peakwire.analysis.noise import measure_noise
from peakwire.analysis.twod.folding import FEWEST_COLUMNS, FEWEST_MODULATIONS, scan_step_s
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import SettingError

LEAST_LIKENESS = 0.3  # the correlation of the trace with itself one period later
AS_GOOD = 0.8  # of the best correlation: multiples of the period repeat about as well as it does
TALL = 30.0  # standard deviations of noise, above which signal is compressed so that no one peak decides
ROUNDINGS_S = (1.0, 0.5, 0.1)
MOST_ROUNDING = 0.003  # of the period


def find_period(time_s: Floats, trace: Floats) -> tuple[float, float]:
    """The period as measured, and as the modulator was probably set.

    Peaks that drift earlier with each modulation make the period seem a little short, and no trace can tell the two
    apart. Modulators are set to round numbers, so one that lies within such a drift is preferred.
    """
    if time_s.size < FEWEST_MODULATIONS * FEWEST_COLUMNS:
        raise _no_period()
    step_s = scan_step_s(time_s)
    likeness = _autocorrelation(np.interp(np.arange(time_s[0], time_s[-1], step_s), time_s, trace))
    lags = signal.find_peaks(likeness, height=LEAST_LIKENESS, prominence=LEAST_LIKENESS)[0]
    lags = lags[lags >= FEWEST_COLUMNS]
    if not lags.size:
        raise _no_period()
    lag = int(lags[likeness[lags] >= AS_GOOD * likeness[lags].max()][0])
    before, top, after = likeness[lag - 1 : lag + 2]
    measured_s = float(step_s * (lag + (before - after) / (2 * (before - 2 * top + after))))
    half_width_s = step_s * float(signal.peak_widths(likeness, [lag])[0][0]) / 2
    allowed_s = min(MOST_ROUNDING * measured_s, half_width_s / 2)
    rounded_s = (round(round(measured_s / unit_s) * unit_s, 2) for unit_s in ROUNDINGS_S)
    return measured_s, next((each for each in rounded_s if abs(each - measured_s) <= allowed_s), measured_s)


def _autocorrelation(trace: Floats) -> Floats:
    """Of the slope, in which a wandering baseline has no part."""
    noise_sd = float(measure_noise(trace[:, None]).sd[0])
    above = trace - ndimage.median_filter(trace, trace.size // 20 | 1, mode="nearest")
    compressed = np.arcsinh(above / (TALL * noise_sd))
    tops = signal.find_peaks(compressed, prominence=8 / TALL)[0]
    if tops.size < 3:
        raise _no_period()
    slope = ndimage.gaussian_filter1d(compressed, np.median(signal.peak_widths(compressed, tops)[0]) / 3, order=1)
    likeness = signal.correlate(slope, slope)[slope.size - 1 :]
    return np.asarray(likeness[: slope.size // FEWEST_MODULATIONS] / likeness[0])


def _no_period() -> SettingError:
    return SettingError("the trace does not repeat itself, so no modulation period was found: give it in seconds")
