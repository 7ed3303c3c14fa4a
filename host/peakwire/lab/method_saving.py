"""Writes a method into its file, around the user's own comments, and its compounds for the instrument."""

import os
from collections.abc import Iterable, MutableMapping
from pathlib import Path
from typing import Any

import msgspec
import tomlkit

from peakwire.io import versions
from peakwire.io.export import save
from peakwire.lab.amounts import standard_amount
from peakwire.lab.curve import curve_of
from peakwire.lab.method import Compound, Method
from peakwire.lab.method_file import method_text, read_method, stated_tables, with_paths
from peakwire.lab.samples import Sample
from peakwire.model.errors import SettingError

_Name = str | os.PathLike[str]
_OPENING = "# A peakwire method. Curves are fitted to the points whenever it is read, so you may edit or remove them.\n"


def has_method(path: _Name) -> bool:
    return Path(path).is_file() and Path(path).stat().st_size > 0


def save_method(method: Method, path: _Name, *, inputs: Iterable[_Name] = ()) -> None:
    """In a file that exists, only what has changed is written again. Raises `FileError`."""
    old, text = (read_method(path), method_text(path, [])) if has_method(path) else (Method(), _OPENING)
    document = tomlkit.parse(text)
    before, after = _as_tables(old, path), versions.METHOD.written(_as_tables(method, path))
    if versions.METHOD.checked((stated := stated_tables(text)).get("format", 1)) != after["format"]:
        before = stated  # what was upgraded in reading must be written too
    _update(document, before, after, top=True)
    save(path, tomlkit.dumps(document).encode(), inputs=inputs)


def edge_table(method: Method) -> str:
    """The ``[[compounds]]`` tables of an instrument's set-up."""
    settings = method.analysis
    if method.calibration.measured_on.partition(",")[0] != "one channel" and (
        settings.use_channels
        or str(settings.channel or "mean").lower() != "mean"
        or "ions" in method.calibration.measured_on
    ):
        raise SettingError(
            "the instrument measures the mean of all channels: for its table, "
            "calibrate another method with --channel mean and without --use-channels"
        )
    return tomlkit.dumps({"compounds": [_for_edge(each, method) for each in method.compounds if each.time_min]})


def _for_edge(compound: Compound, method: Method) -> dict[str, Any]:
    table = {"name": compound.name, "time_min": compound.time_min, "window_min": round(compound.reach_min, 4)}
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
        table |= {key: float(f"{value:.7g}") for key, value in terms.items()}
        table |= {"unit": compound.unit, "standard": compound.standard}
    if (signal := str(method.analysis.signal or 1)) != "1":
        if signal.isdigit():
            raise SettingError(f"the instrument knows signal {signal} only by its name: give --signal that name")
        table["signal"] = signal
    return {key: value for key, value in table.items() if value}


def _as_tables(method: Method, path: _Name) -> dict[str, Any]:
    def beside(file: str) -> str:
        try:
            return Path(os.path.relpath(file, Path(path).parent)).as_posix()
        except ValueError:  # on another drive
            return str(Path(file).absolute())

    return {key: value for key, value in msgspec.to_builtins(with_paths(method, beside)).items() if value}


def _update(table: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any], *, top: bool = False) -> None:
    spelt = {key.lower(): key for key in table}
    for key in (old.keys() - new.keys()) & spelt.keys():
        del table[spelt[key]]
    for key, value in new.items():
        if key not in spelt:
            table[key] = _section(value) if top else _inline(value)
        elif top and isinstance(value, dict):
            _update(table[spelt[key]], old.get(key, {}), value)
        elif key == "compound" and isinstance(tables := table[spelt[key]], tomlkit.items.AoT):
            _update_compounds(tables, old[key], value)
        elif value != old.get(key):
            table[spelt[key]] = _inline(value)


def _update_compounds(tables: list[Any], old: Iterable[dict[str, Any]], new: Iterable[dict[str, Any]]) -> None:
    wanted = {each["name"]: each for each in new}
    for number, before in reversed(list(enumerate(old))):
        if before["name"] in wanted:
            _update(tables[number], before, wanted.pop(before["name"]))
        else:
            del tables[number]
    for each in wanted.values():
        tables.append(_section(each))


def _section(value: Any) -> Any:
    if isinstance(value, dict):
        section = tomlkit.table()
        section.update({key: _inline(each) for key, each in value.items()})
        return section
    return tomlkit.items.AoT([_section(each) for each in value]) if isinstance(value, tuple | list) else value


def _inline(value: Any) -> Any:
    """A list of tables gets a line for each."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items()})
        return table
    if isinstance(value, tuple | list) and any(isinstance(each, dict) for each in value):
        rows = tomlkit.array()
        rows.extend(map(_inline, value))
        return rows.multiline(True)
    return value
