"""Whether a run was measured as a method's standards were. If not, its areas do not fit their curves."""

import re

import numpy as np

from peakwire.lab.method import Calibration, Method
from peakwire.model.channels import reporting_weights
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import SettingError

_ONE_CHANNEL = "one channel"
_KINDS = {  # by the words in a channel's label or its unit
    "mass spectrometry": r"tic|bpc|eic|xic|sim|msd?|m/z|ions",
    "fluorescence": r"fld|fluor\w*|ex",
    "flame ionisation": r"fid",
    "thermal conductivity": r"tcd",
    "refractive index": r"rid?|refract\w*|[nµum]?riu",
    "conductivity": r"cond\w*|cdm|[µμum]s/cm",
    "absorbance": r"uv|vis|dad|vwd|mwd|pda|nm|abs\w*|[µμum]?au",
}


def detector_of(run: Chromatogram) -> str:
    """Empty if the file does not tell."""
    return "mass spectrometry" if run.detector == "ions" else _kind_in(f"{run.channels[0]} {run.unit}")


def _kind_in(text: str) -> str:
    named = (kind for kind, words in _KINDS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", text.casefold()))
    return next(named, "")


def measured_on(run: Chromatogram, channel: str, method: Method) -> str:
    """What the areas are of, in words that are the same for any two runs whose areas can be compared."""
    if len(run.channels) == 1:
        return _ONE_CHANNEL + ("" if run.axis is None else f", {run.axis[0]:.0f}")
    weights = reporting_weights(run, channel)
    chosen, kind = np.flatnonzero(weights), "sum" if weights.sum() > 1.5 else "mean"
    if run.detector == "ions":  # which ions a run has depends on what is in it
        wanted = f"ions {method.analysis.use_channels or ''}" if kind == "sum" else f"m/z {channel}"
        return wanted.strip()
    if run.axis is None:
        return f"the {kind} of {', '.join(run.channels[each] for each in chosen)}"
    low, high = run.axis[chosen].min(), run.axis[chosen].max()
    span = f"{low:.0f} nm" if chosen.size == 1 else f"the {kind} of {low:.0f}-{high:.0f} nm"
    return f"{span} ({chosen.size} channels)" if kind == "sum" else span


def check_comparable(run: Chromatogram, channel: str, method: Method, notes: list[str]) -> None:
    """What cannot be checked, since only one side states it, is added to ``notes``."""
    stored = method.calibration
    then, now = _detector_of_standards(stored, run), detector_of(run)
    if then and now and then != now:
        raise SettingError(f"the standards were measured by {then}, and this run by {now}: use a method of its own")
    then, now = stored.measured_on, measured_on(run, channel, method)
    # A single trace that does not give its wavelength may be compared with any other single trace.
    unlabelled = _ONE_CHANNEL in (then, now) and then.startswith(_ONE_CHANNEL) and now.startswith(_ONE_CHANNEL)
    if then and then != now and not unlabelled:
        raise SettingError(
            f"the standards were measured on {then}, and this run on {now}: use the same channels, or calibrate again"
        )
    if then and then != now:
        notes.append("Only one of this run and the standards gives its wavelength: check that it is the same.")
    then, now = stored.signal_unit, run.unit
    if then and now and then.casefold() != now.casefold():
        raise SettingError(f"the standards were in {then}, and this run is in {now}: export it in {then}")
    if stored.measured_on and bool(then) != bool(now):
        stated, silent = ("the standards", "this run") if then else ("this run", "the standards")
        notes.append(f"The unit of {stated} is {then or now}, and that of {silent} was taken to be the same.")


def _detector_of_standards(stored: Calibration, run: Chromatogram) -> str:
    """The first release did not record it. A number after its "one channel" is nearly always a wavelength."""
    has_wavelength = stored.measured_on.startswith(f"{_ONE_CHANNEL}, ") and run.axis is None
    return stored.detector or _kind_in(f"{stored.measured_on} {stored.signal_unit} {'nm' * has_wavelength}")
