"""From a sample sheet's standards to a method with times, spectra and calibration points.

The standards are analysed to find their peaks and spectra. Those peaks are then resolved again with the spectra
known, as the samples' will be, so that whatever this does to an area it does to both.
"""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from peakwire.analysis import Progress, resolve_again
from peakwire.errors import SettingError
from peakwire.quantify.amounts import response_of, standard_amount
from peakwire.quantify.assaying import measured_on, resolve_run
from peakwire.quantify.curve import curve_of
from peakwire.quantify.identify import drift_of, identify
from peakwire.quantify.inputs import hints_for
from peakwire.quantify.locating import locate
from peakwire.quantify.method import Compound, Method, Point, StoredSpectrum
from peakwire.quantify.method_file import MethodOrFile, as_method
from peakwire.quantify.samples import Sample, read_samples
from peakwire.results import Peak, Result

_Named = dict[str, Peak]
_SPOILS_SPECTRUM = {"clipped", "unresolved", "not_converged"}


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
    if known := hints_for(method).known_spectra:
        clusters = [{peak.cluster for peak in named.values()} for named in found]
        results = [resolve_again(*pair, known) for pair in zip(results, clusters, strict=True)]
    found = _named(standards, results, method)
    notes += dict.fromkeys(note for result in results for note in result.notes)
    compounds = [_with_points(each, method, standards, found, notes) for each in method.compounds]
    return replace(method, compounds=tuple(compounds))


def _standards(samples: Sequence[Sample], method: Method, notes: list[str]) -> list[Sample]:
    standards = [each for each in samples if each.is_standard(method.internal_standards)]
    if not standards:
        raise SettingError("the sheet has no standards: give their amounts in a column such as 'caffeine (mg/L)'")
    if not any(each.file for each in standards):
        raise SettingError("the standards have no files: add a 'file' column, or use the sheet that `receive` wrote")
    notes += [f"The standard {each.name} has no file, and was left out." for each in standards if not each.file]
    files = [each.file for each in standards if each.file]
    if twice := next((file for file in files if files.count(file) > 1), None):
        raise SettingError(f"{twice} stands twice among the standards: give each injection one row")
    return [each for each in standards if each.file]


def _with_compounds_of(standards: Sequence[Sample], method: Method) -> Method:
    """Those that are to be calibrated lose their old points and spectra."""
    compounds = {each.name.casefold(): each for each in method.compounds}
    for name in dict.fromkeys(name for each in standards for name, amount in each.amounts.items() if amount):
        key = name.casefold()
        units = {unit for each in standards for other, unit in each.units.items() if other.casefold() == key}
        if len(units) > 1:
            raise SettingError(f"{name} is given in {' and '.join(sorted(units))}: use one unit for it")
        old = compounds.get(key, Compound(name))
        compounds[key] = replace(old, unit=units.pop() if units else old.unit, points=(), spectrum=None)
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
    found, drift = [], 1.0
    for standard, result in zip(standards, results, strict=True):
        held = [each for each in method.compounds if _injected(each, standard, method)]
        peaks = identify(result.peaks, held, result.chromatogram, drift).peaks
        drift = drift_of(peaks, held, drift)
        found.append({peak.name: peak for peak in peaks if peak.name})
    return found


def _with_looks(method: Method, results: Sequence[Result], found: Sequence[_Named]) -> Method:
    """Each compound's time is its median, and its spectrum that of its tallest peak, if possible one that is alone."""
    compounds = []
    for compound in method.compounds:
        seen = [(named[compound.name], r) for named, r in zip(found, results, strict=True) if compound.name in named]
        if seen:
            compound = replace(compound, time_min=round(float(np.median([peak.time_min for peak, _ in seen])), 4))
        if sound := [pair for pair in seen if pair[0].spectrum is not None and not _SPOILS_SPECTRUM & {*pair[0].flags}]:
            peak, result = max(sound, key=lambda pair: (_is_alone(*pair), abs(pair[0].height)))
            compound = replace(compound, spectrum=_stored_spectrum(peak, result))
        compounds.append(compound)
    return replace(method, compounds=tuple(compounds))


def _is_alone(peak: Peak, result: Result) -> bool:
    beside = [other for other in result.peaks if peak.start_min < other.time_min < peak.end_min]
    return sum(abs(other.area) for other in beside) < 1.02 * abs(peak.area)


def _stored_spectrum(peak: Peak, result: Result) -> StoredSpectrum:
    assert peak.spectrum is not None
    values, axis = np.round(peak.spectrum / np.abs(peak.spectrum).max(), 5), result.chromatogram.axis
    if axis is None:
        return StoredSpectrum(tuple(values.tolist()))
    kept = (values != 0) | (result.chromatogram.detector != "ions")
    return StoredSpectrum(tuple(values[kept].tolist()), tuple(np.round(axis[kept], 4).tolist()))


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
