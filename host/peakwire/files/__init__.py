"""Chromatograms from files, which are known by their content and not by their names."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from peakwire.chromatogram import Chromatogram
from peakwire.errors import FileError
from peakwire.files.formats import reader_for
from peakwire.files.source import Source
from peakwire.files.timing import Timing

__all__ = ["read"]

_REMEDIES: dict[type[OSError], str] = {
    FileNotFoundError: "there is no such file; check its name and folder",
    PermissionError: "it may not be read; check its permissions, and close any program that has it open",
}


def read(path: str | PathLike[str], *, time_unit: str | None = None, rate_hz: float | None = None) -> Chromatogram:
    """Read a chromatogram. Whatever had to be assumed or left out is in its ``notes``.

    ``time_unit`` ("s", "min", "ms" or "h") says what the file's times are in, and ``rate_hz`` gives the
    points per second of a file without times. Raises `FileError` or `SettingError`.
    """
    timing = Timing(time_unit, rate_hz)
    file = Path(path)
    try:
        source = Source(file)
        with np.errstate(all="ignore"):  # a damaged file may hold any number; readers keep only the finite ones
            run = reader_for(source)(source, timing)
        return replace(run, source=str(path), checksum=run.checksum or source.checksum())
    except OSError as error:
        problem = _REMEDIES.get(type(error), f"it cannot be read ({error.strerror}); check the path and the drive")
        raise FileError(f"{file}: {problem}") from error
    except FileError as error:
        if str(error).startswith(f"{file} "):  # stored runs name themselves
            raise
        raise FileError(f"{file}: {error}") from error
