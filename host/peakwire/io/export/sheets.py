"""Headed rows as CSV or xlsx. Numbers stay numbers, and text stays text however much it looks like a formula."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from peakwire.model.errors import SettingError

Cell = str | float | None

_XLSX_ROWS, _XLSX_COLUMNS = 2**20, 2**14
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Table(NamedTuple):
    headings: Sequence[str]
    rows: Iterable[Sequence[Cell]]  # None, NaN and infinity leave a cell empty


def to_csv(table: Table) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_csv_cell, row) for row in chain([table.headings], table.rows))
    whole = text.getvalue()
    return whole.encode("ascii" if whole.isascii() else "utf-8-sig", errors="replace")  # Excel needs the mark


def _csv_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
    return "" if cell is None or not math.isfinite(cell) else f"{cell:.15g}"


def to_xlsx(table: Table) -> bytes:
    return to_workbook({"peakwire": table})


def to_workbook(tables: Mapping[str, Table]) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(write_only=True), io.BytesIO()
    tables = {name: Table(table.headings, list(table.rows)) for name, table in tables.items()}
    for headings, rows in tables.values():
        if (count := sum(1 for _ in rows)) >= _XLSX_ROWS or len(headings) > _XLSX_COLUMNS:
            raise SettingError(f"{count:,} rows of {len(headings):,} columns do not fit a sheet; write a CSV file")
    for name, table in tables.items():
        _fill(book.create_sheet(name), table)
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "A2"
    for column, heading in enumerate(table.headings, 1):
        sheet.column_dimensions[get_column_letter(column)].width = min(max(len(heading) + 3, 12), 40)

    def stored(cell: Cell, *, bold: bool = False) -> object:
        if not isinstance(cell, str):
            return cell if cell is not None and math.isfinite(cell) else None
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", cell))
        text.data_type, text.number_format = "s", "@"
        if bold:
            text.font = Font(bold=True)
        return text

    sheet.append([stored(heading, bold=True) for heading in table.headings])
    for row in table.rows:
        sheet.append([stored(cell) for cell in row])


ENCODERS: dict[str, Callable[[Table], bytes]] = {".csv": to_csv, ".xlsx": to_xlsx}
