"""The formats, and how each is recognised. A new one is a module with a ``read``, and a line in the table."""

import re
from collections.abc import Callable
from typing import NamedTuple

from peakwire.io.files import (
    agilent,
    andi,
    empower,
    json_runs,
    labsolutions,
    mzml,
    openlab,
    peaksimple,
    stored,
    table,
    text,
    waters,
    workbook,
)
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

Reader = Callable[[Source, Timing], Chromatogram]
Test = Callable[[Source], bool]


class Format(NamedTuple):
    name: str
    recognises: Test
    read: Reader | None = None  # a format that is not read is still refused by name


def _starts(pattern: bytes) -> Test:
    return lambda source: re.match(pattern, source.head, re.DOTALL) is not None


def _text_starts(pattern: str) -> Test:
    return lambda source: re.match(pattern, text.opening(source), re.DOTALL) is not None


def _folder_with(pattern: str) -> Test:
    return lambda source: bool(source.files(pattern))


# The first that recognises a file takes it.
FORMATS = (
    Format("a stored run", _starts(rb"SQLite format 3\x00"), stored.read),
    Format("an AIA or ANDI-MS file", _starts(rb"CDF[\x01\x02]|\x89HDF"), andi.read),
    Format("a netCDF file with 64-bit data (CDF-5)", _starts(rb"CDF\x05")),
    Format("an Agilent file", _starts(rb"\x03(130|131|179|181)|\x02(30|31|81)|\x01[28]\x00"), agilent.read),
    Format("an Agilent .D folder", _folder_with(agilent.FILE_NAMES), agilent.read_folder),
    Format("an Agilent MassHunter folder", lambda source: (source.path / "AcqData").is_dir()),
    Format("a Waters .raw folder", _folder_with(waters.FILE_NAMES), waters.read),
    Format("an OpenLab file", openlab.recognises, openlab.read),
    Format("a workbook", _starts(rb"PK\x03\x04"), workbook.read),
    Format("an old spreadsheet or a vendor's own file", _starts(rb"\xd0\xcf\x11\xe0")),
    Format("a PDF document", _starts(rb"%PDF")),
    Format("a LabSolutions export", _text_starts(r'\s*"?\[Header\]'), labsolutions.read),
    Format("an Empower export", _text_starts(empower.OPENING), empower.read),
    Format("a PeakSimple file", _text_starts(peaksimple.OPENING), peaksimple.read),
    Format("a run as JSON", _text_starts(json_runs.OPENING), json_runs.read),
    Format("an mzML file", _text_starts(r"\s*(?=<).*<(\w+:)?(indexed)?mzML\b"), mzml.read),
    Format("a web page, or XML other than mzML", _text_starts(r"\s*<[?!a-zA-Z]")),
    Format("a table", _text_starts(text.PLAIN), table.read),
)


def reader_for(source: Source) -> Reader:
    for name, recognises, read in FORMATS:
        if recognises(source):
            if read is None:
                raise FileError(f"it is {name}, which peakwire does not read; export the trace as CSV or AIA")
            return read
    if source.path.is_dir():
        raise FileError("it is a folder; name the files in it, or give it to `peakwire batch`")
    raise FileError("it is in no format that peakwire knows; export the trace as CSV or AIA")
