"""Waters Empower's text export (.arw): quoted fields, then minutes and signal with no headings."""

import re
from itertools import takewhile

import numpy as np

from peakwire.io.files import cells, headings, text
from peakwire.io.files.grid import read_grid
from peakwire.io.files.scans import chromatogram
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing
from peakwire.io.files.title import Title
from peakwire.io.signals import unused
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

# Fields, one of which is the sample's name, lead straight to the numbers or to a diode array's wavelengths.
OPENING = r'(?!.*"(?i:time|rt)\b)(?=[^\0]*"SampleName"\t)("[^\r\n]*[\r\n]+)+("?Wavelength"?\t|[-\d])'


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    lines = text.lines(source, notes)
    above = [cells.split(line, "\t") for line in takewhile(lambda line: not re.match(r"[-\d]", line), lines)]
    values = read_grid(lines[len(above) :], notes, headed=False, first_line=len(above)).values
    if values.shape[1] < 2:
        raise FileError("it has no column of signal beside its times; export the detector's trace too")
    band = next((row[1:] for row in above if row[0] == "Wavelength" and cells.is_number(row[-1])), [])
    fields = _fields([row for row in above if any(row) and row[0] != "Time" and row[1:] != band])
    label = fields.get("Channel") or "signal"
    unit = fields.get("Det. Units") or fields.get("Units", "")
    about = Title(f"{key}\t{value}" for key, value in fields.items()).about(notes)
    notes += unused(label, source.signal)
    time_s = timing.seconds(values[:, 0], "minutes", None, notes)
    if band:
        axis = np.array([headings.bare_number(cell) for cell in band], dtype=np.float64)
        return chromatogram(time_s, values[:, 1:], notes, "spectra", axis, unit=unit, about=about)
    return chromatogram(time_s, values[:, 1:], notes, channels=(label,), unit=unit, about=about)


def _fields(rows: list[list[str]]) -> dict[str, str]:
    """A row of names over a row of values, or a name and its value on each row."""
    one_to_a_row = all(len(row) <= 2 for row in rows) and (len(rows) != 2 or rows[1][0] in ("Channel", "SampleName"))
    if one_to_a_row:
        return {row[0]: "".join(row[1:]) for row in rows}
    return dict(zip(rows[0], rows[-1], strict=False))
