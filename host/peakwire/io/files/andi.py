"""The AIA/ANDI family, in either netCDF container: a trace (ASTM E1947), or mass spectra (ASTM E2077)."""

from functools import partial

import numpy as np

from peakwire.io.files.netcdf import NetCDF, scaled
from peakwire.io.files.netcdf4 import NetCDF4
from peakwire.io.files.scans import chromatogram, sound_scans, unit_mass_bins
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing, unit_named_in
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import FileError

_TIMES = "scan_acquisition_time"
Container = NetCDF | NetCDF4
TRACE = "ordinate_values"
NOT_GIVEN = -9999


def read(source: Source, timing: Timing) -> Chromatogram:
    file = NetCDF(source.data) if source.head.startswith(b"CDF") else NetCDF4(source.data)
    if TRACE in file.variables:
        signal = Signal(first_text(file, "detector_name"), partial(_trace, file, timing))
    elif {"mass_values", "intensity_values", "point_count"} <= file.variables.keys():
        signal = Signal("MS", partial(_mass_spectra, file, timing))
    elif "total_intensity" in file.variables:
        signal = Signal("TIC", partial(_total_ions, file, timing))
    else:
        raise FileError(f"it is a netCDF file with no trace ({TRACE}); export the run as AIA with its raw data")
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


def _trace(file: Container, timing: Timing) -> Chromatogram:
    """The run length, the detector's limits and the peak table are not used: vendors disagree on what they mean."""
    notes: list[str] = []
    trace = file.numbers(TRACE)
    time_s, signal = sound_scans(_trace_time_s(file, len(trace), timing, notes), trace[:, None], notes)
    return Chromatogram(
        time_s,
        signal,
        channels=(first_text(file, "detector_name") or "signal",),
        unit=first_text(file, "detector_unit", "detector_units"),
        sample=first_text(file, "sample_name", "sample_id"),
        notes=tuple(notes),
    )


def _trace_time_s(file: Container, points: int, timing: Timing, notes: list[str]) -> Floats:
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
