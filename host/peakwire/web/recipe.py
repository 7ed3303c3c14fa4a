"""Everything on which a run's result depends, so that a result can be kept for as long as none of it changes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

import msgspec
from msgspec.structs import asdict, replace

import peakwire
from peakwire.errors import FileError
from peakwire.files.signals import named
from peakwire.files.source import named_in_errors
from peakwire.quantify.method import Analysis, Forced, Method
from peakwire.web.folder import Entry, Stamp, stamp_of
from peakwire.web.review import Change, Review, overlap

Methods = Mapping[str, Method]
"""By the name of the instrument. The one under "" is for every other run."""


@dataclass(frozen=True)
class Recipe:
    path: Path
    stamp: Stamp
    signal: str  # under which changes are filed
    method: Method
    plain: Method  # for a run that the method does not suit
    remarks: tuple[str, ...] = ()  # on the changes, for the result's notes

    @cached_property
    def key(self) -> str:
        settings = self.method.analysis
        helpers = [_stamp_of_helper(Path(name)) for name in (settings.blank, *settings.known) if name]
        parts = _program(), ascii(self.path), self.stamp, helpers, self.method, self.plain, self.remarks
        return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()


def method_for(instrument: str, methods: Methods) -> Method:
    return methods.get(instrument) or methods.get("") or Method()


def recipe_for(entry: Entry, methods: Methods, review: Review, signal: str = "", channel: str = "") -> Recipe:
    """A method is for the signal that it names, or else the first. The others get a plain peak table."""
    method = method_for(entry.instrument, methods)
    given = {key: value for key, value in asdict(review.reading).items() if value is not None}
    settings = replace(method.analysis, **given)
    usual = _usual_signal(entry, settings)
    signal = entry.signals[named(entry.signals, signal)] if signal and entry.signals else usual
    settings = replace(settings, signal=signal or None, channel=channel or settings.channel)
    reading = {"signal": settings.signal, "time_unit": settings.time_unit, "rate_hz": settings.rate_hz}
    reading |= {"modulation_s": settings.modulation_s, "modulation_offset_s": settings.modulation_offset_s}
    plain = Method(analysis=replace(Analysis(settings.method, channel or None), **reading))
    method = replace(method, analysis=settings) if signal == usual else plain
    changes = review.in_force(signal)
    remarks = tuple(map(_remark_on, changes))
    return Recipe(entry.path, entry.stamp, signal, _changed(method, changes), _changed(plain, changes), remarks)


def _changed(method: Method, changes: list[Change]) -> Method:
    """A change takes the place of what the method forces there."""
    left = (each for each in method.forced if not any(overlap(each, change.cluster) for change in changes))
    return replace(method, forced=(*left, *(Forced(**asdict(change.cluster)) for change in changes)))


def _usual_signal(entry: Entry, settings: Analysis) -> str:
    if not entry.signals:
        return str(settings.signal or "")
    try:
        return entry.signals[named(entry.signals, str(settings.signal or 1))]
    except FileError:  # the method was written for another instrument
        return entry.signals[0]


def _remark_on(change: Change) -> str:
    limits = f"{change.cluster.start_min:g} to {change.cluster.end_min:g} min"
    return f"The cluster at {limits} was changed by hand on {change.time:%Y-%m-%d at %H:%M %z}."


def _stamp_of_helper(path: Path) -> Stamp:
    with named_in_errors(path):
        return stamp_of(path)


@cache
def _program() -> tuple[str, ...]:
    """A checkout changes without changing its version."""
    newest_ns = max(file.stat().st_mtime_ns for file in Path(peakwire.__file__).parent.rglob("*.py"))
    return str(newest_ns), *map(version, ("peakwire", "numpy", "scipy"))
