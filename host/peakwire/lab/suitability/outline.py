"""Peaks as a ruler finds them on the chromatogram, which is how the pharmacopoeia measures.

Resolved profiles say only where to look. Their shapes are not used: a column that no longer separates two
compounds must fail the test, however well the software can still take them apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline
from scipy.optimize import isotonic_regression

from peakwire.model.chromatogram import Floats
from peakwire.model.results import Peak, Result

POINTS_A_SCAN = 4
SHALLOWEST_VALLEY = 4  # noise deviations
CROWN_DEVIATIONS = 50  # how far down from its top a peak is used to find its apex
CROWN_SHARES = 0.03, 0.2  # the least and the most of its height that this may be


@dataclass(frozen=True, eq=False)
class Outline:
    """The signal above the baseline, from the valley before a maximum to the valley after it. A dip is turned over."""

    time_s: Floats
    signal: Floats
    apex_s: float
    height: float

    def edges_s(self, share: float) -> tuple[float, float] | None:
        """Where the flanks stand at that share of the height. None if a valley is higher than that."""
        before = self.time_s < self.apex_s
        front = _crossing_s(self.time_s[before][::-1], self.signal[before][::-1], share * self.height)
        rear = _crossing_s(self.time_s[~before], self.signal[~before], share * self.height)
        return None if front is None or rear is None else (front, rear)


class Tracing:
    """A run's signal above its baseline, divided at its valleys."""

    def __init__(self, result: Result, noise_sd: float) -> None:
        self.time_s, self.signal = _above_baseline(result)
        self.noise_sd = noise_sd
        self.outlines: dict[Peak, Outline] = {}  # a shoulder has none
        peaks = sorted((peak for found in result.clusters for peak in found.peaks), key=lambda peak: peak.time_min)
        for sign in (1, -1):
            self.outlines.update(self._divided(sign * self.signal, [p for p in peaks if sign * p.height > 0]))

    def peak_to_valley(self, one: Peak, other: Peak) -> float:
        """1 where there is no valley. One that reaches the baseline is taken to be as high as the noise."""
        if one not in self.outlines or other not in self.outlines:
            return 1.0
        first, second = sorted((self.outlines[one], self.outlines[other]), key=lambda outline: outline.apex_s)
        between = np.sign(one.height) * self.signal[(first.apex_s <= self.time_s) & (self.time_s <= second.apex_s)]
        lower = min(first.height, second.height)
        return lower / max(float(between.min(initial=lower)), self.noise_sd)

    def _divided(self, signal: Floats, peaks: Sequence[Peak]) -> Iterator[tuple[Peak, Outline]]:
        places = np.searchsorted(self.time_s, [60 * peak.time_min for peak in peaks]).clip(max=signal.size - 1)
        for start, end in pairwise([0, *self._valleys(signal, places.tolist()), signal.size - 1]):
            inside = [peak for peak, place in zip(peaks, places, strict=True) if start <= place <= end]
            part = slice(start, end + 1)
            if inside and (outline := _outline(self.time_s[part], signal[part], inside, self.noise_sd)):
                yield _tallest(inside), outline

    def _valleys(self, signal: Floats, places: list[int]) -> list[int]:
        """The lowest points between compounds, without those that noise could have made."""
        valleys = sorted({a + int(signal[a : b + 1].argmin()) for a, b in pairwise(places)} - {0})
        while valleys:
            tops = np.maximum.reduceat(signal, [0, *valleys])
            depths = np.minimum(tops[:-1], tops[1:]) - signal[valleys]
            if depths.min() > SHALLOWEST_VALLEY * self.noise_sd:
                break
            del valleys[int(depths.argmin())]
        return valleys


def _above_baseline(result: Result) -> tuple[Floats, Floats]:
    """The clusters end to end, with points between the scans. Margins that overlap are parted in the middle."""
    clusters = [found.data for found in result.clusters]
    middles_s = [(a.time_s[a.core][-1] + b.time_s[b.core][0]) / 2 for a, b in pairwise(clusters)]
    times_s, signals = [np.empty(0)], [np.empty(0)]
    for cluster, (start_s, end_s) in zip(clusters, pairwise([-np.inf, *middles_s, np.inf]), strict=False):
        fine_s = np.linspace(cluster.time_s[0], cluster.time_s[-1], POINTS_A_SCAN * (cluster.time_s.size - 1) + 1)
        times_s.append(fine_s[(start_s < fine_s) & (fine_s <= end_s)])
        signals.append(CubicSpline(cluster.time_s, cluster.trace)(times_s[-1]))
    return np.concatenate(times_s), np.concatenate(signals)


def _tallest(peaks: Sequence[Peak]) -> Peak:
    return max(peaks, key=lambda peak: abs(peak.height))


def _outline(time_s: Floats, signal: Floats, peaks: Sequence[Peak], noise_sd: float) -> Outline | None:
    """The next valley may be far off, beyond disturbances that are no part of these peaks."""
    main = _tallest(peaks)
    first_s, last_s = 60 * min(peak.start_min for peak in peaks), 60 * max(peak.end_min for peak in peaks)
    near = (first_s - main.width_s <= time_s) & (time_s <= last_s + main.width_s)
    time_s, signal = time_s[near], signal[near]
    under = np.abs(time_s - 60 * main.time_min) <= main.width_s
    if not under.any():
        return None
    apex_s, height = _apex(time_s, signal, int(np.where(under, signal, -np.inf).argmax()), noise_sd)
    return Outline(time_s, signal, apex_s, height) if height > 0 else None


def _apex(time_s: Floats, signal: Floats, top: int, noise_sd: float) -> tuple[float, float]:
    """From a quartic through the crown, which averages the noise and, unlike a parabola, follows a leaning peak."""
    depth = np.clip(CROWN_DEVIATIONS * noise_sd, *(share * abs(signal[top]) for share in CROWN_SHARES))
    lower = np.flatnonzero(signal < signal[top] - depth)
    first, stop = lower[lower < top].max(initial=-1) + 1, lower[lower > top].min(initial=signal.size)
    crown = slice(max(min(first, top - POINTS_A_SCAN), 0), max(stop, top + POINTS_A_SCAN + 1))
    if signal[crown].size <= POINTS_A_SCAN + 1:
        return float(time_s[top]), float(signal[top])
    fine_s, fitted = Polynomial.fit(time_s[crown], signal[crown], 4).linspace(1000)
    return float(fine_s[fitted.argmax()]), float(fitted.max())


def _crossing_s(time_s: Floats, flank: Floats, level: float) -> float | None:
    """A noisy flank crosses a level many times, so the closest curve that only falls is used in its place."""
    if not flank.size or flank.min() > level:
        return None
    stop = int(flank.argmin()) + 1
    falling = isotonic_regression(flank[:stop], increasing=False).x
    below = int(np.argmax(falling <= level))
    return float(np.interp(level, falling[[below, below - 1]], time_s[[below, below - 1]])) if below else None
