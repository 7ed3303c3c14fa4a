"""A method from runs with no standards: the compounds that recur, with their times, spectra and shapes.

Each run is first resolved by itself, and a compound's looks are taken from the runs that show it most clearly. Runs in
which it is fused are then resolved again with those looks, which may bring out a neighbour that no run shows alone.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace as with_fields

from peakwire.analysis.prepare import spectra_on_channels
from peakwire.analysis.resolve.auto.standards import MIXTURE_GAIN
from peakwire.analysis.resolve.factor_space import distance_from_span, unit
from peakwire.analysis.run import Progress
from peakwire.lab.assay import resolve_timed
from peakwire.lab.batch.listing import Name, samples_of
from peakwire.lab.batch.outcomes import explained, outcomes
from peakwire.lab.detectors import detector_of, measured_on
from peakwire.lab.findings import Findings
from peakwire.lab.hints import hints_for
from peakwire.lab.looks import Sighting, clearest, sighting_of, stored_profiles, stored_spectrum
from peakwire.lab.method import Compound, Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import identify
from peakwire.lab.recurring import SMALLER_TIMES, Track, names_by_time, tracks_of
from peakwire.lab.samples import Sample
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak

LEAST_SHARE = 0.005  # of a run's area
RECURS_IN = 0.05  # of the runs, and in two at least
MOST_AGAIN = 8  # runs that are resolved a second time
NEAR_WIDTHS = 1.5
WIDER = 1.06  # than the narrowest, for a peak that may hold two compounds
_SAME_LOOKS = 20  # sightings that go into a shape


class _Seen(NamedTuple):
    run: Chromatogram  # with no scans
    basis: str
    sightings: dict[Peak, Sighting]


@natural
def learn(
    runs: Name | Iterable[Name | Sample],
    method: MethodOrFile | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    notes: list[str] | None = None,
    progress: Progress | None = None,
) -> Method:
    """The method, with a compound added for each peak that recurs and has no name in it.

    The arguments are those of ``run_batch``. A run that fails is left out, and named in ``notes``.

    Raises:
        FileError: the folder, the sheet or the method cannot be read.
        SettingError: no two runs have a compound in common, or they were not measured alike.
    """
    method, notes = as_method(method), [] if notes is None else notes
    files = list(dict.fromkeys(str(Path(each.file).absolute()) for each in samples_of(runs, notes) if each.has_run))
    hints_for(method)
    seen: dict[str, _Seen] = {}

    def look_at(files: list[str], method: Method, before: int) -> None:
        for done, (place, found) in enumerate(outcomes(partial(_seen, method=method), files, executor, workers), 1):
            if isinstance(found, Exception):
                notes.append(f"{Path(files[place]).name} was left out: {explained(found, files[place])}")
            else:
                seen[files[place]] = found
            if progress:
                progress(before + done, before + len(files))

    look_at(files, method, 0)
    files = [file for file in files if file in seen]
    learnt, unsettled = _learnt(_with_basis(method, [seen[file] for file in files], notes), [seen[f] for f in files])
    if unsettled:
        look_at([files[place] for place in unsettled], learnt, len(files))
        learnt = _learnt(with_fields(learnt, compounds=method.compounds), [seen[file] for file in files])[0]
    if not learnt.compounds:
        raise SettingError("no peak recurs in these runs: give runs of one method that have compounds in common")
    return learnt


def _seen(file: str, method: Method) -> _Seen:
    """In a worker. Only peaks come back, each with a short profile."""
    result = resolve_timed(file, method)
    found = Findings.of(result)
    areas = sorted(abs(peak.area) for peak in result.peaks)
    least = LEAST_SHARE / SMALLER_TIMES * sum(areas[:-1])
    reported = (p for p in result.peaks if abs(p.area) >= least and not method.report.leaves_out(p.time_min))
    sightings = (sighting_of(peak, result) for peak in reported)
    return _Seen(found.run, measured_on(found.run, found.channel, method), {each.peak: each for each in sightings})


def _with_basis(method: Method, seen: Sequence[_Seen], notes: list[str]) -> Method:
    if len(seen) < 2:
        raise SettingError(" ".join([f"learning needs two or more runs, and there are {len(seen)}.", *notes]))
    told = {"measured_on": {each.basis for each in seen}, "signal_unit": {each.run.unit for each in seen} - {""}}
    told["detector"] = {detector_of(each.run) for each in seen} - {""}
    if differing := next((sorted(each) for each in told.values() if len(each) > 1), None):
        raise SettingError(f"the runs were not all measured alike ({' and '.join(differing)}): use runs of one set-up")
    notes += dict.fromkeys(note for each in seen for note in each.run.notes if all(note in x.run.notes for x in seen))
    if method.calibration.measured_on:
        return method
    return with_fields(method, calibration=with_fields(method.calibration, **{k: "".join(v) for k, v in told.items()}))


def _learnt(method: Method, seen: Sequence[_Seen]) -> tuple[Method, list[int]]:
    """With the runs that are worth resolving again."""
    share = method.report.threshold_percent / 100 or LEAST_SHARE
    runs = [([peak for peak in each.sightings if peak.area > 0], each.run) for each in seen]
    tracks = tracks_of(runs, share, max(2, round(RECURS_IN * len(seen))))
    owned = {
        peak
        for peaks, run in runs
        for peak, named in zip(peaks, identify(peaks, method.compounds, run).peaks, strict=True)
        if named.name
    }
    pure = [each for each in tracks if not _is_mixture(each, _neighbours(each, tracks), seen)]
    new = [each for each in pure if 2 * len(owned.intersection(each.peaks.values())) < len(each.peaks)]
    # The compounds that it has keep their own windows, which aligning would move.
    is_aligned = not method.compounds or any(each.height for each in method.compounds)
    compounds = [
        _compound(track, name, _neighbours(track, pure), seen, is_aligned)
        for track, name in zip(new, names_by_time(new, [each.name for each in method.compounds]), strict=True)
    ]
    doubts = np.zeros(len(seen))
    for track in tracks:
        narrowest_s = min(peak.width_s for peak in track.peaks.values())
        for number, peak in track.peaks.items():
            is_impure = peak.purity.verdict == "impure" if peak.purity else peak.width_s > WIDER * narrowest_s
            doubts[number] += is_impure or track not in pure or not seen[number].sightings[peak].is_alone
    unsettled = [int(number) for number in np.argsort(-doubts, kind="stable")[:MOST_AGAIN] if doubts[number]]
    return with_fields(method, compounds=(*method.compounds, *compounds)), unsettled


def _neighbours(track: Track, tracks: Sequence[Track]) -> list[Track]:
    reach_min = NEAR_WIDTHS * min(peak.width_s for peak in track.peaks.values()) / 60
    return [each for each in tracks if each is not track and abs(each.time_min - track.time_min) < reach_min]


def _spectra(track: Track, run: Chromatogram, seen: Sequence[_Seen]) -> Iterator[Floats]:
    """Of unit length and on that run's channels, tallest first."""
    for number, peak in sorted(track.peaks.items(), key=lambda pair: -pair[1].height)[:_SAME_LOOKS]:
        if spectrum := Compound("any", spectrum=stored_spectrum(peak, seen[number].run)).known_spectrum:
            yield from unit(spectra_on_channels((spectrum,), run))


def _is_mixture(track: Track, neighbours: Sequence[Track], seen: Sequence[_Seen]) -> bool:
    """Two compounds that some runs show apart make one peak in others: wider, or with the sum of their spectra."""
    run = seen[next(iter(track.peaks))].run
    own = next(_spectra(track, run, seen), None)
    for pair in combinations(neighbours, 2):
        if set(track.peaks).intersection(*(each.peaks for each in pair)):
            continue
        theirs = np.array([row for each in pair if (row := next(_spectra(each, run, seen), None)) is not None])
        if own is not None and len(theirs) == 2:
            alone = min(distance_from_span(own, each[None]) for each in theirs)
            if distance_from_span(own, theirs) < alone / MIXTURE_GAIN and (own @ np.linalg.pinv(theirs)).min() > 0:
                return True
        elif (pair[0].time_min - track.time_min) * (pair[1].time_min - track.time_min) < 0:
            widths_s = [min(peak.width_s for peak in each.peaks.values()) for each in (track, *pair)]
            if widths_s[0] > WIDER * max(widths_s[1:]):
                return True
    return False


def _compound(
    track: Track, name: str, neighbours: Sequence[Track], seen: Sequence[_Seen], is_aligned: bool
) -> Compound:
    runs = {seen[number].sightings[peak]: seen[number].run for number, peak in track.peaks.items()}
    clear = clearest(list(runs))[:_SAME_LOOKS]
    if neighbours and clear:  # which may hide in any of them, so the narrowest are the purest
        narrowest_s = min(each.peak.width_s for each in clear)
        clear = [each for each in clear if each.peak.width_s <= WIDER**0.5 * narrowest_s]
    compound = with_fields(track.compound, min_match=Compound("any").min_match)
    compound = compound if is_aligned else with_fields(compound, height=None, window_min=None)
    spectrum = None
    if clear:
        others = [row for each in neighbours if (row := next(_spectra(each, runs[clear[0]], seen), None)) is not None]
        alike = (each for each in clear if runs[each].channels == runs[clear[0]].channels)
        spectra = {each: unit(each.peak.spectrum) for each in alike if each.peak.spectrum is not None}
        purest = min(spectra, key=lambda each: sum(spectra[each] @ row for row in others), default=clear[0])
        spectrum = stored_spectrum(purest.peak, runs[purest])
    return with_fields(compound, name=name, spectrum=spectrum, profiles=stored_profiles(clear))
