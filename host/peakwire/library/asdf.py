"""The numbers of a JCAMP-DX table, plain or compressed (ASDF).

In the compressed forms a letter stands for a number's sign and first digit, and says what kind of number it is:
a value (SQZ), a difference from the value before (DIF), or how often the item before occurs (DUP). A line that
ends on a difference has its last value repeated at the start of the next, as a check.
The standard is McDonald and Wilks, Applied Spectroscopy 42 (1988) 151.
"""

import math
import re

from peakwire.model.errors import FileError

MAX_POINTS = 1_000_000  # in one spectrum


def _digits(rising: str, falling: str) -> dict[str, str]:
    return {letter: str(n) for n, letter in enumerate(rising)} | {
        letter: str(-n) for n, letter in enumerate(falling, 1)
    }


_VALUE = _digits("@ABCDEFGHI", "abcdefghi")
_DIFFERENCE = _digits("%JKLMNOPQR", "jklmnopqr")
_COUNT = {letter: str(n) for n, letter in enumerate("STUVWXYZs", 1)}

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[Ee][+-]?\d+)?|\?")
_COMPRESSED = re.compile(rf"{_DECIMAL}|[@%A-Za-s]\d*\.?\d*|\?")


def plain_numbers(text: str) -> list[float]:
    """A question mark, which stands for a value that is not known, gives NaN."""
    return [_number(item) for item in _items(_PLAIN, text)]


def ordinates(lines: list[str], count: int | None) -> list[float]:
    """The y values of an ``(X++(Y..Y))`` table. ``count`` is what its header announces."""
    # "250E12" is one plain number, or x = 250 and y = 512. Only the count can tell.
    if not re.search(r"[@%A-DF-Za-df-s]", "".join(lines)):
        rows = [_PLAIN.findall(line)[1:] for line in lines]
        if all(rows) and (count in (None, sum(map(len, rows))) or not re.search(r"[Ee](?![+-])", "".join(lines))):
            return [value for line in lines for value in plain_numbers(line)[1:]]
    values: list[float] = []
    checked = False
    for number, line in enumerate(lines, 1):
        found, ends_on_difference = _expanded(_items(_COMPRESSED, line)[1:], MAX_POINTS - len(values))
        if checked and found:
            first = found.pop(0)
            closing = number == len(lines) and not found and first == 0  # some writers close with a zero
            if not closing and not math.isclose(first, values[-1], abs_tol=1e-6):
                raise FileError(f"line {number} of its compressed table fails its check")
        values += found
        checked = ends_on_difference
    return values


def _expanded(items: list[str], room: int) -> tuple[list[float], bool]:
    values: list[float] = []
    difference: float | None = None
    for item in items:
        mark, rest = item[0], item[1:]
        if (mark in _COUNT or mark in _DIFFERENCE) and not values:
            raise FileError("a line of its compressed table does not start with a value")
        if mark in _COUNT:
            count = float(_COUNT[mark] + rest)
            if len(values) + count > room:
                raise FileError(f"it has over {MAX_POINTS:,} points")
            values += [values[-1] + step * (difference or 0) for step in range(1, int(count))]
        elif mark in _DIFFERENCE:
            difference = float(_DIFFERENCE[mark] + rest)
            values.append(values[-1] + difference)
        else:
            difference = None
            values.append(_number(_VALUE.get(mark, mark) + rest))
    return values, difference is not None


def _items(pattern: re.Pattern[str], text: str) -> list[str]:
    if stray := re.search(r"[^\s,;()]", pattern.sub(" ", text)):
        raise FileError(f"its table has a '{stray[0]}' among the numbers")
    return pattern.findall(text)


def _number(item: str) -> float:
    return math.nan if item == "?" else float(item)
