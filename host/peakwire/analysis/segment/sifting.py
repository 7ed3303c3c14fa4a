"""Sifts out the seeds that curvature finds and that are not peaks: ripples, valleys and humps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from peakwire.analysis.segment.feet import with_whole_feet
from peakwire.analysis.segment.seeds import LONGEST_TAIL_WIDTHS, Seed
from peakwire.model.chromatogram import Floats, Mask

KINK_SCANS = 4  # a peak this narrow, on a wide one, is a fault of the recording
# Seeds' widths come from a ladder, in steps of √2, so these ratios lie between its rungs.
TWO_RUNGS, THREE_RUNGS, FOUR_RUNGS, FIVE_RUNGS, SIX_RUNGS = 1.7, 2.5, 3.9, 5.0, 6.0  # at least that many apart
DWARFING, OVERTOPPING = 100, 10  # times as tall
NEIGHBOUR_SHARE = 0.1  # of a seed's height: anything lower does not count as its company
ON_TOP_WIDTHS = 0.8  # from its apex
FLANK_FILL = 0.46  # of the height: the most that a peak's flank holds, on average. A straight one holds 0.5.


def sift(seeds: list[Seed], scaled: Floats) -> list[Seed]:
    """``scaled`` is what they were found in."""
    trace = scaled.sum(axis=1) / np.sqrt(scaled.shape[1])
    return sorted(_without_humps(_without_valleys(_without_ripples(seeds)), trace), key=lambda seed: seed.apex)


def _without_ripples(seeds: list[Seed]) -> list[Seed]:
    """Noise grows with the signal, so what is small and narrow on a peak's body is no peak of its own."""

    def is_ripple(seed: Seed, columns: Floats) -> bool:
        apex, width, height = columns[:3]
        reach = 1.5 if seed.clearance > 3 else LONGEST_TAIL_WIDTHS
        beneath = (np.abs(apex - seed.apex) < reach * width) & (width > THREE_RUNGS * seed.width)
        kink_on = beneath & (width > SIX_RUNGS * seed.width) & (seed.width < KINK_SCANS)
        taller = np.abs(height / seed.height)
        return bool((beneath & (taller > DWARFING) | kink_on & (taller > OVERTOPPING)).any())

    return [seed for seed, columns in _with_neighbours(seeds) if not is_ripple(seed, columns)]


def _without_valleys(seeds: list[Seed]) -> list[Seed]:
    """The valley between two peaks looks like a dip, and the shoulders of a dip like peaks: the stronger wins."""

    def is_explained(seed: Seed, columns: Floats) -> bool:
        apex, width, height = columns[:3]
        offsets = (apex - seed.apex)[(height > -0.5 * seed.height) & (np.abs(apex - seed.apex) < 3 * seed.width)]
        if seed.height < 0 and (offsets < 0).any() and (offsets > 0).any():
            return True
        opposite = (height * seed.height < 0) & (np.abs(apex - seed.apex) < 1.3 * np.maximum(width, seed.width))
        opposite &= (width < 2.1 * seed.width) & (seed.width < 4.1 * width)
        return bool((np.abs(height[opposite]) > (1.5 if seed.height > 0 else 0.7) * abs(seed.height)).any())

    return [seed for seed, columns in _with_neighbours(seeds) if not is_explained(seed, columns)]


class _Neighbours:
    """The seeds around the given one, which is among them, as it sees them."""

    def __init__(self, seed: Seed, columns: Floats) -> None:
        self.apex, self.width, height, self.start, self.end, self.clearance = columns
        self.widths_away = (self.apex - seed.apex) / seed.width
        self.distance = np.abs(self.widths_away)
        self.narrower = seed.width / self.width  # how many times
        self.taller = np.abs(height / seed.height)


def _without_humps(seeds: list[Seed], trace: Floats) -> Iterator[Seed]:
    """What is much wider than the peaks on it or beside it is their baseline, unless it stands by itself."""
    for seed, columns in _with_neighbours(seeds):
        near = _Neighbours(seed, columns)
        if _is_overshadowed(seed, near) or _is_drift(seed, trace.size, near.width[near.taller > 1]):
            continue
        if (rivals := _rivals(seed, near, trace)).any():
            start = (near.end + near.width)[rivals & (near.widths_away < 0)].max(initial=seed.start)
            end = (near.start - near.width)[rivals & (near.widths_away >= 0)].min(initial=seed.end)
            if _has_feet(trimmed := replace(seed, start=start, end=end), trace):
                yield trimmed
            continue
        seed = _with_feet(seed, near, trace)
        alone = ((near.distance < 2.5 * np.maximum(1 / near.narrower, 1)) & (near.taller > NEIGHBOUR_SHARE)).sum() == 1
        if not (alone and _ends_apart(seed, trace)) or _has_feet(seed, trace):
            yield seed


def _is_overshadowed(seed: Seed, near: _Neighbours) -> bool:
    """A low swell beside a far taller and narrower peak."""
    narrower, taller = (THREE_RUNGS, DWARFING) if seed.clearance > 4 else (TWO_RUNGS, OVERTOPPING)
    return bool(((near.narrower > narrower) & (near.taller > taller) & (near.distance < 5)).any())


def _rivals(seed: Seed, near: _Neighbours, trace: Floats) -> Mask:
    """The much narrower peaks that this seed must keep clear of."""
    rivals = (
        (near.narrower > np.where(near.taller > 2, FOUR_RUNGS, FIVE_RUNGS)) & (near.taller > 0.15) & (near.distance < 4)
    )
    rivals &= near.clearance > min(2, seed.clearance / 10)
    parts = rivals & (near.distance < ON_TOP_WIDTHS) & (near.taller < 1)
    return np.asarray(rivals & ~parts if parts.any() and _rises_like(seed, trace, near.width[parts].max()) else rivals)


def _with_feet(seed: Seed, near: _Neighbours, trace: Floats) -> Seed:
    if ((near.narrower > TWO_RUNGS) & (near.taller > 0.25) & (near.distance < ON_TOP_WIDTHS)).any():
        # Its parts have their own feet; it need only see that no part without a seed is left out.
        start, end = max(seed.start, seed.apex - 1.4 * seed.width), min(seed.end, seed.apex + 1.4 * seed.width)
        seed = replace(seed, start=start, end=end, is_envelope=True)
    followed = with_whole_feet(seed, trace)
    # The width that was measured on the way is the whole group's, unless the seed is by itself.
    fused = ((near.distance < followed.width / seed.width) & (near.taller > NEIGHBOUR_SHARE)).sum() > 1
    return replace(followed, width=seed.width) if fused else followed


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
    return bool(max(body[:apex].mean(), body[apex:].mean()) < (FLANK_FILL + 0.15 / seed.clearance) * top)


def _is_drift(seed: Seed, scans: int, widths_of_taller: Floats) -> bool:
    """A swell as long as a good part of the run, unlike the run's peaks or not seen to return."""
    unlike = seed.width > scans / 8 and (widths_of_taller < seed.width / 3).any()
    cut_off = min(seed.apex, scans - seed.apex, scans / 4) < 1.5 * seed.width
    return bool(unlike or (cut_off and seed.clearance < 30))


def _with_neighbours(seeds: list[Seed]) -> Iterator[tuple[Seed, Floats]]:
    """Each seed, and the columns of those that it reaches or that reach it. No rule here looks further."""
    rows = [(seed.apex, seed.width, seed.height, seed.start, seed.end, seed.clearance) for seed in seeds]
    columns = np.reshape(rows, (-1, 6)).T
    apex, width, _, start, end, _ = columns
    reach, order = np.maximum(LONGEST_TAIL_WIDTHS * width, end - start + 2), apex.argsort()
    neighbours: list[set[int]] = [set() for _ in seeds]
    for one, (first, stop) in enumerate(np.searchsorted(apex[order], [apex - reach, apex + reach]).T):
        for other in order[first:stop].tolist():
            neighbours[one].add(other)
            neighbours[other].add(one)
    return ((seed, columns[:, list(near)]) for seed, near in zip(seeds, neighbours, strict=True))
