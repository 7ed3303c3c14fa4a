"""Finds where peaks are and how wide, with no threshold to set.

A peak is a place where the signal curves over. Curvature is blind to the baseline's level and slope, and
measured at a ladder of smoothing widths it is strongest at the peak's own width (Lindeberg's ridge
detection in scale space). Each width has its own noise, which is measured, so wander and pump ripple count as noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from peakwire.analysis.maxima import local_maxima
from peakwire.analysis.noise import chi_squared_limit
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA
from peakwire.model.noise import Noise

CURVATURE_PER_HEIGHT = 2**-1.5  # of a Gaussian smoothed by its own width
FOOT_SHARE = 2e-4  # of the apex's curvature: below this a peak has ended, whatever the noise
LONGEST_TAIL_WIDTHS = 10
QUIET_QUANTILE = 0.3
WANDER_CLEARANCE = 4.5  # standard deviations
FEWEST_SIGMAS_FOR_WANDER = 40  # in a shorter run, one cluster leaves no quiet stretch to measure it on
FIRST_SIGMAS, LATER_SIGMAS = (0.7, 1.0, 1.41, 2.0), (1.41, 2.0)  # the ladder's rungs; scans are paired between the sets
SIGNED_SIZE_VARIANCE = 1.5  # of one channel's, however many there are
# How far the signal must curve back on each side, as a share of how far it curves over. A Gaussian's is 0.45.
PEAK_RECURVE, DIP_RECURVE = 0.05, 0.15
MOST_DIP_RECURVE = 1.15  # on both sides together
CROWDING_SHARE = 0.01  # of the tallest peak
SLOW_TAIL_WIDTHS = 7


@dataclass(frozen=True)
class Seed:
    """A peak or a fused group. Places and widths are in scans."""

    apex: float
    width: float  # at half height
    height: float  # in noise units; negative for a dip
    start: float
    end: float
    clearance: float = 1.0  # how many times over the noise's limit it stands
    is_envelope: bool = False  # of narrower seeds

    @property
    def tail_end(self) -> float:
        """A real tail is so slow that it outlasts its curvature, and the more so the taller its peak."""
        return float(
            self.apex + self.width * (0 if self.is_envelope else min(np.log(self.clearance), SLOW_TAIL_WIDTHS))
        )


@dataclass(frozen=True, eq=False)
class _Curvature:
    """How the signal curves over at one smoothing width."""

    sigma: float  # scans
    bunch: int  # scans to each value
    values: Floats  # positive where concave; in noise units of one scan
    noise: float  # what noise alone adds to the size of the values, typically
    limit: float  # and what it never reaches

    def scans_of(self, tops: NDArray[np.intp]) -> Floats:
        return (tops + 0.5) * self.bunch - 0.5

    def tops(self, sign: int) -> NDArray[np.intp]:
        """Where it curves over clear of the noise, and back on both sides: a step does so on one side only."""
        values, sigma = sign * self.values, self.sigma / self.bunch
        tops = local_maxima(values)
        tops = tops[(values[tops] > self.limit) & (tops > 1.5 * sigma) & (tops < values.size - 1 - 1.5 * sigma)]
        if not tops.size:
            return tops
        offsets = np.arange(1, round(4 * sigma) + 1)
        before, after = (-values.take(tops[:, None] + side * offsets, mode="clip").min(axis=1) for side in (-1, 1))
        if sign > 0:
            return tops.compress(np.minimum(before, after) > PEAK_RECURVE * values[tops] - self.noise / 2)
        # The foot of a peak curves like a dip, but less than the peak beside it curves over.
        recurves = np.minimum(before, after) > DIP_RECURVE * values[tops]
        return tops.compress(recurves & (before + after < MOST_DIP_RECURVE * values[tops]))


def find_seeds(scaled: Floats, noise: Noise) -> list[Seed]:
    """``scaled`` is (scans, channels), evenly sampled and divided by its noise."""
    ladder = list(_curvatures(scaled, noise))
    return [*_ridges(ladder, 1), *_ridges(ladder, -1)]


def _curvatures(scaled: Floats, noise: Noise) -> Iterator[_Curvature]:
    level, bunch = scaled - np.median(scaled, axis=0), 1
    has_sign, wander = _has_sign(level), 0.0
    while len(level) >= 8:
        bunched, variance = noise.bunched(bunch), noise.sum_variance(bunch) / bunch**2
        for sigma in FIRST_SIGMAS if bunch == 1 else LATER_SIGMAS:
            kernel = _ricker(sigma)
            response = _convolve(level, kernel)
            values = _signed_size(response if has_sign else response * np.sign(level))
            expected = (
                variance * bunched.filtered_variance(kernel) * (1 if level.shape[1] == 1 else SIGNED_SIZE_VARIANCE)
            )
            # Peaks may fill the run at this width, so wander may grow no faster than a random walk's does.
            if len(level) > FEWEST_SIGMAS_FOR_WANDER * sigma:
                quiet = np.quantile(values**2, QUIET_QUANTILE) / special.chdtri(1, 1 - QUIET_QUANTILE)
                wander = float(np.clip(quiet / expected - 1.1, 0, 2.5 * wander + 2))
            counted = _less_crowding(wander, values.max() ** 2 / expected)
            limit = np.sqrt(expected * (chi_squared_limit(1) + WANDER_CLEARANCE**2 * counted))
            yield _Curvature(sigma * bunch, bunch, values, np.sqrt(expected * (1 + counted)), limit)
        pairs = len(level) // 2
        level, bunch = (level[0 : 2 * pairs : 2] + level[1 : 2 * pairs : 2]) / 2, 2 * bunch


def _less_crowding(wander: float, tallest: float) -> float:
    """In a crowded run small peaks pass for wander. Beside far taller ones they are reported all the same.

    Both arguments are variances.
    """
    crowded = tallest > (8 * WANDER_CLEARANCE) ** 2 * wander
    lets_through = tallest * (CROWDING_SHARE / WANDER_CLEARANCE) ** 2
    return float(np.clip(lets_through, wander / 16, wander)) if crowded else wander


def _signed_size(response: Floats) -> Floats:
    """The length of what points up, less that of what points down.

    Unlike a sum it does not lose a compound that shows on few channels, and unlike a length it passes smoothly
    through zero.
    """
    upward = np.maximum(response, 0)
    up, both = np.einsum("ij,ij->i", upward, upward), np.einsum("ij,ij->i", response, response)
    return np.asarray(np.sqrt(up) - np.sqrt(np.maximum(both - up, 0)))


def _has_sign(level: Floats) -> bool:
    """Derivative and mean-centred spectra point up on some channels and down on others."""
    return bool(np.abs(level.sum(axis=1)).max() > 0.5 * np.abs(level).sum(axis=1).max())


@cache
def _ricker(sigma: float) -> Floats:
    z = np.arange(-np.ceil(4 * sigma), np.ceil(4 * sigma) + 1) / sigma
    bell = np.exp(-(z**2) / 2) / (sigma * np.sqrt(2 * np.pi))
    return np.asarray(bell * (bell @ z**2 / bell.sum() - z**2))


def _convolve(level: Floats, kernel: Floats) -> Floats:
    """The ends are continued along their slope, from a level that is averaged so that no one scan's noise sets it."""
    reach = kernel.size // 2
    fitted = min(reach, len(level))
    to_line = _continuation(fitted, reach)
    padded = np.concatenate([to_line @ level[:fitted], level, (to_line @ level[::-1][:fitted])[::-1]])
    return np.asarray(ndimage.correlate1d(padded, kernel, axis=0)[reach:-reach])


@cache
def _continuation(fitted: int, reach: int) -> Floats:
    """The matrix that takes the first scans to their straight line, over ``reach`` scans before them."""
    return np.asarray(np.vander(np.arange(-reach, 0), 2) @ np.linalg.pinv(np.vander(np.arange(fitted), 2)))


def _ridges(ladder: list[_Curvature], sign: int) -> Iterator[Seed]:
    """The tops that are stronger than those beside them at the next widths up and down."""
    tops = [curvature.tops(sign) for curvature in ladder]
    places = [curvature.scans_of(each) for curvature, each in zip(ladder, tops, strict=True)]
    # Scaled so that a Gaussian is strongest at its own sigma.
    strengths = [sign * each.values[top] / np.sqrt(each.sigma) for each, top in zip(ladder, tops, strict=True)]
    for rung, curvature in enumerate(ladder[:-1]):
        best = np.ones(tops[rung].size, bool)
        for other in (other for other in (rung - 1, rung + 1) if other >= 0 and tops[other].size):
            nearest = np.searchsorted((places[other][1:] + places[other][:-1]) / 2, places[rung])
            beside = np.abs(places[other][nearest] - places[rung]) < 0.8 * curvature.sigma + ladder[other].bunch
            best &= ~beside | (strengths[rung] >= strengths[other][nearest])
        if best.any():
            yield from _seeds_at(curvature, tops[rung][best])


def _seeds_at(curvature: _Curvature, tops: NDArray[np.intp]) -> Iterator[Seed]:
    sigma = curvature.sigma / curvature.bunch
    activity = ndimage.maximum_filter1d(np.abs(curvature.values), 2 * round(sigma) + 1)
    for top, apex, value in zip(tops, curvature.scans_of(tops), curvature.values[tops], strict=True):
        clearance = abs(value) / curvature.limit
        # A tail decays exponentially, so it sinks into the noise the sooner the weaker its peak is.
        reach = round(min(5 + 3 * np.log(clearance), LONGEST_TAIL_WIDTHS * FWHM_PER_SIGMA) * sigma)
        before, after = (
            curvature.bunch * _foot(side[: reach + 1], sigma, curvature.noise, abs(value))
            for side in (activity[top::-1], activity[top:])
        )
        width = FWHM_PER_SIGMA * curvature.sigma
        yield Seed(apex, width, value / CURVATURE_PER_HEIGHT, apex - before, apex + after, clearance)


def _foot(activity: Floats, sigma: float, noise: float, at_apex: float) -> float:
    """How far from the apex the curvature sinks into the noise, or into that of the baseline itself."""
    background = max(1.5 * activity.min(), min(2 * np.sort(activity)[activity.size // 4], 0.02 * at_apex))
    first_quiet = int((activity <= max(2.5 * noise, FOOT_SHARE * at_apex, background)).argmax())
    return max(first_quiet - sigma, 3 * sigma)
