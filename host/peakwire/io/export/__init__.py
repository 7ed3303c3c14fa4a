"""Runs and results written for other software, in the format that the file's extension names."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from peakwire.io.export.destination import save
from peakwire.io.export.formats import content_for, encode
from peakwire.io.export.sheets import ENCODERS, Cell, Table, to_workbook
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError
from peakwire.model.results import Result

__all__ = ["Cell", "Table", "save", "write", "write_table", "write_tables"]


@natural
def write(
    subject: Result | Chromatogram, path: str | PathLike[str], *, content: str | None = None, even: bool = False
) -> tuple[str, ...]:
    """Write a run or its result, and give notes on whatever the format could not hold.

    Args:
        content: "trace", "peaks", "profiles" or "spectra". The default is the format's usual one, and the
            trace for a run that has not been analysed.
        even: interpolate an unevenly sampled trace in an AIA file, for data systems that take no other.

    Raises:
        FileError: the file cannot be written, or it is the one that the run came from.
        SettingError: the format cannot hold this content.
    """
    run = subject.chromatogram if isinstance(subject, Result) else subject
    content = content_for(Path(path), content or ("trace" if subject is run else None), run)
    notes: list[str] = []
    save(path, encode(subject, Path(path), content, even, notes), inputs=[run.source])
    return tuple(notes)


def write_table(table: Table, path: str | PathLike[str], *, inputs: Iterable[str | PathLike[str]] = ()) -> None:
    """Write headed rows as CSV or xlsx, never over one of ``inputs``."""
    if (encoder := ENCODERS.get(Path(path).suffix.lower())) is None:
        raise SettingError(f"{path} does not name a format for a table; end it with {' or '.join(ENCODERS)}")
    save(path, encoder(table), inputs=inputs)


def write_tables(
    tables: Mapping[str, Table], path: str | PathLike[str], *, inputs: Iterable[str | PathLike[str]] = ()
) -> None:
    """As the sheets of a workbook, by their names. Any other format takes only the first."""
    if Path(path).suffix.lower() == ".xlsx":
        save(path, to_workbook(tables), inputs=inputs)
    else:
        write_table(next(iter(tables.values())), path, inputs=inputs)
