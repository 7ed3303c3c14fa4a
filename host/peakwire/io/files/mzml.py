"""mzML (HUPO-PSI): survey mass spectra, diode-array spectra and chromatograms.

Everything in it is named by a term of a controlled vocabulary. The few that matter here are below, so no ontology
has to be loaded, and arrays are unpacked only when chosen and within the limit of size.
"""

import base64
import io
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from peakwire.io.files import text
from peakwire.io.files.scans import check_size, chromatogram, count_note, unit_mass_bins
from peakwire.io.files.source import Source, damage_reported
from peakwire.io.files.timing import SECONDS_IN, Timing, unit_named_in
from peakwire.io.files.title import About, described, iso_time
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import FileError

_MASSES, _INTENSITIES, _TIMES, _WAVELENGTHS = "MS:1000514", "MS:1000515", "MS:1000595", "MS:1000617"
_SCAN_TIME, _LEVEL, _NEGATIVE = "MS:1000016", "MS:1000511", "MS:1000129"
_ZLIB, _UNCOMPRESSED = "MS:1000574", "MS:1000576"
_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_TIME_UNITS = {"UO:0000010": "seconds", "UO:0000031": "minutes", "UO:0000028": "milliseconds", "UO:0000032": "hours"}

_Terms = dict[str, dict[str, str]]  # the attributes of each term, by its accession


class _Array(NamedTuple):
    terms: _Terms
    length: int
    encoded: str


class _Entry(NamedTuple):
    """A spectrum or a chromatogram."""

    terms: _Terms
    arrays: list[_Array]

    def array(self, kind: str) -> _Array | None:
        return next((array for array in self.arrays if kind in array.terms), None)


def read(source: Source, timing: Timing) -> Chromatogram:
    if "<!DOCTYPE" in text.opening(source):
        raise FileError("it has a DOCTYPE, which mzML does not; convert the run again")
    file = _File()
    with damage_reported("mzML"):
        file.parse(source.data)
    signals = [Signal(name, partial(file.scans, entries, timing)) for name, entries in file.spectra.items()]
    signals += [Signal(name, partial(file.trace, name, entry, timing)) for name, entry in file.traces.items()]
    return choose(signals, source.signal)


class _File:
    def __init__(self) -> None:
        self.spectra: dict[str, list[_Entry]] = defaultdict(list)
        self.traces: dict[str, _Entry] = {}
        self._groups: dict[str, _Terms] = {}
        self._counts: Counter[str] = Counter()
        self._about: About = {}
        self._notes: list[str] = []

    def parse(self, data: bytes) -> None:
        for _, element in iterparse(io.BytesIO(data)):
            element.tag = element.tag.rpartition("}")[2]
            if element.tag == "referenceableParamGroup":
                self._groups[element.attrib["id"]] = self._terms(element)
            elif element.tag == "sample":
                self._about = described(sample=element.get("name")) | self._about
            elif element.tag == "run":
                self._about |= described(injected=iso_time(element.get("startTimeStamp", ""), self._notes))
            elif element.tag == "spectrum":
                self._add_spectrum(self._entry(element))
            elif element.tag == "chromatogram":
                name = element.attrib["id"]
                if (entry := self._entry(element)).array(_INTENSITIES):
                    self.traces[name] = entry
            elif element.tag == "spectrumList" and "count" in element.attrib:
                self._notes += count_note(int(element.attrib["count"]), self._counts["all"], "spectra")
        if self._counts["fragments"]:
            self._notes.append(f"Spectra of fragments (MS/MS) were left out: {self._counts['fragments']}.")

    def scans(self, entries: list[_Entry], timing: Timing) -> Chromatogram:
        notes = list(self._notes)
        kind = _WAVELENGTHS if entries[0].array(_WAVELENGTHS) else _MASSES
        check_size(sum(array.length for entry in entries for array in entry.arrays))
        with damage_reported("mzML"):
            positions = [_numbers(entry.array(kind)) for entry in entries]
            values = [_numbers(entry.array(_INTENSITIES)) for entry in entries]
            time_s = _scan_times_s([entry.terms.get(_SCAN_TIME, {}) for entry in entries], timing, notes)
        counts = np.array([len(scan) for scan in positions], dtype=np.int64)
        if not np.array_equal(counts, [len(scan) for scan in values]):
            raise FileError("a spectrum's two arrays differ in length; convert the run again")
        if kind == _MASSES:
            axis, signal = unit_mass_bins(np.concatenate(positions), np.concatenate(values), counts)
            return chromatogram(time_s, signal, notes, "ions", axis, about=self._about)
        if not all(np.array_equal(scan, positions[0]) for scan in positions):
            raise FileError("its wavelengths change during the run; export it as CSV")
        return chromatogram(time_s, np.array(values), notes, "spectra", positions[0], about=self._about)

    def trace(self, name: str, entry: _Entry, timing: Timing) -> Chromatogram:
        notes: list[str] = []
        check_size(sum(array.length for array in entry.arrays))
        with damage_reported("mzML"):
            times, values = _numbers(time_array := entry.array(_TIMES)), _numbers(entry.array(_INTENSITIES))
        time_s = timing.seconds(times, _time_unit(time_array.terms[_TIMES]) if time_array else None, None, notes)
        return chromatogram(time_s, values[:, None], notes, channels=(name,), about=self._about)

    def _add_spectrum(self, entry: _Entry) -> None:
        self._counts["all"] += 1
        if entry.array(_WAVELENGTHS):
            self.spectra["UV"].append(entry)
        elif entry.terms.get(_LEVEL, {}).get("value", "1") != "1":
            self._counts["fragments"] += 1
        else:
            self.spectra["MS negative" if _NEGATIVE in entry.terms else "MS"].append(entry)

    def _entry(self, element: Element) -> _Entry:
        length = element.attrib["defaultArrayLength"]
        arrays = [
            _Array(self._terms(array), abs(int(array.get("arrayLength", length))), array.findtext("binary", ""))
            for array in element.iter("binaryDataArray")
        ]
        entry = _Entry(self._terms(element), arrays)
        element.clear()
        return entry

    def _terms(self, element: Element) -> _Terms:
        return dict(self._each_term(element))

    def _each_term(self, element: Element) -> Iterator[tuple[str, dict[str, str]]]:
        for child in element.iter():
            if child.tag == "cvParam":
                yield child.attrib["accession"], child.attrib
            elif child.tag == "referenceableParamGroupRef":
                yield from self._groups[child.attrib["ref"]].items()


def _numbers(array: _Array | None) -> Floats:
    if array is None or array.length == 0:
        return np.empty(0)
    types = [dtype for term, dtype in _TYPES.items() if term in array.terms]
    is_numpress = any("numpress" in term.get("name", "").lower() for term in array.terms.values())
    if not types or is_numpress or not {_ZLIB, _UNCOMPRESSED} & array.terms.keys():
        raise FileError("its arrays are packed in a way that peakwire does not read; convert it with zlib alone")
    size = np.dtype(types[0]).itemsize
    raw = base64.b64decode(array.encoded)
    if _ZLIB in array.terms:
        raw = zlib.decompressobj().decompress(raw, (array.length + 1) * size)
    if len(raw) != array.length * size:
        held = "more" if len(raw) > array.length * size else len(raw) // size
        raise FileError(f"an array declares {array.length} points but holds {held}; convert the run again")
    return np.frombuffer(raw, types[0]).astype(np.float64)


def _time_unit(term: dict[str, str]) -> str | None:
    return _TIME_UNITS.get(term.get("unitAccession", "")) or unit_named_in(term.get("unitName", ""))


def _scan_times_s(terms: list[dict[str, str]], timing: Timing, notes: list[str]) -> Floats:
    if not any(terms):
        return timing.counted(len(terms), "its spectra have no times")
    unit = _time_unit(next(filter(None, terms)))
    # Each scan names its own unit.
    scales = [SECONDS_IN[_time_unit(term) or unit] / SECONDS_IN[unit] if unit else 1.0 for term in terms]
    return timing.seconds(np.array([float(term.get("value", "nan")) for term in terms]) * scales, unit, None, notes)
