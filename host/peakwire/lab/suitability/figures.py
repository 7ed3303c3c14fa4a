"""The figures of one injection, by the formulas of USP <621> as harmonised with Ph. Eur. 2.2.46."""

from dataclasses import dataclass, replace
from itertools import pairwise

from peakwire.analysis.noise import measure_noise
from peakwire.lab.method import Suitability
from peakwire.lab.noise_range import Background, NoiseRange, between_peaks, of_blank
from peakwire.lab.suitability.outline import Outline, Tracing
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.results import Peak, Result

_SPOILT = {"clipped": "its apex is clipped", "gap": "scans are missing under it"}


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
