"""The AIA/ANDI family, in either netCDF container: a trace (ASTM E1947), or mass spectra (ASTM E2077)."""

from functools import partial

import numpy as np

from peakwire.io.files.netcdf import NetCDF, scaled
from peakwire.io.files.netcdf4 import NetCDF4
from peakwire.io.files.scans import chromatogram, stated, unit_mass_bins
from peakwire.io.files.source import Source
from peakwire.io.files.timing import SECONDS_IN, Timing, unit_named_in
from peakwire.io.files.title import About, described, iso_time, tidied
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, Floats, VendorPeak
from peakwire.model.errors import FileError

_TIMES = "scan_acquisition_time"
Container = NetCDF | NetCDF4
TRACE = "ordinate_values"
VENDOR_PREFIX = "peakwire_vendor_"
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
    if not np.array_equal(stored[counts > 0], starts[counts > 0]):
        points = np.repeat((stored - starts).astype(np.int64), whole_counts) + np.arange(whole_counts.sum())
        masses, intensities = masses[points], intensities[points]
    axis, signal = unit_mass_bins(masses[: whole_counts.sum()], intensities[: whole_counts.sum()], whole_counts)
    time_s = _time_s(file, len(counts), timing, notes)
    return chromatogram(time_s, signal, notes, "ions", axis, about=_about(file))


def _total_ions(file: Container, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    trace = _given(file, "total_intensity")
    time_s = _time_s(file, len(trace), timing, notes)
    return chromatogram(time_s, trace[:, None], notes, channels=("TIC",), about=_about(file))


def _time_s(file: Container, scans: int, timing: Timing, notes: list[str]) -> Floats:
    times = _given(file, _TIMES) if _TIMES in file.variables else np.empty(0)
    if len(np.unique(times[np.isfinite(times)])) < 2:
        return timing.counted(scans, "its scans have no times")
    if len(times) != scans:
        raise FileError(f"it has {scans} scans but {len(times)} times; export the run again")
    unit = unit_named_in(str(file.variables[_TIMES].attributes.get("units", "")))
    return timing.seconds(times, unit or "seconds", None, notes)


def _given(file: Container, name: str) -> Floats:
    """NaN where the file says that it has no value, which it does before scaling."""
    values = file.numbers(name)
    missing = scaled(np.array([NOT_GIVEN]), file.variables[name].attributes)[0]
    values[values == missing] = np.nan
    return values


def _about(file: Container) -> About:
    stamp = first_text(file, "injection_date_time_stamp", "experiment_date_time_stamp")
    names = (
        "company_method_name",
        "detection_method_name",
        "instrument_method_filename",
        "detection_method_table_name",
    )
    return described(
        sample=first_text(
            file, "sample_name", "experiment_title", "sample_id", "sample_external_id", "sample_internal_id"
        ),
        injected=first_text(file, "peakwire_injected") or iso_time(stamp, []),
        operator=first_text(file, "operator_name"),
        vial=first_text(file, "peakwire_vial", "autosampler_position"),
        acquisition_method=next((name for each in names if (name := first_text(file, each)) not in ("", "none")), ""),
    )


def _trace(file: Container, timing: Timing) -> Chromatogram:
    """The run length and the detector's limits are not used: vendors disagree on what they mean."""
    notes: list[str] = []
    trace = file.numbers(TRACE)
    time_s = _trace_time_s(file, len(trace), timing, notes)
    try:
        peaks = _peaks(file, timing)
    except FileError:
        peaks = []
        notes.append("The file's own peak table is damaged, and was left out.")
    return chromatogram(
        time_s,
        trace[:, None],
        notes,
        channels=(first_text(file, "detector_name") or "signal",),
        unit=first_text(file, "detector_unit", "detector_units"),
        about=_about(file),
        vendor_peaks=peaks,
    )


def _peaks(file: Container, timing: Timing) -> list[VendorPeak]:
    """A file that peakwire wrote has the vendor's table beside its own."""
    prefix = VENDOR_PREFIX * ("peakwire_notes" in file.attributes)
    if f"{prefix}peak_retention_time" not in file.variables:
        return []
    unit = unit_named_in(timing.time_unit or first_text(file, "retention_unit", "retention_units")) or "seconds"
    times = _given(file, f"{prefix}peak_retention_time") * SECONDS_IN[unit] / 60

    def column(name: str, scale: float = 1) -> list[float | None]:
        values = _given(file, prefix + name).tolist() if prefix + name in file.variables else []
        return (
            [stated(each, scale) for each in values]
            if len(values) == len(times) and any(values)
            else [None] * len(times)
        )

    names = file.texts(f"{prefix}peak_name") if f"{prefix}peak_name" in file.variables else []
    limits = (column(name, SECONDS_IN[unit] / 60) for name in ("peak_start_time", "peak_end_time"))
    rows = zip(
        times.tolist(),
        column("peak_area"),
        column("peak_height"),
        names + [""] * len(times),
        *limits,
        column("peak_amount"),
        strict=False,
    )
    return [VendorPeak(*row) for row in rows]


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
    return next((tidied(str(file.attributes[name])) for name in names if file.attributes.get(name)), "")
