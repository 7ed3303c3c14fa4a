"""Which runs a batch has: those of a sample sheet, those in a folder, or those named one by one."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from peakwire.io.files import read_tables, table, text, workbook
from peakwire.io.files.formats import reader_for
from peakwire.io.files.source import Source, named_in_errors
from peakwire.io.runfile import injection_order, read_header
from peakwire.lab.folders import STATION_FOLDERS
from peakwire.lab.samples import Sample
from peakwire.lab.sheet import read_samples
from peakwire.model.errors import FileError

Name = str | os.PathLike[str]

_VENDOR_FOLDERS = (".d", ".raw")
_HIDDEN = re.compile(r"\..*|~\$.*|thumbs\.db|desktop\.ini|.*\.pwrun-(wal|shm|journal)", re.IGNORECASE)
_NEVER_RUNS = re.compile(r".*\.(toml|json|pwlib|msp|jdx|md|pdf|docx?|html?|png|jpe?g|svg|log|py|ipynb)", re.IGNORECASE)
_WORD = re.compile("[b-dg-hj-mo-z]", re.IGNORECASE)  # the other letters may be of 1e5, NaN or inf
_LARGEST_SHEET_BYTES = 2**22
_NAMED_IN_NOTE = 5


def samples_of(given: Name | Iterable[Name | Sample], notes: list[str]) -> list[Sample]:
    """In the order of the sheet, or in a folder of the injections or else the names."""
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    samples: list[Sample] = []
    for item in items:
        if isinstance(item, Sample):
            samples.append(item)
        elif os.path.isdir(item) and Path(item).suffix.lower() not in _VENDOR_FOLDERS:  # noqa: PTH112, never raises
            samples += [Sample(file=str(run)) for run in _runs_in(Path(item), notes)]
        elif len(items) == 1 and _is_sheet(Path(item)):
            samples += read_samples(item, notes)
        else:
            samples.append(Sample(file=os.fspath(item)))
    return samples


def stem_of(file: str) -> str:
    return Path(file.removesuffix(".gz")).stem


def _runs_in(folder: Path, notes: list[str]) -> list[Path]:
    with named_in_errors(folder):
        inside = sorted(
            (path for path in folder.iterdir() if not _HIDDEN.fullmatch(path.name)),
            key=lambda path: counting_order(path.name),
        )
        others = dict.fromkeys(path for path in inside if not _may_be_run(path))
        if len(others) == len(inside):
            raise FileError("it holds no runs; name the folder that they are in, or the files themselves")
    if told := [path.name for path in others if path.name not in STATION_FOLDERS]:
        names = ", ".join(told[:_NAMED_IN_NOTE])
        more = f" and {len(told) - _NAMED_IN_NOTE} more" if told[_NAMED_IN_NOTE:] else ""
        notes.append(f"Skipped, as not runs, in {folder}: {names}{more}.")
    return _in_order_of_injection([path for path in inside if path not in others])


def _in_order_of_injection(runs: list[Path]) -> list[Path]:
    """Stored runs know it. They change places only with each other."""
    headers = {}
    for path in runs:
        if path.suffix.lower() == ".pwrun":
            with suppress(FileError):  # its row will say what is wrong
                headers[path] = read_header(path)
    stored = list(headers)
    in_turn = (stored[place] for place in injection_order(headers.values()))
    return [next(in_turn) if path in headers else path for path in runs]


def _may_be_run(path: Path) -> bool:
    """A file in doubt is kept: a row that says why it cannot be read is better than a sample that goes missing."""
    if path.is_dir():
        return path.suffix.lower() in _VENDOR_FOLDERS
    return not (_NEVER_RUNS.fullmatch(path.name) or _is_list_of_samples(path))


def _is_list_of_samples(file: Path) -> bool:
    """A sample sheet, or the table of an earlier batch."""
    try:
        if not _is_sheet(file):
            return False
        headings = {cell.casefold() for rows in read_tables(file, []).values() for cell in rows[0].cells}
        return {"sample", "checksum"} <= headings or any(sample.file for sample in read_samples(file))
    except FileError:
        return False


def counting_order(name: str) -> tuple[list[str | int], str]:
    """run2 comes before run10, and 1 before 1.5."""
    parts = re.split(r"([0-9]+)", stem_of(name).casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], name


def _is_sheet(file: Path) -> bool:
    """A table in which most rows have words. A run's rows are numbers."""
    with named_in_errors(file):
        if file.is_dir() or file.stat().st_size > _LARGEST_SHEET_BYTES:
            return False
        source = Source(file)
        reader = reader_for(source)
    if reader is workbook.read:
        lines = [" ".join(row.cells) for rows in read_tables(file, []).values() for row in rows[:1000]]
    elif reader is table.read:
        lines = source.head.decode(text.encoding(source), errors="replace").splitlines()
    else:
        return False
    lines = [line for line in lines if re.search(r"\w", line)]
    return 2 * sum(bool(_WORD.search(line)) for line in lines) > len(lines)
