"""Excel workbooks (.xlsx). Each sheet is read as the text table that it would be saved as."""

import io
import re
import warnings
import zipfile
from functools import partial

from peakwire.io.files import peaksimple, table
from peakwire.io.files.source import Source, check_bytes, damage_reported
from peakwire.io.files.timing import Timing
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

MAX_CELLS = 20_000_000
MAX_ROWS = 2**20  # Excel's own


def read(source: Source, timing: Timing) -> Chromatogram:
    found = sheets(source)
    column = source.signal if len(found) == 1 else None  # --signal names a sheet if there are several
    signals = [Signal(name, partial(_trace, rows, timing, column)) for name, rows in found.items()]
    return signals[0].load() if len(signals) == 1 else choose(signals, source.signal)


def _trace(rows: list[list[str]], timing: Timing, column: str | None) -> Chromatogram:
    notes: list[str] = []
    width = max(map(len, rows))
    # A single column may be a CSV file that was opened with the wrong separator, so it keeps its own.
    lines = ["\t".join(re.sub(r"\s+", " ", cell) for cell in row + [""] * (width - len(row))) for row in rows]
    if re.match(peaksimple.OPENING, lines[0]):
        return peaksimple.from_lines(lines, timing, column, notes)
    return table.from_lines(lines, timing, column, notes)


def sheets(source: Source) -> dict[str, list[list[str]]]:
    """The visible sheets that hold anything, as rows of text. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    found = {}
    cells = 0
    with damage_reported("spreadsheet"), warnings.catch_warnings(action="ignore"):  # of styles that it does not know
        _check_archive(source.data)
        book = load_workbook(io.BytesIO(source.data), read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows: list[list[str]] = []
            for row in sheet.iter_rows(values_only=True) if sheet.sheet_state == "visible" else ():
                rows.append(["" if value is None else str(value).strip() for value in row])
                if len(rows) > MAX_ROWS or cells + len(rows) * len(row) > MAX_CELLS:
                    raise FileError(f"it has over {MAX_CELLS:,} cells or {MAX_ROWS:,} rows; save the table as CSV")
            cells += len(rows) * max(map(len, rows), default=0)
            if cells > MAX_CELLS:
                raise FileError(f"it has over {MAX_CELLS:,} cells; save the table as CSV")
            if any(map(any, rows)):
                found[sheet.title] = rows
    if not found:
        raise FileError("its sheets are empty; save it again with the table in it")
    return found


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise FileError("it is a ZIP archive but no .xlsx workbook; unpack it, or save the table as .xlsx or CSV")
        check_bytes(sum(member.file_size for member in archive.infolist()))  # zipfile unpacks no more than is stated
