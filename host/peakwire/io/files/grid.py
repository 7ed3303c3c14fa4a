"""One block of numbers in a text file, and the headings above it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from peakwire.io.files import cells, clocks
from peakwire.io.files.headings import is_axis, is_bare_unit
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

BLANK = ' \t\xa0,;|"'
_SAMPLED_ROWS = 15
_MAX_TITLE_ROWS = 2000
_MAX_CELLS = 30_000_000  # of a table that needs a closer look


@dataclass(frozen=True, eq=False)
class Grid:
    title: list[str]  # the lines above the headings
    headings: list[str]  # one for each column of values; empty where there is none
    above: list[str]  # likewise, the cells of the title's last line
    values: Floats  # (rows, columns); NaN where a value is missing
    places: list[int]  # of those columns, among all
    clocks: dict[int, str]  # the columns of values that were times of day, each with its first cell
    texts: list[tuple[str, list[str]]]  # the other columns, under their headings


class _Rows:
    """The lines that are not blank. Their separator, width and columns of numbers are judged from a sample."""

    def __init__(self, lines: list[str], first_line: int) -> None:
        self._lines, self._first_line = lines, first_line
        self.texts = [line for line in lines if line.strip(BLANK)]
        if not self.texts:
            raise FileError("it is empty; export the run again")
        count = len(self.texts)
        in_front = "".join("01"[bool(cells.STARTS_AS_NUMBER.match(text))] for text in self.texts[:_MAX_TITLE_ROWS])
        first = max(in_front.rfind("0111") + 1, count // 4)  # clear of the title
        sampled = range(first, count, max(1, (count - first) // _SAMPLED_ROWS))
        self.separator = cells.find_separator([self.texts[index] for index in sampled])
        sample = [row for row in map(self.split, sampled) if any(map(cells.is_number, row))]
        if not sample:
            raise self.no_table()
        self.width = Counter(map(len, sample)).most_common(1)[0][0]
        columns = zip(*(row for row in sample if len(row) == self.width), strict=True)
        self.numeric = [index for index, column in enumerate(columns) if _mostly_numbers(column)]
        self.is_ragged = False

    def split(self, index: int) -> list[str]:
        return cells.split(self.texts[index], self.separator)

    def line(self, index: int) -> str:
        """Where an editor shows this row."""
        numbers = (number for number, line in enumerate(self._lines, self._first_line + 1) if line.strip(BLANK))
        return f"line {next(islice(numbers, index, None))}"

    def is_comment(self, index: int) -> bool:
        return self.texts[index].startswith("# ")

    def is_scan(self, index: int) -> bool:
        row = [] if self.is_comment(index) else self.split(index)
        found = [row[column] for column in self.numeric if column < len(row)]
        if not found or len(found) < len(self.numeric) or not cells.is_reading(found[0]):
            return False
        return all(cells.is_reading(cell) or cells.is_missing(cell) for cell in found)

    def no_table(self) -> FileError:
        middle = len(self.texts) // 2
        return FileError(
            f"it has no rows of plain numbers ({self.line(middle)} is {self.texts[middle][:40]!r}); "
            "save a column of times and a column for each channel"
        )

    def take_in_short_curves(self, heading: list[str], start: int) -> None:
        """Curves that stand side by side each have their own length, and the sample may have missed them."""
        axes = [column for column, cell in enumerate(heading) if is_axis(cell)]
        is_paired = any(b - a > 1 and is_bare_unit(heading[a]) == is_bare_unit(heading[b]) for a, b in pairwise(axes))
        if is_paired and len({heading[axis].rpartition("_")[2] for axis in axes}) < len(axes):
            first = [self.split(index) for index in range(start, min(start + _SAMPLED_ROWS, len(self.texts)))]
            self.is_ragged, self.width = True, max([len(heading), *map(len, first)])
            columns = zip(*(row + [""] * (self.width - len(row)) for row in first), strict=True)
            is_text = [re.search("(?i)fraction|injection|logbook|mark", cell) for cell in heading] + [None] * self.width
            self.numeric = [
                at for at, column in enumerate(columns) if at in axes or (_mostly_numbers(column) and not is_text[at])
            ]


def _mostly_numbers(column: Sequence[str]) -> bool:
    numbers = sum(map(cells.is_reading, column))
    return numbers == len(column) or numbers > (len(column) - sum(map(cells.is_missing, column))) / 2


def read_grid(lines: list[str], notes: list[str], *, headed: bool = True, first_line: int = 0) -> Grid:
    """``first_line`` is how many lines of the file come before these."""
    rows = _Rows(lines, first_line)
    first_scan = next(filter(rows.is_scan, range(min(len(rows.texts), _MAX_TITLE_ROWS))), None)
    if first_scan is None:
        raise rows.no_table()
    first_scan = _past_numbers_in_title(rows, first_scan) if headed else first_scan
    header = _header(rows, first_scan) if headed else range(0)
    if header:
        rows.take_in_short_curves(rows.split(header.start), header.stop)
    headings = _headings(rows, header)
    above = [*(rows.split(header.start - 1) if header.start else ()), *[""] * rows.width]
    values = _parsed_whole(rows, header.stop)
    columns: list[list[str]] = []
    if values is None:
        scans, columns = _columns(rows, header.stop)
        values = _parsed_by_column(rows, scans, columns, notes)
    firsts = [next(filter(None, columns[place]), "") for place in rows.numeric] if columns else []
    return Grid(
        rows.texts[: header.start],
        [headings[place] for place in rows.numeric],
        [above[place] for place in rows.numeric],
        values,
        rows.numeric,
        {column: cell for column, cell in enumerate(firsts) if clocks.is_clock(cell)},
        [(headings[place], each) for place, each in enumerate(columns) if place not in rows.numeric and any(each)],
    )


def _past_numbers_in_title(rows: _Rows, first_scan: int) -> int:
    """A row of numbers that has headings closely below it is no scan. UNICORN numbers its curves so."""
    for index in range(first_scan + 1, min(first_scan + 4, len(rows.texts) - 1)):
        if not rows.is_scan(index) and any(map(is_axis, rows.split(index))) and rows.is_scan(index + 1):
            return index + 1
    return first_scan


def _header(rows: _Rows, first_scan: int) -> range:
    """The rows of headings, which may be none. The scans begin where they stop."""
    for top in reversed(range(max(first_scan - 3, 0), first_scan)):
        row = rows.split(top)
        under = zip(row, rows.split(top - 1) if top else (), strict=False)
        if any(is_bare_unit(unit) and is_axis(heading) for unit, heading in under) or _is_setting(row):
            continue  # the units of the headings above, or a line of the title
        if sum(map(bool, row)) >= min(2, len(rows.numeric)) and any(map(is_axis, row)):
            # A row of units may follow. One with a number in it is a scan, however faulty.
            scans = (index for index in range(top + 1, first_scan) if any(map(cells.is_reading, rows.split(index))))
            return range(top, next(scans, first_scan))
    if _holds_numbered_headings(rows, first_scan):
        return range(first_scan, first_scan + 1)
    if first_scan and len(above := rows.split(first_scan - 1)) == rows.width and not _is_setting(above):
        is_faulty_scan = cells.is_reading(above[rows.numeric[0]]) or any(map(clocks.is_clock, above))
        return range(first_scan - 1, first_scan - 1 if is_faulty_scan else first_scan)
    return range(first_scan, first_scan)


def _is_setting(row: list[str]) -> bool:
    """Such as 'Rate: 5 Hz', or a curve's name."""
    return bool(row) and (row[0].endswith(":") or (not any(row[1:2]) and any(mark in row[0] for mark in ":=")))


def _holds_numbered_headings(rows: _Rows, index: int) -> bool:
    """Whether this row numbers the columns, or holds wavelengths or masses with a number as a filler in the corner."""
    first = [rows.split(each) for each in range(index, min(index + 4, len(rows.texts)))]
    times = [cells.value(row[0].replace(",", "."), ".") for row in first if row]
    if len(times) == 4 and all(cell.isdigit() for cell in first[0] if cell) and rows.width > 1 and None not in times:
        top, *later = (time or 0.0 for time in times)
        is_numbering = first[0][:2] in (["0", "1"], ["1", "2"]) and not all(cell.isdigit() for cell in first[1])
        if later == sorted(set(later)) and top >= later[0] and (is_numbering or first[0][1:] != first[1][1:]):
            return True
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
    if rows.is_ragged or names == [str(column + int(names[0] == "1")) for column in range(len(names))]:
        names = [name * rows.is_ragged for name in names] + [""] * (rows.width - len(names))
    elif len(names) == rows.width - 1 and rows.numeric[0] == 1 and rows.separator == cells.SPACES:
        names.insert(0, "")  # the space in a date and time has parted them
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


def _columns(rows: _Rows, start: int) -> tuple[list[int], list[list[str]]]:
    """The indices of the scans, and their cells."""
    scans = [index for index in range(start, len(rows.texts)) if not rows.is_comment(index)]
    if len(scans) * rows.width > _MAX_CELLS:
        raise FileError(
            f"it has over {_MAX_CELLS:,} cells, not all plain numbers; save it with decimal points and no gaps"
        )
    columns: list[list[str]] = [[] for _ in range(rows.width)]
    for index in scans:
        row = rows.split(index)
        if len(row) <= rows.numeric[-1] and not rows.is_ragged:
            raise FileError(
                f"{rows.line(index)} has {len(row)} of {rows.width} cells, so the table is cut short or broken there; "
                "export it again, or delete the line"
            )
        if any(map(cells.is_number, row[rows.width :])) and not rows.is_ragged:
            raise FileError(
                f"{rows.line(index)} has {len(row)} cells where the others have {rows.width}; "
                "correct it, and write numbers without thousands separators"
            )
        for column, cell in zip(columns, row + [""] * (rows.width - len(row)), strict=False):
            column.append(cell)
    return scans, columns


def _parsed_by_column(rows: _Rows, scans: list[int], columns: list[list[str]], notes: list[str]) -> Floats:
    numeric = [columns[place] for place in rows.numeric]
    mark = cells.find_decimal_mark((cell for row in zip(*numeric, strict=True) for cell in row), notes)
    values = np.empty((len(scans), len(numeric)))
    for number, column in enumerate(numeric):
        if clocks.is_clock(next(filter(None, column), "")):
            values[:, number] = clocks.seconds_of(column)
            faulty = [
                scan
                for scan in np.flatnonzero(np.isnan(values[:, number])).tolist()
                if not cells.is_missing(column[scan])
            ]
        else:
            found = cells.values(column, mark)
            values[:, number], faulty = found, [found.index(None)] if None in found else []
        if faulty:
            cell = column[faulty[0]]
            fault = "has another decimal mark than the rest" if cells.is_number(cell) else "is not a number"
            raise FileError(f"{cell[:40]!r} on {rows.line(scans[faulty[0]])} {fault}; correct it or delete the line")
    return values
