"""Chromatograms from files, which are known by their content and not by their names."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from peakwire.io.files.formats import reader_for
from peakwire.io.files.rows import Row, read_tables
from peakwire.io.files.source import Source, named_in_errors
from peakwire.io.files.timing import Timing
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram

__all__ = ["Row", "read", "read_tables"]


@natural
def read(
    path: str | PathLike[str],
    *,
    signal: str | int | None = None,
    time_unit: str | None = None,
    rate_hz: float | None = None,
    flow_ml_min: float | None = None,
) -> Chromatogram:
    """Read a chromatogram from a file or a vendor's folder. Whatever was assumed or left out is in its ``notes``.

    ``signal`` chooses among several detectors, by a part of its name or by its number from 1; the default is the
    richest. ``time_unit`` ("s", "min", "ms" or "h") says what the file's times are in, and ``rate_hz`` gives the
    points per second of a file without times. ``flow_ml_min`` turns an axis of volumes into times.
    Raises `FileError` or `SettingError`.
    """
    timing = Timing(time_unit, rate_hz, flow_ml_min)
    with named_in_errors(file := Path(path)):
        source = Source(file, None if signal is None else str(signal))
        with np.errstate(all="ignore"):  # a damaged file may hold any number; readers keep only the finite ones
            run = reader_for(source)(source, timing)
        if timing.flow_ml_min and not any("ml/min" in note for note in run.notes):
            run = replace(run, notes=(*run.notes, "The file has its own times, so --flow was not used."))
        return replace(run, source=str(path), checksum=run.checksum or source.checksum())
