"""Sifts out the seeds that curvature finds and that are not peaks: ripples, valleys and humps."""

from dataclasses import replace

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.segment.seeds import LONGEST_TAIL_WIDTHS, Seed


def sift(seeds: list[Seed], scans: int) -> list[Seed]:
    return sorted(_without_humps(_without_valleys(_without_ripples(seeds)), scans), key=lambda seed: seed.apex)


def _without_ripples(seeds: list[Seed]) -> list[Seed]:
    """Noise grows with the signal, so what is small and narrow on a peak's body is no peak of its own."""
    apex, width, height = _columns(seeds)

    def is_ripple(seed: Seed) -> bool:
        reach = 1.5 if seed.clearance > 3 else LONGEST_TAIL_WIDTHS
        beneath = (np.abs(apex - seed.apex) < reach * width) & (width > 2.5 * seed.width)
        return bool((np.abs(height[beneath]) > 100 * abs(seed.height)).any())

    return [seed for seed in seeds if not is_ripple(seed)]


def _without_valleys(seeds: list[Seed]) -> list[Seed]:
    """The valley between two peaks looks like a dip, and the shoulders of a dip like peaks: the stronger wins."""
    apex, width, height = _columns(seeds)

    def is_explained(seed: Seed) -> bool:
        offsets = (apex - seed.apex)[(height > -0.5 * seed.height) & (np.abs(apex - seed.apex) < 3 * seed.width)]
        if seed.height < 0 and (offsets < 0).any() and (offsets > 0).any():
            return True
        opposite = (height * seed.height < 0) & (np.abs(apex - seed.apex) < 1.3 * np.maximum(width, seed.width))
        opposite &= (width < 2.1 * seed.width) & (seed.width < 4.1 * width)
        return bool((np.abs(height[opposite]) > (1.5 if seed.height > 0 else 0.7) * abs(seed.height)).any())

    return [seed for seed in seeds if not is_explained(seed)]


def _without_humps(seeds: list[Seed], scans: int) -> list[Seed]:
    """What is much wider than the peaks on it or beside it is their baseline."""
    apex, width, height = _columns(seeds)
    clearance = np.array([seed.clearance for seed in seeds])
    kept = []
    for seed in seeds:
        widths_away, taller = (apex - seed.apex) / seed.width, np.abs(height / seed.height)
        rivals = (width < seed.width / 5) & (taller > 0.15) & (clearance > min(2, seed.clearance / 10))
        carries = (rivals & (np.abs(widths_away) < 1.1)).any()
        overshadowed = ((width < seed.width / 2.5) & (taller > 100) & (np.abs(widths_away) < 5)).any()
        if not (carries or overshadowed or _is_drift(seed, scans, width[taller > 1])):
            # Its long feet must not draw narrow neighbours into its group.
            start = (apex + 3 * width)[rivals & (widths_away < 0)].max(initial=seed.start)
            end = (apex - 3 * width)[rivals & (widths_away > 0)].min(initial=seed.end)
            kept.append(replace(seed, start=start, end=end))
    return kept


def _is_drift(seed: Seed, scans: int, widths_of_taller: Floats) -> bool:
    """A swell as long as a good part of the run, unlike the run's peaks or not seen to return."""
    unlike = seed.width > scans / 8 and (widths_of_taller < seed.width / 3).any()
    cut_off = min(seed.apex, scans - seed.apex) < 1.5 * seed.width
    return bool(unlike or (cut_off and seed.clearance < 30))


def _columns(seeds: list[Seed]) -> Floats:
    return np.reshape([(seed.apex, seed.width, seed.height) for seed in seeds], (-1, 3)).T
