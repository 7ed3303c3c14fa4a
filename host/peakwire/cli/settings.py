"""A method file, with what the command line says in the place of what the file does."""

import math
import re
from pathlib import Path
from typing import Any

import typer
from msgspec.structs import replace

from peakwire.lab.hints import changed_ns, hints_for
from peakwire.lab.identity import library_in
from peakwire.lab.method import Method
from peakwire.lab.method_file import read_method
from peakwire.model.errors import SettingError


def method_from(path: Path | None, *, library: str | None = None, **given: Any) -> Method:
    """``given`` are fields of `Analysis`; those that are None stay as the file has them."""
    notes: list[str] = []
    method = Method() if path is None else read_method(path, notes)
    for note in notes:
        typer.echo(f"Note on {path}: {note}", err=True)
    changes = {key: tuple(value) if isinstance(value, list) else value for key, value in given.items()}
    analysis = replace(method.analysis, **{key: value for key, value in changes.items() if value is not None})
    method = replace(method, analysis=analysis, report=replace(method.report, library=library or method.report.library))
    if method.report.library:
        library_in(method.report.library, changed_ns(method.report.library))
    hints_for(method)  # a bad blank or library is told once, before any run is waited for
    return method


def minutes(text: str, option: str) -> float:
    try:
        value = float(text.lower().removesuffix("min").replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise SettingError(f"{option} has {text!r} for a time: give minutes, such as 2.5")
    return value


def period_s(text: str | None) -> float | str | None:
    """Words are left for the method to accept or refuse."""
    if text is None:
        return None
    try:
        return float(text.lower().removesuffix("s").replace(",", "."))
    except ValueError:
        return text.strip().lower()


def stretch_min(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    ends = re.split("-|–|to", text)
    if len(ends) != 2:
        raise SettingError(f"--time is {text!r}: give the first and last minute, such as 0.5-12")
    return minutes(ends[0], "--time"), minutes(ends[1], "--time")
