"""The block of numbers in a text file, and the headings above it."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np

from peakwire.io.files import cells
from peakwire.io.files.headings import is_time, is_time_unit
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

_SAMPLED_ROWS = 15
_MAX_TITLE_ROWS = 2000
_BLANK = ' \t\xa0,;|"'


@dataclass(frozen=True, eq=False)
class Grid:
    title: list[list[str]]  # the rows above the headings
    headings: list[str]  # one for each column of values; empty where there is none
    values: Floats  # (rows, columns); NaN where a value is missing
    not_numbers: dict[str, str]  # the headings of the other columns, each with its first cell


class _Rows:
    """The lines that are not blank. Their separator, width and columns of numbers are judged from a sample."""

    def __init__(self, lines: list[str], notes: list[str]) -> None:
        self._lines = lines
        self.texts = [line for line in lines if line.strip(_BLANK)]
        if not self.texts:
            raise FileError("it is empty; export the run again")
        self._drop_footer(notes)
        count = len(self.texts)
        sampled = range(count // 4, count, max(1, count * 3 // 4 // _SAMPLED_ROWS))  # clear of most titles
        self.separator = cells.find_separator([self.texts[index] for index in sampled])
        sample = [row for row in map(self.split, sampled) if any(map(cells.is_number, row))]
        if not sample:
            raise self.no_table()
        self.width = Counter(map(len, sample)).most_common(1)[0][0]
        columns = zip(*(row for row in sample if len(row) == self.width), strict=True)
        self.numeric = [index for index, column in enumerate(columns) if _mostly_numbers(column)]

    def split(self, index: int) -> list[str]:
        return cells.split(self.texts[index], self.separator)

    def line(self, index: int) -> str:
        """Where an editor shows this row."""
        numbers = (number for number, line in enumerate(self._lines, 1) if line.strip(_BLANK))
        return f"line {next(islice(numbers, index, None))}"

    def is_comment(self, index: int) -> bool:
        return self.texts[index].startswith("# ")

    def is_scan(self, index: int) -> bool:
        row = [] if self.is_comment(index) else self.split(index)
        found = [row[column] for column in self.numeric if column < len(row)]
        if not found or len(found) < len(self.numeric) or not cells.is_number(found[0]):
            return False
        return all(cells.is_number(cell) or cells.is_missing(cell) for cell in found)

    def no_table(self) -> FileError:
        middle = len(self.texts) // 2
        return FileError(
            f"it has no rows of plain numbers ({self.line(middle)} is {self.texts[middle][:40]!r}); "
            "save a column of times and a column for each channel"
        )

    def _drop_footer(self, notes: list[str]) -> None:
        """Closing lines such as 'End of data' have no digits, so no scan can be lost with them."""
        count = len(self.texts)
        end = next((end for end in range(count, 0, -1) if any(map(str.isdigit, self.texts[end - 1]))), count)
        if end < count:
            notes.append(f"The text below the table, from {self.line(end)}, was left out.")
            del self.texts[end:]


def _mostly_numbers(column: tuple[str, ...]) -> bool:
    numbers = sum(map(cells.is_number, column))
    return numbers == len(column) or numbers > (len(column) - sum(map(cells.is_missing, column))) / 2


def read_grid(lines: list[str], notes: list[str], *, headed: bool = True) -> Grid:
    rows = _Rows(lines, notes)
    first_scan = next(filter(rows.is_scan, range(min(len(rows.texts), _MAX_TITLE_ROWS))), None)
    if first_scan is None:
        raise rows.no_table()
    header = _header(rows, first_scan) if headed else range(0)
    headings = _headings(rows, header)
    values = _parsed_whole(rows, header.stop)
    if values is None:
        values = _parsed_by_cell(rows, header.stop, notes)
    first_row = dict(enumerate(rows.split(header.stop)))
    others = sorted(set(range(rows.width)) - set(rows.numeric))
    not_numbers = {headings[column]: first_row.get(column, "") for column in others if headings[column]}
    if not_numbers:
        notes.append(f"Columns without numbers were left out: {', '.join(not_numbers)}.")
    title = [rows.split(index) for index in range(header.start)]
    return Grid(title, [headings[column] for column in rows.numeric], values, not_numbers)


def _header(rows: _Rows, first_scan: int) -> range:
    """The rows of headings, which may be none. The scans begin where they stop."""
    for top in reversed(range(max(first_scan - 3, 0), first_scan)):
        row = rows.split(top)
        if top and any(map(is_time_unit, row)) and any(map(is_time, rows.split(top - 1))):
            continue  # the units of the headings above
        if sum(map(bool, row)) >= min(2, len(rows.numeric)) and any(map(is_time, row)):
            # A row of units may follow. One with a number in it is a scan, however faulty.
            scans = (index for index in range(top + 1, first_scan) if any(map(cells.is_number, rows.split(index))))
            return range(top, next(scans, first_scan))
    if _is_axis(rows, first_scan):
        return range(first_scan, first_scan + 1)
    if first_scan and len(above := rows.split(first_scan - 1)) == rows.width:
        is_faulty_scan = cells.is_number(above[rows.numeric[0]])
        return range(first_scan - 1, first_scan - 1 if is_faulty_scan else first_scan)
    return range(first_scan, first_scan)


def _is_axis(rows: _Rows, index: int) -> bool:
    """Whether this row holds wavelengths or masses, with a number as a filler in the corner."""
    if rows.width < 4 or index + 1 == len(rows.texts):
        return False
    this, below = ([cells.value(cell, ".") or 0.0 for cell in rows.split(i)[1:]] for i in (index, index + 1))
    if len(this) < 3 or len(this) != len(below) or this[0] < 10 or this != sorted(set(this)):
        return False
    return sum(abs(b / a - 1) > 0.5 for a, b in zip(this, below, strict=True)) > len(this) / 2


def _headings(rows: _Rows, header: range) -> list[str]:
    if not header:
        return [""] * rows.width
    names, *unit_rows = (_rejoined(rows.split(i)) if rows.separator == cells.SPACES else rows.split(i) for i in header)
    if any(names[rows.width :]) or len(names) <= rows.numeric[-1]:
        raise FileError(
            f"{rows.line(header.start)} has {len(names)} headings for {rows.width} columns; give each column one, "
            "and separate the columns by semicolons if numbers have commas"
        )
    names = (names + [""] * rows.width)[: rows.width]
    for units in unit_rows:
        for column, unit in enumerate(units[: rows.width]):
            if not cells.is_missing(unit) and not names[column].endswith((")", "]")):
                names[column] = f"{names[column]} ({unit.strip('()[]')})".strip()
    return names


def _rejoined(pieces: list[str]) -> list[str]:
    """Where spaces separate the columns, they also cut 'time (min)', '254 nm' and 'm/z 73' in two."""
    row: list[str] = []
    for piece in pieces[1:] if pieces[:1] == ["#"] else pieces:
        is_unit = piece.startswith(("(", "[")) or piece.lower() == "nm"
        if row and (row[-1].lower() in ("m/z", "retention") or (is_unit and not row[-1].endswith((")", "]")))):
            row[-1] += f" {piece}"
        else:
            row.append(piece)
    return row


def _parsed_whole(rows: _Rows, start: int) -> Floats | None:
    """A clean table, at the speed of numpy's parser. None if it needs a closer look."""
    texts = rows.texts[start:]
    if len(rows.numeric) < rows.width:
        return None
    if rows.separator != "," and any(text.startswith("0,") for text in texts[:2]):  # surely a decimal comma
        if any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    delimiter = None if rows.separator == cells.SPACES else rows.separator
    try:
        values = np.loadtxt(texts, delimiter=delimiter, quotechar='"', comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(texts), rows.width) else None


def _parsed_by_cell(rows: _Rows, start: int, notes: list[str]) -> Floats:
    scans = [index for index in range(start, len(rows.texts)) if not rows.is_comment(index)]
    mark = cells.find_decimal_mark((cell for index in scans for cell in _numeric_cells(rows, index)), notes)
    values = np.empty((len(scans), len(rows.numeric)))
    for scan, index in enumerate(scans):
        row = _numeric_cells(rows, index)
        numbers = [cells.value(cell, mark) for cell in row]
        if None in numbers:
            cell = row[numbers.index(None)]
            fault = "has another decimal mark than the rest" if cells.is_number(cell) else "is not a number"
            raise FileError(f"{cell[:40]!r} on {rows.line(index)} {fault}; correct it or delete the line")
        values[scan] = numbers
    return values


def _numeric_cells(rows: _Rows, index: int) -> list[str]:
    row = rows.split(index)
    if len(row) <= rows.numeric[-1]:
        raise FileError(
            f"{rows.line(index)} has {len(row)} of {rows.width} cells, so the table is cut short or broken there; "
            "export it again, or delete the line"
        )
    if any(map(cells.is_number, row[rows.width :])):
        raise FileError(
            f"{rows.line(index)} has {len(row)} cells where the others have {rows.width}; "
            "correct it, and write numbers without thousands separators"
        )
    return [row[column] for column in rows.numeric]
