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
    """What is much wider than the peaks that it carries is their envelope or their baseline."""
    apex, width, height = _columns(seeds)
    kept = []
    for seed in seeds:
        widths_away = np.where(np.abs(height) > 0.15 * abs(seed.height), (apex - seed.apex) / seed.width, np.inf)
        narrow = width < seed.width / 5
        carried = (np.abs(widths_away) < 0.7) & (width < seed.width / 2.5) | (np.abs(widths_away) < 1.1) & narrow
        drift = seed.width > scans / 8 and (np.abs(height[width < seed.width / 3]) > abs(seed.height)).any()
        overshadowed = (
            (np.abs(widths_away) < 3) & (width < seed.width / 2.5) & (np.abs(height) > 100 * abs(seed.height))
        )
        if not (carried.any() or overshadowed.any() or drift):
            # Its long feet must not draw narrow neighbours into its group.
            start = (apex + 3 * width)[narrow & (widths_away < 0)].max(initial=seed.start)
            end = (apex - 3 * width)[narrow & (widths_away > 0) & np.isfinite(widths_away)].min(initial=seed.end)
            kept.append(replace(seed, start=start, end=end))
    return kept


def _columns(seeds: list[Seed]) -> Floats:
    return np.reshape([(seed.apex, seed.width, seed.height) for seed in seeds], (-1, 3)).T
