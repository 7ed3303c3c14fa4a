"""A trace folded into a map, with a row for each modulation and a column for each second-dimension time.

The map is a helix: the end of a row runs on into the start of the next. A column before 0 or past the last
therefore means a cell of the neighbouring row, and a peak that wraps around is in one piece like any other.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, ndimage

from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.errors import SettingError

FEWEST_MODULATIONS = 5
FEWEST_COLUMNS = 12
GAP_STEPS = 2.5

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Folded:
    values: Floats  # (modulations, columns); filled in from other rows where nothing was measured
    measured: Mask
    clipped: Mask
    time_s: Floats  # of each cell, on the run's own clock
    first_s: float  # the first-dimension time of row 0
    period_s: float  # from row to row
    step_s: float  # from column to column
    digit: float  # the step between readings, where the noise is too low to blur it; else 0
    second_s: float = 0.0  # the second-dimension time of column 0

    def time1_s(self, rows: Floats) -> Floats:
        return self.first_s + self.period_s * rows

    def time2_s(self, columns: Floats) -> Floats:
        return self.second_s + self.step_s * columns


def fold(time_s: Floats, trace: Floats, period_s: float, offset_s: float = 0.0, bunch: int = 1) -> Folded:
    """Modulations start at ``offset_s`` and whole periods from it. A column is the mean of about ``bunch`` scans."""
    scan_s = scan_step_s(time_s)
    _check_period(period_s, scan_s, float(np.ptp(time_s)) if time_s.size else 0.0)
    columns = round(period_s / scan_s / bunch)
    step_s = period_s / columns
    first, last = np.floor((time_s[[0, -1]] - offset_s + step_s / 2) / period_s).astype(int)
    at_s = offset_s + period_s * np.arange(first, last + 1)[:, None] + step_s * np.arange(columns)
    inside_s = at_s.clip(time_s[0], time_s[-1])
    means = ndimage.uniform_filter1d(trace, bunch, mode="nearest")
    values = interpolate.CubicSpline(time_s, means)(inside_s)

    after = np.searchsorted(time_s, inside_s).clip(1, time_s.size - 1)
    measured = (np.abs(at_s - inside_s) < step_s / 2) & (time_s[after] - time_s[after - 1] < GAP_STEPS * scan_s)
    at_top = trace == trace.max()
    is_flat = at_top & np.roll(at_top, 1) & np.roll(at_top, -1)
    clipped = (np.interp(inside_s, time_s, at_top) > 0.5) & (is_flat.any() and at_top.mean() < 0.5)
    rows = np.arange(len(values))
    for column in np.flatnonzero(measured.any(axis=0) & ~measured.all(axis=0)):
        values[:, column] = np.interp(rows, rows[measured[:, column]], values[measured[:, column], column])
    values[:, ~measured.any(axis=0)] = np.median(trace)
    return Folded(values, measured, clipped, at_s, float(at_s[0, 0]), period_s, step_s, _digit(trace))


def _digit(trace: Floats) -> float:
    steps = np.abs(np.diff(trace))
    return float(steps[steps > 0].min()) if 0.3 < np.mean(steps == 0) < 1 else 0.0


def scan_step_s(time_s: Floats) -> float:
    """A mean, since times are often rounded in files, but not over gaps."""
    steps_s = np.diff(time_s)
    return float(steps_s[steps_s < GAP_STEPS * np.median(steps_s)].mean()) if steps_s.size else np.inf


def widened(values: Floats, margin: int) -> Floats:
    """Each row with that many cells of the helix before and after it."""
    rows, columns = values.shape
    beside = np.arange(-margin, columns + margin)
    return np.asarray(values[(np.arange(rows)[:, None] + beside // columns).clip(0, rows - 1), beside % columns])


def smoothed(values: Floats, sigmas: tuple[float, float]) -> Floats:
    along = ndimage.gaussian_filter1d(values.ravel(), sigmas[1], mode="nearest").reshape(values.shape)
    return ndimage.gaussian_filter1d(along, sigmas[0], axis=0, mode="mirror")


def dilated(values: Floats, reach: tuple[int, int]) -> Floats:
    along = ndimage.maximum_filter1d(values.ravel(), 2 * reach[1] + 1).reshape(values.shape)
    return ndimage.maximum_filter1d(along, 2 * reach[0] + 1, axis=0)


def _check_period(period_s: float, scan_s: float, span_s: float) -> None:
    if span_s < FEWEST_MODULATIONS * period_s:
        raise SettingError(
            f"the run lasts {span_s:.4g} s, under {FEWEST_MODULATIONS} modulations of {period_s:g} s: "
            "check the period, which is in seconds"
        )
    if period_s < FEWEST_COLUMNS * scan_s:
        raise SettingError(
            f"a modulation of {period_s:g} s holds under {FEWEST_COLUMNS} scans of {scan_s:.3g} s: "
            "check the period, which is in seconds, or sample faster"
        )
