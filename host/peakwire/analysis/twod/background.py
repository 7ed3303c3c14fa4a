"""What lies under the spots: the detector's baseline, which wanders in time, and streaks, which run across the map.

The baseline is a stiff broken line through the empty cells of each modulation. A streak (column bleed, the solvent's
tail, or a disturbance that comes with each injection) is whatever stays up along a line much longer than a spot. It is
found by a morphological opening along lines of several slopes, since streaks fall as the oven warms.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from peakwire.analysis.noise import measure_noise
from peakwire.analysis.twod.folding import Folded, dilated, smoothed
from peakwire.analysis.twod.widths import first_sigma, second_sigma
from peakwire.model.chromatogram import Floats, Mask

KNOT_SIGMAS = 16.0  # between the baseline's knots: it cannot follow a spot
STIFFNESS = 0.1  # of the cells between two knots
EMPTY_BELOW = (30, 20, 12, 8, 6, 4, 4)  # standard deviations, round by round: lax at first, to catch the wander
STREAK_SIGMAS, STREAK_ROWS = 15.0, 15  # the length of the shortest streak
STEEPEST = 0.7  # second-dimension sigmas for each first-dimension sigma
SLOPES = 21
FOOT = 0.003  # of a spot's height: anything lower beside it is its own tail
STREAK_ERROR = 0.06  # of its height: a streak flickers from one modulation to the next
SMOOTHING = (0.5, 0.7)  # of the sigmas


@dataclass(frozen=True, eq=False)
class Levelled:
    """A map without its background, and what is known of its noise."""

    folded: Folded
    above: Floats
    smooth: Floats  # the same, smoothed to show faint spots
    streaks: Floats
    relief: Floats  # how far the streaks near each cell stand above their surroundings
    sigmas: tuple[float, float]  # of a usual spot, in rows and columns
    noise_sd: float  # of one cell
    smooth_sd: float  # of a cell of ``smooth``
    slow_sd: float  # that of white noise which would disturb a spot as much as this noise does

    @cached_property
    def streak_sd(self) -> Floats:
        """How far each cell may be off where a streak was taken away."""
        return STREAK_ERROR * self.relief


def level(folded: Folded) -> Levelled:
    noise = measure_noise(folded.values[folded.measured][:, None])
    noise_sd = float(noise.sd[0])
    values = folded.values - _gradient(folded.values, noise_sd)
    above, streaks = values - np.quantile(values, 0.25, axis=1, keepdims=True), np.zeros_like(values)
    sigma2, relief = 0.0, np.zeros_like(values)
    for _ in range(2):  # widths, streaks and baseline are each seen better once the others are known
        clear = np.where(relief > 10 * noise_sd, 0, above)  # what a streak leaves behind is no spot
        sigma2 = max(second_sigma(clear, noise_sd), 0.7 * sigma2)
        sigmas = first_sigma(clear, sigma2, noise_sd), sigma2
        scans, noise_kept = round(3 * sigma2), _noise_kept(sigmas)
        least_sd = max(noise_sd * noise_kept * np.sqrt(noise.sum_variance(scans) / scans), _finest_sd(folded))
        streaks = _streaks(above + streaks, sigmas, noise_sd)
        relief = dilated(streaks, (0, round(sigma2))) + dilated(-streaks, (0, round(sigma2)))
        above, smooth_sd = _less_baseline(values - streaks, relief, sigmas, least_sd)
    smooth = smoothed(above, _smoothing(sigmas))
    return Levelled(folded, above, smooth, streaks, relief, sigmas, noise_sd, smooth_sd, smooth_sd / noise_kept)


def _gradient(values: Floats, noise_sd: float) -> Floats:
    """The broad swell that comes back in every modulation, as with a gradient in the second dimension."""
    if len(values) < STREAK_ROWS:
        return np.zeros(values.shape[1])
    usual = np.quantile(values - np.quantile(values, 0.25, axis=1, keepdims=True), 0.3, axis=0)
    reach = round(KNOT_SIGMAS * second_sigma(values, noise_sd))
    return ndimage.median_filter(usual, 2 * min(reach, usual.size // 4) + 1, mode="nearest")


def _finest_sd(folded: Folded) -> float:
    """However low the noise, the baseline is known only to a part of its climb, and of the converter's last digit."""
    climb = np.median(np.abs(np.diff(np.quantile(folded.values, 0.25, axis=1))))
    return max(0.3 * float(climb), folded.digit / 4)


def _noise_kept(sigmas: tuple[float, float]) -> float:
    """The share of white noise that smoothing leaves."""
    impulse = np.zeros([2 * round(4 * sigma) + 3 for sigma in sigmas])
    impulse.flat[impulse.size // 2] = 1
    return float(np.linalg.norm(smoothed(impulse, _smoothing(sigmas))))


def _smoothing(sigmas: tuple[float, float]) -> tuple[float, float]:
    return SMOOTHING[0] * sigmas[0], SMOOTHING[1] * sigmas[1]


def _less_baseline(
    values: Floats, relief: Floats, sigmas: tuple[float, float], least_sd: float
) -> tuple[Floats, float]:
    """With the noise of the smoothed map, which holds the wander that no baseline follows."""
    above = values - np.quantile(values, 0.25, axis=1, keepdims=True)
    smooth, smooth_sd = smoothed(above, _smoothing(sigmas)), least_sd
    for sds in EMPTY_BELOW:
        around = dilated(smooth + 0.2 * relief, (round(sigmas[0] / 2), round(2 * sigmas[1])))
        limit = np.maximum(np.quantile(around, 0.15, axis=1, keepdims=True), sds * smooth_sd)
        above = above - _broken_lines(above, around <= limit, KNOT_SIGMAS * sigmas[1])
        smooth = smoothed(above, _smoothing(sigmas))
        dips = smooth[smooth < 0]  # spots only rise
        smooth_sd = max(-1.48 * float(np.median(dips)) if dips.size else 0.0, least_sd)
    return above, smooth_sd


def _broken_lines(values: Floats, empty: Mask, spacing: float) -> Floats:
    columns = values.shape[1]
    knots = int(np.clip(round(columns / spacing), 1, 24)) + 1
    hats = np.maximum(1 - np.abs(np.linspace(0, knots - 1, columns)[:, None] - np.arange(knots)), 0)
    steps = np.diff(np.eye(knots), axis=0)
    penalty = STIFFNESS * spacing * steps.T @ steps + 1e-3 * np.eye(knots)
    normal = (empty @ (hats[:, :, None] * hats[:, None, :]).reshape(columns, -1)).reshape(-1, knots, knots)
    return np.asarray(np.linalg.solve(normal + penalty, ((empty * values) @ hats)[..., None])[..., 0] @ hats.T)


def _streaks(above: Floats, sigmas: tuple[float, float], noise_sd: float) -> Floats:
    length = min(max(round(STREAK_SIGMAS * sigmas[0]), STREAK_ROWS), round(0.8 * len(above))) | 1
    if length < 0.6 * STREAK_SIGMAS * sigmas[0]:  # in so short a run a streak cannot be told from a spot
        return np.zeros_like(above)
    opened = _along_best_slope(above, sigmas, length, noise_sd)
    opened = np.minimum(opened, above + noise_sd) + noise_sd  # an opening runs along the troughs of the noise
    strength = np.abs(smoothed(opened, (sigmas[0], sigmas[1] / 2)))
    spot_feet = FOOT * dilated(above, (length // 2, round(4 * sigmas[1])))
    present = dilated((strength > np.maximum(1.5 * noise_sd, spot_feet)).astype(float), (0, round(sigmas[1])))
    return np.asarray(opened * present * _evenness(above, opened * present, sigmas, length, noise_sd))


def _along_best_slope(above: Floats, sigmas: tuple[float, float], length: int, noise_sd: float) -> Floats:
    """Each cell takes the slope that lifts it most, which follows a curve. Under a spot that would eat into the spot,
    so there it takes the slope that suits the whole neighbourhood."""
    own, shared, best = (np.full_like(above, -np.inf) for _ in range(3))
    for slope in np.linspace(-1, 1, SLOPES) * STEEPEST * sigmas[1] / sigmas[0]:
        opened = _opened(above, slope, length)
        suits = ndimage.uniform_filter(opened, (length, 2 * round(4 * sigmas[1]) + 1))
        shared = np.where(suits > best, opened, shared)
        own, best = np.maximum(own, opened), np.maximum(best, suits)
    left = smoothed(above - own, _smoothing(sigmas))
    is_spot = left > 0.25 * dilated(own, (0, round(2 * sigmas[1]))) + 5 * noise_sd
    return np.where(dilated(is_spot.astype(float), (round(sigmas[0]), round(sigmas[1]))), shared, own)


def _evenness(above: Floats, opened: Floats, sigmas: tuple[float, float], length: int, noise_sd: float) -> Floats:
    """1 on a streak, which the signal follows much of the way; 0 under a row of fused spots, which only dips to it."""
    signal, floor = (ndimage.gaussian_filter1d(each, sigmas[1], axis=1, mode="wrap") for each in (above, opened))
    follows = signal - floor < 0.2 * np.abs(floor) + noise_sd
    box = length, 2 * round(3 * sigmas[1]) + 1
    followed, total = (ndimage.uniform_filter(np.abs(floor) * each, box, mode="reflect") for each in (follows, 1))
    return np.asarray(np.clip((followed / np.maximum(total, 1e-6 * noise_sd) - 0.15) / 0.15, 0, 1))


def _opened(above: Floats, slope: float, length: int) -> Floats:
    """The highest that a line of this slope and length can be pushed up from below, at each cell."""
    shifts = np.linspace(0, slope * (len(above) - 1), len(above), dtype=np.float64)
    straight = np.pad(_sheared(above, shifts), np.array([(length, length), (0, 0)]), mode="edge")
    floor = ndimage.minimum_filter1d(straight, length, axis=0)
    beyond = ndimage.maximum_filter1d(floor, length, axis=0)
    # A streak may go on rising to the end of the run, but a spot that the end cuts off is no streak.
    floor[: length + length // 2] = floor[-length - length // 2 :] = floor.min()
    within = ndimage.maximum_filter1d(floor, length, axis=0)
    return _sheared(np.minimum(beyond, within + np.maximum(within, 0))[length:-length], -shifts)


def _sheared(values: Floats, shifts: Floats) -> Floats:
    """Each row turned by its own number of columns, by Keys' cubic, which keeps a narrow streak's height."""
    whole = np.floor(shifts).astype(int)
    part = (shifts - whole)[:, None]
    columns = values.shape[1]
    turned = np.take_along_axis(values, (np.arange(-1, columns + 2) + whole[:, None]) % columns, axis=1)
    a, b, c, d = (turned[:, start : start + columns] for start in range(4))
    return np.asarray(b + part / 2 * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a))))
