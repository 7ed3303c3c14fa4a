"""A curve's axis as times: from a unit, a clock or a flow, or else by what the numbers allow to be inferred."""

import re
from typing import NamedTuple

import numpy as np

from peakwire.io.files import clocks, headings
from peakwire.io.files.curves import Curve, stated_step_s
from peakwire.io.files.timing import SECONDS_IN, Timing, unit_named_in, words
from peakwire.io.files.title import iso_time
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError

_LONGEST_USUAL_MIN = 180
_LATEST_START_S = 86_400


class Times(NamedTuple):
    time_s: Floats  # or, for a volume with no flow, millilitres
    is_volume: bool = False
    assumed_unit: str = ""
    injected: str = ""


def times_of(curve: Curve, beside: list[Curve], timing: Timing, notes: list[str]) -> Times:
    axis = curve.axis
    if axis.values is None:
        return Times(timing.counted(len(curve.values), "it has no column of times"))
    if not (finite := axis.values[np.isfinite(axis.values)]).size:
        return Times(axis.values)
    if finite.size > 2 and not np.ptp(finite):
        if timing.rate_hz:
            return Times(timing.counted(len(curve.values), ""))
        raise FileError("its times are all the same, as when they are saved with too few digits; give --rate")
    if headings.is_volume(axis.heading):
        return _from_volumes(curve, beside, timing, notes)
    if axis.clock:
        is_elapsed = finite.min() < 60 and not re.search(r"[-/.].*:", axis.clock)
        notes += [] if is_elapsed else ["Times are counted from the first row of its clock."]
        notes += [f"Times such as {axis.clock} were read as minutes and seconds."] * bool(
            re.fullmatch(r"\d+:\d\d", axis.clock)
        )
        return Times(axis.values - (0 if is_elapsed else finite.min()), injected=iso_time(axis.clock, notes))
    stated = unit_named_in(axis.heading) or ("microseconds" if {"us", "µs"} & set(words(axis.heading)) else None)
    if (step_s := clocks.epoch_step_s(finite)) and not timing.time_unit:
        step_s = SECONDS_IN[stated] if stated and step_s < 2 else step_s
        notes.append("Times are counted from the first row of its clock.")
        return Times((axis.values - finite.min()) * step_s, injected=clocks.date_of(finite.min() * step_s))
    stated = stated or _unit_of_stated_step(finite, stated_step_s(curve))
    guess, is_sure = likely_unit(finite)
    time_s = timing.seconds(axis.values, stated, guess, notes)
    if (start_s := np.nanmin(time_s)) > max(_LATEST_START_S, np.nanmax(time_s) - start_s):
        notes.append("Times are counted from the first row of its clock.")
        time_s = time_s - start_s
    return Times(time_s, assumed_unit="" if stated or timing.time_unit or is_sure else guess or "")


def _unit_of_stated_step(times: Floats, step_s: float | None) -> str | None:
    step = np.ptp(times) / max(times.size - 1, 1)
    return next((unit for unit, size in SECONDS_IN.items() if step_s and abs(step * size / step_s - 1) < 0.1), None)


def likely_unit(times: Floats) -> tuple[str | None, bool]:
    """And whether that is sure. A step such as 0.00333 is a round part of a second, written in minutes."""
    times = times[np.isfinite(times)]
    step = np.ptp(times) / (len(times) - 1) if len(times) > 1 else 0.0
    if 0 < step < 0.045 and not _is_round(step) and (_is_round(60 * step) or _is_round(1 / (60 * step))):
        return "minutes", True
    if step < 0.045 and times.max(initial=0) <= _LONGEST_USUAL_MIN:
        return "minutes", False
    return "seconds" if step < 8 else None, False


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.2g}") / value - 1) < 5e-4


def _from_volumes(curve: Curve, beside: list[Curve], timing: Timing, notes: list[str]) -> Times:
    assert curve.axis.values is not None
    said = words(curve.axis.heading.rpartition("_")[2])
    if "cv" in said:
        raise FileError("its axis is in column volumes; export it in ml or in minutes")
    volume_ml = curve.axis.values * next((headings.ML_IN[word] for word in said if word in headings.ML_IN), 1)
    stated, unit = curve.title.quantities("flow( ?rate)?")
    if flow := timing.flow_ml_min or (stated[0] if stated and stated[0] > 0 and unit.lower() == "ml/min" else None):
        source = "as --flow says" if timing.flow_ml_min else "as the file says"
        notes.append(f"Volumes were turned into times at {flow:g} ml/min, {source}.")
        return Times(60 * volume_ml / flow)
    for flows in beside:
        if flows.unit.lower() == "ml/min" and "sample" not in flows.name.lower() and flows.axis.values is not None:
            pumped = (flows.values > 0) & np.isfinite(flows.axis.values)
            at_ml, rate = flows.axis.values[pumped], flows.values[pumped]
            if at_ml.size and headings.is_volume(flows.axis.heading) and (np.diff(at_ml) >= 0).all():
                notes.append(f"Volumes were turned into times by the curve {flows.name}, in ml/min.")
                return Times(_pumping_s(volume_ml, at_ml, rate))
    notes.append("The axis is a volume, so the results are in ml. --flow, in ml/min, turns it into time.")
    return Times(volume_ml, is_volume=True)


def _pumping_s(volume_ml: Floats, at_ml: Floats, flow_ml_min: Floats) -> Floats:
    """From the volume 0."""
    grid_ml = np.unique(np.r_[0, volume_ml[np.isfinite(volume_ml)]])
    steps_s = 60 * np.diff(grid_ml) / np.interp((grid_ml[1:] + grid_ml[:-1]) / 2, at_ml, flow_ml_min)
    grid_s = np.r_[0, np.cumsum(steps_s)]
    return np.asarray(np.interp(volume_ml, grid_ml, grid_s - grid_s[grid_ml.searchsorted(0)]))
