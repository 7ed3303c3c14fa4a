"""Makes a cluster of a group: baseline off, gaps filled, and dense scans bunched."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.segment.baseline import Baseline
from peakwire.analysis.segment.groups import Group
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster
from peakwire.model.noise import Noise

BUNCHED_WIDTH_SCANS = 16  # more scans than this across a peak add time and no information
GAP_STEPS = 2.5
MOST_FILLED_SCANS = 200  # in one gap


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a run with no long gap in it, and with its spikes bridged."""

    time_s: Floats
    signal: Floats
    clipped: Mask
    noise: Noise
    noise_excess: Floats  # (scans,): the local noise over that of the quiet parts

    def noise_at(self, scans: slice) -> Noise:
        return replace(self.noise, sd=self.noise.sd * float(self.noise_excess[scans].mean()))


def make_cluster(stretch: Stretch, group: Group, baseline: Baseline, reported: Floats) -> Cluster:
    measured_s = stretch.time_s[group.scans]
    step_s = float(np.median(np.diff(measured_s)))
    gaps = np.flatnonzero(np.diff(measured_s) > GAP_STEPS * step_s)
    places = _filled_places(measured_s, gaps, step_s)
    bunch = max(int(min(max(_narrowest(group), group.width / 3), places.size / 3) / BUNCHED_WIDTH_SCANS), 1)
    bunches = places.size // bunch

    def resampled(values: Floats | Mask) -> Floats:
        filled = along(values, places) if gaps.size else values
        return np.asarray(filled[: bunches * bunch].reshape(bunches, bunch, *values.shape[1:]).mean(axis=1))

    start, end = np.searchsorted(places, [group.core.start, group.core.stop]).tolist()
    return Cluster(
        time_s=resampled(measured_s),
        signal=resampled(stretch.signal[group.scans] - baseline.level),
        baseline=resampled(baseline.level),
        baseline_sd=baseline.sd,
        baseline_wander=baseline.wander,
        noise=stretch.noise_at(group.scans).bunched(bunch),
        core=slice(min(start // bunch, bunches - 1), min(-(-end // bunch), bunches)),
        width_s=group.width * step_s,
        reported=reported,
        clipped=resampled(stretch.clipped[group.scans]) > 0,
        known_spectra=np.zeros((0, reported.size)),
        gaps_s=tuple((float(measured_s[scan]), float(measured_s[scan + 1])) for scan in gaps),
        narrowest_s=_narrowest(group) * step_s,
        bunch=bunch,
    )


def along(values: Floats | Mask, places: Floats) -> Floats:
    """Rows at places between the scans, on straight lines."""
    before = np.minimum(places.astype(int), len(values) - 2)
    share = (places - before).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] * (1 - share) + values[before + 1] * share)


def _filled_places(time_s: Floats, gaps: NDArray[np.intp], step_s: float) -> Floats:
    steps = np.minimum(np.round(np.diff(time_s)[gaps] / step_s), MOST_FILLED_SCANS)
    filled = [scan + np.arange(1, count) / count for scan, count in zip(gaps, steps, strict=True)]
    return np.sort(np.concatenate([np.arange(time_s.size, dtype=float), *filled]))


def _narrowest(group: Group) -> float:
    tallest = max(abs(seed.height) for seed in group.seeds)
    return min(seed.width for seed in group.seeds if abs(seed.height) >= 0.01 * tallest)
