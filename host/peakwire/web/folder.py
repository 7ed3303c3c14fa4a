"""The runs folder: which runs it holds, and how a new one gets in. Nothing here changes, replaces or deletes a run."""

import os
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from peakwire.io.runfile import read_header
from peakwire.lab.folders import BIN, STATION_FOLDERS
from peakwire.lab.job import Stamp, stamp_of
from peakwire.lab.review import read_review, review_path
from peakwire.model.errors import FileError, PeakwireError

_NO_RUN = re.compile(r"\..*|.*(-journal|\.toml|\.html)", re.IGNORECASE)
_LONGEST_NAME_BYTES = 200


class NoSuchRun(PeakwireError):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no run {name!r} in the runs folder: choose one from the list")


@dataclass(frozen=True)
class Entry:
    """What is known of a run without reading its data. Only a run from an instrument has more than a time."""

    path: Path
    stamp: Stamp
    time: datetime
    sample: str = ""
    instrument: str = ""
    signals: tuple[str, ...] = ()
    shortfall: str = ""
    received: datetime | None = None

    @property
    def review_path(self) -> Path:
        return review_path(self.path)


def plain_name(given: str) -> str:
    """The last part of a name, as any file system can hold it."""
    name = re.split(r"[/\\]", unicodedata.normalize("NFC", given))[-1]
    name = "".join(each if each.isprintable() and each not in '<>:"|?*' else "_" for each in name).strip(". ")
    return name.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore").lstrip(". ") or "run"


class RunsFolder:
    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.bin = self.path / BIN
        self._known: dict[str, Entry] = {}
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot keep runs in {path} ({error.strerror}): give --runs a writable folder") from error

    def entries(self) -> list[Entry]:
        """The newest first."""
        entries = []
        for path in self.path.iterdir():
            with suppress(NoSuchRun):
                entries.append(self.entry(path.name))
        return sorted(entries, key=lambda entry: (entry.time, entry.stamp), reverse=True)

    def entry(self, name: str) -> Entry:
        """The only way from a name to a path. A link could lead anywhere, so none is followed."""
        path = self.path / name
        try:
            if path.name != name or not name.isprintable() or _NO_RUN.fullmatch(name) or not name or _has_link(path):
                raise NoSuchRun(name)
            if name.lower() in STATION_FOLDERS and path.is_dir():
                raise NoSuchRun(name)
            stamp = stamp_of(path)
        except OSError as error:
            raise NoSuchRun(name) from error
        if name not in self._known or self._known[name].stamp != stamp:
            self._known[name] = _described(path, stamp)
        return self._known[name]

    def free_path(self, name: str) -> Path:
        """Neither a run's place, nor that of one in the bin, or of one that has gone and left its changes behind."""
        is_barred = _NO_RUN.fullmatch(name) or name.lower() in STATION_FOLDERS
        stem, dot, ending = (f"{name}.run" if is_barred else name).partition(".")
        paths = (self.path / f"{stem}{f' ({n})' if n > 1 else ''}{dot}{ending}" for n in count(1))
        return next(
            path for path in paths if not any(map(os.path.lexists, (path, review_path(path), self.bin / path.name)))
        )

    def binned(self) -> list[str]:
        """The last to go in comes first."""
        paths = [each for each in self.bin.glob("*") if not each.name.startswith(".") and each.name.isprintable()]
        return [each.name for each in sorted(paths, key=lambda each: -each.lstat().st_ctime_ns)]

    def sample_in_bin(self, name: str) -> str:
        stored = "" if (self.bin / name).is_symlink() else _described(self.bin / name, (0, 0)).sample
        with suppress(FileError):
            return read_review(review_path(self.path / name)).sample_name(stored)
        return stored

    def put_in_bin(self, name: str) -> None:
        """Its review stays where it is, for when it comes back."""
        path = self.entry(name).path
        self.bin.mkdir(exist_ok=True)
        _move(path, self.bin / name)

    def restore(self, name: str) -> None:
        if name not in self.binned():
            raise NoSuchRun(name)
        _move(self.bin / name, self.path / name)


def _move(path: Path, target: Path) -> None:
    if os.path.lexists(target):
        raise FileError(f"there is another {target.name} in {target.parent}: rename one of them")
    path.rename(target)


def _has_link(path: Path) -> bool:
    return path.is_symlink() or (path.is_dir() and any(each.is_symlink() for each in path.iterdir()))


def _described(path: Path, stamp: Stamp) -> Entry:
    if path.suffix.lower() == ".pwrun":
        with suppress(FileError):  # reading the run will say what is wrong
            header = read_header(path)
            return Entry(
                path,
                stamp,
                header.time,
                header.sample,
                header.instrument,
                header.signals,
                header.shortfall,
                header.received,
            )
    return Entry(path, stamp, datetime.fromtimestamp(stamp[0] / 1e9).astimezone())
