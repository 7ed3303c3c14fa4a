"""The block of numbers in a text file, and the headings above it."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.errors import FileError
from peakwire.files import cells
from peakwire.files.headings import is_time

_SAMPLED_LINES = 25
_MAX_TITLE_LINES = 2000


@dataclass(frozen=True, eq=False)
class Grid:
    title: list[list[str]]  # the rows above the headings
    headings: list[str]  # one for each column; empty where there is none
    values: Floats  # (rows, columns); NaN where a value is missing
    not_numbers: dict[str, str]  # the headings of the other columns, each with its first cell


class _Line(NamedTuple):
    number: int
    text: str


class _Layout:
    """The separator, the width, and the columns that hold numbers, judged from lines all through the file."""

    def __init__(self, lines: list[_Line]) -> None:
        later = lines[len(lines) // 4 :]  # clear of a title
        sample = [line.text for line in later[:: max(1, len(later) // _SAMPLED_LINES)]]
        self.separator = cells.find_separator(sample)
        rows = [cells.split(text, self.separator) for text in sample]
        rows = [row for row in rows if any(map(cells.is_number, row))]
        if not rows:
            shown = later[len(later) // 2]
            raise FileError(
                f"it has no rows of plain numbers (line {shown.number} is {shown.text[:40]!r}); "
                "save a column of times and a column for each channel"
            )
        self.width = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == self.width]
        self.numeric = [index for index, column in enumerate(zip(*rows, strict=True)) if _mostly_numbers(column)]

    def split(self, line: _Line) -> list[str]:
        return cells.split(line.text, self.separator)

    def is_scan(self, line: _Line) -> bool:
        row = self.split(line)
        found = [row[index] for index in self.numeric if index < len(row)]
        whole = len(found) == len(self.numeric) and all(cells.is_number(c) or cells.is_missing(c) for c in found)
        return whole and bool(found) and cells.is_number(found[0])


def _mostly_numbers(column: tuple[str, ...]) -> bool:
    numbers = sum(map(cells.is_number, column))
    return numbers == len(column) or numbers > (len(column) - sum(map(cells.is_missing, column))) / 2


def read_grid(text_lines: list[str], notes: list[str]) -> Grid:
    lines = [_Line(number, text) for number, text in enumerate(text_lines, 1) if text.strip(' \t\xa0,;|"')]
    lines = _without_footer(lines, notes)
    layout = _Layout(lines)
    start = next((i for i, line in enumerate(lines[:_MAX_TITLE_LINES]) if layout.is_scan(line)), None)
    if start is None:
        raise FileError("no table of numbers was found in it; save a column of times and a column for each channel")
    top, start = _heading_rows(lines, start, layout)
    headings = _headings(lines[top:start], layout)
    body = [lines[start], *(line for line in lines[start + 1 :] if not line.text.startswith("# "))]
    values = _parsed_whole(body, layout)
    if values is None:
        values = _parsed_by_cell(body, layout, notes)
    first_row = enumerate(zip(headings, layout.split(body[0]), strict=False))
    not_numbers = {heading: cell for i, (heading, cell) in first_row if heading and i not in layout.numeric}
    if not_numbers:
        notes.append(f"Columns without numbers were left out: {', '.join(not_numbers)}.")
    title = [layout.split(line) for line in lines[:top]]
    return Grid(title, [headings[i] for i in layout.numeric], values, not_numbers)


def _without_footer(lines: list[_Line], notes: list[str]) -> list[_Line]:
    """Closing lines such as 'End of data' have no digits, so no scan can be lost with them."""
    if not lines:
        raise FileError("it is empty; export the run again")
    end = next((i for i in range(len(lines), 0, -1) if any(map(str.isdigit, lines[i - 1].text))), len(lines))
    if end < len(lines):
        notes.append(f"The text below the table, from line {lines[end].number}, was left out.")
    return lines[:end]


def _heading_rows(lines: list[_Line], start: int, layout: _Layout) -> tuple[int, int]:
    """Where the headings begin and where the scans do, given the first line that looks like a scan."""
    for top in range(start - 1, max(start - 4, -1), -1):
        row = layout.split(lines[top])
        if sum(map(bool, row)) >= min(2, len(layout.numeric)) and any(map(is_time, row)):
            # A row of units may follow. One with a number in it is a scan, however faulty.
            below = (i for i in range(top + 1, start) if any(map(cells.is_number, layout.split(lines[i]))))
            return top, next(below, start)
    if _is_axis(lines[start : start + 2], layout):
        return start, start + 1
    if start and len(above := layout.split(lines[start - 1])) == layout.width:
        return start - 1, start - 1 if cells.is_number(above[layout.numeric[0]]) else start
    return start, start


def _is_axis(lines: list[_Line], layout: _Layout) -> bool:
    """Whether the first of two rows holds wavelengths or masses, with a number as a filler in the corner."""
    rows = [[cells.value(cell, ".") or 0.0 for cell in layout.split(line)[1:]] for line in lines]
    if len(rows) < 2 or len(rows[0]) < 3 or len(rows[0]) != len(rows[1]):
        return False
    first, second = np.array(rows)
    return bool(first[0] >= 10 and (np.diff(first) > 0).all() and np.median(np.abs(second / first - 1)) > 0.5)


def _headings(lines: list[_Line], layout: _Layout) -> list[str]:
    headings = [""] * layout.width
    for line in lines:
        row = layout.split(line)
        if layout.separator == cells.SPACES:
            row = _rejoined(row)
        if any(row[layout.width :]) or (line is lines[0] and len(row) <= layout.numeric[-1]):
            raise FileError(
                f"line {line.number} has {len(row)} headings for {layout.width} columns; give each column one, "
                "and separate the columns by semicolons if numbers have commas"
            )
        for index, cell in enumerate(row[: layout.width]):
            unit = f"({cell.strip('()[]')})" if headings[index] and cell else cell
            headings[index] = f"{headings[index]} {unit}".strip()
    return headings


def _rejoined(pieces: list[str]) -> list[str]:
    """Where spaces separate the columns, they also cut 'time (min)', '254 nm' and 'm/z 73' in two."""
    row: list[str] = []
    for piece in pieces[pieces[0] == "#" :]:
        is_unit = piece.startswith(("(", "[")) or piece.lower() == "nm"
        if row and (row[-1].lower() in ("m/z", "retention") or (is_unit and not row[-1].endswith((")", "]")))):
            row[-1] += f" {piece}"
        else:
            row.append(piece)
    return row


def _parsed_whole(body: list[_Line], layout: _Layout) -> Floats | None:
    """A clean table, at the speed of numpy's parser. None if it needs a closer look."""
    texts = [line.text for line in body]
    if layout.separator != "," and any(text.startswith("0,") for text in texts[:2]):
        if any("." in text for text in texts):
            return None
        texts = [text.replace(",", ".") for text in texts]
    delimiter = None if layout.separator == cells.SPACES else layout.separator
    with suppress(ValueError):
        if len(layout.numeric) == layout.width:
            values = np.loadtxt(texts, delimiter=delimiter, quotechar='"', comments=None, ndmin=2)
            return values if values.shape == (len(texts), layout.width) else None
    return None


def _parsed_by_cell(body: list[_Line], layout: _Layout, notes: list[str]) -> Floats:
    mark = cells.find_decimal_mark((cell for line in body for cell in _numeric_cells(line, layout)), notes)
    values = np.empty((len(body), len(layout.numeric)))
    for index, line in enumerate(body):
        row = _numeric_cells(line, layout)
        numbers = [cells.value(cell, mark) for cell in row]
        if None in numbers:
            cell = row[numbers.index(None)]
            fault = "has another decimal mark than the rows above" if cells.is_number(cell) else "is not a number"
            raise FileError(f"{cell[:40]!r} on line {line.number} {fault}; correct it or delete the line")
        values[index] = numbers
    return values


def _numeric_cells(line: _Line, layout: _Layout) -> list[str]:
    row = layout.split(line)
    if len(row) <= layout.numeric[-1]:
        raise FileError(
            f"line {line.number} has {len(row)} of {layout.width} cells, so the table is cut short or broken there; "
            "export it again, or delete the line"
        )
    if any(map(cells.is_number, row[layout.width :])):
        raise FileError(
            f"line {line.number} has {len(row)} cells where the others have {layout.width}; "
            "correct it, and write numbers without thousands separators"
        )
    return [row[index] for index in layout.numeric]
