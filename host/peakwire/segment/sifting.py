"""Sifts out the seeds that curvature finds and that are not peaks: ripples, valleys and humps."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from peakwire.chromatogram import Floats
from peakwire.segment.feet import with_whole_feet
from peakwire.segment.seeds import LONGEST_TAIL_WIDTHS, Seed

KINK_SCANS = 4  # a peak this narrow, on a wide one, is a fault of the recording


def sift(seeds: list[Seed], scaled: Floats) -> list[Seed]:
    """``scaled`` is what they were found in."""
    trace = scaled.sum(axis=1) / np.sqrt(scaled.shape[1])
    return sorted(_without_humps(_without_valleys(_without_ripples(seeds)), trace), key=lambda seed: seed.apex)


def _without_ripples(seeds: list[Seed]) -> list[Seed]:
    """Noise grows with the signal, so what is small and narrow on a peak's body is no peak of its own."""
    apex, width, height = _columns(seeds)

    def is_ripple(seed: Seed) -> bool:
        reach = 1.5 if seed.clearance > 3 else LONGEST_TAIL_WIDTHS
        beneath = (np.abs(apex - seed.apex) < reach * width) & (width > 2.5 * seed.width)
        kink_on = beneath & (width > 6 * seed.width) & (seed.width < KINK_SCANS)
        taller = np.abs(height / seed.height)
        return bool((beneath & (taller > 100) | kink_on & (taller > 10)).any())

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


def _without_humps(seeds: list[Seed], trace: Floats) -> list[Seed]:
    """What is much wider than the peaks on it or beside it is their baseline, unless it stands by itself."""
    apex, width, height = _columns(seeds)
    start, end, clearance = np.reshape([(seed.start, seed.end, seed.clearance) for seed in seeds], (-1, 3)).T
    kept = []
    for seed in seeds:
        widths_away, taller = (apex - seed.apex) / seed.width, np.abs(height / seed.height)
        narrower, higher = (2.5, 100) if seed.clearance > 4 else (1.9, 10)
        overshadowed = ((width < seed.width / narrower) & (taller > higher) & (np.abs(widths_away) < 5)).any()
        if overshadowed or _is_drift(seed, trace.size, width[taller > 1]):
            continue
        rivals = (width < seed.width / 3.9) & (taller > 0.15) & (clearance > min(2, seed.clearance / 10))
        # Narrow peaks that make up a wide seed between them need none to stand for them.
        rivals &= (np.abs(widths_away) < 4) & ((width < seed.width / 5) | (taller > 2))
        within = rivals & (np.abs(widths_away) < 0.8) & (taller < 1)
        if within.any() and _rises_like(seed, trace, width[within].max()):
            rivals &= ~within
        if rivals.any():
            seed = replace(
                seed,
                start=(end + width)[rivals & (widths_away < 0)].max(initial=max(seed.start, 0)),
                end=(start - width)[rivals & (widths_away >= 0)].min(initial=min(seed.end, trace.size - 1)),
            )
        alone = ((np.abs(apex - seed.apex) < 2.5 * np.maximum(width, seed.width)) & (taller > 0.1)).sum() == 1
        seed = seed if rivals.any() else with_whole_feet(seed, trace)
        if not (rivals.any() or (alone and _ends_apart(seed, trace))) or _has_feet(seed, trace):
            kept.append(seed)
    return kept


def _rises_like(seed: Seed, trace: Floats, narrow: float) -> bool:
    """The sum of fused peaks rises as steeply as one of them does. A hump that only carries them does not."""
    lag = round(narrow)
    body = trace[max(int(seed.apex - 1.5 * seed.width), 0) : int(seed.apex + 1.5 * seed.width) + 1]
    body = ndimage.median_filter(body, 3 * lag | 1, mode="nearest")
    return bool(np.abs(body[lag:] - body[:-lag]).max() > 0.2 * np.ptp(body))


def _ends_apart(seed: Seed, trace: Floats) -> bool:
    """The trace stays up on one side, as after a step."""
    start, apex, end = trace.take([round(seed.start), round(seed.apex), round(seed.end)], mode="clip")
    return bool(abs(end - start) > abs(apex - (start + end) / 2))


def _has_feet(seed: Seed, trace: Floats) -> bool:
    """Each flank of a peak sags under the straight line from its apex to its foot. That of a step does not."""
    seed = replace(seed, start=max(seed.start, 0), end=min(seed.end, trace.size - 1))
    if min(seed.apex - seed.start, seed.end - seed.apex) < 0.9 * seed.width:
        return False
    body = ndimage.uniform_filter1d(trace[int(seed.start) : int(seed.end) + 1], 1 + int(seed.width / 6))
    body = np.sign(seed.height) * (body - np.linspace(body[0], body[-1], body.size))
    apex = max(round(seed.apex) - int(seed.start), 1)
    top = body[max(apex - round(seed.width / 2), 0) : apex + round(seed.width / 2) + 1].max()
    return bool(max(body[:apex].mean(), body[apex:].mean()) < (0.46 + 0.15 / seed.clearance) * top)


def _is_drift(seed: Seed, scans: int, widths_of_taller: Floats) -> bool:
    """A swell as long as a good part of the run, unlike the run's peaks or not seen to return."""
    unlike = seed.width > scans / 8 and (widths_of_taller < seed.width / 3).any()
    cut_off = min(seed.apex, scans - seed.apex, scans / 4) < 1.5 * seed.width
    return bool(unlike or (cut_off and seed.clearance < 30))


def _columns(seeds: list[Seed]) -> Floats:
    return np.reshape([(seed.apex, seed.width, seed.height) for seed in seeds], (-1, 3)).T
