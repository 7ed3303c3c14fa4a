"""Which row of a sample sheet has the headings, and what each column is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from peakwire.io.files import Row, cells
from peakwire.model.errors import FileError

_ROLES = {
    "file": r"(data |raw )?(file ?(name|path)?|path|chromatogram)",
    "name": r"sample( ?name| id)?|name",
    "type": r"(sample )?(type|kind|role)",
    "dilution": r"dil(ution)?\.?( factor)?",
    "multiplier": r"multiplier|mult\.?",
    "weight": r"(sample )?(weight|mass|wt\.?)",
    "volume": r"((sample|final|flask|extract|solution) )?vol(ume)?\.?",
    "injection volume": r"inj(ection|ected)?\.? ?vol(ume)?\.?",
    "theoretical": r"theoretical( yield| amount)?",
    "compound": r"(compound|analyte|component)( name)?",
    "amount": r"amount|conc(entration)?\.?",
    "unit": r"units?",
    "bookkeeping": r"|#|no\.?|nr\.?|id|line|row|order|run|number|level|replicate|(vial|well|tray|position)\b.*"
    r"|inj(ection)?\b.*|date|operator|method|(note|comment|remark)s?|description",
    "own": r"(batch|lot)\b.*|(.* )?(time|timepoint|age|(minute|hour|day|week|month|cycle)s?|temp\.?|temperature|ph)",
}
_OWN_UNITS = re.compile(r"s|sec|min|h|hrs?|d|(hour|day|week|month)s?|°[CF]|K|rpm|m?bar|[kM]?Pa|psi|[nmc]?m|m?[VA]")
_WITH_UNIT = re.compile(
    r"(.+?)\s*(?:\s\(([^()]*)\)|\[([^][]*)\]|\(([^()]*[/%][^()]*|[mµunp]?M|pp[mbt]|[mµuk]?[gLl])\))"
)
_NO_INJECTION = re.compile(r"(grand )?(totals?|sum):?|```\w*", re.IGNORECASE)
_LOOKED_AT = 50


@dataclass(frozen=True)
class Column:
    role: str  # a key of _ROLES, or "amounts" for a compound's own column
    name: str
    unit: str

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name or "remark"


def column_of(heading: str) -> Column:
    heading = " ".join(heading.split())
    parts = _WITH_UNIT.fullmatch(heading)
    name, unit = (parts[1], "".join(filter(None, parts.groups()[1:])).strip()) if parts else (heading, "")
    plain = name.lower().replace("_", " ").strip(" :")
    return Column(next((role for role, words in _ROLES.items() if re.fullmatch(words, plain)), "amounts"), name, unit)


def heading_row(rows: Sequence[Row]) -> tuple[Row | None, int]:
    """The first of the rows that name a file or sample column and look most like headings, and how much it does.

    A title may hold such a word, and so may a sample's own row. But headings have known words, and numbers below.
    """

    def merit(place: int) -> int:
        columns = {number: column_of(cell) for number, cell in enumerate(rows[place].cells) if cell}
        if not {"file", "name"} & {each.role for each in columns.values()}:
            return 0
        later = [row.cells for row in rows[place + 1 : place + _LOOKED_AT] if row.cells != rows[place].cells]
        below = [[row[n] for row in later if row[n]] for n in columns]
        known = {each.role for each in columns.values()} - {"amounts"}
        return len(known) + sum(
            each.role == "amounts" and not cells.is_number(each.name) and (bool(each.unit) or _are_numbers(under))
            for each, under in zip(columns.values(), below, strict=True)
        )

    merits = [merit(place) for place in range(min(len(rows), _LOOKED_AT))]
    return (rows[merits.index(best)], best) if (best := max(merits, default=0)) else (None, 0)


def _are_numbers(under: list[str]) -> bool:
    """There may be a unit above them."""
    under = [cell for place, cell in enumerate(under) if not cells.is_missing(cell) and (place or cell[0] not in "([")]
    return bool(under) and all(map(cells.is_number, under))


def columns_and_body(rows: Sequence[Row], notes: list[str]) -> tuple[list[Column], list[Row]]:
    """Each row that is not in the body is named in ``notes``."""
    if (top := heading_row(rows)[0]) is None:
        raise FileError("no column is headed 'file' or 'sample'; add headings such as: file, caffeine (mg/L)")
    body = [row for row in rows if row.line > top.line and row.cells != top.cells]
    if body and _NO_INJECTION.fullmatch(body[-1].cells[0]):
        body.pop()
    if not body:
        raise FileError("it has nothing under its headings; add a row for each injection")
    if top.text.strip('" ') in top.cells:  # one column, so that a comma in a name separates nothing
        body = [Row(row.line, [row.text if sum(map(bool, row.cells)) > 1 else max(row.cells)]) for row in body]
        top = Row(top.line, [max(top.cells)])
    columns = list(map(column_of, top.cells))
    if body[1:] and _is_units_row(body[0], columns):
        notes.append(f"Line {body[0].line} was taken for the units of the headings.")
        units = [cell.strip("()[]") for cell in body.pop(0).cells]
        columns = [replace(column, unit=column.unit or unit) for column, unit in zip(columns, units, strict=True)]
        rows = [row for row in rows if not top.line < row.line < body[0].line]
    if unused := sorted({row.line for row in rows} - {row.line for row in (top, *body)}):
        notes.append(f"Lines that are not injections, and were not used: {', '.join(map(str, unused))}.")
    columns = [_checked(column, place, body, notes) for place, column in enumerate(columns)]
    _check_roles(columns)
    return columns, body


def _is_units_row(row: Row, columns: list[Column]) -> bool:
    names = [cell for cell, column in zip(row.cells, columns, strict=True) if column.role in ("file", "name")]
    return not any(name.strip("-") for name in names) and not any(map(cells.is_number, row.cells))


def _checked(column: Column, place: int, body: list[Row], notes: list[str]) -> Column:
    values = [row.cells[place] for row in body]
    if not column.name and place:  # the first may number the rows
        if any(map(cells.is_number, values)):
            raise FileError("a column of numbers has no heading; add one, or put numbers with decimal commas in quotes")
        if lines := [str(row.line) for row in body if row.cells[place]]:
            notes.append(f"Text under no heading was kept as a remark (line {', '.join(lines)}).")
    if column.role == "amounts" and _OWN_UNITS.fullmatch(column.unit):
        return replace(column, role="own")
    if column.role == "amounts" and not column.unit and not any(map(cells.is_number, values)):
        if not all(map(cells.is_missing, values)):
            notes.append(
                f"The column '{column.name}' has no numbers, so it is copied to the results, not read as a compound."
            )
        return replace(column, role="own")
    return column


def _check_roles(columns: list[Column]) -> None:
    used = [each.name.casefold() if each.role == "amounts" else each.role for each in columns]
    if twice := next((each for each in used if each not in ("own", "bookkeeping") and used.count(each) > 1), None):
        raise FileError(f"two columns give the {twice}; remove or rename one")
    if "amount" in used and "compound" not in used:
        raise FileError("its amounts name no compound; head that column with a name, such as: caffeine (mg/L)")
