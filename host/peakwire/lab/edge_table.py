"""A method's compounds and timed events in an instrument's set-up, around all that the user has written there."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from peakwire.io.export import destination
from peakwire.io.files import headings
from peakwire.lab.amounts import standard_amount
from peakwire.lab.curve import curve_of
from peakwire.lab.method import Compound, Method
from peakwire.lab.method_file import method_text
from peakwire.lab.samples import Sample
from peakwire.model.errors import FileError, SettingError
from peakwire.model.hints import Profile
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError

_FROM_THE_CURVE = ("intercept", "response", "curvature", "unit", "standard")
_IN_ITS_UNIT = ("min_amount", "max_amount", "check_amount")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12}
_ANY_RUN = {"run": {"length_min": 1}}
_KINDS = ("no_integration", "least_height", "least_width", "force_baseline")


def read_set_up(path: Path) -> tomlkit.TOMLDocument:
    """Empty if there is no such file. One that is neither a set-up nor a part of one is refused."""
    destination.check(path)
    if not (path.exists() and path.stat().st_size):
        return tomlkit.document()
    refusal = f"{path}: it is not an instrument's set-up, and stays as it is; give --edge-table one, or a new name"
    try:
        document = tomlkit.parse(method_text(path, []))
    except TOMLKitError as error:
        raise FileError(f"{refusal} ({error})") from error
    lists = [document.get(key, []) for key in ("compounds", "integration")]
    has_tables = all(isinstance(each, list) and all(isinstance(row, dict) for row in each) for each in lists)
    if not (has_tables and ("source" in document or "compounds" in document)):
        raise FileError(refusal)
    return document


def updated_set_up(set_up: tomlkit.TOMLDocument, method: Method, notes: list[str]) -> str:
    """Times, curves and shapes are the method's. Limits, and all else of a compound, stay the set-up's."""
    _check_channels(method)
    signal = _signal_of(method)
    signals = set_up.get("signal", {})
    first = (signals[0] if isinstance(signals, list) and signals else signals).get("name")

    scale = _scale_for(set_up, signal.get("signal"), method.calibration.signal_unit, notes)

    def is_own(table: Any) -> bool:
        return bool(table.get("signal", first) == signal.get("signal", first))

    listed = {str(each.get("name")).casefold(): each for each in set_up.get("compounds", []) if is_own(each)}
    spelt = {name: str(each["name"]) for name, each in listed.items() if "name" in each}
    for compound in (each for each in method.compounds if each.time_min):
        values = _compound(compound, method, 1 if compound.standard else scale)
        if "standard" in values:
            values["standard"] = spelt.get(values["standard"].casefold(), values["standard"])
        if table := listed.get(compound.name.casefold()):
            _update(table, values, keeps_window=compound.window_min is None)
        else:
            _append(set_up, "compounds", {"name": compound.name, **signal, **values})
    if events := _events(method, scale, notes):
        for place in reversed(range(len(set_up.get("integration", [])))):
            if is_own(set_up["integration"][place]):
                del set_up["integration"][place]
        for event in events:
            _append(set_up, "integration", event | signal)
    if "source" in set_up:
        try:
            Config(set_up.unwrap())
        except ConfigError as error:
            raise SettingError(f"the set-up is left as it was, since it would not work: {error}") from error
    return tomlkit.dumps(set_up)


def _check_channels(method: Method) -> None:
    settings, measured_on = method.analysis, method.calibration.measured_on
    is_mean = not settings.use_channels and str(settings.channel or "mean").lower() == "mean"
    if measured_on.partition(",")[0] != "one channel" and (not is_mean or "ions" in measured_on):
        raise SettingError(
            "the instrument measures the mean of all channels: for its table, "
            "calibrate another method with --channel mean and without --use-channels"
        )


def _signal_of(method: Method) -> dict[str, str]:
    signal = str(method.analysis.signal or 1)
    if signal.isdigit() and signal != "1":
        raise SettingError(f"the instrument knows signal {signal} only by its name: give --signal that name")
    return {} if signal == "1" else {"signal": signal}


def _scale_for(set_up: tomlkit.TOMLDocument, name: str | None, unit: str, notes: list[str]) -> float:
    """What turns the standards' signal into the set-up's unit."""
    if "source" not in set_up:
        notes += [f"its responses are for a signal in {unit}"] * bool(unit)
        return 1
    try:
        signals = Config(
            {key: set_up.unwrap()[key] for key in ("source", "signal") if key in set_up} | _ANY_RUN
        ).signals
    except ConfigError as error:
        raise SettingError(f"the set-up is left as it was, since it would not work: {error}") from error
    wanted = next((each.unit for each in signals if each.name == name), signals[0].unit)
    if not (unit and wanted):
        notes.append("check that the standards' signal has the instrument's unit, since one of them states none")
        return 1
    given, own = (re.fullmatch(r"([pnuµm]?)(V|AU|A|RIU|S)", headings.spelt(each)) for each in (unit, wanted))
    if given and own and given[2] == own[2]:
        return _PREFIXES[given[1]] / _PREFIXES[own[1]]
    if unit.casefold() != wanted.casefold():
        raise SettingError(
            f"the standards are in {unit}, and the set-up's signal in {wanted}: use that instrument's own runs"
        )
    return 1


def _compound(compound: Compound, method: Method, scale: float) -> dict[str, Any]:
    table: dict[str, Any] = {"time_min": compound.time_min, "window_min": round(compound.reach_min, 4)}
    if basis := method.basis_of(compound):
        raise SettingError(
            f"the instrument measures areas on all channels, and {compound.name} is by {basis}: drop that"
        )
    if curve := curve_of(compound, method):
        # The instrument divides by the internal standard's area alone, so its amount goes into the curve.
        added = standard_amount(compound, method, Sample())
        terms = {key: curve.coefficients[n] / added**n for n, key in enumerate(("intercept", "response", "curvature"))}
        if terms["response"] <= 0:
            raise SettingError(f"the instrument needs a curve of {compound.name} that rises from zero: choose linear")
        table |= {key: float(f"{scale * value:.7g}") for key, value in terms.items()}
        table |= {"unit": compound.unit, "standard": compound.standard}
    if profiles := [each.profile for each in compound.profiles]:
        table["width_s"] = float(f"{max(each.width_s for each in profiles):.3g}")
        table["asymmetry"] = round(float(np.mean([_asymmetry(each) for each in profiles])), 2)
    return {key: value for key, value in table.items() if value}


def _asymmetry(profile: Profile) -> float:
    """As the instrument measures it: at a tenth of the height, from the middle at half height."""
    top, shares = int(profile.heights.argmax()), np.array([0.1, 0.5]) * profile.heights.max()
    front, rear = (
        np.interp(shares, np.minimum.accumulate(profile.heights[top::way])[::-1], profile.offsets_s[top::way][::-1])
        for way in (-1, 1)
    )
    middle_s = (front[1] + rear[1]) / 2
    return float((rear[0] - middle_s) / (middle_s - front[0])) if front[0] < middle_s else 1.0


def _update(table: Any, values: dict[str, Any], *, keeps_window: bool) -> None:
    old, new = table.get("unit", ""), values.get("unit", "")
    if "response" in values and old != new and (limit := next((key for key in _IN_ITS_UNIT if key in table), None)):
        raise SettingError(
            f"the set-up has the {limit} of {table['name']} in '{old}', and its curve is now in '{new}': "
            "convert the limit and change the unit there, or calibrate in that unit"
        )
    for key in _FROM_THE_CURVE if "response" in values else ():
        if key in table and key not in values:
            del table[key]
    for key, value in values.items():
        if not (key == "window_min" and keeps_window and key in table):
            table[key] = value


def _append(set_up: tomlkit.TOMLDocument, key: str, values: dict[str, Any]) -> None:
    if key not in set_up:
        set_up[key] = tomlkit.aot()
    table = tomlkit.table() if isinstance(set_up[key], tomlkit.items.AoT) else tomlkit.inline_table()
    table.update(values)
    set_up[key].append(table)


def _events(method: Method, scale: float, notes: list[str]) -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = []
    if least := method.report.threshold_area:
        events.append({"kind": "least_area", "value": scale * least})
    events += [
        {
            "kind": each.kind,
            "start_min": each.start_min,
            "end_min": each.end_min,
            "value": each.value and each.value * (scale if each.kind == "least_height" else 1),
        }
        for each in method.events
        if each.kind in _KINDS
    ]
    if stretch := method.analysis.time_min:
        events += [
            {"kind": "no_integration", key: at} for key, at in zip(("end_min", "start_min"), stretch, strict=True)
        ]
    straight = [each for each in method.forced if each.baseline == "straight"]
    events += [{"kind": "force_baseline", "start_min": each.start_min, "end_min": each.end_min} for each in straight]
    lacking: set[str] = {each.kind for each in method.events if each.kind not in _KINDS and "negative" not in each.kind}
    lacking |= {key for each in method.forced for key in ("splits_min", "levels") if getattr(each, key)}
    lacking |= {"blank"} if method.analysis.blank else set()
    if lacking:
        notes.append(f"the instrument has no {' or '.join(sorted(lacking))}, so its areas may differ there")
    return [{key: value for key, value in event.items() if value is not None} for event in events]
