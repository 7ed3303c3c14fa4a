"""The trace as peaks of each width see it, and its noise at that width.

Whatever is much slower than a peak is ground to it. The running median of the trace's slope follows ramps, knees
and broad flanks, and takes no notice of a narrow peak, so its integral is that ground. The noise is the
peak-to-peak range of what is left, as the pharmacopoeias measure it: wander and ripple count, at their own widths.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.filters import running_max, running_mean, running_min, running_quantile, running_range
from peakwire.analysis.segment import tuning
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.quantiles import quantile

SHORTEST_WINDOW = 16  # scans. Each rung is smoothed over this part of its window.
AROUND = 4  # windows: a neighbourhood
MOST_POINTS = 64  # to a window: longer windows skip scans


@dataclass(eq=False)
class Rung:
    """For peaks whose width is a sixth to a third of ``window`` scans."""

    trace: Floats  # (scans,)
    window: int
    anchor: int  # a scan that is one of its points, so that they do not hang on where the record begins
    noise: Floats = field(default_factory=lambda: np.zeros(0))  # (points,), peak to peak

    @cached_property
    def stride(self) -> int:
        """Scans from each point to the next."""
        return max(self.window // MOST_POINTS, 1)

    @cached_property
    def points(self) -> int:
        """To a window."""
        return self.window // self.stride

    @cached_property
    def scans(self) -> NDArray[np.intp]:
        """Of its points."""
        return np.arange(self.anchor % self.stride, self.trace.size, self.stride)

    def point(self, scan: float) -> int:
        return min(max(nearest((scan - self.anchor % self.stride) / self.stride), 0), self.scans.size - 1)

    @cached_property
    def smooth(self) -> Floats:
        return smoothed(self.trace, self.window // SHORTEST_WINDOW)[self.scans]

    @cached_property
    def slope(self) -> Floats:
        """Of the ground, from point to point."""
        lag = min(self.points // 8, (self.scans.size - 1) // 2)
        slope = (self.smooth[2 * lag :] - self.smooth[: -2 * lag]) / (2 * lag)
        slope = running_quantile(slope, min(2 * self.points, slope.size) | 1, 0.5)
        return slope.take(np.arange(-lag, slope.size + lag), mode="clip")

    @cached_property
    def level(self) -> Floats:
        """Above the ground."""
        return np.asarray(self.smooth - np.cumsum(self.slope) + self.slope / 2)

    @cached_property
    def swing(self) -> Floats:
        """Peak to peak, in half a window about each point."""
        return running_range(self.level, self.points // 2 + 1)

    @cached_property
    def wide_swing(self) -> Floats:
        """In a whole window."""
        return running_range(self.level, self.points + 1)

    @cached_property
    def shown(self) -> Floats:
        """The noise as each neighbourhood shows it, up to the very edge of a noisy part."""
        around = min(AROUND * self.points, self.scans.size) | 1
        return running_max(running_quantile(self.wide_swing, around, tuning.QUIET_QUANTILE), around)


def ladder_of(trace: Floats, measured: Mask, white: float, digit: float, excess: Floats) -> list[Rung]:
    """Windows that double, until one holds the whole trace.

    ``white`` is the noise from scan to scan, ``digit`` the converter's last, and ``excess`` says for each scan how
    many times noisier its part of the run is.
    """
    windows = [SHORTEST_WINDOW << step for step in range((2 * trace.size // SHORTEST_WINDOW).bit_length() + 1)]
    rungs = [Rung(trace, window, int(trace.argmax())) for window in windows]
    noises, ripples = [white], []
    for rung in rungs:
        noise, is_ripple = _noise(rung, measured, white, noises[-1]) or (noises[-1], False)
        noises.append(max(noise, digit, white * np.sqrt(SHORTEST_WINDOW / rung.window)))
        ripples.append(noise * is_ripple)
    # One kick of a ripple fits in a window that is shorter than its period, and is no peak for that.
    noises = [max(noise, *ripples[step : step + tuning.RIPPLE_RUNGS]) for step, noise in enumerate(noises[1:])]
    roughness = rungs[0].shown / noises[0]
    for rung, noise in zip(rungs, noises, strict=True):
        rung.noise = _along(rung, noise, excess, roughness)
    return rungs


def smoothed(values: Floats, scans: int) -> Floats:
    """By a triangle of that half-width, along the first axis."""
    return running_mean(running_mean(values, scans), scans, later=1 - scans % 2) if scans > 1 else values


def _noise(rung: Rung, measured: Mask, white: float, finer: float) -> tuple[float, bool] | None:
    """That of the quiet parts, and whether it fills the run evenly. None if the run has too few such windows."""
    inner = slice(rung.points // 2, -(rung.points // 2))
    ranges = rung.wide_swing[inner][running_min(measured[rung.scans], rung.points + 1)[inner] > 0]
    if ranges.size < 3 * rung.points:
        return None
    walk = tuning.OVER_RANDOM_WALK * white * np.sqrt(rung.window / SHORTEST_WINDOW)
    # A reading that is held, or clipped, is quieter than any noise.
    quietest = ranges[ranges > white * np.sqrt(SHORTEST_WINDOW / rung.window) / 4].min(initial=ranges.max())
    most = min(tuning.OVER_QUIETEST * quietest, max(walk, tuning.RIPPLE_SHARE * np.ptp(rung.trace)))
    quiet, usual = quantile(ranges, tuning.QUIET_QUANTILE), quantile(ranges, 0.5)
    is_even = ranges.size > 10 * rung.points and usual < tuning.EVEN_TIMES * quietest
    if is_even and quiet < most:
        return quiet, True
    return min(quiet, most, tuning.FASTEST_GROWTH * finer), False


def _along(rung: Rung, noise: float, excess: Floats, roughness: Floats) -> Floats:
    """Noise may grow with the signal. So where the trace is rough, what it shows counts, up to a share of its level."""
    lowest = np.maximum(np.minimum.accumulate(rung.smooth), np.minimum.accumulate(rung.smooth[::-1])[::-1])
    lifted = running_quantile(rung.smooth - lowest, min(2 * rung.points, rung.scans.size) | 1, 0.5)
    flicker = np.clip(noise * ((roughness[rung.scans] / tuning.EVEN_TIMES) ** 2 - 1), 0, tuning.FLICKER_SHARE * lifted)
    return np.asarray(np.clip(rung.shown, noise, noise * excess[rung.scans] + flicker))


def nearest(place: float) -> int:
    """Halves go up. With ``round`` they would hang on whether the record begins at an odd scan."""
    return math.floor(place + 0.5)
