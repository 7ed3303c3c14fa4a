"""The baseline under a group of peaks, drawn from the margins on either side of it."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.noise import Noise

LARGEST_SAG = 0.3  # of the peaks' mean height
LARGEST_SCATTER = 1.4  # of the margins about a curve, in variances of the noise
LARGEST_CURVE_SD = 1.5  # of its level under the peaks, in units of the noise
FEWEST_MARGIN_SCANS = 3  # on each side, for a curve


@dataclass(frozen=True, eq=False)
class Baseline:
    level: Floats  # (scans, channels)
    sd: Floats  # (channels,): of its mean under the peaks
    curved: Floats  # (scans, channels): where the margins' own curve would carry it
    wander: Floats | None = None  # (ways, channels): in which it may be off beyond the noise, on all channels at once

    def part(self, scans: slice) -> "Baseline":
        return replace(self, level=self.level[scans], curved=self.curved[scans])


def draw_baseline(time_s: Floats, signal: Floats, core: slice, width_scans: float, noise: Noise) -> Baseline:
    """A low polynomial where the margins lie on one, to within the noise; otherwise an integrator's straight line."""
    span = np.interp(time_s, time_s[[0, -1]], [-1, 1])
    scans = np.arange(span.size)
    outside = np.maximum(core.start - scans, scans - core.stop + 1)  # how far into a margin
    margins = (outside > 0) | (scans == 0) | (scans == scans[-1])
    near = margins & (outside <= max(width_scans / 2, 2))
    line, line_sd = _polynomial(span, signal, near, core, 2, noise)
    shorter_margin = min(core.start, span.size - core.stop)
    if shorter_margin < FEWEST_MARGIN_SCANS:
        return _wandering(line, line_sd, line, (signal - line)[margins] / np.sqrt(margins.sum()))
    for terms in (3, 4, 5) if shorter_margin > width_scans else (3,):
        curve, curve_sd = _polynomial(span, signal, margins, core, terms, noise)
        scatter = _scatter(signal - curve, margins)
        if np.mean((scatter / noise.sd) ** 2) < LARGEST_SCATTER and np.mean(curve_sd / noise.sd) < LARGEST_CURVE_SD:
            further = _polynomial(span, signal, margins, core, terms + 1, noise)[0]
            return _wandering(curve, curve_sd, curve, (further - curve)[core].mean(axis=0, keepdims=True) / 2)
    parabola = _polynomial(span, signal, margins, core, 3, noise)[0]
    # What the margins' own curve says of the baseline between them is the measure of the line's error.
    # Short margins that hold a neighbour's flank curve wildly, so that measure is held to a share of the peaks.
    largest = LARGEST_SAG * np.abs(signal - line)[core].mean(axis=0)
    sag = np.clip((parabola - line)[core].mean(axis=0), -largest, largest)
    return _wandering(
        line, line_sd, parabola, np.vstack([sag / 2, (signal - parabola)[margins] / np.sqrt(margins.sum())])
    )


def _wandering(level: Floats, noise_sd: Floats, curved: Floats, wander: Floats) -> Baseline:
    return Baseline(level, np.hypot(noise_sd, np.linalg.norm(wander, axis=0)), curved, wander)


def _polynomial(
    span: Floats, signal: Floats, anchors: Mask, core: slice, terms: int, noise: Noise
) -> tuple[Floats, Floats]:
    powers = np.vander(span, terms)
    anchored = powers[anchors]
    solver, count = np.linalg.solve(anchored.T @ anchored, anchored.T), len(anchored)
    gain = np.linalg.norm(powers[core].mean(axis=0) @ solver) * np.sqrt(noise.sum_variance(count) / count)
    return powers @ (solver @ signal[anchors]), gain * noise.sd


def _scatter(residual: Floats, anchors: Mask) -> Floats:
    return np.asarray(np.sqrt((residual[anchors] ** 2).mean(axis=0)))
