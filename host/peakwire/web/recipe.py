"""Everything on which a run's result depends, so that a result can be kept for as long as none of it changes."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

import msgspec
from msgspec.structs import replace

import peakwire
from peakwire.files.source import named_in_errors
from peakwire.quantify.method import Analysis, Method
from peakwire.quantify.review import Change, Review
from peakwire.quantify.reviewed import usual_signal
from peakwire.signals import named
from peakwire.web.folder import Entry, Stamp, stamp_of

Methods = Mapping[str, Method]
"""By the name of the instrument. The one under "" is for every other run."""


@dataclass(frozen=True)
class Recipe:
    path: Path
    stamp: Stamp
    signal: str  # under which changes are filed
    method: Method
    plain: Method  # for a run that the method does not suit
    changes: tuple[Change, ...] = ()

    @cached_property
    def key(self) -> str:
        helpers = [_stamp_of_helper(Path(name)) for name in self.method.analysis.files]
        changes = [(each.time, each.cluster, each.checksum, each.run_end_min) for each in self.changes]
        parts = _program(), ascii(self.path), self.stamp, helpers, self.method, self.plain, changes
        return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()


def method_for(instrument: str, methods: Methods) -> Method:
    return methods.get(instrument) or methods.get("") or Method()


def recipe_for(entry: Entry, methods: Methods, review: Review, signal: str = "", channel: str = "") -> Recipe:
    """A method is for the signal that it names, or else the first. The others get a plain peak table."""
    method = method_for(entry.instrument, methods)
    settings = replace(method.analysis, **review.reading.given)
    usual = usual_signal(entry.signals, settings)
    signal = entry.signals[named(entry.signals, signal)] if signal and entry.signals else usual
    settings = replace(settings, signal=signal or None, channel=channel or settings.channel)
    reading = {"signal": settings.signal, "time_unit": settings.time_unit, "rate_hz": settings.rate_hz}
    reading |= {"modulation_s": settings.modulation_s, "modulation_offset_s": settings.modulation_offset_s}
    plain = Method(analysis=replace(Analysis(settings.method, channel or None), **reading))
    method = replace(method, analysis=settings) if signal == usual else plain
    return Recipe(entry.path, entry.stamp, signal, method, plain, tuple(review.in_force(signal)))


def _stamp_of_helper(path: Path) -> Stamp:
    with named_in_errors(path):
        return stamp_of(path)


@cache
def _program() -> tuple[str, ...]:
    """A checkout changes without changing its version."""
    newest_ns = max(file.stat().st_mtime_ns for file in Path(peakwire.__file__).parent.rglob("*.py"))
    return str(newest_ns), *map(version, ("peakwire", "numpy", "scipy"))
