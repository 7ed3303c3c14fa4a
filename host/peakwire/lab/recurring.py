"""Which peaks of many runs are one compound.

Each run in turn is aligned with the compounds found so far and given their names, and its other peaks become new ones.
When all have been seen, the times are settled and every run is named afresh.
"""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec.structs import replace

from peakwire.lab.looks import stored_spectrum
from peakwire.lab.method import Compound, StoredSpectrum
from peakwire.lab.naming import aligned_min, identify, matches_of
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.results import Peak

SMALLER_TIMES = 4  # than a peak that counts: those help to align, and may count in another run
WINDOW_WIDTHS, WINDOW_SDS = 1.0, 4.0
FORGOTTEN_AFTER = 50  # runs, for a peak that was seen once
MIN_MATCH = 0.97
WIDEST_TIMES = 1.5  # the width of the tallest peaks

RunPeaks = tuple[Sequence[Peak], Chromatogram]


@dataclass(eq=False)
class Track:
    """One compound through the runs."""

    peaks: dict[int, Peak] = field(default_factory=dict)  # by run
    strays_min: list[float] = field(default_factory=list)  # from where the alignment put it
    time_min: float = 0.0
    spectrum: StoredSpectrum | None = None

    def add(self, run: int, peak: Peak, stray_min: float) -> None:
        self.peaks[run] = peak
        self.strays_min.append(stray_min)
        if len(self.peaks) & (len(self.peaks) - 1) == 0:  # ever more seldom, so that the work grows as the runs do
            vars(self).pop("compound", None)

    @cached_property
    def compound(self) -> Compound:
        width_min = statistics.median(peak.width_s for peak in self.peaks.values()) / 60
        scatter_min = 1.5 * statistics.median(map(abs, self.strays_min))
        return Compound(
            str(id(self)),
            time_min=self.time_min,
            window_min=float(f"{max(WINDOW_WIDTHS * width_min, WINDOW_SDS * scatter_min, 1e-4):.2g}"),
            time2_s=next(iter(self.peaks.values())).time2_s,
            min_match=MIN_MATCH,
            spectrum=self.spectrum,
            height=float(f"{statistics.median(abs(peak.height) for peak in self.peaks.values()):.3g}") or None,
        )


def tracks_of(runs: Sequence[RunPeaks], least_share: float, fewest_runs: int) -> list[Track]:
    """In order of elution: those that are in that many runs, and have that share of the area in any."""
    totals = [_total(peaks) for peaks, _ in runs]
    tallest = [sorted(peaks, key=lambda peak: -abs(peak.height))[:3] for peaks, _ in runs]
    widest_s = WIDEST_TIMES * statistics.median([peak.width_s for peaks in tallest for peak in peaks] or [0])

    def size(peak: Peak) -> float:
        """A swell of the baseline has much area, and little height."""
        return min(abs(peak.area), abs(peak.height) * widest_s) if peak.second is None else abs(peak.area)

    usual = statistics.median(totals or [0])  # so that a blank's specks do not count
    least = [least_share * max(total, usual) for total in totals]
    runs = [
        ([peak for peak in peaks if peak.time_min > 0 and size(peak) >= floor / SMALLER_TIMES], run)
        for (peaks, run), floor in zip(runs, least, strict=True)
    ]

    def counts(track: Track) -> bool:
        return len(track.peaks) >= fewest_runs and any(size(p) >= least[run] for run, p in track.peaks.items())

    tracks: list[Track] = []
    first = max(range(len(runs)), key=lambda number: sum(p.area >= least[number] for p in runs[number][0]), default=0)
    for done, number in enumerate(sorted(range(len(runs)), key=lambda number: abs(number - first)), 1):
        tracks += _followed(tracks, tracks, number, *runs[number])
        if done % FORGOTTEN_AFTER == 0:
            tracks = [each for each in tracks if len(each.peaks) > 1 or counts(each)]
    tracks = _without_doubles([each for each in tracks if len(each.peaks) > 1 or counts(each)], runs)
    _settle(tracks)
    afresh = [Track(time_min=each.time_min, spectrum=each.spectrum) for each in tracks]
    for number, run in enumerate(runs):
        _followed(tracks, afresh, number, *run)
    _settle(afresh := [each for each in afresh if counts(each)])
    return sorted(afresh, key=lambda track: track.time_min)


def _total(peaks: Sequence[Peak]) -> float:
    """A solvent's peak counts for no more than all the others."""
    *others, largest = sorted([0.0, *(abs(peak.area) for peak in peaks)])
    return sum(others) + min(largest, max(sum(others), largest / 10))


def _followed(
    known: list[Track], added_to: list[Track], number: int, peaks: Sequence[Peak], run: Chromatogram
) -> list[Track]:
    """Gives a run's peaks to the tracks, and returns new ones for the rest."""
    compounds = [each.compound for each in known]
    times_min = np.array([each.time_min for each in known])
    moved_min = np.array(
        aligned_min(peaks, compounds, matches_of(peaks, compounds, run)) if known and peaks else times_min
    )
    placed = [replace(each, time_min=float(at), height=None) for each, at in zip(compounds, moved_min, strict=True)]
    places, new, order = {each.name: place for place, each in enumerate(compounds)}, [], moved_min.argsort()
    for peak, named in zip(peaks, identify(peaks, placed, run).peaks, strict=True):
        if named.name in places:
            added_to[places[named.name]].add(number, peak, peak.time_min - moved_min[places[named.name]])
        else:
            offset_min = np.interp(peak.time_min, moved_min[order], (moved_min - times_min)[order]) if known else 0
            new.append(Track(time_min=float(peak.time_min - offset_min), spectrum=stored_spectrum(peak, run)))
            new[-1].add(number, peak, 0)
    return new


def _without_doubles(tracks: list[Track], runs: Sequence[RunPeaks]) -> list[Track]:
    """A compound that strayed from its window once has a second track: close by, and never in the same run."""
    kept: list[Track] = []
    for track in sorted(tracks, key=lambda track: -len(track.peaks)):
        number, peak = max(track.peaks.items(), key=lambda pair: abs(pair[1].height))
        near = [each for each in kept if abs(each.time_min - track.time_min) < 2 * each.compound.reach_min]
        near = [
            each
            for each in near
            if each.peaks.keys().isdisjoint(track.peaks) and len(each.peaks) > 2 * len(track.peaks)
        ]
        alike = (each for each in near if not matches_of([peak], [each.compound], runs[number][1]) < MIN_MATCH)
        if double := next(alike, None):
            window_min = 1.2 * abs(double.time_min - track.time_min) + track.compound.reach_min / 4
            double.compound = replace(double.compound, window_min=max(double.compound.reach_min, window_min))
        else:
            kept.append(track)
    return kept


def _settle(tracks: list[Track]) -> None:
    """The times become those of an average run, whichever runs each compound is in."""
    if not tracks:
        return
    times_min = np.array([each.time_min + statistics.median(each.strays_min) for each in tracks])
    means_min = np.array([statistics.fmean(peak.time_min for peak in each.peaks.values()) for each in tracks])
    counts, order = np.array([len(each.peaks) for each in tracks]), times_min.argsort()
    usual = order[counts[order] >= 0.9 * counts.max()]
    times_min += np.interp(times_min, times_min[usual], (means_min - times_min)[usual])
    for track, time_min in zip(tracks, times_min, strict=True):
        track.time_min = max(round(float(time_min), 4), 1e-4)
        track.compound = replace(track.compound, time_min=track.time_min)


def names_by_time(tracks: Sequence[Track], taken: Sequence[str] = ()) -> list[str]:
    names = list(taken)
    for track in tracks:
        name = f"{track.time_min:.3f} min"
        while name in names:
            name += "′"
        names.append(name)
    return names[len(taken) :]
