"""Readings that are not chromatography: spikes, dropouts and flat tops."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import NDArray

from peakwire.analysis.filters import running_max, running_min, runs_of
from peakwire.analysis.maxima import local_maxima
from peakwire.analysis.noise import local_excess
from peakwire.analysis.segment import tuning
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.quantiles import median

_NEIGHBOURS = 5  # on each side
_TERMS = 6  # of the polynomial through them, which follows even a narrow peak


class Spike(NamedTuple):
    """A spike or a dropout, and the bridge across it."""

    scans: slice
    neighbours: NDArray[np.intp]
    bridge: Floats  # (scans, neighbours): carries the neighbours' polynomial across
    is_dropout: bool


def find_spikes(time_s: Floats, trace: Floats) -> list[Spike]:
    """Runs of scans that stand far off a smooth curve through their neighbours, while the neighbours lie on it.

    ``trace`` is in units of the noise. The shortest come first, and they may overlap.
    """
    firsts, lasts = _suspects(trace)
    if not firsts.size:
        return []
    near = np.hstack([firsts[:, None] - np.arange(_NEIGHBOURS, 0, -1), lasts[:, None] + np.arange(1, _NEIGHBOURS + 1)])
    inside = np.minimum(
        firsts[:, None] + np.arange(tuning.LONGEST_DROPOUT_SCANS), lasts[:, None]
    )  # the last one repeats
    to_inside, to_near = _carried(time_s[near], time_s[inside])
    excess = local_excess(np.diff(trace, 2) ** 2)[firsts, None]
    off = (trace[inside] - np.einsum("rin,rn->ri", to_inside, trace[near])) / excess
    scatter = np.abs((trace[near] - np.einsum("rin,rn->ri", to_near, trace[near])) / excess).max(axis=1)
    ends = np.abs(off[:, [0, -1]]).min(axis=1)
    chance = tuning.SPIKE_SD * (
        1 + np.linalg.norm(to_inside, axis=2).max(axis=1)
    )  # the scan's own noise, and the bridge's
    clear = ends > np.maximum(chance, tuning.SMALLEST_BESIDE * np.abs(off).max(axis=1))
    lengths, is_dropout = lasts - firsts + 1, off.max(axis=1) <= 0
    # A dropout falls and comes back in one step each. A valley before a steep peak does not.
    steps = np.minimum(trace[firsts - 1] - trace[firsts], trace[lasts + 1] - trace[lasts]) / excess[:, 0]
    clear &= ~is_dropout | (lengths < _NEIGHBOURS) | (steps > ends / 2)
    return [
        Spike(slice(firsts[run], lasts[run] + 1), near[run], to_inside[run, : lengths[run]], is_dropout[run])
        for run in np.flatnonzero(clear & (scatter < tuning.LARGEST_FLANK * ends + 3))
    ]


def despike(signal: Floats, spikes: list[Spike], spared: Mask, longest_spike: int) -> tuple[Floats, list[int]]:
    """The signal with the dropouts and the short enough spikes bridged, and the scans at which those began."""
    mended, used, bridged = signal.copy() if spikes else signal, spared.copy(), []
    for spike in spikes:
        if (spike.is_dropout or len(spike.bridge) <= longest_spike) and not used[spike.scans].any():
            mended[spike.scans], used[spike.scans] = spike.bridge @ signal[spike.neighbours], True
            bridged.append(spike.scans.start)
    return mended, sorted(bridged)


def _suspects(trace: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last scans of runs with a kink at each end, shortest first."""
    kink = np.abs(np.pad(np.diff(trace, 2), 1))
    sharp = np.abs(np.pad(np.diff(trace, 6), 3)) > 4 * kink  # a smooth peak curves, but not from scan to scan
    large = (kink > tuning.SPIKE_SD) & (kink > tuning.SMALLEST_BESIDE * running_max(kink, 7))
    is_kink = sharp & large
    is_kink[1:-1] |= is_kink[:-2] & large[2:]  # a spike that decays may fall in a straight line
    is_kink[:_NEIGHBOURS] = is_kink[-_NEIGHBOURS:] = False
    kinks = np.flatnonzero(is_kink)
    extras, which = np.nonzero(is_kink.take(kinks + np.arange(tuning.LONGEST_DROPOUT_SCANS)[:, None], mode="clip"))
    return kinks[which], kinks[which] + extras


def _carried(near_s: Floats, inside_s: Floats) -> tuple[Floats, Floats]:
    """For each run, the matrices that carry its neighbours' polynomial to the run and to the neighbours themselves."""
    middle_s, reach_s = near_s.mean(axis=1, keepdims=True), np.ptp(near_s, axis=1, keepdims=True) / 2
    at_near, at_inside = (polyvander((each_s - middle_s) / reach_s, _TERMS - 1) for each_s in (near_s, inside_s))
    solvers = np.linalg.solve(at_near.mT @ at_near + 1e-14 * np.eye(_TERMS), at_near.mT)
    return at_inside @ solvers, at_near @ solvers


def find_clipped(signal: Floats, usual: Floats, sd: Floats) -> Mask:
    """Readings at the top or the bottom of the detector's range. ``usual`` is each channel's median."""
    at_ceiling = _at_ceiling(signal, usual, tuning.CEILING_SD * sd)
    may_dip = (usual - signal.min(axis=0) > tuning.CUT_TIMES * sd).any()  # the lowest readings may be the baseline
    return at_ceiling | _at_ceiling(-signal, -usual, sd) if may_dip else at_ceiling


def _at_ceiling(signal: Floats, usual: Floats, level: Floats) -> Mask:
    """Readings within ``level`` of the highest are level with it."""
    highest = signal.max(axis=0)
    heights = highest - usual
    at_top = signal >= highest - level
    flat = np.zeros(signal.shape[1], bool)
    for channel in np.flatnonzero(
        (heights > tuning.CUT_TIMES * level) & (at_top[:-2] & at_top[1:-1] & at_top[2:]).any(axis=0)
    ):
        flat[channel] = _is_cut_off(highest[channel] - signal[:, channel], level[channel])
    # A channel that only touches the ceiling of the others is clipped too.
    clipped = np.asarray(at_top & np.isin(highest, highest[flat]))
    tallest = int(heights.argmax())
    if (
        not flat[tallest]
        and heights[tallest] > tuning.CUT_TIMES * level[tallest]
        and _bends_over(
            1 - (highest[tallest] - signal[:, tallest]) / heights[tallest], level[tallest] / heights[tallest]
        )
    ):
        clipped |= signal > highest[tallest] - tuning.SOFT_KNEE * heights[tallest]
    return clipped


def _is_cut_off(depth: Floats, tolerance: float) -> bool:
    """A rounded top is 4 to 9 times as deep at twice its half-length; a cut one falls away at once."""
    for top in runs_of(depth <= tolerance):
        half = (top.stop - top.start + 1) // 2
        before, after = depth[max(top.start - half, 0)], depth[min(top.stop - 1 + half, depth.size - 1)]
        has_flank = depth[max(top.start - 2, 0)] > 1.1 * depth[max(top.start - 1, 0)]  # a dropout has none
        falls_at_once = half >= 2 and has_flank and min(before, after) > tuning.CUT_TIMES * tolerance
        if falls_at_once and top.stop - top.start > _held_scans(depth, top):
            return True
    return False


def _held_scans(depth: Floats, top: slice) -> float:
    """How long a top can stay level merely because the detector holds each value: two of its flanks' treads."""
    treads = []
    for flank in (depth[top.start :: -1], depth[top.stop - 1 :]):
        steps = np.diff(flank[: 2 + int(np.argmax(flank > 0.95 * median(depth)))], prepend=flank[0])
        is_abrupt = steps > np.maximum(steps.max() / 10, 2 * running_min(steps, 5))
        risers = local_maxima(np.append(steps * is_abrupt, 0))
        treads.append(float(median(np.diff(risers))) if risers.size > 2 else 0)
    return 2 * min(treads) + 1 if min(treads) else 0


def _bends_over(shares: Floats, noise_share: float) -> bool:
    """The top of the tallest peak is far too flat, as where an amplifier creeps up to its ceiling."""
    depth = max(tuning.SOFT_CEILING, noise_share)
    apex = shares.argmax()
    top, body = (next(run for run in runs_of(shares >= level) if run.stop > apex) for level in (1 - depth, 0.5))
    top_scans, body_scans = top.stop - top.start, body.stop - body.start
    has_flanks = body_scans > top_scans + 2 and body.start > 0 and body.stop < shares.size  # a dropout has none
    if not has_flanks or top_scans - 1 <= tuning.FLAT_TIMES * np.sqrt(depth / np.log(2)) * body_scans:
        return False
    return bool(top_scans > _held_scans(1 - shares, top))
