"""AIA/ANDI chromatography (ASTM E1947): one trace in a netCDF container.

The run length, the detector's limits and the peak table are not used, since vendors disagree on what they mean.
"""

import numpy as np

from peakwire.chromatogram import Chromatogram, Floats
from peakwire.errors import FileError
from peakwire.files.netcdf import NetCDF
from peakwire.files.netcdf4 import NetCDF4
from peakwire.files.scans import sound_scans
from peakwire.files.timing import Timing, unit_named_in

Container = NetCDF | NetCDF4

TRACE = "ordinate_values"
NOT_GIVEN = -9999


def read(file: Container, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    trace = file.numbers(TRACE)
    time_s, signal = sound_scans(_time_s(file, len(trace), timing, notes), trace[:, None], notes)
    return Chromatogram(
        time_s,
        signal,
        channels=(first_text(file, "detector_name") or "signal",),
        unit=first_text(file, "detector_unit", "detector_units"),
        sample=first_text(file, "sample_name", "sample_id"),
        notes=tuple(notes),
    )


def _time_s(file: Container, points: int, timing: Timing, notes: list[str]) -> Floats:
    flag = str(
        file.variables[TRACE].attributes.get("uniform_sampling_flag") or first_text(file, "uniform_sampling_flag")
    )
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
    return timing.seconds(times, unit_named_in(first_text(file, "retention_unit", "retention_units")), "seconds", notes)


def _scalar(file: Container, name: str) -> float:
    """Zero where the file does not give it."""
    values = file.numbers(name) if name in file.variables else np.empty(0)
    if len(values) == 0 or not np.isfinite(values[0]) or values[0] == NOT_GIVEN:
        return 0.0
    # The shortest decimal gives back the 0.4 that was meant, where single precision holds 0.4000000059.
    return float(str(np.float32(values[0]))) if file.variables[name].dtype.itemsize == 4 else float(values[0])


def first_text(file: Container, *names: str) -> str:
    """The first of these attributes that says anything."""
    return next((" ".join(str(file.attributes[name]).split()) for name in names if file.attributes.get(name)), "")
