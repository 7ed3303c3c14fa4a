"""The steps of segmenting, in order: noise, spikes, seeds, groups, baselines, clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peakwire.analysis.noise import local_excess, measure_noise
from peakwire.analysis.segment.baseline import Baseline, draw_baseline
from peakwire.analysis.segment.broad_parents import with_carriers
from peakwire.analysis.segment.clusters import Stretch, along, make_cluster
from peakwire.analysis.segment.faults import LONGEST_SPIKE_SCANS, despike, find_clipped, find_spikes
from peakwire.analysis.segment.groups import Group, gather
from peakwire.analysis.segment.overrides import drawn_group, outside
from peakwire.analysis.segment.seeds import Seed, find_seeds
from peakwire.analysis.segment.sifting import sift
from peakwire.analysis.segment.valleys import with_baselines
from peakwire.model.chromatogram import Chromatogram, EdgePeak, Floats
from peakwire.model.cluster import Cluster
from peakwire.model.errors import FileError
from peakwire.model.hints import Override
from peakwire.model.noise import Noise

FEWEST_SCANS = 12
WIDE_PEAK_SCANS = 8
LONGEST_BRIDGED_GAP = 0.1  # of the run
EVEN_STEP_SHARE = 0.02  # steps that differ by less are taken to be even


@dataclass(frozen=True)
class Segments:
    clusters: list[tuple[Cluster, Override | None]]  # in order of time, each with the override that drew it
    notes: list[str]


def segment(run: Chromatogram, reported: Floats, overrides: tuple[Override, ...] = ()) -> Segments:
    """``reported`` weighs the channels into the trace that areas are given on."""
    if run.time_s.size < FEWEST_SCANS:
        if run.edge is not None and (run.edge.time_s.size >= FEWEST_SCANS or run.edge.peaks):
            return Segments([], [])
        raise FileError(
            f"the run is too short: it has {run.time_s.size} points, and peaks need at least {FEWEST_SCANS}"
        )
    noise = measure_noise(run.signal, counted=run.detector == "ions")
    clusters: list[tuple[Cluster, Override | None]] = []
    spikes_s: list[float] = []
    judged = run.edge.peaks if run.edge else ()
    for scans in _stretches(run):
        stretch, seeds, bridged = _surveyed(run.time_s[scans], run.signal[scans], noise)
        spikes_s += list(stretch.time_s[bridged])
        clusters += _clusters(stretch, seeds, reported, overrides, judged)
    if not clusters and _is_undersampled(run.signal @ reported):
        raise FileError("the peaks have too few points to tell them from noise: record the run at a higher rate")
    notes = [_spike_note(spikes_s)] if spikes_s else []
    unused = [each for each in overrides if not any(each is used for _, used in clusters)]
    notes += [f"The override of {each.start_min:g} to {each.end_min:g} min holds too few scans." for each in unused]
    return Segments(sorted(clusters, key=lambda each: each[0].time_s[each[0].core][0]), notes)


def _clusters(
    stretch: Stretch, seeds: list[Seed], reported: Floats, overrides: tuple[Override, ...], judged: tuple[EdgePeak, ...]
) -> Iterator[tuple[Cluster, Override | None]]:
    time_s, signal, noise = stretch.time_s, stretch.signal, stretch.noise
    groups = gather(seeds, time_s.size)
    for override in overrides:
        if drawn := drawn_group(override, time_s, seeds):
            groups = outside(groups, drawn)
            baseline = draw_baseline(time_s[drawn.scans], signal[drawn.scans], drawn.core, drawn.width, noise)
            judged = tuple(peak for peak in judged if not override.start_min < peak.time_min < override.end_min)
            yield make_cluster(stretch, drawn, baseline, reported), override
    pieces = [piece for group in groups for piece in _pieces(stretch, group)]
    for measured, piece, baseline in with_carriers(stretch, pieces, judged, _seeds):
        yield make_cluster(measured, piece, baseline, reported), None


def _pieces(stretch: Stretch, group: Group) -> Iterator[tuple[Group, Baseline]]:
    """Valleys are judged against the local noise, so the seeds' heights are put in its units too."""
    noise = stretch.noise_at(group.scans)
    excess = float(noise.sd[0] / stretch.noise.sd[0])
    group = group.with_seeds(*(replace(seed, height=seed.height / excess) for seed in group.seeds))
    return with_baselines(group, stretch.time_s, stretch.signal, noise)


def _stretches(run: Chromatogram) -> Iterator[slice]:
    """A run breaks at a long gap, and where the instrument sent only its summary trace."""
    breaks = np.diff(run.time_s) > LONGEST_BRIDGED_GAP * np.ptp(run.time_s) + 3 * np.median(np.diff(run.time_s))
    if run.edge is not None:
        breaks |= np.diff(np.searchsorted(run.edge.time_s, run.time_s)) > 2
    bounds = [0, *(np.flatnonzero(breaks) + 1), run.time_s.size]
    return (slice(a, b) for a, b in pairwise(bounds) if b - a >= FEWEST_SCANS)


def _surveyed(time_s: Floats, raw: Floats, noise: Noise) -> tuple[Stretch, list[Seed], list[int]]:
    """The stretch with its spikes bridged, its seeds, and the scans at which the spikes began."""
    clipped, scaled = find_clipped(raw, noise.sd), noise.stabilised(raw)
    spikes = find_spikes(time_s, scaled.sum(axis=1) / np.sqrt(noise.sd.size))
    # A narrow peak looks like a spike of a few scans, so those count only among peaks that are wide.
    for longest_spike in (LONGEST_SPIKE_SCANS, 1):
        signal, bridged = despike(raw, spikes, np.asarray(clipped.any(axis=1)), longest_spike)
        mended = noise.stabilised(signal) if bridged else scaled
        seeds = _seeds(time_s, mended, noise)
        if not bridged or (seeds and np.median([seed.width for seed in seeds]) >= WIDE_PEAK_SCANS):
            break
    if bridged:  # a spike may have stood higher than the ceiling
        clipped |= find_clipped(signal, noise.sd)
    excess = local_excess(mended)
    seeds = [seed for seed in seeds if seed.clearance > excess[round(seed.apex)]]
    return Stretch(time_s, signal, clipped, noise, excess), seeds, bridged


def _seeds(time_s: Floats, scaled: Floats, noise: Noise) -> list[Seed]:
    """Seeds are sought on an even grid of times, and their places turned back into scans."""
    step_s = float(np.median(np.diff(time_s)))
    if np.abs(np.diff(time_s) / step_s - 1).max() < EVEN_STEP_SHARE:
        return sift(find_seeds(scaled, noise), scaled)
    step_s = max(step_s, np.ptp(time_s) / (4 * time_s.size))
    grid = np.interp(np.arange(time_s[0], time_s[-1], step_s), time_s, np.arange(time_s.size))
    in_gap = np.diff(time_s)[np.minimum(grid.astype(int), time_s.size - 2)] > 3 * step_s
    seeds = []
    even = along(scaled, grid)
    for seed in sift(find_seeds(even, noise), even):
        # A line across a gap carries the noise of its two ends all the way, which smoothing does not lessen.
        if abs(seed.height) > 5 * np.sqrt(scaled.shape[1]) or not in_gap[max(int(seed.start), 0) : int(seed.end)].any():
            apex, start, end = np.interp([seed.apex, seed.start, seed.end], np.arange(grid.size), grid)
            width = seed.width * (end - start) / (min(seed.end, grid.size - 1) - max(seed.start, 0))
            seeds.append(replace(seed, apex=apex, width=width, start=start, end=end))
    return seeds


def _is_undersampled(trace: Floats) -> bool:
    """Peaks of a point or two swing back faster than noise does, and unlike hum they swing up more than down."""
    swing = trace - np.polyval(np.polyfit(np.arange(trace.size), trace, 1), np.arange(trace.size))
    if trace.size < 30 or swing.std() <= 1e-9 * np.abs(trace).max():
        return False
    swing /= swing.std()
    return bool(min(np.mean(swing[lag:] * swing[:-lag]) for lag in (1, 2)) < -0.6 and np.mean(swing**3) > 0.3)


def _spike_note(spikes_s: list[float]) -> str:
    times = ", ".join(f"{time_s / 60:.3f}" for time_s in spikes_s[:5]) + (", …" if spikes_s[5:] else "")
    return f"Spikes or dropouts were bridged at {times} min ({len(spikes_s)} in all)."
