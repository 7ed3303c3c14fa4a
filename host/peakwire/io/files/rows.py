"""The rows of a list that a person keeps, such as a sample sheet: CSV or xlsx, however it was saved."""

import csv
import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from peakwire.io.files import text, workbook
from peakwire.io.files.source import Source, named_in_errors
from peakwire.model.errors import FileError

_SEPARATORS = "\t;|,"


class Row(NamedTuple):
    line: int  # as an editor or a spreadsheet numbers it
    cells: list[str]
    text: str = ""  # before it was divided into cells, if it was


def read_tables(path: str | PathLike[str], notes: list[str]) -> dict[str, list[Row]]:
    """A workbook's sheets by name, or a text file's one table.

    Each has trimmed text in rows of one length, without empty rows and columns. Titles and headings are rows like any
    other. What was assumed is added to ``notes``. For numbers, see `cells.find_decimal_mark` and `cells.value`.
    Raises `FileError`.
    """
    with named_in_errors(Path(path)):
        source = Source(Path(path))
        if source.head.startswith(b"PK\x03\x04"):
            return {name: _trimmed(_of_sheet(rows)) for name, rows in workbook.sheets(source).items()}
        if re.match(text.PLAIN, text.opening(source)):
            return {"": _trimmed(_split(text.lines(source, notes)))}
        raise FileError("it is neither text nor an .xlsx workbook; save it as CSV or .xlsx")


def _trimmed(rows: list[Row]) -> list[Row]:
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise FileError("it is empty; save it again with the table in it")
    used = sorted({column for row in rows for column, cell in enumerate(row.cells) if cell})
    if len(rows) * len(used) > workbook.MAX_CELLS:
        raise FileError(f"it has over {workbook.MAX_CELLS:,} cells; divide it into several files")
    return [row._replace(cells=[_cell(row.cells, column) for column in used]) for row in rows]


def _cell(cells: list[str], column: int) -> str:
    return cells[column].replace("\xa0", " ") if column < len(cells) else ""


def _of_sheet(rows: list[list[str]]) -> list[Row]:
    if not any(any(row[1:]) for row in rows):  # perhaps a CSV file that was opened with the wrong separator
        return _split(["".join(row) for row in rows])
    return [Row(line, row) for line, row in enumerate(rows, 1)]


def _split(lines: list[str]) -> list[Row]:
    if stated := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" "), re.IGNORECASE):  # Excel's hint
        lines = ["", *lines[1:]]
    separator = stated[1] if stated else _separator(lines[:1000])
    # Spaces after a closing quote are harmless, but the strict reader, which finds unclosed quotes, refuses them.
    tidied = (re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line) + "\n" for line in lines)
    reader = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            rows.append(Row(line, [_unguarded(cell.strip()) for cell in cells], lines[line - 1].strip()))
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"the quotes on line {line} do not pair up; correct them") from error
    return rows


def _separator(lines: list[str]) -> str:
    """Each line votes for its commonest. A comma between digits may be a decimal one, so it counts last."""
    votes: Counter[str] = Counter()
    for line in lines:
        bare = re.sub(r'"[^"]*"', "", line).strip(" ")
        sure = re.sub(r"(?<=\d),(?=\d)", "", bare)
        commonest = max(_SEPARATORS, key=sure.count)
        votes[commonest if commonest in sure else ","] += sure.count(commonest) or ("," in bare)
    return max(_SEPARATORS, key=votes.__getitem__)


def _unguarded(cell: str) -> str:
    """Takes off the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:] if re.match(r"'[=+\-@]", cell) else cell
