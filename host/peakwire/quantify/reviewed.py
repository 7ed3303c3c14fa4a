"""What a run's review does to a method, so that the page and the commands give one table."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from msgspec.structs import asdict, replace

from peakwire.chromatogram import Chromatogram
from peakwire.errors import FileError
from peakwire.quantify.method import Analysis, Forced, Method
from peakwire.quantify.review import REVIEWS, Change, Review, overlap, read_review, review_path
from peakwire.results import Result
from peakwire.signals import named

_SAME_TIME_BASE = 1e-3  # so that a reader which comes to date scans a little differently loses no change


def as_reviewed(method: Method, run: Path) -> tuple[Method, list[Change], list[str]]:
    """The method that reads this run as the page did, the changes in force, and notes on both.

    What the method says of reading the file stands, since it may have been typed on the command line.
    """
    path = review_path(run)
    if not os.path.isdir(path.parent) or (review := read_review(path)) == Review():  # noqa: PTH112, never raises
        return method, [], []
    given, notes = review.reading.given, []
    settings = replace(method.analysis, **{key: given[key] for key in given if getattr(method.analysis, key) is None})
    differing = {key for key, value in given.items() if str(getattr(settings, key)) != str(value)}
    for key, value in given.items():
        here = f"but {getattr(settings, key)} here" if key in differing else "and here too"
        notes.append(f"The {key} of this run is {value} on the page, {here}.")
    # Changes are filed by signal. On another time base their limits would fall on other peaks.
    changes = [] if differing - {"signal"} else review.in_force(usual_signal(_stored_signals(run), settings))
    if any(not each.undone for each in review.changes) and not changes:
        notes.append(f"The changes in {REVIEWS}/{path.name} are for another signal or time base, and were not applied.")
    return replace(method, analysis=settings), changes, notes


def run_end_min(run: Chromatogram) -> float | None:
    return float(run.time_s[-1]) / 60 if run.time_s.size else None


def is_made_on(change: Change, checksum: str, end_min: float | None) -> bool:
    """A review is found by its run's name, under which there may be other data by now."""
    then_min = change.run_end_min
    ends_alike = then_min is None or end_min is None or math.isclose(then_min, end_min, rel_tol=_SAME_TIME_BASE)
    return ends_alike and change.checksum in ("", checksum)


def applied(changes: Sequence[Change], result: Result) -> list[Change]:
    drawn = [found.override for found in result.clusters]
    return [change for change in changes if change.cluster.override in drawn]


def with_changes(method: Method, changes: Sequence[Change]) -> Method:
    """A change takes the place of what the method forces there."""
    left = (each for each in method.forced if not any(overlap(each, change.cluster) for change in changes))
    return replace(method, forced=(*left, *(Forced(**asdict(change.cluster)) for change in changes)))


def note_on(change: Change, run: Chromatogram, result: Result) -> str:
    """``run`` is whole, as it was read."""
    limits = f"{change.cluster.start_min:g} to {change.cluster.end_min:g} min"
    record = f"{REVIEWS}/{review_path(Path(run.source)).name}"
    if not is_made_on(change, run.checksum, run_end_min(run)):
        cause = "on another time base" if change.checksum == run.checksum else "when the file held other data"
        return f"The change at {limits} in {record} was not applied, since it was made {cause}."
    if not applied([change], result):
        return f"The change at {limits} in {record} was not applied, since no cluster was found there."
    return (
        f"The cluster at {limits} was changed by hand on {change.time:%Y-%m-%d at %H:%M %z}, as recorded in {record}."
    )


def usual_signal(signals: Sequence[str], settings: Analysis) -> str:
    """The one that a method is for. Only a stored run lists its ``signals``; other files go by what was asked for."""
    if not signals:
        return str(settings.signal or "")
    try:
        return signals[named(signals, str(settings.signal or 1))]
    except FileError:  # the method was written for another instrument
        return signals[0]


def _stored_signals(run: Path) -> tuple[str, ...]:
    from peakwire.runfile import signal_names  # brings in SQLite and the link's records

    if run.suffix.lower() == ".pwrun":
        with suppress(FileError):  # reading the run will say what is wrong
            return signal_names(run)
    return ()
