"""AIA/ANDI chromatography (ASTM E1947): one trace in a netCDF-3 container.

The run length, the detector's limits and the peak table are not used, since vendors disagree on what they mean.
"""

import numpy as np

from peakwire.chromatogram import Chromatogram, Floats
from peakwire.errors import FileError
from peakwire.files.netcdf import NetCDF
from peakwire.files.scans import sound_scans
from peakwire.files.source import Source
from peakwire.files.timing import Timing, unit_named_in

_TRACE = "ordinate_values"
_NOT_GIVEN = -9999


def read(source: Source, timing: Timing) -> Chromatogram:
    file = NetCDF(source.data)
    if _TRACE not in file.variables:
        raise FileError(f"it is a netCDF file with no trace ({_TRACE}); export the run as AIA with its raw data")
    notes: list[str] = []
    trace = file.numbers(_TRACE)
    time_s, signal = sound_scans(_time_s(file, len(trace), timing, notes), trace[:, None], notes)
    return Chromatogram(
        time_s,
        signal,
        channels=(_text(file, "detector_name") or "signal",),
        unit=_text(file, "detector_unit", "detector_units"),
        sample=_text(file, "sample_name", "sample_id"),
        notes=tuple(notes),
    )


def _time_s(file: NetCDF, points: int, timing: Timing, notes: list[str]) -> Floats:
    flag = str(file.variables[_TRACE].attributes.get("uniform_sampling_flag") or _text(file, "uniform_sampling_flag"))
    uneven = flag.upper().startswith("N")
    interval = _scalar(file, "actual_sampling_interval")
    if interval > 0 and not uneven and (flag or "raw_data_retention" not in file.variables):
        times = _scalar(file, "actual_delay_time") + np.arange(points) * interval
    elif "raw_data_retention" in file.variables:
        times = file.numbers("raw_data_retention")
        if len(times) != points:
            raise FileError(f"it has {points} points but {len(times)} times; export the run again")
    else:
        lack = "it is unevenly sampled but lists no times" if uneven else "it has no sampling interval"
        return timing.counted(points, lack)
    return timing.seconds(times, unit_named_in(_text(file, "retention_unit", "retention_units")), "seconds", notes)


def _scalar(file: NetCDF, name: str) -> float:
    """Zero where the file does not give it."""
    values = file.numbers(name) if name in file.variables else np.empty(0)
    if len(values) == 0 or not np.isfinite(values[0]) or values[0] == _NOT_GIVEN:
        return 0.0
    # The shortest decimal gives back the 0.4 that was meant, where single precision holds 0.4000000059.
    return float(str(np.float32(values[0]))) if file.variables[name].dtype.itemsize == 4 else float(values[0])


def _text(file: NetCDF, *names: str) -> str:
    """The first of these attributes that says anything."""
    return next((" ".join(str(file.attributes[name]).split()) for name in names if file.attributes.get(name)), "")
