"""peakwire's own stored runs."""

from dataclasses import replace

from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError


def read(source: Source, timing: Timing) -> Chromatogram:
    from peakwire.io.runfile import read_run  # brings in SQLite and the link's records

    if source.compressed:
        raise FileError("a stored run cannot be read while it is compressed; unpack it with gunzip")
    run = read_run(source.path, source.signal)
    if timing.time_unit is None and timing.rate_hz is None:
        return run
    return replace(run, notes=(*run.notes, "A stored run has its own times, so --time-unit and --rate were not used."))
