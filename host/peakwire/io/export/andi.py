"""AIA/ANDI files in classic netCDF: a trace with its peak table (ASTM E1947), or mass spectra (ASTM E2077).

Times are in seconds, and the table is in the trace's unit. What is not known is empty.
"""

import io
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakwire.io.export.tables import one_channel
from peakwire.io.files.andi import NOT_GIVEN, VENDOR_PREFIX
from peakwire.io.files.scans import MAX_VALUES
from peakwire.model.channels import default_channel
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak, Result

_EVEN = 0.02  # of a step: times that were only rounded lie this close to an even grid
_SPARE_S = 5e-4  # so that single precision cannot make the run's length fall short of a whole millisecond

# The standard has no field for an interval or for flags. Readers pass over names that they do not know.
PEAK_NUMBERS: dict[str, Callable[[Peak], float]] = {
    "peak_retention_time": lambda peak: peak.time_min * 60,
    "peak_area": lambda peak: peak.area,
    "peak_height": lambda peak: peak.height,
    "peak_width": lambda peak: peak.width_s,
    "peak_start_time": lambda peak: peak.start_min * 60,
    "peak_end_time": lambda peak: peak.end_min * 60,
    "peak_amount": lambda peak: peak.amount.value if peak.amount else 0,
    "peakwire_area_low": lambda peak: peak.area_interval[0],
    "peakwire_area_high": lambda peak: peak.area_interval[1],
}
PEAK_TEXTS: dict[str, Callable[[Peak], str]] = {
    "peak_start_detection_code": lambda peak: peak.baseline_code[:1],
    "peak_stop_detection_code": lambda peak: peak.baseline_code[-1:],
    "peak_name": lambda peak: peak.name,
    "peakwire_amount_unit": lambda peak: peak.amount.unit if peak.amount else "",
    "peakwire_flags": lambda peak: " ".join(peak.flags),
}
_VENDOR_NUMBERS = {
    "peak_retention_time": ("time_min", 60),
    "peak_area": ("area", 1),
    "peak_height": ("height", 1),
    "peak_start_time": ("start_min", 60),
    "peak_end_time": ("end_min", 60),
    "peak_amount": ("amount", 1),
}


class _File:
    def __init__(self, **attributes: str) -> None:
        from scipy.io import netcdf_file

        self._bytes = io.BytesIO()
        self._file: Any = netcdf_file(self._bytes, "w", version=1)
        for name, text in {"netcdf_revision": "2.3.2", "languages": "English", **attributes}.items():
            setattr(self._file, name, text.encode(errors="replace"))

    def numbers(self, name: str, values: ArrayLike, along: str = "", kind: str = "f", **attributes: str) -> None:
        array = np.asarray(values)
        if kind == "f" and (np.abs(array[np.isfinite(array)]) > 1e36).any():
            raise SettingError(f"{name} is too large for an AIA file; write a CSV file")
        variable = self._variable(name, kind, {along: array.size} if along else {})
        variable.data[...] = array
        for key, text in attributes.items():
            setattr(variable, key, text.encode(errors="replace"))

    def texts(self, name: str, values: Sequence[str], along: str) -> None:
        encoded = [value.encode(errors="replace")[:254] for value in values]
        size = next(size for size in (2, 32, 64, 128, 255) if size > max(map(len, encoded)))
        variable = self._variable(name, "c", {along: len(values), f"_{size}_byte_string": size})
        variable.data[...] = np.array(encoded, f"S{size}").view("S1").reshape(len(values), size)

    def finished(self) -> bytes:
        self._file.flush()
        data = self._bytes.getvalue()
        self._file.close()
        return data

    def _variable(self, name: str, kind: str, dimensions: dict[str, int]) -> Any:
        for dimension, length in dimensions.items():
            if dimension not in self._file.dimensions:
                self._file.createDimension(dimension, length)
        return self._file.createVariable(name, kind, tuple(dimensions))


def to_aia(subject: Result | Chromatogram, even: bool, notes: list[str]) -> bytes:
    if isinstance(subject, Result):
        run, channel, peaks = subject.chromatogram, subject.channel, subject.peaks
    else:
        run, channel, peaks = subject, default_channel(subject), ()
    run.require_times("an AIA file")
    single = one_channel(run, channel)
    name = "" if single.channels == ("signal",) else single.channels[0]
    if len(run.channels) > 1:
        notes.append(f"An AIA file holds one trace; this one has the reported signal ({name}).")
    time_s, trace, step_s = _sampling(run.time_s, single.signal[:, 0], even, notes)
    file = _File(
        dataset_completeness="C1+C2" if peaks else "C1",
        aia_template_revision="1.0",
        injection_date_time_stamp=_stamp(run.injected),
        **_about(run),
        sample_name=run.sample,
        detector_name=name,
        detector_unit=run.unit,
        retention_unit="seconds",
        peakwire_notes=" ".join([*subject.notes, *notes]),
    )
    file.numbers("ordinate_values", trace, "point_number", uniform_sampling_flag="Y" if step_s else "N")
    if step_s:
        file.numbers("actual_sampling_interval", step_s)
    else:
        file.numbers("raw_data_retention", time_s, "point_number")
    file.numbers("actual_delay_time", time_s[0])
    file.numbers("actual_run_time_length", time_s[-1] - time_s[0] + _SPARE_S * even)
    file.numbers("detector_minimum_value", trace.min())
    file.numbers("detector_maximum_value", trace.max())
    if peaks:
        for variable, number in PEAK_NUMBERS.items():
            file.numbers(variable, [number(peak) for peak in peaks], "peak_number")
        for variable, text in PEAK_TEXTS.items():
            file.texts(variable, [text(peak) for peak in peaks], "peak_number")
    if run.vendor_peaks:
        for variable, (field, scale) in _VENDOR_NUMBERS.items():
            values = np.array([getattr(peak, field) for peak in run.vendor_peaks], float)
            file.numbers(
                VENDOR_PREFIX + variable, np.nan_to_num(scale * values, nan=NOT_GIVEN), "vendor_peak_number", "d"
            )
        file.texts(f"{VENDOR_PREFIX}peak_name", [peak.name for peak in run.vendor_peaks], "vendor_peak_number")
    return file.finished()


def _about(run: Chromatogram) -> dict[str, str]:
    about = {"operator_name": run.operator, "company_method_name": run.acquisition_method, "peakwire_vial": run.vial}
    return {name: text for name, text in (about | {"peakwire_injected": run.injected}).items() if text}


def _stamp(injected: str) -> str:
    """The standard's form must have a zone, so a local time without one is written as at Greenwich."""
    try:
        time = datetime.fromisoformat(injected)
    except ValueError:
        return ""
    return f"{time:%Y%m%d%H%M%S}{f'{time:%z}' or '+0000'}"


def _sampling(time_s: Floats, trace: Floats, even: bool, notes: list[str]) -> tuple[Floats, Floats, float | None]:
    """Times, trace, and the step between scans if they are evenly spaced."""
    if time_s.size < 2:
        raise SettingError("the run holds too few whole scans for an AIA file; write a CSV file")
    grid_s, step_s = np.linspace(time_s[0], time_s[-1], time_s.size, retstep=True)
    is_even, misread_s = np.abs(grid_s - time_s).max() <= _EVEN * step_s, _misread_s(time_s)
    if is_even and (misread_s < step_s or not even):
        notes += [f"OpenChrom will have its times up to {misread_s:.2g} s out; --even avoids that."] * bool(
            misread_s >= step_s
        )
        return time_s, trace, float(step_s)
    if not even:
        notes.append("The scans are unevenly spaced, which some data systems refuse; --even interpolates them.")
        return time_s, trace, None
    # Half the usual step, so that the straight lines between scans keep their area and nearly all their height.
    start_s = time_s[0] if time_s[-1] <= 0 else 0
    step_s = max(np.floor(500 * np.median(np.diff(time_s))), np.ceil(1e4 * (time_s[-1] - start_s) / MAX_VALUES)) / 1000
    grid_s = np.arange(start_s, time_s[-1] + step_s / 2, step_s)
    notes.append(f"The trace was interpolated to a point every {step_s:.4g} s from time zero, across any gaps too.")
    return grid_s, np.interp(grid_s, time_s, trace), float(step_s)


def _misread_s(time_s: Floats) -> float:
    """OpenChrom takes the delay off the run's length once more, and cuts the resulting step to whole milliseconds."""
    step_ms = np.floor(1000 * (time_s[-1] - 2 * time_s[0]) / (time_s.size - 1) + 1e-6)
    return float(abs(time_s[0] + step_ms * (time_s.size - 1) / 1000 - time_s[-1]))


def to_andi_ms(run: Chromatogram, masses: Floats) -> bytes:
    order = np.argsort(masses)
    signal = run.signal[:, order]
    stored = signal != 0
    stored[0] |= ~stored.any(axis=0)  # a mass that never shows keeps its channel
    counts = stored.sum(axis=1)
    file = _File(
        dataset_completeness="C1",
        ms_template_revision="1.0.1",
        experiment_title=run.sample,
        experiment_date_time_stamp=_stamp(run.injected),
        **_about(run),
        experiment_type="Centroided Mass Spectrum",
        raw_data_mass_format="Float",
        raw_data_intensity_format="Float",
        peakwire_notes=" ".join(run.notes),
    )
    file.numbers("scan_acquisition_time", run.time_s, "scan_number", "d", units="Seconds")
    file.numbers("total_intensity", signal.sum(axis=1), "scan_number", "d")
    file.numbers("scan_index", np.cumsum(counts) - counts, "scan_number", "i")
    file.numbers("point_count", counts, "scan_number", "i")
    file.numbers("flag_count", np.zeros_like(counts), "scan_number", "i")
    file.numbers("mass_values", masses[order][stored.nonzero()[1]], "point_number", units="M/Z")
    file.numbers("intensity_values", signal[stored], "point_number")
    return file.finished()
