"""Chromatograms from files, which are known by their content and not by their names."""

from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from peakwire.chromatogram import Chromatogram
from peakwire.errors import FileError
from peakwire.files.source import Source
from peakwire.files.timing import Timing


def read(path: str | PathLike[str], *, time_unit: str | None = None, rate_hz: float | None = None) -> Chromatogram:
    """Read a chromatogram. What had to be assumed is in its ``notes``."""
    try:
        source = Source(Path(path))
    except OSError as error:
        raise FileError(f"{path}: {error.strerror}; check the path") from error
    if source.head.startswith(b"SQLite"):
        stored: Chromatogram = import_module("peakwire.runfile").read_run(Path(path))
        return stored
    reader = import_module("peakwire.files.aia" if source.head.startswith(b"CDF") else "peakwire.files.table")
    run: Chromatogram = reader.read(source, Timing(time_unit, rate_hz))
    return replace(run, source=str(path), checksum=source.checksum())
