"""Broad peaks that carry narrow ones.

To the narrow peaks such a carrier is baseline. If the instrument judged it a peak too, a spline is laid
through it: the riders are measured above that, and what is left makes a cluster of its own beneath theirs.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from peakwire.analysis.segment.baseline import Baseline
from peakwire.analysis.segment.clusters import Stretch
from peakwire.analysis.segment.groups import Group, gather
from peakwire.analysis.segment.seeds import Seed
from peakwire.analysis.segment.valleys import with_baselines
from peakwire.model.chromatogram import EdgePeak, Floats, Mask
from peakwire.model.noise import Noise

RIDER_WIDTH = 0.3  # of its carrier's, at most
KNOTS_PER_WIDTH = 8
DEGREE = 5  # a cubic cannot follow the carrier's flank across a rider


def with_carriers(
    stretch: Stretch,
    pieces: Sequence[tuple[Group, Baseline]],
    judged: Sequence[EdgePeak],
    seeds_of: Callable[[Floats, Floats, Noise], list[Seed]],
) -> Iterator[tuple[Stretch, Group, Baseline]]:
    """The ``pieces``, and the carriers among ``judged`` that none of them holds, each with the signal to measure."""
    time_s, noise, baselines = stretch.time_s, stretch.noise, dict(pieces)
    for start, front, rear, end in _carriers(judged, time_s):
        riders = [group for group in baselines if group.start < end and start < group.end]
        narrow, hidden = RIDER_WIDTH * (rear - front), _hidden(riders, time_s.size)
        if any(seed.width > narrow for group in riders for seed in group.seeds) or np.sum(~hidden) < rear - front + 8:
            continue
        smooth = _spline(stretch.signal, hidden, rear - front)
        skimmed = replace(stretch, signal=np.where(hidden[:, None], smooth, stretch.signal))
        seeds = seeds_of(time_s, noise.stabilised(skimmed.signal), noise)
        seeds = [seed for seed in seeds if front < seed.apex < rear and seed.width > narrow and seed.height > 0]
        for group in gather(seeds, time_s.size):
            yield from ((skimmed, *piece) for piece in with_baselines(group, time_s, skimmed.signal, noise))
        for group in riders if seeds else ():
            baselines[group] = Baseline(smooth[group.scans], baselines[group].sd, smooth[group.scans])
    yield from ((stretch, *piece) for piece in baselines.items())


def _carriers(judged: Sequence[EdgePeak], time_s: Floats) -> Iterator[Floats]:
    """The scans of each one's start, half heights and end."""
    for peak in judged:
        apex_s, half_s = peak.time_min * 60, peak.width_s / 2
        inside = (other for other in judged if peak.start_min < other.time_min < peak.end_min)
        if time_s[0] < apex_s < time_s[-1] and any(other.width_s < RIDER_WIDTH * peak.width_s for other in inside):
            marks_s = [peak.start_min * 60, apex_s - half_s, apex_s + half_s, peak.end_min * 60]
            yield np.interp(marks_s, time_s, np.arange(time_s.size))


def _hidden(riders: Sequence[Group], scans: int) -> Mask:
    """Where the riders lie, tails and all."""
    hidden = np.zeros(scans, bool)
    for group in riders:
        hidden[max(group.start - round(group.width), 1) : min(group.end + round(2 * group.width), scans - 1)] = True
    return hidden


def _spline(signal: Floats, hidden: Mask, width: float) -> Floats:
    from scipy.interpolate import make_lsq_spline  # slow to load, and seldom needed

    seen, step = np.flatnonzero(~hidden), max(round(width / KNOTS_PER_WIDTH), DEGREE)
    knots = np.r_[[seen[0]] * (DEGREE + 1), seen[step:-step:step], [seen[-1]] * (DEGREE + 1)]
    return np.asarray(make_lsq_spline(seen, signal[seen], knots, DEGREE)(np.arange(len(signal))))
