"""From a sample sheet's standards to a method with times, spectra and calibration points.

The standards are analysed to find their peaks and spectra. Those peaks are then resolved again with the spectra
known, as the samples' will be, so that whatever this does to an area it does to both.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from peakwire.analysis.run import Progress, resolve_again
from peakwire.lab.amounts import response_of, standard_amount
from peakwire.lab.assay import measured_on, resolve_run
from peakwire.lab.curve import curve_of
from peakwire.lab.hints import hints_for
from peakwire.lab.method import Compound, Method, Point, StoredProfile, StoredSpectrum
from peakwire.lab.method_file import MethodOrFile, as_method
from peakwire.lab.naming import cosine, second_offset
from peakwire.lab.samples import Sample
from peakwire.lab.sequence import RunSequence
from peakwire.lab.sheet import read_samples
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak, Result

_Named = dict[str, Peak]
_SPOILS_SPECTRUM = {"clipped", "unresolved", "not_converged"}
_PROFILE_STEPS = 8  # for each width at half height
_PROFILE_WIDTHS = (-3, 6)  # from the apex
_IN_STEP = 0.95  # the least cosine between a compound's areas and its amounts
_ALIKE = 0.9995  # amounts that are this nearly in proportion cannot tell two compounds apart
_RIVAL_SHARE = 0.2  # of the largest peak in step; anything smaller is an impurity
_RIVAL_TIMES = 5  # as far from a cosine of 1: a peak that follows the amounts less closely is no rival
_LEVEL_RIVAL_SHARE = 0.01  # where the amounts are all alike, the largest peak may be the solvent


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
    if (hints := hints_for(method)).known_spectra:
        clusters = [{peak.cluster for peak in named.values()} for named in found]
        results = [resolve_again(*pair, hints) for pair in zip(results, clusters, strict=True)]
    found = _named(standards, results, method)
    notes += dict.fromkeys(note for result in results for note in result.notes)
    compounds = [_with_points(each, method, standards, found, notes) for each in method.compounds]
    return replace(method, compounds=tuple(compounds))


def _standards(samples: Sequence[Sample], method: Method, notes: list[str]) -> list[Sample]:
    standards = [each for each in samples if each.is_standard(method.internal_standards)]
    if not standards:
        raise SettingError("the sheet has no standards: give their amounts in a column such as 'caffeine (mg/L)'")
    if not any(each.has_run for each in standards):
        raise SettingError("the standards have no files: add a 'file' column, or use the sheet that `receive` wrote")
    notes += [f"The standard {each.name} has no file, and was left out." for each in standards if not each.has_run]
    files = [each.file for each in standards if each.has_run]
    if twice := next((file for file in files if files.count(file) > 1), None):
        raise SettingError(f"{twice} stands twice among the standards: give each injection one row")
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
        compounds[key] = replace(old, unit=units.pop() if units else old.unit, points=(), spectrum=None, profile=None)
    return replace(method, compounds=tuple(compounds.values()))


def _resolved(standards: Sequence[Sample], method: Method, progress: Progress | None) -> list[Result]:
    results: list[Result] = []
    for standard in standards:
        try:
            results.append(resolve_run(standard.file, method))
        except SettingError as error:
            raise SettingError(f"{standard.file}: {error}") from error
        if progress:
            progress(len(results), len(standards))
    return results


def _with_basis(method: Method, results: Sequence[Result]) -> Method:
    bases = sorted({measured_on(result, method) for result in results})
    units = sorted({result.chromatogram.unit for result in results} - {""})
    if bases[1:] or units[1:]:
        differing = " and ".join(bases if bases[1:] else units)
        raise SettingError(f"the standards were not all measured alike ({differing}): use runs of one set-up")
    old = method.calibration
    new = replace(old, measured_on=bases[0], signal_unit=units[0] if units else "")
    if old.measured_on and new != old and (kept := next((each for each in method.compounds if each.points), None)):
        raise SettingError(
            f"{kept.name} was calibrated on other channels or in another unit: add its standards, or remove it"
        )
    return replace(method, calibration=new)


def _injected(compound: Compound, sample: Sample, method: Method) -> float | None:
    """An internal standard is added after any dilution."""
    if compound.name in method.internal_standards:
        return sample.amount_of(compound.name) or compound.amount
    stated = sample.amount_of(compound.name)
    return stated and stated / sample.dilution


def _with_times(method: Method, standards: Sequence[Sample], results: Sequence[Result], notes: list[str]) -> Method:
    amounts = {c.name: np.array([_injected(c, each, method) for each in standards], float) for c in method.compounds}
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
        held = (replace(each, standard="") for each in method.compounds if _injected(each, standard, method))
        found.append(sequence.name(result, method=Method(compounds=tuple(held))).named)
    return found


def _with_looks(method: Method, results: Sequence[Result], found: Sequence[_Named]) -> Method:
    """Each compound's time is its median, and its looks are its tallest peak's, if possible one that is alone."""
    compounds = []
    for compound in method.compounds:
        seen = [(named[compound.name], r) for named, r in zip(found, results, strict=True) if compound.name in named]
        if seen:
            compound = replace(compound, time_min=round(float(np.median([peak.time_min for peak, _ in seen])), 4))
        if sound := [pair for pair in seen if not _SPOILS_SPECTRUM & {*pair[0].flags}]:
            peak, result = max(sound, key=lambda pair: (_is_alone(*pair), abs(pair[0].height)))
            compound = replace(compound, spectrum=_stored_spectrum(peak, result), profile=_stored_profile(peak, result))
        compounds.append(compound)
    return replace(method, compounds=tuple(compounds))


def _is_alone(peak: Peak, result: Result) -> bool:
    beside = [other for other in result.peaks if peak.start_min < other.time_min < peak.end_min]
    return sum(abs(other.area) for other in beside) < 1.02 * abs(peak.area)


def _stored_spectrum(peak: Peak, result: Result) -> StoredSpectrum | None:
    if peak.spectrum is None:
        return None
    values, axis = np.round(peak.spectrum / np.abs(peak.spectrum).max(), 5), result.chromatogram.axis
    if axis is None:
        return StoredSpectrum(tuple(values.tolist()))
    kept = (values != 0) | (result.chromatogram.detector != "ions")
    return StoredSpectrum(tuple(values[kept].tolist()), tuple(np.round(axis[kept], 4).tolist()))


def _stored_profile(peak: Peak, result: Result) -> StoredProfile | None:
    if peak.second is not None or not peak.height:
        return None
    offsets_s = result.clusters[peak.cluster].time_s - 60 * peak.time_min
    step_s = float(f"{peak.width_s / _PROFILE_STEPS:.3g}")
    start_s, end_s = np.clip(offsets_s[[0, -1]], *np.multiply(_PROFILE_WIDTHS, peak.width_s))
    steps = np.arange(np.ceil(start_s / step_s), end_s / step_s)
    if steps.size < _PROFILE_STEPS:
        return None
    from scipy.interpolate import CubicSpline  # slow to load

    heights = CubicSpline(offsets_s, peak.profile / peak.height)(steps * step_s)
    return StoredProfile(float(f"{steps[0] * step_s:.6g}"), step_s, tuple((np.round(heights, 4) + 0).tolist()))


def _with_points(
    compound: Compound, method: Method, standards: Sequence[Sample], found: Sequence[_Named], notes: list[str]
) -> Compound:
    held = [(s, named, x) for s, named in zip(standards, found, strict=True) if (x := _injected(compound, s, method))]
    if not held:
        return compound
    if not any(compound.name in named for _, named, _ in held):
        raise SettingError(
            f"no standard has a peak of {compound.name} within {compound.reach_min:.3g} min of {compound.time_min:g}: "
            f'give its time with --at "{compound.name}=MINUTES"'
        )
    if compound.name in method.internal_standards:
        amounts = {amount for _, _, amount in held}
        return replace(compound, amount=amounts.pop() if len(amounts) == 1 else compound.amount)
    points = []
    for standard, named, amount in held:
        file, added = Path(standard.file).name, standard_amount(compound, method, standard)
        if lacking := [name for name in (compound.name, compound.standard) if name and name not in named]:
            notes.append(f"{lacking[0]} was not found in {file}, which is left out of the curve of {compound.name}.")
            continue
        if flags := named[compound.name].flags:
            notes.append(f"{compound.name} is flagged {', '.join(flags)} in {file}.")
        response, margin = response_of(named[compound.name], named.get(compound.standard))
        points.append(Point(amount, float(f"{response:.7g}"), float(f"{margin:.3g}"), added, file))
    compound = replace(compound, points=tuple(points))
    if curve_of(compound, method) is None:
        raise SettingError(f"no standard has both {compound.name} and {compound.standard}: check the latter's time")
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
        raise _undecided(f"no peak grows with the amounts of {name}: check them, or", name, free)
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
