"""The sample sheet: what was injected, in order, and what the standards hold."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from peakwire.io.export import Cell, Table
from peakwire.io.files import Row, cells, read_tables
from peakwire.io.files.source import named_in_errors
from peakwire.lab.samples import ROLES, UNSTATED, Sample
from peakwire.lab.sheet_columns import Column, column_of, columns_and_body, heading_row
from peakwire.lab.units import unit_of
from peakwire.model.arguments import natural
from peakwire.model.errors import FileError, SettingError

_STANDARD = r"(cal\w*\.? ?)?(standard|std)|cal\w*"
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_MEASURES = {  # by role and kind of unit: the field of a sample, and its unit in grams, moles or litres
    ("weight", "g"): ("weight_g", 1),
    ("volume", "L"): ("volume_ml", 1e-3),
    ("injection volume", "L"): ("injection_volume_ul", 1e-6),
    ("theoretical", "g"): ("theoretical_g", 1),
    ("theoretical", "mol"): ("theoretical_mol", 1),
}
_MEASURED = {role for role, _ in _MEASURES}
_CARRIED = {*_MEASURED, "own", "bookkeeping"}
_NUMERIC = {*_MEASURED, "amounts", "amount", "dilution", "multiplier"}


@natural
def read_samples(path: str | os.PathLike[str], notes: list[str] | None = None) -> list[Sample]:
    """Files are taken from the sheet's own folder. What was assumed is added to ``notes``. Raises `FileError`."""
    notes = [] if notes is None else notes
    tables = read_tables(path, notes)
    with named_in_errors(Path(path)):
        return _samples(*columns_and_body(_sheet_among(tables, notes), notes), Path(path).parent, notes)


def pasted_samples(path: Path, headings: Sequence[str], notes: list[str]) -> list[Sample]:
    """Cells that were copied from a spreadsheet. If their headings did not come along, they stand under these."""
    rows = [Row(line, [_ordinary(cell.strip()) for cell in row]) for line, row in _pasted_rows(path) if any(row)]
    if not rows:
        raise SettingError("nothing was pasted: copy a row for each sample")
    width = max(len(row.cells) for row in rows)
    if not any(map(_is_headings, rows)):
        if width > len(headings):
            raise SettingError(f"there are more columns than {', '.join(headings)}: copy their headings too")
        rows.insert(0, Row(0, list(headings[:width])))
    rows = [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
    columns, body = columns_and_body(rows, notes) if rows[0].line else (list(map(column_of, rows[0].cells)), rows[1:])
    _check_commas(columns, body)
    return _samples(columns, body, Path(), notes)


def _check_commas(columns: list[Column], rows: list[Row]) -> None:
    """Someone is at the keyboard, who can say whether 1,000 is one or a thousand."""
    doubts: list[str] = []
    numeric = [cell for row in rows for each, cell in zip(columns, row.cells, strict=True) if each.role in _NUMERIC]
    cells.find_decimal_mark(numeric, doubts)
    if doubts and (cell := next(each for each in numeric if "," in each)):
        raise SettingError(
            f"{cell} can be read in two ways: write {cell.replace(',', '')}, or {cell.replace(',', '.')}"
        )


def _pasted_rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Only tabs part cells on a clipboard, so a name may hold commas."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            for line, row in enumerate(csv.reader(file, delimiter="\t", strict=True), 1):
                yield line, row[: max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)]
        except csv.Error as error:
            raise SettingError("the quotes in what was pasted do not pair up: correct them") from error


def _is_headings(row: Row) -> bool:
    """After a name, the word "sample" is a type."""
    first, *others = row.cells
    is_name = column_of(first).role == "amounts" or any(map(str.isdigit, first))
    return any(column_of(cell).role in ("file", "name") for cell in (first, *others[is_name:]) if cell)


def _samples(columns: list[Column], rows: list[Row], folder: Path, notes: list[str]) -> list[Sample]:
    numeric = [n for n, column in enumerate(columns) if column.role in _NUMERIC]
    mark = cells.find_decimal_mark((row.cells[n] for row in rows for n in numeric), notes)
    samples: list[Sample] = []
    for row, own in zip(rows, _carried(columns, rows, mark), strict=True):
        try:
            sample = _sample(row, columns, mark, folder)
            _add(samples, replace(sample, columns=own, **_measures(row, columns, mark, notes)), columns)
        except SettingError as error:
            raise FileError(f"line {row.line}: {error}") from error
    return samples


def with_cell(sample: Sample, column: Column, cell: str) -> Sample:
    """As if that had been typed into its row of a sheet."""
    cell = _ordinary(cell.strip())
    mark, row = "," if "," in cell else ".", Row(1, [cell])
    _check_commas([column], [row])
    if column.role == "name":
        return replace(sample, name=cell)
    if column.role == "type":
        return replace(sample, kind=_kind(cell.lower()))
    if column.role in ("dilution", "multiplier"):
        factor: dict[str, Any] = {column.role: _number(cell, mark, f"the {column.role}", "above zero") if cell else 1.0}
        return replace(sample, **factor)
    if column.role == "amounts":
        amounts = {name: each for name, each in sample.amounts.items() if name.casefold() != column.name.casefold()}
        units = {name: each for name, each in sample.units.items() if name in amounts}
        if cell:
            amounts[column.name] = _number(cell.removesuffix(column.unit).strip(), mark, column.name)
            units |= {column.name: column.unit} if column.unit else {}
        return replace(sample, amounts=amounts, units=units)
    faults: list[str] = []
    measures: dict[str, Any] = {field: None for (role, _), (field, _) in _MEASURES.items() if role == column.role}
    measures |= _measures(row, [column], mark, faults)
    if faults:
        raise SettingError(f"the {column.role} is {cell!r}: give a number above zero, under a heading with its unit")
    others = {heading: value for heading, value in sample.columns.items() if heading != column.heading}
    return replace(sample, columns=others | _carried([column], [row], mark)[0], **measures)


def sheet_of(samples: Sequence[Sample], folder: Path) -> Table:
    """To be written in that folder. It reads back as the same samples."""
    units = {name: each.units.get(name) for each in samples for name in each.amounts}
    own = list(dict.fromkeys(heading for each in samples for heading in each.columns))
    factors = ["dilution", *["multiplier"] * any(each.multiplier != 1 for each in samples)]

    def row(sample: Sample) -> list[Cell]:
        file = sample.file and os.path.relpath(sample.file, folder)
        stated = [*(getattr(sample, name) for name in factors), *map(sample.amounts.get, units)]
        return [file, sample.name, sample.kind, *stated, *map(sample.columns.get, own)]

    compounds = [f"{name} [{unit}]" if unit else name for name, unit in units.items()]
    return Table(["file", "sample", "type", *factors, *compounds, *own], list(map(row, samples)))


def _sheet_among(tables: dict[str, list[Row]], notes: list[str]) -> list[Row]:
    """The first with headings. One known word beside other text, as in "Name: J. Smith", may be a cover's."""
    tables = {
        name: [row._replace(cells=list(map(_ordinary, row.cells))) for row in rows] for name, rows in tables.items()
    }

    def standing(name: str) -> int:
        top, merit = heading_row(tables[name])
        return 0 if top is None else 2 if merit > 1 or len(top.cells) == 1 else 1

    chosen = max(tables, key=standing)
    if len(tables) > 1:
        notes.append(f"Of the workbook's sheets, only {chosen} was read.")
    return tables[chosen]


def _ordinary(cell: str) -> str:
    """Accents are composed and full-width characters narrowed, so that a name equals the same name typed elsewhere."""
    return unicodedata.normalize("NFC", cell).translate(_NARROW)


def _carried(columns: list[Column], rows: list[Row], mark: str) -> list[dict[str, str | float]]:
    """For each row. A column of plain numbers gives numbers, but a lot such as 007 or 1E5 stays text."""
    carried: list[dict[str, str | float]] = [{} for _ in rows]
    for place, column in enumerate(columns):
        texts = [row.cells[place] for row in rows]
        if column.role not in _CARRIED or not (column.name or place):
            continue
        own_mark = mark if column.role in _NUMERIC else cells.find_decimal_mark(texts, [])
        is_code = re.match("batch|lot", column.name.lower()) or any(re.match(r"0\d|\d{15}", each) for each in texts)
        numbers = [cells.value(each, own_mark) for each in texts]
        is_text = is_code or (None in numbers and column.role not in _NUMERIC)
        for own, text, number in zip(carried, texts, numbers, strict=True):
            if text and column.heading in own:
                own[column.heading] = f"{own[column.heading]}; {text}"
            elif text:
                own[column.heading] = text if number is None or is_text or math.isnan(number) else number
    return carried


def _measures(row: Row, columns: list[Column], mark: str, notes: list[str]) -> dict[str, Any]:
    """A unit is never guessed, since a wrong one is a factor of a thousand. Only injections are always in µL."""
    measures = {}
    for column, cell in zip(columns, row.cells, strict=True):
        if column.role in _MEASURED and not _is_empty(cell):
            figures, own_unit = re.sub(r"[^\W\d]*$", "", cell), re.sub(r".*[\W\d]", "", cell)
            unit = unit_of((own_unit or column.unit or "µL" * (column.role == "injection volume")).lower())
            number, measure = cells.value(figures.strip(), mark), unit and _MEASURES.get((column.role, unit.kind))
            if unit and not unit.per and measure and number and number > 0:
                measures[measure[0]] = number * unit.size / measure[1]
            elif unit is None:
                note = f"The {column.role} is not used without its unit: add one, as in 'weight (mg)' or 'volume (mL)'."
                notes += [note] * (note not in notes)
            else:
                notes.append(f"Line {row.line}: the {column.role} is '{cell} {column.unit}', which cannot be used.")
    return measures


def _sample(row: Row, columns: list[Column], mark: str, folder: Path) -> Sample:
    told = {column.role: cell for column, cell in zip(columns, row.cells, strict=True)}
    stated = [
        (told["compound"], cell, told.get("unit") or column.unit)
        if column.role == "amount"
        else (column.name, cell, column.unit or told.get("unit", ""))
        for column, cell in zip(columns, row.cells, strict=True)
        if column.role in ("amounts", "amount") and not _is_empty(cell)
    ]
    if not (told.get("file") or told.get("name")):
        raise SettingError("it has neither a file nor a sample name: add one, or remove the line")
    if not all(name for name, _, _ in stated):
        raise SettingError("it has an amount but no compound: name one")

    def factor(role: str) -> float:
        return UNSTATED if _is_empty(told.get(role, "")) else _number(told[role], mark, f"the {role}", "above zero")

    return Sample(
        name=told.get("name", ""),
        file=str(folder / told["file"].replace("\\", "/")) if told.get("file") else "",
        dilution=factor("dilution"),
        multiplier=factor("multiplier"),
        amounts={name: _number(cell.removesuffix(unit).strip(), mark, name) for name, cell, unit in stated},
        units={name: unit.replace("μ", "µ") for name, _, unit in stated if unit},
        kind=_kind(told.get("type", "").lower().rstrip(".")),
    )


def _add(samples: list[Sample], sample: Sample, columns: list[Column]) -> None:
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


def _number(cell: str, mark: str, what: str, least: str = "zero or more") -> float:
    number = cells.value(cell, mark)
    if number is None or not 0 <= number < math.inf:
        raise SettingError(f"{what} is {cell!r}: give a plain number, {least}, such as 2{mark}5")
    return number


def _kind(word: str) -> str:
    if re.fullmatch(_STANDARD, word):
        return "standard"
    if word and word not in ROLES:
        raise SettingError(f"the type is {word!r}: give standard, sample, blank, control or suitability")
    return word
