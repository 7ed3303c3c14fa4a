"""Resolves a cluster and measures its compounds: apex, height, width, area and flags."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.dispatch import resolve
from peakwire.analysis.resolve.euclidean import extrapolated
from peakwire.analysis.resolve.purity import purity_of
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, Compound
from peakwire.flags import Flag
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster
from peakwire.model.hints import Event, is_listed
from peakwire.model.results import Peak, ResolvedCluster

FEWEST_SCANS_AT_HALF_HEIGHT = 3.0
TOP_SHARE = 0.995  # of the height: a peak that is still as high where the record ends has not turned
CUT_SHARE = 0.01  # of the height: a peak that is higher where the record ends is cut off
HOPELESS_TIMES = 5  # its area: a peak on a steep baseline with so wide a margin is no measurement
RAMP_SHARE = 0.1  # of its height: a baseline as straight as this, and seen on both sides, has no bend
TURN_SHARE = 0.02  # of its height: a trace that falls less than this beside it is level, like a stair
MOST_NOTED = 8
FOOT_SHARE = 1e-3  # of the height: where a peak is said to start and end


def resolve_cluster(cluster: Cluster, method: str, index: int) -> ResolvedCluster:
    used, resolution = resolve(cluster, method)
    peaks = tuple(measure_peak(cluster, each, index) for each in resolution.compounds)
    return _listed(ResolvedCluster(cluster, peaks, used, resolution.explanation, resolution.evidence))


def listed_again(found: ResolvedCluster, events: tuple[Event, ...], index: int) -> ResolvedCluster:
    """Under other events, and at another place among the run's clusters."""
    peaks = tuple(replace(each, cluster=index) for each in (*found.peaks, *found.set_aside))
    return _listed(replace(found, data=replace(found.data, events=events), peaks=peaks))


def _listed(found: ResolvedCluster) -> ResolvedCluster:
    cluster, peaks = found.data, sorted(found.peaks, key=lambda peak: peak.time_min)
    listed = tuple(
        each for each in peaks if _is_wanted(cluster, each) and _has_apex(cluster, each) and not _is_bend(cluster, each)
    )
    lacey = found.euclidean or extrapolated(cluster) if listed and cluster.channels > 1 else None
    return replace(found, peaks=listed, set_aside=tuple(each for each in peaks if each not in listed), euclidean=lacey)


def _is_wanted(cluster: Cluster, peak: Peak) -> bool:
    return is_listed(cluster.events, peak.time_min, peak.height, peak.width_s)


def _has_apex(cluster: Cluster, peak: Peak) -> bool:
    """Where the record stops on its way up, neither its time nor its size is known."""
    levels = np.abs(peak.profile)
    return not (levels[[0, -1]] * cluster.is_cut_off > TOP_SHARE * levels.max()).any()


def _is_bend(cluster: Cluster, peak: Peak) -> bool:
    """Where a baseline moves by more than what stands on it, a doubtful peak must at least turn the trace over."""
    is_foreseen = cluster.is_drawn or cluster.expected_times_s or cluster.standards
    if is_foreseen or not {"uncertain", "unresolved"}.intersection(peak.flags):
        return False
    near = np.abs(cluster.time_s - 60 * peak.time_min) <= max(peak.width_s, cluster.step_s)
    whole = cluster.baseline @ cluster.reported
    baseline, above = whole[near], cluster.trace[near]
    if not near.any() or np.ptp(baseline) <= np.abs(above).max():
        return False
    off_straight = np.abs(whole - np.interp(cluster.time_s, cluster.time_s[[0, -1]], whole[[0, -1]])).max()
    if cluster.has_margins and off_straight < RAMP_SHARE * abs(peak.height):
        return False
    level = np.sign(peak.area) * (baseline + above)
    top = level.argmax()
    turns = min(np.ptp(level[: top + 1]), np.ptp(level[top:])) > TURN_SHARE * abs(peak.height)
    return not turns or peak.area_interval[1] - peak.area > HOPELESS_TIMES * abs(peak.area)


def notes_on_bends(clusters: Iterable[ResolvedCluster]) -> list[str]:
    set_aside = ((found.data, peak) for found in clusters for peak in found.set_aside)
    times_min = sorted(each[1].time_min for each in set_aside if _is_wanted(*each) and _is_bend(*each))
    times = ", ".join(f"{each:.3f}" for each in times_min[:MOST_NOTED]) + (", …" if times_min[MOST_NOTED:] else "")
    return [f"Bends in a steep baseline were not listed as peaks, at {times} min."] if times else []


def notes_on_flanks(found: ResolvedCluster) -> list[str]:
    return [
        f"The record has only the flank of a peak at {peak.time_min:.3f} min, so that is not listed."
        for peak in found.set_aside
        if _is_wanted(found.data, peak) and not _has_apex(found.data, peak)
    ]


def measure_peak(cluster: Cluster, compound: Compound, cluster_index: int) -> Peak:
    time_s = cluster.time_s
    # The compound's own profile gives times and widths, even where it is invisible on the reported channel.
    upward = np.sign(cluster.durations_s @ compound.profile) or 1.0
    shape, spectrum = upward * compound.profile, upward * compound.spectrum
    response = float(spectrum @ cluster.reported)
    top = int(shape.argmax())
    apex_s, top_value = _apex(time_s, shape, top)
    half_start_s, half_end_s = _crossings_s(time_s, shape, top, top_value / 2)
    start_s, end_s = _crossings_s(time_s, shape, top, top_value * FOOT_SHARE)
    area = response * float(cluster.durations_s @ shape)

    body_start_s, body_end_s = _crossings_s(time_s, shape, top, top_value / 20)
    at_ends = np.abs(shape[[0, -1]]) * cluster.is_cut_off
    cut = at_ends > CUT_SHARE * top_value
    # What the record lacks may be as much as the trace at its end would give in a width.
    margin = compound.area_margin + abs(response) * float(at_ends.sum()) * (half_end_s - half_start_s)
    found: dict[Flag, bool] = {
        "clipped": bool(cluster.clipped[(time_s >= body_start_s) & (time_s <= body_end_s)].any()),
        "cut_off": bool(cut.any()),
        "gap": any(first_s < body_end_s and last_s > body_start_s for first_s, last_s in cluster.gaps_s),
        "undersampled": half_end_s - half_start_s < FEWEST_SCANS_AT_HALF_HEIGHT * cluster.step_s,
        "uncertain": compound.area_margin > FLAGGED_MARGIN * abs(area) and "unresolved" not in compound.flags,
        "negative": area < 0,
    }
    return Peak(
        time_min=apex_s / 60,
        area=area,
        area_interval=(area - margin, area + margin),
        height=response * top_value,
        width_s=half_end_s - half_start_s,
        start_min=start_s / 60,
        end_min=end_s / 60,
        spectrum=top_value * spectrum if cluster.channels > 1 else None,
        profile=response * shape,
        cluster=cluster_index,
        baseline_code=compound.baseline_code and (cluster.baseline_code or compound.baseline_code),
        flags=tuple(dict.fromkeys([*compound.flags, *(flag for flag, holds in found.items() if holds)])),
        purity=purity_of(cluster, shape, spectrum),
    )


def _apex(time_s: Floats, shape: Floats, top: int) -> tuple[float, float]:
    """The vertex of a parabola through the top tenth of the peak, which averages the noise there."""
    before, after = _nearest_low(shape < 0.9 * shape[top], top)
    first, last = min(before + 1, top - 1), max(after - 1, top + 1)
    if first >= 0 and last < shape.size and (shape[first : last + 1] > 0).all():
        offset_s = time_s[first : last + 1] - time_s[top]
        powers = np.array([offset_s**2, offset_s, offset_s**0])
        curvature, slope, level = np.linalg.solve(powers @ powers.T, powers @ shape[first : last + 1]).tolist()
        if curvature < 0 and offset_s[0] <= (vertex_s := -slope / (2 * curvature)) <= offset_s[-1]:
            return float(time_s[top] + vertex_s), float(level + slope * vertex_s / 2)
    return float(time_s[top]), float(shape[top])


def _crossings_s(time_s: Floats, shape: Floats, top: int, level: float) -> tuple[float, float]:
    """Where the profile first falls to that level, before and after its top."""

    def crossing_s(low: int, high: int) -> float:
        if not 0 <= low < shape.size:
            return float(time_s.item(high))
        rise = shape.item(high) - shape.item(low)
        share = min((level - shape.item(low)) / rise, 1) if rise > 0 else 1
        return float(time_s.item(low) + share * (time_s.item(high) - time_s.item(low)))

    before, after = _nearest_low(shape <= level, top)
    return crossing_s(before, before + 1), crossing_s(after, after - 1)


def _nearest_low(is_low: Mask, top: int) -> tuple[int, int]:
    """The scans on either side of the top, which lie just beyond the ends if there are none."""
    marks = is_low.tobytes()
    return marks.rfind(1, 0, top), after if (after := marks.find(1, top + 1)) >= 0 else len(marks)
