"""Names for peaks, by retention window and spectrum.

All names are given at once, as an assignment problem, so no peak gets two names and no name two peaks. A pair
costs the square of its distance in time, which keeps the order of elution when a whole run has shifted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as with_fields

from peakwire.analysis.alignment import Landmarks, moved_times_s
from peakwire.analysis.prepare import spectra_on_channels
from peakwire.analysis.resolve.factor_space import unit
from peakwire.flags import Flag
from peakwire.lab.method import Compound
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.results import Peak

SAME_SPECTRUM = 0.995
SPECK_SHARE = 0.1  # of the largest peak that could have the name
MOST_DRIFT = 0.1  # a window that has wandered further is more likely following the wrong peak
_MISMATCH_COST = 50  # a cosine that is 0.02 short of 1 weighs as much as lying at the window's edge
_SPECK_COST = 1.5
_UNUSED_COST = 2  # of a name that goes to no peak; were it dearer, a speck could push a row of names along by one
_CLOSE_CALL = 0.1
_BARRED = 1e6


@dataclass(frozen=True, eq=False)
class Naming:
    peaks: list[Peak]  # as they were given, some with names
    notes: list[str]


def identify(
    peaks: Sequence[Peak], compounds: Sequence[Compound], run: Chromatogram, drift: float = 1, relative_to: str = ""
) -> Naming:
    """The windows are moved by ``drift``, unless they find more where the method has them.

    If the compounds are landmarks, the run is aligned with them instead.
    """
    if relative_to and any(each.relative_time for each in compounds):
        first = identify(peaks, [each for each in compounds if not each.relative_time], run, drift).peaks
        reference_min = next((peak.time_min / drift for peak in first if peak.name == relative_to), None)
        compounds = [
            with_fields(each, time_min=reference_min and each.relative_time * reference_min)
            if each.relative_time
            else each
            for each in compounds
        ]
    compounds = [each for each in compounds if each.time_min]
    if not peaks or not compounds:
        return Naming(list(peaks), [])
    matches = matches_of(peaks, compounds, run)
    if any(each.height for each in compounds):
        times_min = zip(compounds, aligned_min(peaks, compounds, matches), strict=True)
        compounds, drift = [with_fields(each, time_min=time, window_min=each.reach_min) for each, time in times_min], 1
    offsets = {each: _offsets(peaks, compounds, each) for each in dict.fromkeys((drift, 1))}
    choices = [_costs(peaks, compounds, matches, each) for each in offsets.values()]
    costs, pairs = max(((each, _pairs(each)) for each in choices), key=lambda choice: len(choice[1]))
    named = list(peaks)
    for (row, column), is_close in zip(pairs, _close_calls(costs, pairs), strict=True):
        match = None if np.isnan(matches[row, column]) else float(matches[row, column])
        doubt: tuple[Flag, ...] = ("ambiguous",) if is_close else ()
        named[column] = replace(peaks[column], name=compounds[row].name, match=match, flags=peaks[column].flags + doubt)
    notes = []
    for column, peak in enumerate(named):
        if not peak.name and (alike := matches[:, column] >= SAME_SPECTRUM).any():
            named[column] = replace(peak, flags=(*peak.flags, "same_spectrum"))
            notes.append(f"The peak at {peak.time_min:.3f} min has the spectrum of {compounds[alike.argmax()].name}.")
    return Naming(named, notes + _refusals(named, compounds, matches, offsets[drift]))


def drift_of(peaks: Sequence[Peak], compounds: Sequence[Compound], before: float) -> float:
    """Only peaks that are beyond doubt move the windows, so a blank leaves them where they were."""
    times_min = {each.name: each.time_min for each in compounds if each.time_min}
    sure = [peak for peak in peaks if peak.name and not {"ambiguous", "below_lod"} & set(peak.flags)]
    ratios = [peak.time_min / times_min[peak.name] for peak in sure if peak.name in times_min]
    return float(np.clip(np.median(ratios), 1 - MOST_DRIFT, 1 + MOST_DRIFT)) if ratios else before


def cosine(one: Floats, other: Floats) -> float:
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) or 1))


def aligned_min(peaks: Sequence[Peak], compounds: Sequence[Compound], matches: Floats) -> list[float]:
    """Where this run has each compound."""
    usual = Landmarks(*np.transpose([(60 * (each.time_min or 0), each.height or 0) for each in compounds]))
    own = Landmarks(*np.transpose([(60 * peak.time_min, peak.height) for peak in peaks]))
    tallest = sorted(peaks, key=lambda peak: -peak.height)[: len(compounds)]
    width_s = float(np.median([peak.width_s for peak in tallest]))
    return [float(time_s) / 60 for time_s in moved_times_s(usual, own, width_s, matches)]


def matches_of(peaks: Sequence[Peak], compounds: Sequence[Compound], run: Chromatogram) -> Floats:
    """(compounds, peaks): the cosines of their spectra, and NaN where there are none to compare."""
    none = np.full(len(run.channels), np.nan)
    spectra = (each.known_spectrum if len(run.channels) > 1 else None for each in compounds)
    # A spectrum that shares no ion with the run is zero.
    known = [spectra_on_channels((each,), run).sum(axis=0) if each else none for each in spectra]
    return np.asarray(
        unit(np.array(known)) @ unit(np.array([none if p.spectrum is None else p.spectrum for p in peaks])).T
    )


def _offsets(peaks: Sequence[Peak], compounds: Sequence[Compound], drift: float) -> Floats:
    """(compounds, peaks). 1 is the edge of the window."""
    times_min, reaches_min = np.array([(each.time_min, each.reach_min) for each in compounds]).T[:, :, None]
    first: Floats = ([peak.time_min for peak in peaks] - drift * times_min) / reaches_min
    if not any(peak.second for peak in peaks):
        return np.abs(first)
    return np.asarray(np.hypot(first, [[second_offset(peak, each) for peak in peaks] for each in compounds]))


def second_offset(peak: Peak, compound: Compound) -> float:
    if peak.second is None or compound.time2_s is None:
        return 0
    return abs(peak.second.time_s - compound.time2_s) / (compound.window2_s or peak.second.width_s)


def _costs(peaks: Sequence[Peak], compounds: Sequence[Compound], matches: Floats, offsets: Floats) -> Floats:
    """(compounds, peaks). A dip counts only for a compound whose standards gave dips."""
    signs = [np.sign(each.points[0].response) if each.points else 1 for each in compounds]
    areas = np.outer(signs, [peak.area for peak in peaks])
    allowed = (offsets <= 1) & ~(matches < [[each.min_match] for each in compounds])
    allowed &= (areas > 0) | [[not each.points] for each in compounds]
    # A speck at the very time must not take the name from the real peak beside it, unless that is another's.
    nearest = np.where(allowed, offsets, np.inf).argmin(axis=0) == np.arange(len(compounds))[:, None]
    specks = areas < SPECK_SHARE * np.where(allowed & nearest, areas, 0).max(axis=1, keepdims=True)
    costs = offsets**2 + _MISMATCH_COST * np.nan_to_num(1 - matches) + _SPECK_COST * specks
    return np.where(allowed, costs, _BARRED)


def _pairs(costs: Floats) -> list[tuple[int, int]]:
    """A name's only candidate gets it, however poorly that fits."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and not needed without names

    cheapest = np.where(costs.min(axis=1) < _BARRED, costs.min(axis=1), 0)
    unused = np.where(np.eye(len(costs), dtype=bool), np.maximum(_UNUSED_COST, cheapest + _CLOSE_CALL), _BARRED)
    pairs = zip(*linear_sum_assignment(np.hstack([costs, unused])), strict=True)
    return [(int(row), int(column)) for row, column in pairs if column < costs.shape[1]]


def _close_calls(costs: Floats, pairs: list[tuple[int, int]]) -> list[bool]:
    """For each pair, whether a peak without a name, or a name without a peak, would have done nearly as well."""
    rows, columns = np.array(pairs, dtype=int).reshape(-1, 2).T
    rivals = np.hstack([np.delete(costs[rows], columns, axis=1), np.delete(costs.T[columns], rows, axis=1)])
    return list(rivals.min(axis=1, initial=_BARRED) < costs[rows, columns] + _CLOSE_CALL)


def _refusals(peaks: Sequence[Peak], compounds: Sequence[Compound], matches: Floats, offsets: Floats) -> list[str]:
    """Why a compound is missing although its window is not empty."""
    notes, found = [], {peak.name for peak in peaks}
    unnamed_inside = (offsets <= 1) & [not peak.name for peak in peaks]
    for compound, row, inside in zip(compounds, matches, unnamed_inside, strict=True):
        if compound.name not in found and (refused := inside & (row < compound.min_match)).any():
            best = int(np.where(refused, row, -np.inf).argmax())
            notes.append(
                f"The peak at {peaks[best].time_min:.3f} min is not {compound.name}: "
                f"their spectra match by {row[best]:.2f}, and min_match is {compound.min_match:g}."
            )
    return notes
