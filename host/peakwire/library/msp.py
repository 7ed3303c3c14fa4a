"""Mass spectra from NIST's MSP text, in the dialects of NIST, AMDIS, MS-DIAL, MoNA and the Golm database.

A record is lines of ``field: value``, of which the last is ``Num Peaks``, and then that many pairs of mass and
abundance. Almost any punctuation may stand between the numbers, and a pair may be followed by an annotation.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from peakwire.library.entry import Entry, tidied
from peakwire.model.errors import FileError

_FIELD = re.compile(r"([^\W\d][^:]{0,60}):(.*)")
_PUNCTUATION = str.maketrans(",;:()[]{}", " " * 9)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[Ee][+-]?\d+)?"
_ANNOTATED_PAIR = re.compile(rf"({_NUMBER}\s+{_NUMBER})\s+[A-Za-z?].*")
_DECIMAL_COMMAS = re.compile(r"\d+(,\d+)?\s+\d+(,\d+)?;?")
_COUNTS = ("numpeaks", "numberofpeaks", "npeaks")


@dataclass
class _Record:
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    ions: list[str] = field(default_factory=list)
    counted: bool = False  # the fields are over

    def first(self, *names: str) -> str:
        return next((self.fields[name] for name in names if self.fields.get(name)), "")

    @property
    def name(self) -> str:
        return self.first("name", "compoundname", "title") or "untitled"


def records(lines: list[str]) -> Iterator[tuple[str, Callable[[], Entry]]]:
    """What to call each spectrum in a message, and the function that reads it."""
    for record in _records(lines):
        yield f"'{record.name}' on line {record.line}", partial(_entry, record)


def _records(lines: list[str]) -> Iterator[_Record]:
    record = None
    for number, line in enumerate(map(str.strip, lines), 1):
        if found := _FIELD.match(line):
            key = re.sub(r"[\s_#]", "", found[1]).lower()
            if record is None or record.counted or (key == "name" and key in record.fields):
                if record is not None:
                    yield record
                record = _Record(number)
            record.fields.setdefault(key, found[2].strip())
            record.counted = key in _COUNTS
        elif record is not None and record.counted and line and not line.startswith(("#", "//")):
            record.ions.append(line)
    if record is not None:
        yield record


def _entry(record: _Record) -> Entry:
    count = re.fullmatch(r"(\d{1,9})\b[\s;,]*(.*)", record.first(*_COUNTS))
    if count is None:
        raise FileError("it has no 'Num Peaks:' line with a number")
    lines = [re.sub(r'"[^"]*"', " ", line).strip() if '"' in line else line for line in [count[2], *record.ions]]
    lines = [line for line in lines if line]
    # "41,5 99,9" is two ions, or one with decimal commas. The count tells which.
    if len(lines) == int(count[1]) and all(map(_DECIMAL_COMMAS.fullmatch, lines)):
        lines = [line.replace(",", ".") for line in lines]
    numbers = _numbers(lines)
    if len(numbers) != 2 * int(count[1]):
        raise FileError(f"it announces {count[1]} ions and holds {len(numbers) / 2:g}")
    cas = re.match(r"\d[\d-]{4,}", record.first("cas", "casno", "casnumber"))  # NIST puts its own number after it
    return Entry(
        record.name,
        "ms",
        *tidied("ms", np.array(numbers[::2]), np.array(numbers[1::2])),
        time_min=_time_min(record),
        cas=cas[0] if cas else "",
        formula=record.first("formula"),
    )


def _numbers(lines: list[str]) -> list[float]:
    try:
        return [float(item) for line in lines for item in _without_annotation(line).translate(_PUNCTUATION).split()]
    except ValueError as error:
        raise FileError("it has text among its masses and abundances") from error


def _without_annotation(line: str) -> str:
    return pair[1] if (pair := _ANNOTATED_PAIR.fullmatch(line)) else line


def _time_min(record: _Record) -> float | None:
    """Minutes, unless the record says otherwise."""
    found = re.fullmatch(r"(\d+[.,]?\d*)\s*(s|m|$)[a-z.]*", record.first("retentiontime", "rt").lower())
    return None if found is None else float(found[1].replace(",", ".")) / (60 if found[2] == "s" else 1)
