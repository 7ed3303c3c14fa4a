"""The AIA/ANDI family, in either netCDF container: a trace (ASTM E1947), or mass spectra (ASTM E2077)."""

from functools import partial

import numpy as np

from peakwire.chromatogram import Chromatogram, Floats
from peakwire.errors import FileError
from peakwire.files import aia
from peakwire.files.aia import NOT_GIVEN, Container, first_text
from peakwire.files.binning import unit_mass_bins
from peakwire.files.netcdf import NetCDF, scaled
from peakwire.files.netcdf4 import NetCDF4
from peakwire.files.scans import chromatogram
from peakwire.files.source import Source
from peakwire.files.timing import Timing, unit_named_in
from peakwire.signals import Signal, choose

_TIMES = "scan_acquisition_time"


def read(source: Source, timing: Timing) -> Chromatogram:
    file = NetCDF(source.data) if source.head.startswith(b"CDF") else NetCDF4(source.data)
    if aia.TRACE in file.variables:
        signal = Signal(first_text(file, "detector_name"), partial(aia.read, file, timing))
    elif {"mass_values", "intensity_values", "point_count"} <= file.variables.keys():
        signal = Signal("MS", partial(_mass_spectra, file, timing))
    elif "total_intensity" in file.variables:
        signal = Signal("TIC", partial(_total_ions, file, timing))
    else:
        raise FileError(f"it is a netCDF file with no trace ({aia.TRACE}); export the run as AIA with its raw data")
    return choose([signal], source.signal)


def _mass_spectra(file: Container, timing: Timing) -> Chromatogram:
    masses, intensities = _given(file, "mass_values"), _given(file, "intensity_values")
    counts = np.nan_to_num(_given(file, "point_count"))
    starts = np.cumsum(counts) - counts
    stored = np.nan_to_num(_given(file, "scan_index")) if "scan_index" in file.variables else starts
    held = min(len(masses), len(intensities))
    if len(stored) != len(counts) or (counts < 0).any() or (stored[counts > 0] < 0).any():
        raise FileError("its index of scans is damaged; export the run again")
    if (declared := max(counts.sum(), (stored + counts)[counts > 0].max(initial=0))) > held:
        raise FileError(f"its scans declare {declared:.0f} ions but it holds {held}; copy or export it again")
    notes = [f"The scans declare {declared:.0f} ions but the file holds {held}."] if declared < held else []
    whole_counts = counts.astype(np.int64)
    points = np.repeat((stored - starts).astype(np.int64), whole_counts) + np.arange(whole_counts.sum())
    axis, signal = unit_mass_bins(masses[points], intensities[points], whole_counts)
    time_s = _time_s(file, len(counts), timing, notes)
    return chromatogram(time_s, signal, notes, "ions", axis, sample=_sample(file))


def _total_ions(file: Container, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    trace = _given(file, "total_intensity")
    time_s = _time_s(file, len(trace), timing, notes)
    return chromatogram(time_s, trace[:, None], notes, channels=("TIC",), sample=_sample(file))


def _time_s(file: Container, scans: int, timing: Timing, notes: list[str]) -> Floats:
    times = _given(file, _TIMES) if _TIMES in file.variables else np.empty(0)
    if len(np.unique(times[np.isfinite(times)])) < 2:
        return timing.counted(scans, "its scans have no times")
    if len(times) != scans:
        raise FileError(f"it has {scans} scans but {len(times)} times; export the run again")
    stated = unit_named_in(str(file.variables[_TIMES].attributes.get("units", "")))
    return timing.seconds(times, stated or "seconds", None, notes)


def _given(file: Container, name: str) -> Floats:
    """NaN where the file says that it has no value, which it does before scaling."""
    values = file.numbers(name)
    missing = scaled(np.array([NOT_GIVEN]), file.variables[name].attributes)[0]
    return np.where(values == missing, np.nan, values)


def _sample(file: Container) -> str:
    return first_text(file, "sample_name", "experiment_title", "sample_external_id", "sample_internal_id")
