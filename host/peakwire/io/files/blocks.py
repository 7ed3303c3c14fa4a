"""Where a text file's curves stand one below another, each under its own title: cuts it into such blocks."""

import re
from collections.abc import Iterator
from itertools import compress, groupby, pairwise
from typing import NamedTuple

from peakwire.io.files import cells
from peakwire.io.files.grid import BLANK
from peakwire.io.files.headings import is_axis

_FEWEST_ROWS = 3
_MOST_BLOCKS = 2000
_HAS_READING = re.compile(r'[\t;,| ][ "]*[-+]?\.?\d[-+\d.,:eE]*"?(?:$|[\t;,| ])')


class Block(NamedTuple):
    first_line: int  # how many lines of the file come before it
    lines: list[str]  # its title, its headings and its rows


def blocks_in(lines: list[str], notes: list[str]) -> list[Block]:
    """Text among rows whose times go on is a fault in one block, which reading that will name."""
    lines, bodies = lines[:], list(_bodies(lines))
    if not bodies:
        return [Block(0, lines)]
    starts = [0]
    for before, body in pairwise(bodies[:_MOST_BLOCKS]):
        between = [line for line in lines[before.stop : body.start] if line.strip(BLANK)]
        if not _goes_on(lines[before.start], lines[before.stop - 1], lines[body.start]):
            starts.append(before.stop)
        elif all(line in lines[starts[-1] : bodies[0].start] for line in between):  # a logger repeats its heading
            lines[before.stop : body.start] = [""] * (body.start - before.stop)
        elif any(is_axis(cell) for line in between for cell in re.split(r"[\t;,|]", line.replace('"', ""))):
            starts.append(before.stop)
    end = _end_of_rows(lines, bodies[-1].stop)
    if (footer := next((line for line in range(end, len(lines)) if lines[line].strip(BLANK)), None)) is not None:
        notes.append(f"The text below the table, from line {footer + 1}, was left out.")
    return [Block(start, lines[start:stop]) for start, stop in zip(starts, [*starts[1:], end], strict=True)]


def _bodies(lines: list[str]) -> Iterator[range]:
    """The runs of rows. These start with a number, unless most of the file's start with a name."""
    starts = list(map(bool, map(cells.STARTS_AS_NUMBER.match, lines)))
    is_kept = [
        is_row or bool(line.strip(BLANK) and not line.startswith("# "))
        for is_row, line in zip(starts, lines, strict=True)
    ]
    filled, is_row = list(compress(range(len(lines)), is_kept)), list(compress(starts, is_kept))
    if 2 * sum(is_row) < len(filled):
        named = [_HAS_READING.search(lines[number]) is not None for number in filled]
        is_row = named if 2 * sum(named) > len(filled) and sum(is_row) < _FEWEST_ROWS else is_row
        if is_row is named:  # its title may have numbers too, so nothing can be cut
            return
    at = 0
    for are_rows, run in groupby(is_row):
        count = len(list(run))
        if are_rows and count >= _FEWEST_ROWS:
            yield range(filled[at], filled[at + count - 1] + 1)
        at += count


def _end_of_rows(lines: list[str], stop: int) -> int:
    """A row or two after a faulty one are still a part of the table."""
    rows = [number for number in range(stop, min(stop + 3, len(lines))) if cells.STARTS_AS_NUMBER.match(lines[number])]
    return rows[-1] + 1 if rows and cells.find_separator([lines[stop - 1]]) in lines[rows[-1]] else stop


def _goes_on(first: str, last: str, following: str) -> bool:
    """Whether the following row's time lies beyond the last."""
    separator = cells.find_separator([first, last])
    rows = [cells.split(line, separator) for line in (first, last, following)]
    start, end, then = (cells.value(row[0].replace(",", "."), ".") if row else None for row in rows)
    if start is None or end is None or then is None:
        return True
    return len(rows[1]) == len(rows[2]) > 1 and (then - end) * (end - start) >= 0
