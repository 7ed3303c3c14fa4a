"""Shimadzu LabSolutions' text export: [Sections] of settings, peak tables and traces."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from peakwire.io.files import cells, text
from peakwire.io.files.grid import read_grid
from peakwire.io.files.scans import chromatogram, count_note, stated
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing, unit_named_in
from peakwire.io.files.title import About, Title
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, VendorPeak
from peakwire.model.errors import FileError

_TITLE = re.compile(r'"?\[(.+)\]"?[\t,; ]*')
_ABOUT = ("Header", "Sample Information", "Original Files")
_PEAK_COLUMNS = ("R.Time", "Area", "Height", "I.Time", "F.Time", "Conc.")
_TRACE = re.compile(r"Chromatogram|Status Trace|PDA 3D", re.IGNORECASE)


class _Section(NamedTuple):
    title: str
    first_line: int  # counted from 0
    lines: list[str]


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    lines = text.lines(source, notes)
    titles = [(i, match[1]) for i, line in enumerate(lines) if "[" in line[:2] and (match := _TITLE.fullmatch(line))]
    sections = [_Section(name, i + 1, lines[i + 1 : j]) for (i, name), (j, _) in pairwise([*titles, (len(lines), "")])]
    told = [line for each in sections if each.title in _ABOUT for line in each.lines]
    about = Title(told).about(notes)
    tables = {match[1]: each for each in sections if (match := re.fullmatch(r"Peak Table ?\((.+)\)", each.title))}
    seen: Counter[str] = Counter()
    signals = []
    for section in sections:
        if _TRACE.search(section.title):
            name = match[1] if (match := re.search(r"\((.+)\)", section.title)) else section.title
            table = tables.get(name) if "Status" not in section.title else None
            seen[name] += 1
            name += f" #{seen[name]}" if seen[name] > 1 else ""
            load = partial(_trace, section, name, about, table, timing, notes)
            signals.append(Signal(name, load, is_detector="Status" not in section.title))
    return choose(signals, source.signal)


def _setting(lines: list[str], name: str) -> str:
    matches = (re.match(rf'"?{re.escape(name)}"?([\t,;])', line) for line in lines)
    match = next(filter(None, matches), None)
    return match[1].join(filter(None, cells.split(match.string, match[1])[1:])) if match else ""


def _number(lines: list[str], name: str) -> float | None:
    if not (setting := _setting(lines, name)):
        return None
    value = cells.value(setting.replace(",", "."), ".")
    return value if value is not None and math.isfinite(value) else None


def _trace(
    section: _Section, name: str, about: About, table: _Section | None, timing: Timing, file_notes: list[str]
) -> Chromatogram:
    notes = list(file_notes)
    top = next((i for i, line in enumerate(section.lines) if re.match(r'"?R(et)?\.? ?Time', line)), None)
    if top is None:
        raise FileError("its trace has no times; export the run again")
    settings, is_pda = section.lines[:top], section.title == "PDA 3D"
    first_scan = top + 2 if is_pda else top + 1
    values = read_grid(
        section.lines[first_scan:], notes, headed=False, first_line=section.first_line + first_scan
    ).values
    if values.shape[1] < 2:
        raise FileError("its trace has times but no signal; export the run again")
    if declared := _number(settings, "# of Time Axis Points" if is_pda else "# of Points"):
        notes += count_note(int(declared), len(values))
    time_s = timing.seconds(values[:, 0], unit_named_in(section.lines[top]), "minutes", notes)
    multiplier = _number(settings, "Intensity Multiplier")
    if multiplier is None and _setting(settings, "Intensity Multiplier"):
        raise FileError("its Intensity Multiplier is not a number; export the run again")
    signal, unit = values[:, 1:] * (multiplier or 1.0), _setting(settings, "Intensity Units")
    if is_pda:
        hundredths = np.array(re.findall(r"\d+", section.lines[top + 1]), dtype=np.float64)
        return chromatogram(time_s, signal, notes, "spectra", hundredths / 100, unit=unit, about=about)
    axis = np.array([nm]) if (nm := _number(settings, "Wavelength(nm)")) else None
    return chromatogram(
        time_s,
        signal[:, :1],
        notes,
        axis=axis,
        channels=(name,),
        unit=unit,
        about=about,
        vendor_peaks=_peaks(table.lines) if table else (),
    )


def _peaks(lines: list[str]) -> Iterator[VendorPeak]:
    for top, line in enumerate(lines):
        if heading := re.match(r'"?Peak#"?([\t,;])', line):
            names = cells.split(line, heading[1])
            for row in (dict(zip(names, cells.split(each, heading[1]), strict=False)) for each in lines[top + 1 :]):
                numbers = (cells.value(row.get(name, "").replace(",", "."), ".") for name in _PEAK_COLUMNS)
                time_min, area, height, start_min, end_min, amount = map(stated, numbers)
                if time_min is not None:
                    yield VendorPeak(time_min, area, height, row.get("Name", ""), start_min, end_min, amount or None)
