"""A method file, with what the command line says in the place of what the file does."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer
from msgspec.structs import replace

from peakwire.analysis import Progress
from peakwire.chromatogram import Chromatogram
from peakwire.errors import SettingError
from peakwire.quantify import Method, Sample, assay, read_method
from peakwire.quantify.inputs import hints_for
from peakwire.quantify.method import Analysis
from peakwire.results import Result
from peakwire.signals import named


def method_from(path: Path | None, **given: Any) -> Method:
    """``given`` are fields of `Analysis`; those that are None stay as the file has them."""
    notes: list[str] = []
    method = Method() if path is None else read_method(path, notes)
    for note in notes:
        typer.echo(f"Note on {path}: {note}", err=True)
    changes = {key: tuple(value) if isinstance(value, list) else value for key, value in given.items()}
    analysis = replace(method.analysis, **{key: value for key, value in changes.items() if value is not None})
    method = replace(method, analysis=analysis)
    hints_for(method)  # a bad blank is told once, before any run is waited for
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


class RunSequence:
    """Runs in the order of their injection, each of which tells the next how far retention has drifted."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._drift = 1.0

    def assay(self, run: Chromatogram | str, progress: Progress | None = None, sample: Sample | None = None) -> Result:
        return self._next(run, self.method, progress, sample)

    def assay_signal(self, run: Chromatogram, signal: str, signals: Sequence[str], sample: Sample | None) -> Result:
        """A method is for the signal that it names, or else the first. The others get a plain peak table."""
        method, settings = self.method, self.method.analysis
        if len(signals) == 1:
            return self.assay(run, sample=sample)
        if len(run.channels) == 1:  # a channel is meant for the spectra beside it
            method = replace(method, analysis=replace(settings, channel=None))
        if signal != signals[named(signals, str(settings.signal or 1))]:
            return assay(run, Method(analysis=Analysis(settings.method, method.analysis.channel)))
        return self._next(run, method, None, sample)

    def _next(
        self, run: Chromatogram | str, method: Method, progress: Progress | None, sample: Sample | None
    ) -> Result:
        result = assay(run, method, sample=sample, drift=self._drift, progress=progress)
        self._drift = result.drift
        return result
