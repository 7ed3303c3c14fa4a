"""Classical integration: perpendicular drops at the valleys, and tangent skims under small riders."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from peakwire.analysis.resolve.apexes import upright_trace
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, SMALLEST_MARGIN, Compound, Resolution
from peakwire.flags import Flag
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

RIDER_HEIGHT_SHARE = 0.1  # the usual rule: under a tenth of its parent, a peak is skimmed


@dataclass(frozen=True, eq=False)
class _Slice:
    """The part of the signal that one peak is given."""

    signal: Floats  # (scans, channels)
    code: str
    doubt: float  # the area, on the upright trace, that another way of dividing could move


def resolve(cluster: Cluster) -> Resolution:
    upright = upright_trace(cluster)
    smooth, apexes, weights = upright.smooth, upright.apexes, upright.weights
    if not apexes and not cluster.splits_s:
        return Resolution((), "No peak rises above the noise.")
    divided = (
        _split(cluster, smooth, cluster.splits_s) if cluster.splits_s else _divide(cluster, smooth, apexes, weights)
    )
    slices = [each for each in divided if _is_peak(each.signal @ weights)]
    skimmed = sum(each.code == "T" for each in slices)
    if len(slices) <= 1:
        explanation = "One peak, integrated above its baseline."
    else:
        explanation = f"{len(slices)} peaks, divided by perpendicular drop"
        explanation += f", with {skimmed} skimmed along a tangent." if skimmed else "."
    return Resolution(tuple(_compound(cluster, each, weights) for each in slices), explanation)


def whole(cluster: Cluster) -> Resolution:
    """As one peak, whatever maxima it has."""
    upright = upright_trace(cluster)
    (part,) = _split(cluster, upright.smooth, ())
    if not _is_peak(part.signal @ upright.weights):
        return Resolution((), "No peak rises above the noise.")
    return Resolution((_compound(cluster, part, upright.weights),), "One peak, integrated above its baseline.")


def _divide(cluster: Cluster, smooth: Floats, apexes: list[int], weights: Floats) -> list[_Slice]:
    valleys = [left + int(smooth[left:right].argmin()) for left, right in pairwise(apexes)]
    bounds = [cluster.core.start, *valleys, cluster.core.stop - 1]
    remaining = cluster.signal.copy()
    riders: list[_Slice] = []
    parents: list[int] = []
    for number, apex in enumerate(apexes):
        start, end = bounds[number], bounds[number + 1]
        if parents and apex < end and _rides_on(smooth, apexes[parents[-1]], start, apex):
            riders.append(_skim(cluster, remaining, smooth, start, apex, end))
            remaining -= riders[-1].signal
        else:
            parents.append(number)
    drops = [*(bounds[number] for number in parents), bounds[-1]]
    slices = _drop_at(cluster, remaining, smooth, drops, [apexes[number] for number in parents])
    for rider in riders:
        parent = int(np.searchsorted(drops[1:-1], (rider.signal @ weights).argmax()))
        slices[parent] = replace(slices[parent], doubt=slices[parent].doubt + rider.doubt)
    return slices + riders


def _split(cluster: Cluster, smooth: Floats, splits_s: tuple[float, ...]) -> list[_Slice]:
    """At the user's times."""
    splits = np.abs(cluster.time_s[cluster.core, None] - splits_s).argmin(axis=0) + cluster.core.start
    drops = sorted({cluster.core.start, *splits.tolist(), cluster.core.stop - 1})
    tops = [start + int(smooth[start : end + 1].argmax()) for start, end in pairwise(drops)]
    return _drop_at(cluster, cluster.signal, smooth, drops, tops)


def _drop_at(cluster: Cluster, signal: Floats, smooth: Floats, drops: list[int], tops: list[int]) -> list[_Slice]:
    """``drops`` begins and ends with the cluster's own limits."""
    inner = [_drop_doubt(cluster, smooth, *each) for each in zip(tops, drops[1:-1], tops[1:], strict=False)]
    # A piece of a longer cluster was cut from its neighbours by a drop too.
    outer = np.abs(smooth[[0, -1]]) * [drops[0] == 0, drops[-1] == smooth.size - 1] * cluster.width_s / 2
    doubts = [outer[0], *inner, outer[1]]
    slices = []
    for number, (start, end) in enumerate(pairwise(drops)):
        share = np.zeros(smooth.size)
        share[start : end + 1] = 1
        share[[scan for scan in (start, end) if scan in drops[1:-1]]] = 0.5
        code = "".join("V" if abs(smooth[scan]) > 0.01 * smooth[tops[number]] else "B" for scan in (start, end))
        slices.append(_Slice(share[:, None] * signal, code, float(np.hypot(doubts[number], doubts[number + 1]))))
    return slices


def _is_peak(profile: Floats) -> bool:
    """A swing of the baseline lies as much below it as above."""
    return bool(profile.sum() > 0.3 * np.abs(profile).sum())


def _rides_on(smooth: Floats, parent: int, valley: int, apex: int) -> bool:
    """Small, and lifted well off the baseline by the parent's tail."""
    rise = smooth[apex] - smooth[valley]
    return bool(
        rise < RIDER_HEIGHT_SHARE * smooth[parent] and rise < smooth[valley] < 2 * RIDER_HEIGHT_SHARE * smooth[parent]
    )


def _skim(cluster: Cluster, signal: Floats, smooth: Floats, start: int, apex: int, limit: int) -> _Slice:
    time_s = cluster.time_s
    later = np.arange(apex + 1, limit + 1)
    end = int(later[((smooth[later] - smooth[start]) / (time_s[later] - time_s[start])).argmin()])
    under = slice(start, end + 1)
    along = ((time_s[under] - time_s[start]) / (time_s[end] - time_s[start]))[:, None]
    skimmed = np.zeros_like(signal)
    skimmed[under] = signal[under] - (1 - along) * signal[start] - along * signal[end]
    # The parent's tail sags under the tangent, so part of what lies beneath it is the rider's.
    return _Slice(skimmed, "T", float((smooth[start] + smooth[end]) / 2 * (time_s[end] - time_s[start])))


def _drop_doubt(cluster: Cluster, smooth: Floats, left: int, valley: int, right: int) -> float:
    """A tail that is cut at the valley goes on for about as far again as the valley lies from the apex."""
    return float(max(smooth[valley], 0) * (cluster.time_s[right] - cluster.time_s[left]) / 2)


def _compound(cluster: Cluster, part: _Slice, weights: Floats) -> Compound:
    totals = cluster.durations_s @ part.signal
    upright, reported = part.signal @ weights, part.signal @ cluster.reported
    shows = abs(upright @ reported) > 0.8 * np.linalg.norm(upright) * np.linalg.norm(reported)
    profile = reported if shows and totals @ cluster.reported else upright
    # The tall scans show the spectrum best. On the profile's own trace, that gives the same area as their sum.
    spectrum = profile @ part.signal / (profile @ profile) if profile is reported else totals / (totals @ weights)
    # What a flat top or a gap hides cannot be integrated: it may be as much again as was bridged.
    doubt = (part.doubt + cluster.durations_s @ (cluster.unmeasured * np.abs(upright))) / (totals @ weights)
    share = np.hypot(doubt, SMALLEST_MARGIN)
    margin = float(np.hypot(integration_margin(cluster, upright != 0), share * totals @ cluster.reported))
    flags: tuple[Flag, ...] = ("unresolved",) if doubt > FLAGGED_MARGIN else ()
    return Compound(profile, spectrum, margin, flags, part.code)


def integration_margin(cluster: Cluster, scans: Mask | slice) -> float:
    """Half the 95% interval that noise and baseline give to a sum over those scans."""
    count = max(cluster.time_s[scans].size, 1)
    variances = cluster.noise.trace_variance(cluster.signal[scans], cluster.reported)
    noise = cluster.durations_s[scans] ** 2 @ variances * cluster.noise.sum_variance(count) / count
    return float(2 * np.sqrt(noise + (cluster.reported_baseline_sd * cluster.durations_s[scans].sum()) ** 2))
