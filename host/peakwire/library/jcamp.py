"""UV and mass spectra from JCAMP-DX: single blocks, linked or joined blocks, and the pages of NTUPLES."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from peakwire.library.asdf import ordinates, plain_numbers
from peakwire.library.entry import Entry, Kind, tidied
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

Block = dict[str, list[str]]  # the lines under each label

_TABLES = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_PER_VARIABLE = {"UNITS": "{}UNITS", "FACTOR": "{}FACTOR", "FIRST": "FIRST{}", "LAST": "LAST{}"}
_NANOMETRES: dict[str, Callable[[Floats], Floats]] = {
    r"NANOMET|\bNM\b": lambda x: x,
    r"MICROMET|MICRON|\bUM\b": lambda x: 1000 * x,
    r"ANGSTR": lambda x: x / 10,
    r"1/CM|CM\^?-1|WAVENUMBER": lambda x: 1e7 / x,
}


def records(lines: list[str]) -> Iterator[tuple[str, Callable[[], Entry]]]:
    """What to call each spectrum in a message, and the function that reads it."""
    for block, closed in _blocks(lines):
        if not closed or any(table in block for table in _TABLES):
            yield f"'{_name(block)}'", partial(_entry, block, closed)


def _labelled(lines: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Labels ignore case, spaces, dashes, slashes and underscores. `$$` opens a comment."""
    label, content = "", list[str]()
    for line in lines:
        text = line.partition("$$")[0].strip()
        if text.startswith("##"):
            yield label, content
            written, _, value = text[2:].partition("=")
            label, content = re.sub(r"[\s/_-]", "", written).upper(), [value.strip()]
        elif text:
            content.append(text)
    yield label, content


def _blocks(lines: list[str]) -> Iterator[tuple[Block, bool]]:
    """Each block or page, and whether the file goes on to its end."""
    nested: list[Block] = []
    page: Block | None = None
    for label, content in _labelled(lines):
        if page is not None and label in ("PAGE", "ENDNTUPLES", "END"):
            yield _as_block(nested[-1] | page), True
            page = None
        if label == "TITLE":
            nested.append({label: content})
        elif nested and label == "END":
            block = nested.pop()
            # The compound is often described once, in the block that links its spectra.
            about = {key: outer[key] for outer in nested for key in ("CASREGISTRYNO", "MOLFORM") if key in outer}
            yield about | block, True
        elif nested and label == "PAGE":
            page = {label: content}
        elif nested:
            (nested[-1] if page is None else page)[label] = content
    yield from ((block, False) for block in nested if _text(block, "DATATYPE").upper() != "LINK")


def _as_block(page: Block) -> Block:
    """NTUPLES list each property for all variables at once; a block has a label for each."""
    symbols = [symbol.strip().upper() for symbol in _text(page, "SYMBOL").split(",")]
    block = dict(page)
    for label, single in _PER_VARIABLE.items():
        for symbol, value in zip(symbols, _text(page, label).split(","), strict=False):
            block.setdefault(single.format(symbol), [value.strip()])
    block["TITLE"] = [f"{_text(page, 'TITLE')} ({_text(page, 'PAGE').replace(' ', '')})"]
    return block


def _entry(block: Block, closed: bool) -> Entry:
    if not closed:
        raise FileError("it is cut short before its ##END=")
    kind = _kind(block)
    with np.errstate(all="ignore"):  # what is not finite is dropped
        x, y = _points(block)
        if kind == "uv":
            x, y = _in_nanometres(x, _text(block, "XUNITS")), _as_absorbance(y, _text(block, "YUNITS"))
    return Entry(
        _name(block),
        kind,
        *tidied(kind, x, y),
        time_min=_time_min(block),
        cas=_text(block, "CASREGISTRYNO"),
        formula=_text(block, "MOLFORM").replace(" ", ""),
    )


def _kind(block: Block) -> Kind:
    stated, unit = _text(block, "DATATYPE").upper(), _text(block, "XUNITS").upper()
    if "MASS" in stated or (not stated and "M/Z" in unit):
        if not re.search(r"^$|M/[ZE]|MZ|MASS|AMU|DALTON|^(DA|U|TH)$", unit):
            raise FileError(f"its x values are in {unit}, not m/z")
        if "CONTINUOUS" in stated:
            raise FileError("it is a continuous mass spectrum, not a list of ions")
        return "ms"
    if re.search(r"UV|VIS|ULTRAVIOLET", stated) or (not stated and re.search(r"NANOMET|\bNM\b", unit)):
        return "uv"
    raise FileError(f"its data type is {stated or 'not given'}, not a UV or mass spectrum")


def _points(block: Block) -> tuple[Floats, Floats]:
    form, *lines = next(block[table] for table in _TABLES if table in block)
    announced = _number(block, "NPOINTS")
    count = None if announced is None else int(announced)
    if "++" in form:
        y = np.array(ordinates(lines, count))
        first, last = _number(block, "FIRSTX"), _number(block, "LASTX")
        if first is None or last is None:
            raise FileError("it has no ##FIRSTX= or no ##LASTX=")
        x = np.linspace(first, last, y.size)
    else:
        columns = 3 if "XYW" in form.upper() else 2  # a width may follow each pair
        numbers = np.array(plain_numbers(" ".join(lines)))
        if numbers.size % columns:
            raise FileError("its table ends in the middle of a point")
        x, y = numbers[::columns] * (_number(block, "XFACTOR") or 1), numbers[1::columns]
    if count not in (None, y.size):
        raise FileError(f"it announces {count} points and holds {y.size}")
    return x, y * (_number(block, "YFACTOR") or 1)


def _in_nanometres(x: Floats, unit: str) -> Floats:
    for pattern, convert in _NANOMETRES.items():
        if re.search(pattern, unit, re.IGNORECASE):
            return convert(x)
    raise FileError(f"its ##XUNITS= is '{unit}', not NANOMETERS or another unit of wavelength")


def _as_absorbance(y: Floats, unit: str) -> Floats:
    if re.search(r"\bLOG", unit, re.IGNORECASE) and not re.search(r"1/|I0|IO", unit, re.IGNORECASE):
        return np.asarray(10**y)  # the NIST WebBook gives log ε
    if re.search(r"TRANSMI|% ?T", unit, re.IGNORECASE):
        return -np.log10(y / 100 if "%" in unit or (y > 2).any() else y)
    return y


def _time_min(block: Block) -> float | None:
    """peakwire's own label is in minutes, and the standard's in seconds."""
    own, standard = _text(block, "$RETENTIONTIME"), _text(block, ".RETENTIONTIME")
    time = re.fullmatch(r"\d+\.?\d*", own or standard)
    return None if time is None else float(time[0]) / (1 if own else 60)


def _name(block: Block) -> str:
    return _text(block, "TITLE") or _text(block, "CASNAME") or "untitled"


def _text(block: Block, label: str) -> str:
    return " ".join(block.get(label, ())).strip()


def _number(block: Block, label: str) -> float | None:
    if not (text := _text(block, label)):
        return None
    try:
        (number,) = plain_numbers(text.replace(",", "."))
        int(number)  # refuses what is not finite
    except (FileError, ValueError, OverflowError) as error:
        raise FileError(f"its ##{label}= is '{text}', which is not a number") from error
    return number
