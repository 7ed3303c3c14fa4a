"""AIA/ANDI chromatography (ASTM E1947): one trace in a netCDF-3 container.

The run length and the detector's limits are not read, since vendors disagree on what they mean.
"""

import io

import numpy as np
from scipy.io import netcdf_file

from peakwire.chromatogram import Chromatogram
from peakwire.files.source import Source
from peakwire.files.timing import Timing, unit_named_in


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    with netcdf_file(io.BytesIO(source.data)) as file:
        values = {name: np.array(v.data, dtype=float) for name, v in file.variables.items() if v.data.dtype.kind != "S"}
        unit = getattr(file, "retention_unit", b"").decode("latin-1")
        signal_unit = getattr(file, "detector_unit", b"").decode("latin-1")
    signal = values["ordinate_values"]
    if "raw_data_retention" in values:
        times = values["raw_data_retention"]
    else:
        times = values["actual_delay_time"] + np.arange(len(signal)) * values["actual_sampling_interval"]
    time_s = timing.seconds(times, unit_named_in(unit), "seconds", notes)
    return Chromatogram(time_s, signal[:, None], unit=signal_unit, notes=tuple(notes))
