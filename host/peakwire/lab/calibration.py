"""From a sample sheet's standards to a method with times, spectra and calibration points.

The standards are analysed to find their peaks and spectra. Those peaks are then resolved again with the spectra
known, as the samples' will be, so that whatever this does to an area it does to both.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from peakwire.analysis.run import Progress, resolve_again
from peakwire.flags import DOUBTS
from peakwire.lab.amounts import injected, notes_on, notes_on_volumes, point_of
from peakwire.lab.assay import resolve_timed
from peakwire.lab.curve import curve_of
from peakwire.lab.detectors import detector_of, measured_on
from peakwire.lab.findings import with_measures
from peakwire.lab.hints import hints_for
from peakwire.lab.looks import clearest, sighting_of, stored_profiles, stored_spectrum
from peakwire.lab.method import Compound, Method
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import cosine, second_offset
from peakwire.lab.samples import Sample
from peakwire.lab.sequence import RunSequence
from peakwire.lab.sheet import read_samples
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints
from peakwire.model.results import Peak, Result

_Named = dict[str, Peak]
_IN_STEP = 0.95  # the least cosine between a compound's areas and its amounts
_ALIKE = 0.9995  # amounts that are this nearly in proportion cannot tell two compounds apart
_RIVAL_SHARE = 0.2  # of the largest peak in step; anything smaller is an impurity
_RIVAL_TIMES = 5  # as far from a cosine of 1: a peak that follows the amounts less closely is no rival
_LEVEL_RIVAL_SHARE = 0.01  # where the amounts are all alike, the largest peak may be the solvent


@natural
def calibrate(
    samples: Sequence[Sample] | str | os.PathLike[str],
    method: MethodOrFile | None = None,
    *,
    notes: list[str] | None = None,
    progress: Progress | None = None,
) -> Method:
    """The method, with every compound of the standards calibrated afresh. Other samples are passed over.

    What was assumed or found amiss is added to ``notes``. Raises `FileError` or `SettingError`.
    """
    method, notes = as_method(method), [] if notes is None else notes
    samples = read_samples(samples, notes) if isinstance(samples, str | os.PathLike) else samples
    standards = _standards(samples, method, notes)
    method = _with_compounds_of(standards, method)
    results = _resolved(standards, method, progress)
    method = _with_basis(method, results)
    method = _with_times(method, standards, results, notes)
    found = _named(standards, results, method)
    method = _with_looks(method, results, found)
    if (hints := hints_for(method)).known_spectra or hints.standards:
        clusters = [{peak.cluster for peak in named.values()} for named in found]
        results = [
            with_measures(resolve_again(result, held, _only_of(standard, hints, method)), method)
            for standard, result, held in zip(standards, results, clusters, strict=True)
        ]
    found = _named(standards, results, method)
    notes += dict.fromkeys(note for result in results for note in result.notes)
    notes += notes_on_volumes(standards, method)
    compounds = [_with_points(each, method, standards, found, notes) for each in method.compounds]
    return replace(method, compounds=tuple(compounds))


def _only_of(standard: Sample, hints: Hints, method: Method) -> Hints:
    """The shapes of compounds that a standard does not hold could only take a share of its own."""
    held = (each for each in hints.standards if injected(method.compound(each.name), standard, method))
    return dataclasses.replace(hints, standards=tuple(held))


def _standards(samples: Sequence[Sample], method: Method, notes: list[str]) -> list[Sample]:
    standards = [each for each in samples if each.is_standard(method.internal_standards)]
    if not standards:
        raise SettingError("the sheet has no standards: give their amounts in a column such as 'caffeine (mg/L)'")
    if not any(each.has_run for each in standards):
        raise SettingError("the standards have no files: add a 'file' column, or use the sheet that `receive` wrote")
    notes += [f"The standard {each.name} has no file, and was left out." for each in standards if not each.has_run]
    files = [each.file for each in standards if each.has_run]
    if twice := next((file for file in files if files.count(file) > 1), None):
        raise SettingError(f"{twice} is listed twice among the standards: give each injection one row")
    return [each for each in standards if each.has_run]


def _with_compounds_of(standards: Sequence[Sample], method: Method) -> Method:
    """Those that are to be calibrated lose their old points and spectra."""
    compounds = {each.name.casefold(): each for each in method.compounds}
    for name in dict.fromkeys(name for each in standards for name, amount in each.amounts.items() if amount):
        key = name.casefold()
        units = {unit for each in standards for other, unit in each.units.items() if other.casefold() == key}
        if len(units) > 1:
            raise SettingError(f"{name} is given in {' and '.join(sorted(units))}: use one unit for it")
        old = compounds.get(key, Compound(name))
        compounds[key] = replace(old, unit=units.pop() if units else old.unit, points=(), spectrum=None, profiles=())
    return replace(method, compounds=tuple(compounds.values()))


def _resolved(standards: Sequence[Sample], method: Method, progress: Progress | None) -> list[Result]:
    results: list[Result] = []
    for standard in standards:
        try:
            results.append(resolve_timed(standard.file, method))
        except SettingError as error:
            raise SettingError(f"{standard.file}: {error}") from error
        if progress:
            progress(len(results), len(standards))
    return results


def _with_basis(method: Method, results: Sequence[Result]) -> Method:
    bases = sorted({measured_on(result.chromatogram, result.channel, method) for result in results})
    units = sorted({result.chromatogram.unit for result in results} - {""})
    kinds = sorted({detector_of(result.chromatogram) for result in results} - {""})
    if differing := " and ".join(next((each for each in (kinds, bases, units) if each[1:]), [])):
        raise SettingError(f"the standards were not all measured alike ({differing}): use runs of one set-up")
    old = method.calibration
    new = replace(old, measured_on=bases[0], signal_unit=units[0] if units else "")
    if old.measured_on and new != old and (kept := next((each for each in method.compounds if each.points), None)):
        raise SettingError(
            f"{kept.name} was calibrated on other channels or in another unit: add its standards, or remove it"
        )
    return replace(method, calibration=replace(new, detector="".join(kinds)))


def _with_times(method: Method, standards: Sequence[Sample], results: Sequence[Result], notes: list[str]) -> Method:
    amounts = {c.name: np.array([injected(c, each, method) for each in standards], float) for c in method.compounds}
    compounds = list(method.compounds)
    for number, compound in enumerate(compounds):
        if compound.time_min is None and (amounts[compound.name] > 0).any():
            peak = locate(compound.name, amounts, results, replace(method, compounds=tuple(compounds)))
            compounds[number] = replace(compound, time_min=peak.time_min, time2_s=peak.time2_s)
            notes.append(f"{compound.name} was taken to be the peak at {peak.time_min:.3f} min.")
    return replace(method, compounds=tuple(compounds))


def _named(standards: Sequence[Sample], results: Sequence[Result], method: Method) -> list[_Named]:
    """A standard's peaks get only the names of what it holds."""
    found, sequence = [], RunSequence(method)
    for standard, result in zip(standards, results, strict=True):
        held = (_for_naming(each) for each in method.compounds if injected(each, standard, method))
        found.append(sequence.name(result, method=Method(compounds=tuple(held))).named)
    return found


def _for_naming(compound: Compound) -> Compound:
    return replace(compound, standard="", curve_of="", response_factor=None, relative_time=None, points=())


def _with_looks(method: Method, results: Sequence[Result], found: Sequence[_Named]) -> Method:
    """Each compound's time is its median, and its looks are those of its clearest peaks."""
    compounds = []
    for compound in method.compounds:
        seen = {sighting_of(n[compound.name], r): r for n, r in zip(found, results, strict=True) if compound.name in n}
        if seen:
            compound = replace(compound, time_min=round(float(np.median([each.peak.time_min for each in seen])), 4))
        if clear := clearest(list(seen)):
            spectrum = stored_spectrum(clear[0].peak, seen[clear[0]].chromatogram)
            compound = replace(compound, spectrum=spectrum, profiles=stored_profiles(clear))
        compounds.append(compound)
    return replace(method, compounds=tuple(compounds))


def _with_points(
    compound: Compound, method: Method, standards: Sequence[Sample], found: Sequence[_Named], notes: list[str]
) -> Compound:
    held = [(each, named) for each, named in zip(standards, found, strict=True) if injected(compound, each, method)]
    if not held:
        return compound
    if not (peaks := [named[compound.name] for _, named in held if compound.name in named]):
        raise SettingError(
            f"no standard has a peak of {compound.name} within {compound.reach_min:.3g} min of {compound.time_min:g}: "
            f'give its time with --at "{compound.name}=MINUTES"'
        )
    ratios = max(peaks, key=lambda peak: (not DOUBTS & {*peak.flags} - {"qualifier"}, abs(peak.height))).qualifiers
    qualifiers = (
        replace(each, ratio=max(round(ratios.get(str(each.channel), 0), 4), 0)) for each in compound.qualifiers
    )
    compound = replace(compound, qualifiers=tuple(qualifiers))
    if compound.name in method.internal_standards:
        amounts = {injected(compound, each, method) for each, _ in held}
        return replace(compound, amount=amounts.pop() if len(amounts) == 1 else compound.amount)
    points = tuple(filter(None, (point_of(compound, each, named, method, notes) for each, named in held)))
    unused = {Path(each.file).name for each, _ in held} - {each.file for each in points}
    left_out = tuple(each for each in compound.left_out if each.file in unused)
    compound = replace(compound, points=points, left_out=left_out, calibrated_on=method.basis_of(compound))
    if (curve := curve_of(compound, method)) is None:
        raise SettingError(f"no standard has both {compound.name} and {compound.standard}: check the latter's time")
    notes += notes_on(compound, curve) if curve.spare_points else []
    return compound


# Which peak of the standards is which compound, where no time was given.
#
# Every peak of a compound's strongest standard is followed through all the standards. The compound is the largest
# one whose areas go as its amounts do: a solvent or system peak stays level, and another compound follows its own.


def locate(name: str, amounts: Mapping[str, Floats], results: Sequence[Result], method: Method) -> Peak:
    """``amounts`` has each compound's in each result, NaN where none is stated."""
    stated = np.isfinite(amounts[name])
    levels = {other: np.nan_to_num(each) for other, each in amounts.items()}
    strongest = int(levels[name].argmax())
    beside = [each for each in method.compounds if each.name in levels and levels[each.name][strongest]]
    free = _unclaimed(results[strongest], beside, method)
    tracks = {peak: np.array([_area_near(peak, result) for result in results]) for peak in free}
    # A compound's neighbour may be taken for it in the standards that lack it, so those are dropped if need be.
    for runs in (np.ones_like(stated), stated):
        others = [each[runs] for each in (*levels.values(), np.ones(runs.size))]
        if fitting := [peak for peak, areas in tracks.items() if _follows(areas[runs], levels[name][runs], others)]:
            break
    else:
        raise _undecided(f"no peak's area rises with the amounts of {name}: check them, or", name, free)
    largest = max(fitting, key=lambda peak: peak.area)
    twins = [each for each in beside if not each.time_min and cosine(levels[each.name], levels[name]) > _ALIKE]
    share = _LEVEL_RIVAL_SHARE if cosine(levels[name][runs], np.ones(runs.sum())) > _ALIKE else _RIVAL_SHARE
    # A solvent front, whose area is in doubt and changes from run to run, can roughly follow a few amounts by chance.
    astray = {peak: 1 - cosine(tracks[peak][runs], levels[name][runs]) for peak in fitting}
    close = (peak for peak in fitting if astray[peak] < max(_RIVAL_TIMES * astray[largest], 1 - _ALIKE))
    rivals = [peak for peak in close if peak is not largest and peak.area_interval[0] > share * largest.area]
    if len(twins) > 1 or rivals:
        raise _undecided(f"the amounts do not show which peak is {name}:", name, fitting)
    return largest


def _unclaimed(result: Result, compounds: Sequence[Compound], method: Method) -> list[Peak]:
    peaks = [peak for peak in result.peaks if peak.area > 0 and not method.report.leaves_out(peak.time_min)]
    for compound in compounds:
        if compound.time_min and peaks:
            distances = np.abs(np.array([peak.time_min for peak in peaks]) - compound.time_min)
            if distances.min() <= compound.reach_min:
                del peaks[distances.argmin()]
    return peaks


def _area_near(peak: Peak, result: Result) -> float:
    """The area of the same peak in another run; zero if it is not there."""
    usual = Compound("any", peak.time_min, time2_s=peak.time2_s)

    def is_same(other: Peak) -> bool:
        if abs(other.time_min - peak.time_min) > usual.reach_min or second_offset(other, usual) > 1:
            return False
        if peak.spectrum is None or other.spectrum is None or other.spectrum.size != peak.spectrum.size:
            return True
        return cosine(peak.spectrum, other.spectrum) >= usual.min_match

    nearest = min(filter(is_same, result.peaks), key=lambda other: abs(other.time_min - peak.time_min), default=None)
    return nearest.area if nearest else 0


def _follows(areas: Floats, amounts: Floats, others: Sequence[Floats]) -> bool:
    rivals = [cosine(areas, other) for other in others if cosine(amounts, other) <= _ALIKE]
    return cosine(areas, amounts) > max([_IN_STEP, *rivals])


def _undecided(problem: str, name: str, peaks: Sequence[Peak]) -> SettingError:
    times_min = sorted(peak.time_min for peak in sorted(peaks, key=lambda peak: -peak.area)[:8])
    seen = f"the largest are at {', '.join(f'{each:.3f}' for each in times_min)} min" if peaks else "it has no peaks"
    return SettingError(f'{problem} give its time with --at "{name}=MINUTES" ({seen})')
