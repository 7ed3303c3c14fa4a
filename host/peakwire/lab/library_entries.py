"""Which spectra of a file are wanted: all of a file of spectra, or some of a run's peaks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from peakwire.flags import FLAG_MEANINGS, Flag
from peakwire.lab.assay import assay
from peakwire.lab.method import Method
from peakwire.lab.naming import SPECK_SHARE
from peakwire.library.entry import Entry, entry_of
from peakwire.library.reading import holds_spectra, read_spectra
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak, Result

_SPOILING: tuple[Flag, ...] = ("clipped", "unresolved", "not_converged", "ambiguous")


class WantedPeak(NamedTuple):
    name: str
    time_min: float | None  # None: the tallest


def wanted_peak(text: str) -> WantedPeak:
    name, at, time = text.rpartition("@") if "@" in text else (text, "", "")
    minutes = re.fullmatch(r"\s*(\d+[.,]?\d*|[.,]\d+)\s*(min)?\s*", time)
    if not name.strip() or (at and minutes is None):
        raise SettingError(f"--peak is {text!r}: give a name, or a name and minutes such as caffeine@3.21")
    return WantedPeak(name.strip(), minutes and float(minutes[1].replace(",", ".")))


def entries_in(file: str, method: Method, notes: list[str]) -> list[Entry]:
    if holds_spectra(file):
        return read_spectra(file, notes)
    result = assay(file, method)
    notes += result.notes
    return [entry_of(result, peak, peak.name) for peak in result.peaks]


def entries_to_add(file: str, method: Method, wanted: Sequence[WantedPeak], notes: list[str]) -> list[Entry]:
    """Of a run: the peaks that are wanted, else those that the method names, else all."""
    if holds_spectra(file):
        if wanted:
            raise SettingError("its spectra have their own names: add it without --peak")
        return read_spectra(file, notes)
    result = assay(file, method)
    notes += result.notes
    names = {peak: peak.name for peak in result.peaks if peak.name or not method.compounds}
    if wanted and result.peaks:
        names = {_peak_for(each, result): each.name for each in wanted}
        if len(names) < len(wanted):
            raise SettingError("two of the names fall on one peak: give each its own time, as NAME@MINUTES")
    if not names:
        raise SettingError("no peak to add was found in it: look at it with `peakwire analyze`")
    for peak in names:
        doubts = [FLAG_MEANINGS[flag] for flag in _SPOILING if flag in peak.flags]
        notes += [f"Check the spectrum at {peak.time_min:.3f} min: {doubt}." for doubt in doubts]
    return [entry_of(result, peak, name) for peak, name in names.items()]


def _peak_for(wanted: WantedPeak, result: Result) -> Peak:
    """A time that is typed may be rounded, so a speck beside it must not take the name from the peak."""
    time_min = wanted.time_min
    if time_min is None:
        return max(result.peaks, key=lambda peak: peak.height)  # by area, a gradient's hump often wins
    near = [peak for peak in result.peaks if abs(peak.time_min - time_min) <= max(peak.width_s / 60, 0.05)]
    if not near:
        nearest = min(result.peaks, key=lambda peak: abs(peak.time_min - time_min))
        raise SettingError(f"it has no peak at {time_min:g} min: the nearest is at {nearest.time_min:.3f}")
    least = SPECK_SHARE * max(abs(peak.area) for peak in near)
    exact = [peak for peak in near if abs(peak.time_min - time_min) < 0.001]
    sizeable = [peak for peak in near if abs(peak.area) >= least]
    return min(exact or sizeable, key=lambda peak: abs(peak.time_min - time_min))
