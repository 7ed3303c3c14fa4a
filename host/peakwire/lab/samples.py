"""The sample sheet: what was injected, in order, and what the standards hold."""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from peakwire.io.files import Row, cells, read_rows
from peakwire.io.files.source import named_in_errors
from peakwire.lab.method import Method
from peakwire.model.errors import FileError, SettingError

_ROLES = {
    "file": r"(data |raw )?(file ?(name|path)?|path|chromatogram)",
    "name": r"sample( ?name| id)?|name",
    "type": r"(sample )?(type|kind|role)",
    "dilution": r"dil(ution)?\.?( factor)?",
    "compound": r"(compound|analyte|component)( name)?",
    "amount": r"amount|conc(entration)?\.?",
    "unit": r"units?",
    "ignored": r"|#|no\.?|nr\.?|id|line|row|order|run|number|level|replicate|(vial|well|tray|position|batch|lot)\b.*"
    r"|inj(ection)?\b.*|vol(ume)?|date|time|operator|method|(note|comment|remark)s?|description|sample (weight|mass)",
}
_STANDARD = r"(cal\w*\.? ?)?(standard|std)|cal\w*"
_NOT_STANDARD = r"sample|unknown|unk|blank|control|check|qc"
_NO_INJECTION = re.compile(r"(grand )?(totals?|sum):?|```\w*", re.IGNORECASE)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\s\(([^()]*)\)|\[([^][]*)\]|\(([^()]*[/%][^()]*|[mµunp]?M|pp[mbt])\))")


@dataclass(frozen=True, kw_only=True)
class Sample:
    """One injection."""

    name: str = ""
    file: str = ""  # empty until it has been run
    dilution: float = 1.0
    amounts: Mapping[str, float] = field(default_factory=dict)  # stated, by compound
    units: Mapping[str, str] = field(default_factory=dict)
    kind: str = ""  # "standard", another word such as "blank", or empty where the amounts decide

    def __post_init__(self) -> None:
        if not 0 < self.dilution < math.inf:
            raise SettingError(f"the dilution is {self.dilution:g}: give a factor above zero, such as 10")

    def amount_of(self, compound: str) -> float | None:
        return next((amount for name, amount in self.amounts.items() if name.casefold() == compound.casefold()), None)

    def is_standard(self, internal_standards: Collection[str]) -> bool:
        added = {name.casefold() for name in internal_standards}
        stated = any(amount and name.casefold() not in added for name, amount in self.amounts.items())
        return stated and self.kind in ("", "standard")

    def check_units(self, method: Method) -> None:
        """The amount of an internal standard enters the result, so it must be in the method's unit."""
        units = {name.casefold(): unit for name, unit in self.units.items()}
        for each in method.compounds:
            unit = units.get(each.name.casefold())
            if each.name in method.internal_standards and unit and each.unit and unit != each.unit:
                raise SettingError(f"the sheet has {each.name} in {unit}: give it in {each.unit}, as the method does")


@dataclass(frozen=True)
class _Column:
    role: str  # a key of _ROLES, or "amounts" for a compound's own column
    heading: str
    unit: str


def read_samples(path: str | os.PathLike[str], notes: list[str] | None = None) -> list[Sample]:
    """Files are taken from the sheet's own folder. What was assumed is added to ``notes``. Raises `FileError`."""
    notes = [] if notes is None else notes
    rows = [Row(row.line, list(map(_ordinary, row.cells))) for row in read_rows(path, notes)]
    with named_in_errors(Path(path)):
        columns, rows = _headed(rows, notes)
        numeric = [n for n, column in enumerate(columns) if column.role in ("amounts", "amount", "dilution")]
        mark = cells.find_decimal_mark((row.cells[n] for row in rows for n in numeric), notes)
        samples: list[Sample] = []
        for row in rows:
            try:
                _add(samples, _sample(row, columns, mark, Path(path).parent), columns)
            except SettingError as error:
                raise FileError(f"line {row.line}: {error}") from error
    return samples


def _ordinary(cell: str) -> str:
    """Accents are composed and full-width characters narrowed, so that a name equals the same name typed elsewhere."""
    return unicodedata.normalize("NFC", cell).translate(_NARROW)


def _column(heading: str) -> _Column:
    heading = " ".join(heading.split())
    parts = _WITH_UNIT.fullmatch(heading)
    name, unit = (parts[1], "".join(filter(None, parts.groups()[1:])).strip()) if parts else (heading, "")
    plain = name.lower().replace("_", " ").strip(" :")
    return _Column(next((role for role, words in _ROLES.items() if re.fullmatch(words, plain)), "amounts"), name, unit)


def _headed(rows: Sequence[Row], notes: list[str]) -> tuple[list[_Column], list[Row]]:
    """The headings are the fullest of the rows that name a file or sample column; a title may do so too."""
    headed = [row for row in rows[:50] if {"file", "name"} & {_column(cell).role for cell in row.cells}]
    if not headed:
        raise FileError("no column is headed 'file' or 'sample'; add headings such as: file, caffeine (mg/L)")
    top = max(headed, key=lambda row: sum(bool(cell) and not cells.is_number(cell) for cell in row.cells))
    body = [row for row in rows if row.line > top.line and row.cells != top.cells]
    if body and _NO_INJECTION.fullmatch(body[-1].cells[0]):
        notes.append(f"Line {body.pop().line} is not an injection, and was not used.")
    if not body:
        raise FileError("it has nothing under its headings; add a row for each injection")
    # The first may number the rows.
    if any(cells.is_number(row.cells[n]) for n, heading in enumerate(top.cells) if n and not heading for row in body):
        raise FileError("a column of numbers has no heading; add one, or put numbers with decimal commas in quotes")
    columns = [_checked(_column(cell), [row.cells[n] for row in body], notes) for n, cell in enumerate(top.cells)]
    if body[1:] and _is_units_row(body[0], columns):
        units = [cell.strip("()[]") for cell in body.pop(0).cells]
        columns = [replace(column, unit=column.unit or unit) for column, unit in zip(columns, units, strict=True)]
    used = [each.heading.casefold() if each.role == "amounts" else each.role for each in columns]
    if twice := next((each for each in used if each != "ignored" and used.count(each) > 1), None):
        raise FileError(f"two columns give the {twice}; remove or rename one")
    if "amount" in used and "compound" not in used:
        raise FileError("its amounts are of no compound; head that column with a name, such as: caffeine (mg/L)")
    return columns, body


def _is_units_row(row: Row, columns: list[_Column]) -> bool:
    names = [cell for cell, column in zip(row.cells, columns, strict=True) if column.role in ("file", "name")]
    return all(map(cells.is_missing, names)) and not any(map(cells.is_number, row.cells))


def _checked(column: _Column, values: list[str], notes: list[str]) -> _Column:
    if column.role == "amounts" and not column.unit and not any(map(cells.is_number, values)):
        if not all(map(cells.is_missing, values)):
            notes.append(f"The column '{column.heading}' has no numbers, and was not used.")
        return replace(column, role="ignored")
    return column


def _sample(row: Row, columns: list[_Column], mark: str, folder: Path) -> Sample:
    told = {column.role: cell for column, cell in zip(columns, row.cells, strict=True)}
    stated = [
        (told["compound"], cell, told.get("unit") or column.unit)
        if column.role == "amount"
        else (column.heading, cell, column.unit or told.get("unit", ""))
        for column, cell in zip(columns, row.cells, strict=True)
        if column.role in ("amounts", "amount") and not _is_empty(cell)
    ]
    if not (told.get("file") or told.get("name")):
        raise SettingError("it has neither a file nor a sample name: add one, or remove the line")
    if not all(name for name, _, _ in stated):
        raise SettingError("it has an amount but no compound: name one")
    dilution = told.get("dilution", "")
    return Sample(
        name=told.get("name", ""),
        file=str(folder / told["file"].replace("\\", "/")) if told.get("file") else "",
        dilution=1 if _is_empty(dilution) else _number(dilution, mark, "the dilution"),
        amounts={name: _number(cell.removesuffix(unit).strip(), mark, name) for name, cell, unit in stated},
        units={name: unit.replace("μ", "µ") for name, _, unit in stated if unit},
        kind=_kind(told.get("type", "").lower().rstrip(".")),
    )


def _add(samples: list[Sample], sample: Sample, columns: list[_Column]) -> None:
    """Where compounds have a row each, the rows of one file are one injection."""
    by_row = any(column.role == "compound" for column in columns)
    for number, earlier in enumerate(samples if by_row else ()):
        if (earlier.file or earlier.name) == (sample.file or sample.name):
            if earlier.amounts.keys() & sample.amounts.keys() or sample.dilution not in (1, earlier.dilution):
                raise SettingError("it repeats a compound of this injection, or changes its dilution: correct it")
            amounts, units = {**earlier.amounts, **sample.amounts}, {**earlier.units, **sample.units}
            samples[number] = replace(earlier, amounts=amounts, units=units)
            return
    samples.append(sample)


def _is_empty(cell: str) -> bool:
    """A spreadsheet's #REF! is a fault, and no way of saying that a compound is absent."""
    return cells.is_missing(cell) and not cell.startswith("#")


def _number(cell: str, mark: str, what: str) -> float:
    number = cells.value(cell, mark)
    if number is None or not 0 <= number < math.inf:
        raise SettingError(f"{what} is {cell!r}: give a plain number, zero or more, such as 2{mark}5")
    return number


def _kind(word: str) -> str:
    if re.fullmatch(_STANDARD, word):
        return "standard"
    if word and not re.fullmatch(_NOT_STANDARD, word):
        raise SettingError(f"the type is {word!r}: give standard, sample, blank or control")
    return word
