"""Noise as the pharmacopoeias measure it: from peak to peak, in a stretch without peaks."""

from dataclasses import dataclass

import numpy as np

from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.results import Result

FEWEST_SCANS = 8
GAP_STEPS = 5


@dataclass(frozen=True)
class NoiseRange:
    height: float
    start_min: float
    end_min: float


@dataclass(frozen=True, eq=False)
class Background:
    """A trace, and the stretches of it in which noise may be measured."""

    time_s: Floats
    signal: Floats
    free_s: list[tuple[float, float]]

    def noise(self, centre_s: float, length_s: float) -> NoiseRange | None:
        """Centred on that time if it can be, and otherwise as near to it as there is room."""
        starts_s = [min(max(centre_s - length_s / 2, a), b - length_s) for a, b in self.free_s if b - a >= length_s]
        if not starts_s:
            return None
        start_s = min(starts_s, key=lambda each: abs(each + length_s / 2 - centre_s))
        scans = slice(*np.searchsorted(self.time_s, [start_s, start_s + length_s]))
        time_s, signal = self.time_s[scans], self.signal[scans]
        if time_s.size < FEWEST_SCANS or not np.ptp(signal):
            return None
        away_s = time_s - time_s.mean()
        height = float(np.ptp(signal - away_s * (away_s @ signal) / (away_s @ away_s)))
        return NoiseRange(height, start_s / 60, (start_s + length_s) / 60)


def of_blank(blank: Chromatogram, channel: str) -> Background:
    time_s, signal = whole_trace(blank, channel)
    return Background(time_s, signal, _free_s(time_s, []))


def between_peaks(result: Result) -> Background:
    time_s, signal = whole_trace(result.chromatogram, result.channel)
    # A peak is said to end at a thousandth of its height, which may still be far above the noise.
    peaks = [peak for found in (*result.clusters, *result.unlisted) for peak in (*found.peaks, *found.set_aside)]
    taken_s = [(60 * peak.start_min - peak.width_s, 60 * peak.end_min + peak.width_s) for peak in peaks]
    return Background(time_s, signal, _free_s(time_s, taken_s))


def whole_trace(run: Chromatogram, channel: str) -> tuple[Floats, Floats]:
    """An instrument may have sent its channels only around peaks. Its summary serves if it is the same signal."""
    weights = reporting_weights(run, channel)
    signal = run.signal @ weights
    if run.edge is not None and run.edge.time_s.size > run.time_s.size and not np.ptp(weights):
        summary = run.edge.summary * weights.sum()
        if np.allclose(np.interp(run.time_s, run.edge.time_s, summary), signal, atol=1e-4 * np.ptp(summary)):
            return run.edge.time_s, summary
    return run.time_s, signal


def _free_s(time_s: Floats, taken_s: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if time_s.size < FEWEST_SCANS:
        return []
    steps_s = np.diff(time_s)
    gaps_s = [(time_s[scan], time_s[scan + 1]) for scan in np.flatnonzero(steps_s > GAP_STEPS * np.median(steps_s))]
    free_s, reached_s = [], float(time_s[0])
    for start_s, end_s in [*sorted(taken_s + gaps_s), (time_s[-1], time_s[-1])]:
        if start_s > reached_s:
            free_s.append((reached_s, float(start_s)))
        reached_s = max(reached_s, float(end_s))
    return free_s
