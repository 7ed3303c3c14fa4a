"""SRI PeakSimple: lines of <KEY>=value, and then the readings, as text in .ASC and as 32-bit integers in .CHR."""

import re

import numpy as np

from peakwire.io.files import text
from peakwire.io.files.grid import BLANK
from peakwire.io.files.scans import chromatogram, count_note
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing
from peakwire.io.files.title import Title
from peakwire.io.signals import unused
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import FileError

OPENING = r'(?:[^\r\n]*[\r\n]+){0,3}?\s*"?<TYPE>=CHROM'
_HEADER = re.compile(rb"(?:<[A-Z ]+>=[^\r\n]*\r?\n)+")
_READING = re.compile(r'\s*(?:"(-?\d{1,12}(?:[.,]0{1,2})?)"|(-?\d{1,12}(?:\.0{1,2})?)) *(?:$|[\t;,|])')
_MV_A_CODE = 1e-3  # the file states no unit; PeakSimple's own reports are in millivolts


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    header = _HEADER.match(source.data)
    if header and re.search(rb"[\x00-\x08\xff]", source.data[header.end() : header.end() + 4096]):
        title = Title(header[0].decode("cp1252", errors="replace").splitlines())
        return _run(title, _binary(source.data[header.end() :], title), timing, source.signal, notes)
    return from_lines(text.lines(source, notes), timing, source.signal, notes)


def from_lines(lines: list[str], timing: Timing, wanted: str | None, notes: list[str]) -> Chromatogram:
    title = Title(line for line in lines[:200] if line.lstrip('" ').startswith("<"))
    return _run(title, _printed(lines), timing, wanted, notes)


def _run(title: Title, codes: Floats, timing: Timing, wanted: str | None, notes: list[str]) -> Chromatogram:
    if sizes := title.quantities("size")[0]:
        notes += count_note(int(min(sizes[0], 1e12)), len(codes))
    if (rates := title.quantities("rate")[0]) and rates[0] > 0:
        time_s = timing.seconds(np.arange(len(codes)) / rates[0], "seconds", None, notes)
    else:
        time_s = timing.counted(len(codes), "it has no <RATE>")
    name = title.text("description") or "signal"
    notes += unused(name, wanted)
    about = title.about(notes, month_first=True)
    return chromatogram(time_s, _MV_A_CODE * codes[:, None], notes, channels=(name,), unit="mV", about=about)


def _binary(data: bytes, title: Title) -> Floats:
    sizes = title.quantities("size")[0]
    if not sizes or not 0 <= 4 * sizes[0] <= len(data):
        raise FileError(f"it holds {len(data) // 4} points, fewer than it declares; copy it again, or save it as .ASC")
    return np.frombuffer(data, "<i4", int(sizes[0])).astype(np.float64)


def _printed(lines: list[str]) -> Floats:
    """Of the two numbers on a line, the first is as it was measured."""
    codes, first = [], next((number for number, line in enumerate(lines) if "<TYPE>" in line), 0)
    for number, line in enumerate(lines[first:], first + 1):
        if reading := _READING.match(line):
            codes.append(float((reading[1] or reading[2]).replace(",", ".")))
        elif line.strip(BLANK) and not re.match(r'[ "]*(<|IPOINT=)', line) and (codes or re.search(r"\d\W*$", line)):
            raise FileError(f"{line[:40]!r} on line {number} is not a plain whole number; export the run again")
    return np.array(codes, dtype=np.float64)
