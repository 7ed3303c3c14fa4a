"""The figures of one injection, by the formulas of USP <621> as harmonised with Ph. Eur. 2.2.46."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial

from peakwire.analysis.noise import measure_noise
from peakwire.lab.method import Suitability
from peakwire.lab.suitability.outline import Outline, Tracing
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.results import Peak, Result

_SPOILT = {"clipped": "its top is clipped", "gap": "scans are missing under it"}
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
        height = float(np.ptp(signal - Polynomial.fit(time_s, signal, 1)(time_s)))
        return NoiseRange(height, start_s / 60, (start_s + length_s) / 60)


@dataclass(frozen=True)
class Figures:
    """One peak. A figure that cannot be measured is None."""

    name: str
    time_min: float
    area: float
    height: float | None = None
    width_s: float | None = None  # at half height
    plates: float | None = None
    symmetry: float | None = None
    signal_to_noise: float | None = None
    noise: NoiseRange | None = None
    retention_factor: float | None = None
    resolution: float | None = None  # from the peak before
    peak_to_valley: float | None = None  # with the peak before
    obstacle: str = ""  # why it has no height and no widths


class Injection:
    """A result, measured."""

    def __init__(self, result: Result, settings: Suitability, blank: Chromatogram | None = None) -> None:
        self.result = result
        self.peaks = result.peaks
        own = between_peaks(result)
        self._tracing = Tracing(result, float(measure_noise(own.signal[:, None]).sd[0]))
        background = own if blank is None else of_blank(blank, result.channel)
        self.figures = {
            peak: _figures(peak, self._tracing.outlines.get(peak), background, settings) for peak in self.peaks
        }
        for before, peak in pairwise(self.peaks):
            resolution, ratio = self.resolution(before, peak), self.peak_to_valley(before, peak)
            self.figures[peak] = replace(self.figures[peak], resolution=resolution, peak_to_valley=ratio)

    def resolution(self, one: Peak, other: Peak) -> float | None:
        first, second = self.figures[one], self.figures[other]
        if first.width_s is None or second.width_s is None:
            return None
        return 1.18 * 60 * abs(second.time_min - first.time_min) / (first.width_s + second.width_s)

    def peak_to_valley(self, one: Peak, other: Peak) -> float | None:
        """The main peak may be off scale, as it often is in a test for impurities."""
        minor = min(one, other, key=lambda peak: abs(peak.height))
        return None if _SPOILT.keys() & minor.flags else self._tracing.peak_to_valley(one, other)

    def neighbours(self, peak: Peak) -> list[Peak]:
        place = self.peaks.index(peak)
        return [other for other in self.peaks[max(place - 1, 0) : place + 2] if other is not peak]


def _figures(peak: Peak, outline: Outline | None, background: Background, settings: Suitability) -> Figures:
    obstacle = next((why for flag, why in _SPOILT.items() if flag in peak.flags), "")
    time_min = peak.time_min if obstacle or outline is None else outline.apex_s / 60
    hold_up_min = settings.hold_up_min
    retention_factor = (time_min - hold_up_min) / hold_up_min if hold_up_min else None
    known = Figures(peak.name, time_min, peak.area, retention_factor=retention_factor)
    if obstacle or outline is None:
        return replace(known, obstacle=obstacle or "it has no maximum of its own")
    half, foot = outline.edges_s(0.5), outline.edges_s(0.05)
    width_s = None if half is None else half[1] - half[0]
    noise = background.noise(outline.apex_s, settings.noise_widths * (width_s or peak.width_s))
    return replace(
        known,
        height=outline.height,
        width_s=width_s,
        plates=5.54 * (outline.apex_s / width_s) ** 2 if width_s else None,
        symmetry=None if foot is None else (foot[1] - foot[0]) / (2 * (outline.apex_s - foot[0])),
        signal_to_noise=None if noise is None else 2 * outline.height / noise.height,
        noise=noise,
    )


def of_blank(blank: Chromatogram, channel: str) -> Background:
    time_s, signal = _whole_trace(blank, channel)
    return Background(time_s, signal, _free_s(time_s, []))


def between_peaks(result: Result) -> Background:
    time_s, signal = _whole_trace(result.chromatogram, result.channel)
    # A peak is said to end at a thousandth of its height, which may still be far above the noise.
    peaks = [peak for found in result.clusters for peak in found.peaks]
    taken_s = [(60 * peak.start_min - peak.width_s, 60 * peak.end_min + peak.width_s) for peak in peaks]
    return Background(time_s, signal, _free_s(time_s, taken_s))


def _whole_trace(run: Chromatogram, channel: str) -> tuple[Floats, Floats]:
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
