"""A run's review file: how it is read, its corrected name, and each change made by hand beside the automatic result.

Changes are only ever added. One that is undone stays in the file, with the time of that.
"""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from peakwire.io import versions
from peakwire.io.export import save
from peakwire.io.files.source import named_in_errors
from peakwire.lab.folders import REVIEWS
from peakwire.lab.method import Forced
from peakwire.model.errors import FileError, SettingError

_WRITTEN_IF_SET = {"names", "method", "removes", "levels", "levels_on"}  # so that the first release reads the rest


class Reading(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What a file does not say of itself, as given when it was uploaded."""

    signal: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    modulation_s: float | str | None = None
    flow_ml_min: float | None = None

    @property
    def given(self) -> dict[str, str | float]:
        """By the keys of a method's ``[analysis]``."""
        return {key: value for key, value in asdict(self).items() if value is not None}


class Drawn(Forced, frozen=True, omit_defaults=False):
    """As a method file would force it, with every setting written out."""


class Measured(Struct, frozen=True):
    time_min: float
    area: float
    area_interval: tuple[float, float]


class Change(Struct, frozen=True, forbid_unknown_fields=True):
    time: datetime
    signal: str
    cluster: Drawn
    channel: str = ""  # on which the peaks of this stretch were measured, without any change and with this one
    automatic: tuple[Measured, ...] = ()
    changed: tuple[Measured, ...] = ()
    checksum: str = ""  # of the raw data
    run_end_min: float | None = None  # tells on which time base the limits were drawn
    version: str = ""  # of peakwire
    undone: datetime | None = None
    removes: bool = False  # the peaks whose apexes lie within the cluster's limits, and draws nothing


class Renaming(Struct, frozen=True, forbid_unknown_fields=True):
    time: datetime
    before: str
    name: str
    reason: str = ""


class Review(Struct, frozen=True, forbid_unknown_fields=True):
    reading: Reading = Reading()
    changes: tuple[Change, ...] = ()
    names: tuple[Renaming, ...] = ()
    method: str = ""  # by which the page analyses it, unless it is in a sequence

    def in_force(self, signal: str) -> list[Change]:
        """A cluster takes the place of earlier changes that it overlaps, until it is undone."""
        standing: list[Change] = []
        for change in self.changes:
            if change.signal == signal and not change.undone:
                standing = [each for each in standing if change.removes or not overlap(each.cluster, change.cluster)]
                standing.append(change)
        return standing

    def sample_name(self, stored: str) -> str:
        """As it was last corrected, if it was."""
        return self.names[-1].name if self.names else stored

    def renamed(self, before: str, name: str, reason: str) -> "Review":
        return self if name == before else replace(self, names=(*self.names, Renaming(now(), before, name, reason)))

    def with_change(self, change: Change) -> "Review":
        return replace(self, changes=(*self.changes, change))

    def without(self, number: int) -> "Review":
        """Changes are numbered from 1."""
        if not 1 <= number <= len(self.changes):
            raise SettingError(f"this run has no change {number}: reload the page, and choose one from its list")
        changes = list(self.changes)
        changes[number - 1] = replace(changes[number - 1], undone=changes[number - 1].undone or now())
        return replace(self, changes=tuple(changes))

    def automatic(self, signal: str, stretch: Forced | None) -> "Review":
        """With every change in that stretch undone, or else in the whole run."""
        review = self
        for number, change in enumerate(self.changes, 1):
            if change.signal == signal and (stretch is None or overlap(change.cluster, stretch)):
                review = review.without(number)
        return review


class _Versioned(Struct):
    format: int


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


def overlap(one: Forced, other: Forced) -> bool:
    return one.start_min < other.end_min and other.start_min < one.end_min


def check_clear(cluster: Forced, others: Iterable[Forced]) -> None:
    """A limit that strays a little into a neighbour must not cost the neighbour its own change."""
    for other in others:
        shared_min = min(cluster.end_min, other.end_min) - max(cluster.start_min, other.start_min)
        if 0 < shared_min < min(each.end_min - each.start_min for each in (cluster, other)) / 2:
            raise SettingError(
                f"these limits reach into the cluster set at {other.start_min:g} to {other.end_min:g} min: "
                "stay outside it, or take in the whole of it"
            )


def review_path(run: Path) -> Path:
    return run.parent / REVIEWS / f"{run.name}.json"


def read_review(path: Path) -> Review:
    with named_in_errors(path):
        if not path.exists():
            return Review()
        text = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        try:
            content = msgspec.json.decode(text)
            msgspec.convert(content, _Versioned)  # unlike a method, a review must state its format
            return msgspec.convert(versions.REVIEW.read(content), Review)
        except (msgspec.DecodeError, UnicodeError) as error:
            if "unknown field" in str(error):  # to pass over it could change a result, and to save would lose it
                raise FileError(f"it has a key that this peakwire lacks ({error}); upgrade peakwire") from error
            raise FileError(f"it is damaged ({error}); restore it, or move it away to drop its changes") from error


def save_review(path: Path, review: Review) -> None:
    with named_in_errors(path.parent):
        path.parent.mkdir(exist_ok=True)
    content = versions.REVIEW.written(_lean(msgspec.to_builtins(review)))
    save(path, msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n")


def _lean(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _lean(each) for key, each in value.items() if each or key not in _WRITTEN_IF_SET}
    return list(map(_lean, value)) if isinstance(value, list | tuple) else value
