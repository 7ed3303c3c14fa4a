"""What a method keeps of how a compound looks: its spectrum, and the shape of its peak."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peakwire.lab.method import StoredProfile, StoredSpectrum
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.hints import Profile
from peakwire.model.results import Peak, Result

_SPOILING = {"clipped", "cut_off", "gap", "unresolved", "not_converged"}
_STEPS = 8  # for each width at half height
_REACH_WIDTHS = (-4, 10)  # from the apex
_ALONE_SHARE = 0.02  # of its area: what other peaks within its limits may have
_CLEAR_SIGNAL = 100  # S/N
_MOST_LEVELS = 4
_SAME_LEVEL = 1.3  # between two heights
_SAME_SHAPE = 0.02  # of the height


class Sighting(NamedTuple):
    """A compound in one run."""

    peak: Peak  # without its profile
    profile: Profile | None
    is_alone: bool


def sighting_of(peak: Peak, result: Result) -> Sighting:
    beside = (other for other in result.peaks if peak.start_min < other.time_min < peak.end_min)
    is_alone = sum(abs(other.area) for other in beside) < (1 + _ALONE_SHARE) * abs(peak.area)
    return Sighting(replace(peak, profile=np.empty(0)), _profile(peak, result), is_alone)


def _profile(peak: Peak, result: Result) -> Profile | None:
    from scipy.interpolate import CubicSpline  # slow to load

    if peak.second is not None or not (peak.height and peak.width_s):
        return None
    offsets_s = result.clusters[peak.cluster].time_s - 60 * peak.time_min
    start, end = np.clip(offsets_s[[0, -1]] / peak.width_s, *_REACH_WIDTHS)
    steps_s = np.arange(np.ceil(start * _STEPS), end * _STEPS) * peak.width_s / _STEPS
    if steps_s.size < _STEPS:
        return None
    return Profile(steps_s, CubicSpline(offsets_s, peak.profile / peak.height)(steps_s), abs(peak.height))


def clearest(sightings: Sequence[Sighting]) -> list[Sighting]:
    """The sound ones, tallest first; if any stand alone and clear of the noise, only those."""
    sound = sorted(
        (each for each in sightings if not _SPOILING & {*each.peak.flags}), key=lambda s: -abs(s.peak.height)
    )
    alone = [each for each in sound if each.is_alone] or sound
    return alone[:1] + [each for each in alone[1:] if (each.peak.signal_to_noise or np.inf) > _CLEAR_SIGNAL]


def stored_spectrum(peak: Peak, run: Chromatogram) -> StoredSpectrum | None:
    if peak.spectrum is None:
        return None
    values = np.round(peak.spectrum / np.abs(peak.spectrum).max(), 5)
    if run.axis is None:
        return StoredSpectrum(tuple(values.tolist()))
    kept = (values != 0) | (run.detector != "ions")
    return StoredSpectrum(tuple(values[kept].tolist()), tuple(np.round(run.axis[kept], 4).tolist()))


def stored_profiles(sightings: Sequence[Sighting]) -> tuple[StoredProfile, ...]:
    """Their mean shape, or one for each of a few heights if the shape changes with the amount."""
    profiles = sorted((each.profile for each in sightings if each.profile), key=lambda each: each.height)
    levels: list[list[Profile]] = []
    for profile in profiles:
        if not levels or profile.height > _SAME_LEVEL * levels[-1][0].height:
            levels.append([])
        levels[-1].append(profile)
    if len(levels) > _MOST_LEVELS:
        levels = [levels[round(place)] for place in np.linspace(0, len(levels) - 1, _MOST_LEVELS)]
    means = list(map(_mean, levels))
    if not means or _difference(means[0], means[-1]) < _SAME_SHAPE:
        means = [_mean(profiles)] if profiles else []
    return tuple(map(_stored, means))


def _mean(profiles: Sequence[Profile]) -> Profile:
    """Each is brought to the mean width first, and counts by its height."""
    from scipy.interpolate import CubicSpline

    weights = [each.height for each in profiles]
    width_s = float(np.average([each.width_s for each in profiles], weights=weights))
    grid = np.arange(_REACH_WIDTHS[0] * _STEPS, _REACH_WIDTHS[1] * _STEPS + 1) / _STEPS
    rows = [CubicSpline(each.offsets_s / each.width_s, each.heights, extrapolate=False)(grid) for each in profiles]
    heights = np.average(np.nan_to_num(rows), axis=0, weights=weights)
    first, last = np.flatnonzero(np.abs(heights) >= 5e-5)[[0, -1]]
    kept = slice(max(first - 1, 0), last + 2)
    return Profile(width_s * grid[kept], heights[kept], float(np.average(weights, weights=weights)))


def _difference(one: Profile, other: Profile) -> float:
    return float(np.abs(np.interp(one.offsets_s, other.offsets_s, other.heights) - one.heights).max())


def _stored(profile: Profile) -> StoredProfile:
    start_s, step_s, height = profile.offsets_s[0], profile.offsets_s[1] - profile.offsets_s[0], profile.height
    heights = tuple((np.round(profile.heights, 4) + 0).tolist())
    return StoredProfile(float(f"{start_s:.6g}"), float(f"{step_s:.6g}"), heights, float(f"{height:.4g}"))
