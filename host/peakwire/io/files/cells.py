"""The cells of a table: what separates them, and how their numbers are written."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

from peakwire.io.files.clocks import is_clock
from peakwire.model.errors import FileError

SPACES = " "  # as a separator, any run of them
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_MISSING = re.compile(r"|-+|n\.?/?a\.?|[+-]?(nan|inf|infinity|∞)|null|none|#.*", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?")
    for mark, group in (".,", ",.")
}
STARTS_AS_NUMBER = re.compile(r'[\s;,|"]*[-+(−]?[.,]?\d[-+−\d.:eE/T()\'’]*Z?(?:$|[\s;,|"])')
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        found = line.split(None if separator == SPACES else separator)
    else:
        try:
            bare = line.strip().expandtabs() if separator == SPACES else line
            found = next(csv.reader([bare], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise FileError(f"the quotes in {line[:40]!r} cannot be read; save the table again as CSV") from error
    return [_ordinary(cell) for cell in found]


def _ordinary(cell: str) -> str:
    """Full-width digits, no-break spaces and typographic minus signs become the ordinary ones."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("μ", "µ")
    return cell.strip()


def _signed(cell: str) -> str:
    """Spreadsheets may show -0.25 as (0.25) or 0.25-."""
    if cell.endswith("-") or (cell.startswith("(") and cell.endswith(")")):
        return f"-{cell[:-1].removeprefix('(')}"
    return cell


def is_number(cell: str) -> bool:
    cell = _signed(cell)
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_reading(cell: str) -> bool:
    """A number, or a logger's time of day."""
    return is_number(cell) or is_clock(cell)


def is_missing(cell: str) -> bool:
    """Empty, or one of the ways in which programs write that they have no value."""
    return _MISSING.fullmatch(cell) is not None


def value(cell: str, decimal_mark: str) -> float | None:
    """NaN for a missing value, and None for anything else that is not a number."""
    if _NUMBER[decimal_mark].fullmatch(signed := _signed(cell)):
        return float(signed.translate(_PLAIN[decimal_mark]))
    return math.nan if is_missing(cell) else None


def values(column: list[str], decimal_mark: str) -> Sequence[float | None]:
    """As `value` gives them, but far quicker where all are plain."""
    whole = "\n".join(column)
    if not whole.strip("0123456789+-eE\n" + decimal_mark):
        with suppress(ValueError):
            return [float(cell or "nan") for cell in whole.replace(",", ".").split("\n")][: len(column)]
    return [value(cell, decimal_mark) for cell in column]


def find_separator(lines: list[str]) -> str:
    """The separator that makes numbers of the greatest share of these lines' cells."""
    pairs = [re.fullmatch(r"(-?\d+),\d+", line.strip()) for line in lines]
    trend = [(a < b) - (a > b) for a, b in pairwise(float(pair[1]) for pair in pairs if pair)]
    if len(trend) > len(lines) / 2 and abs(sum(trend)) < 0.7 * len(trend):
        return ";"  # 12,5 is one number with a decimal comma, since what stands before the comma is no time

    def merit(separator: str) -> tuple[float, bool]:
        rows = [[cell for cell in split(line[:400], separator) if not is_missing(cell)] for line in lines]
        shares = sorted(sum(map(is_reading, row)) / max(len(row), 1) for row in rows)
        return shares[len(shares) // 2], sum(separator in line for line in lines) > len(lines) / 2

    return max(_SEPARATORS, key=merit)


def find_decimal_mark(cells: Iterable[str], notes: list[str]) -> str:
    """The mark in the first number that can be read only one way: 0,125 and 1,25 can, and 1,250 cannot."""
    doubtful = ""
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_signed(cell))]
        if len(marks) == 1:
            return marks[0]
        if marks and "," in cell:
            doubtful = cell
    if doubtful:
        notes.append(f"The comma in {doubtful} was read as a decimal comma; if it marks thousands, save without it.")
    return "," if doubtful else "."
