"""An analysis job: which signal of a file, by what method, and with which changes made by hand.

It is decided here alone, so that the commands, a batch and the page give one table.
"""

import dataclasses
import hashlib
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import cast

import msgspec
from msgspec.structs import asdict, astuple, replace

from peakwire.io.files.source import named_in_errors
from peakwire.io.signals import named
from peakwire.lab.folders import REVIEWS
from peakwire.lab.hints import read_run
from peakwire.lab.method import Analysis, Forced, Method, TimedEvent
from peakwire.lab.review import Change, Reading, Renaming, Review, overlap, read_review, review_path
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError
from peakwire.model.results import Result

Stamp = tuple[int, int]

_READING = ("time_unit", "rate_hz", "flow_ml_min", "modulation_s", "modulation_offset_s")
_SAME_TIME_BASE = 1e-3  # so that a reader which comes to date scans a little differently loses no change


@dataclass(frozen=True)
class Job:
    path: Path
    signal: str  # under which changes are filed
    method: Method  # as it applies to this signal
    plain: Method  # reads the same signal and says no more, for a caller that must show something
    changes: tuple[Change, ...] = ()
    notes: tuple[str, ...] = ()  # on what the review did to the method
    sample_name: str | None = None  # as it was corrected

    def read(self) -> Chromatogram:
        run = read_run(self.path, self.method.analysis)
        if (name := self.sample_name) is None:
            return run
        return dataclasses.replace(run, sample=name, sheet_row=run.sheet_row and run.sheet_row | {"name": name})

    def fingerprint(self, stamp: Stamp) -> str:
        """Of all that its peaks hang on before they are named, given the stamp of its run."""
        method = self.method
        looks = [
            (each.name, each.time_min, each.window_min, each.height, each.spectrum, each.profiles)
            for each in method.compounds
            if each.spectrum or each.profiles
        ]
        settings = method.analysis, method.forced, method.events, method.suitability.noise_widths, method.own_channels
        changes = [(each.time, each.cluster, each.removes, each.checksum, each.run_end_min) for each in self.changes]
        own = ascii(self.path), stamp, changes, self.notes, self.sample_name
        return fingerprint_of(own, stamps_of(method.analysis.files), settings, looks)


def fingerprint_of(*parts: object) -> str:
    """With that of the program itself."""
    return hashlib.sha256(msgspec.json.encode((_program(), _spelt_out(parts)), enc_hook=float)).hexdigest()


def _spelt_out(value: object) -> object:
    """A struct leaves out what *is* its default, but not a copy of that, such as a worker is sent."""
    if isinstance(value, msgspec.Struct):
        return _spelt_out(astuple(value))
    is_nested = isinstance(value, tuple | list) and not all(type(each) is float for each in value)
    return list(map(_spelt_out, cast(Sequence[object], value))) if is_nested else value


def stamp_of(path: Path) -> Stamp:
    """It changes when the file does, or any file of a vendor's folder."""
    found = [each.stat() for each in (path, *(path.iterdir() if path.is_dir() else ()))]
    return max(each.st_mtime_ns for each in found), sum(each.st_size for each in found)


def stamps_of(files: Sequence[str]) -> list[Stamp]:
    stamps = []
    for path in map(Path, files):
        with named_in_errors(path):
            stamps.append(stamp_of(path))
    return stamps


@cache
def _program() -> tuple[str, ...]:
    """A checkout changes without changing its version."""
    newest_ns = max(file.stat().st_mtime_ns for file in Path(__file__).parents[1].rglob("*.py"))
    return str(newest_ns), *map(version, ("peakwire", "numpy", "scipy"))


def job_for(path: Path, method: Method, *, signal: str = "", channel: str = "", review: Review | None = None) -> Job:
    """A method is for the signal that it names, or else the first. Another ``signal`` gets a plain peak table.

    The run's review, unless one is given, is the one on file. It adds the changes made by hand, and how the file
    was read on the page. What the method says of that stands, since it may have been typed on the command line.
    """
    review = review or _review_of(path)
    settings, differing, notes = _with_reading(method.analysis, review.reading)
    signals, channels = _stored_signals(path)
    own = _own_signal(signals, settings)
    signal = signals[named(signals, signal)] if signals and signal else signals[0] if own is None else own
    if signals[1:] and channels[signals.index(signal)] == 1:  # a channel is meant for the spectra beside it
        settings, channel = replace(settings, channel=None), ""
    settings = replace(settings, channel=channel or settings.channel)
    reading = {key: getattr(settings, key) for key in _READING}
    reading["signal"] = signal if signals else settings.signal
    plain = Method(analysis=Analysis(settings.method, channel or None, **reading))
    if own is None or signal == own:
        method = replace(method, analysis=settings)
    else:
        method = Method(analysis=replace(plain.analysis, channel=settings.channel))
    # On another time base the limits of a change would fall on other peaks.
    changes = [] if differing - {"signal"} else review.in_force(signal)
    if any(not each.undone for each in review.changes) and not changes:
        record = f"{REVIEWS}/{review_path(path).name}"
        notes.append(f"The changes in {record} are for another signal or time base, and were not applied.")
    notes += map(_note_on_name, review.names)
    return Job(
        path, signal, method, plain, tuple(changes), tuple(notes), review.names[-1].name if review.names else None
    )


def _note_on_name(change: Renaming) -> str:
    before, after = (f"“{name}”" if name else "none" for name in (change.before, change.name))
    reason = f": {change.reason}" if change.reason else ""
    return f"The sample's name was changed from {before} to {after} on {change.time:%Y-%m-%d at %H:%M %z}{reason}."


def _review_of(run: Path) -> Review:
    path = review_path(run)
    return read_review(path) if os.path.isdir(path.parent) else Review()  # noqa: PTH112, never raises


def _with_reading(settings: Analysis, reading: Reading) -> tuple[Analysis, set[str], list[str]]:
    """With the keys in which the two differ, and notes."""
    given, notes = reading.given, []
    settings = replace(settings, **{key: given[key] for key in given if getattr(settings, key) is None})
    differing = {key for key, value in given.items() if str(getattr(settings, key)) != str(value)}
    for key, value in given.items():
        here = f"but {getattr(settings, key)} here" if key in differing else "and here too"
        notes.append(f"The {key} of this run is {value} on the page, {here}.")
    return settings, differing, notes


def _own_signal(signals: Sequence[str], settings: Analysis) -> str | None:
    """None if the run lacks it, which reading the run will then say. Only a stored run lists its ``signals``."""
    if not signals[1:]:
        return signals[0] if signals else str(settings.signal or "")
    try:
        return signals[named(signals, str(settings.signal or 1))]
    except FileError:
        return None


def run_end_min(run: Chromatogram) -> float | None:
    return float(run.time_s[-1]) / 60 if run.time_s.size and run.volume_ml is None else None


def is_made_on(change: Change, checksum: str, end_min: float | None) -> bool:
    """A review is found by its run's name, under which there may be other data by now."""
    then_min = change.run_end_min
    ends_alike = then_min is None or end_min is None or math.isclose(then_min, end_min, rel_tol=_SAME_TIME_BASE)
    return ends_alike and change.checksum in ("", checksum)


def applied(changes: Sequence[Change], result: Result) -> list[Change]:
    drawn = [found.override for found in result.clusters]
    return [change for change in changes if change.removes or change.cluster.override in drawn]


def with_changes(method: Method, changes: Sequence[Change]) -> Method:
    """A change takes the place of what the method forces there."""
    drawn = [Forced(**asdict(change.cluster)) for change in changes if not change.removes]
    left = (each for each in method.forced if not any(overlap(each, cluster) for cluster in drawn))
    removed = (TimedEvent("remove_peaks", c.cluster.start_min, c.cluster.end_min) for c in changes if c.removes)
    return replace(method, forced=(*left, *drawn), events=(*method.events, *removed))


def note_on(change: Change, result: Result, end_min: float | None) -> str:
    """``end_min`` is that of the whole run, as it was read."""
    run = result.chromatogram
    limits = f"{change.cluster.start_min:g} to {change.cluster.end_min:g} min"
    record = f"{REVIEWS}/{review_path(Path(run.source)).name}"
    if not is_made_on(change, run.checksum, end_min):
        cause = "on another time base" if change.checksum == run.checksum else "when the file held other data"
        return f"The change at {limits} in {record} was not applied, since it was made {cause}."
    if not applied([change], result):
        return f"The change at {limits} in {record} was not applied, since no cluster was found there."
    middle_min = (change.cluster.start_min + change.cluster.end_min) / 2
    what = f"peak at {middle_min:.3f} min was removed" if change.removes else f"cluster at {limits} was changed"
    return f"The {what} by hand on {change.time:%Y-%m-%d at %H:%M %z}, as recorded in {record}."


def _stored_signals(run: Path) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Their names, and how many channels each has."""
    if run.suffix.lower() == ".pwrun":
        from peakwire.io.runfile import read_header  # brings in SQLite and the link's records

        with suppress(FileError):  # reading the run will say what is wrong
            header = read_header(run)
            return header.signals, header.channels
    return (), ()
