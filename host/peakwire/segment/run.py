"""The steps of segmenting, in order: noise, spikes, seeds, groups, baselines, clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peakwire.chromatogram import Chromatogram, Floats, Mask
from peakwire.cluster import Cluster
from peakwire.errors import FileError
from peakwire.noise import Noise, measure_noise
from peakwire.segment.baseline import Baseline
from peakwire.segment.faults import LONGEST_SPIKE_SCANS, despike, find_clipped
from peakwire.segment.groups import Group, gather
from peakwire.segment.seeds import Seed, find_seeds
from peakwire.segment.sifting import sift
from peakwire.segment.valleys import with_baselines

FEWEST_SCANS = 12
WIDE_PEAK_SCANS = 8
BUNCHED_WIDTH_SCANS = 16  # more scans than this across a peak add time and no information
LONGEST_BRIDGED_GAP = 0.1  # of the run


@dataclass(frozen=True)
class Segments:
    clusters: list[Cluster]
    notes: list[str]


def segment(run: Chromatogram, reported: Floats) -> Segments:
    """``reported`` weighs the channels into the trace that areas are given on."""
    if run.time_s.size < FEWEST_SCANS:
        if run.edge is not None and run.edge.time_s.size >= FEWEST_SCANS:
            return Segments([], [])
        raise FileError(
            f"the run is too short: it has {run.time_s.size} points, and peaks need at least {FEWEST_SCANS}"
        )
    noise = measure_noise(run.signal, counted=run.detector == "ions")
    clusters, spikes_s = [], []
    for scans in _stretches(run):
        time_s = run.time_s[scans]
        clipped = find_clipped(run.signal[scans], noise.sd)
        signal, bridged_s, seeds = _despiked_seeds(time_s, run.signal[scans], noise, clipped.any(axis=1))
        spikes_s += list(bridged_s)
        if bridged_s.size:  # a spike may have stood higher than the ceiling
            clipped |= find_clipped(signal, noise.sd)
        for group in gather(seeds, time_s.size):
            for piece, baseline in with_baselines(group, time_s, signal, noise):
                clusters.append(_cluster(piece, time_s, signal, baseline, clipped, noise, reported))
    if not clusters and _is_undersampled(run.signal @ reported):
        raise FileError("the peaks have too few points to tell them from noise: record the run at a higher rate")
    return Segments(clusters, [_spike_note(spikes_s)] if spikes_s else [])


def _stretches(run: Chromatogram) -> Iterator[slice]:
    """A run breaks at a long gap, and where the instrument sent only its summary trace."""
    breaks = np.diff(run.time_s) > LONGEST_BRIDGED_GAP * np.ptp(run.time_s) + 3 * np.median(np.diff(run.time_s))
    if run.edge is not None:
        breaks |= np.diff(np.searchsorted(run.edge.time_s, run.time_s)) > 2
    bounds = [0, *(np.flatnonzero(breaks) + 1), run.time_s.size]
    return (slice(a, b) for a, b in pairwise(bounds) if b - a >= FEWEST_SCANS)


def _despiked_seeds(time_s: Floats, signal: Floats, noise: Noise, spared: Mask) -> tuple[Floats, Floats, list[Seed]]:
    """A narrow peak looks like a spike of a few scans, so those count only among peaks that are wide."""
    trace = noise.stabilised(signal).sum(axis=1) / np.sqrt(noise.sd.size)
    mended, spikes_s = despike(time_s, signal, trace, spared, LONGEST_SPIKE_SCANS)
    seeds = _seeds(time_s, mended, noise)
    if spikes_s.size and not (seeds and np.median([seed.width for seed in seeds]) >= WIDE_PEAK_SCANS):
        mended, spikes_s = despike(time_s, signal, trace, spared, 1)
        seeds = _seeds(time_s, mended, noise)
    return mended, spikes_s, seeds


def _seeds(time_s: Floats, signal: Floats, noise: Noise) -> list[Seed]:
    """Seeds are sought on an even grid of times, and their places turned back into scans."""
    scaled = noise.stabilised(signal)
    step_s = float(np.median(np.diff(time_s)))
    if np.abs(np.diff(time_s) / step_s - 1).max() < 0.02:
        return sift(find_seeds(scaled, noise), scaled.sum(axis=1))
    step_s = max(step_s, np.ptp(time_s) / (4 * time_s.size))
    grid = np.interp(np.arange(time_s[0], time_s[-1], step_s), time_s, np.arange(time_s.size))
    before = np.minimum(grid.astype(int), time_s.size - 2)
    share = (grid - before)[:, None]
    in_gap = np.diff(time_s)[before] > 3 * step_s
    seeds = []
    even = scaled[before] * (1 - share) + scaled[before + 1] * share
    for seed in sift(find_seeds(even, noise), even.sum(axis=1)):
        # A line across a gap carries the noise of its two ends all the way, which smoothing does not lessen.
        if abs(seed.height) > 5 * np.sqrt(scaled.shape[1]) or not in_gap[max(int(seed.start), 0) : int(seed.end)].any():
            apex, start, end = np.interp([seed.apex, seed.start, seed.end], np.arange(grid.size), grid)
            width = seed.width * (end - start) / (min(seed.end, grid.size - 1) - max(seed.start, 0))
            seeds.append(replace(seed, apex=apex, width=width, start=start, end=end))
    return seeds


def _cluster(
    group: Group, time_s: Floats, signal: Floats, baseline: Baseline, clipped: Mask, noise: Noise, reported: Floats
) -> Cluster:
    tallest = max(abs(seed.height) for seed in group.seeds)
    narrowest = min(seed.width for seed in group.seeds if abs(seed.height) > 0.02 * tallest)
    bunch = max(int(min(narrowest, (group.stop - group.first) / 3) / BUNCHED_WIDTH_SCANS), 1)
    bunches = (group.stop - group.first) // bunch

    def bunched(values: Floats | Mask) -> Floats:
        return np.asarray(values[: bunches * bunch].reshape(bunches, bunch, *values.shape[1:]).mean(axis=1))

    return Cluster(
        time_s=bunched(time_s[group.scans]),
        signal=bunched(signal[group.scans] - baseline.level),
        baseline=bunched(baseline.level),
        baseline_sd=baseline.sd,
        noise=noise.bunched(bunch),
        core=slice(group.core.start // bunch, min(-(-group.core.stop // bunch), bunches)),
        width_s=group.width * float(np.median(np.diff(time_s[group.scans]))),
        reported=reported,
        clipped=bunched(clipped[group.scans]) > 0,
        known_spectra=np.zeros((0, signal.shape[1])),
        bunch=bunch,
    )


def _is_undersampled(trace: Floats) -> bool:
    """Peaks of a point or two swing back faster than noise does, and unlike hum they swing up more than down."""
    swing = trace - np.polyval(np.polyfit(np.arange(trace.size), trace, spared, 1), np.arange(trace.size))
    if trace.size < 30 or swing.std() <= 1e-9 * np.abs(trace).max():
        return False
    swing /= swing.std()
    return bool(min(np.mean(swing[lag:] * swing[:-lag]) for lag in (1, 2)) < -0.6 and np.mean(swing**3) > 0.3)


def _spike_note(spikes_s: list[float]) -> str:
    times = ", ".join(f"{time_s / 60:.3f}" for time_s in spikes_s[:5]) + (", …" if spikes_s[5:] else "")
    return f"spikes or dropouts were bridged at {times} min ({len(spikes_s)} in all)"
