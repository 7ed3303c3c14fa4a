"""A station's methods, every version of each, and which instrument uses which.

``methods/NAME.toml`` is the newest version, for people to edit and commands to read. Whenever it is found changed, a
copy goes to ``methods/NAME/NUMBER.toml``, and is never written again.
"""

import os
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec

from peakwire.io.export import save
from peakwire.io.files.source import named_in_errors
from peakwire.lab.curve import curve_of
from peakwire.lab.folders import METHODS
from peakwire.lab.job import Stamp, stamp_of
from peakwire.lab.method import Method
from peakwire.lab.method_file import read_method, with_paths
from peakwire.lab.method_saving import has_method, method_as_text, save_method
from peakwire.lab.review import now
from peakwire.model.errors import FileError, SettingError

_NAME = re.compile(r'[^\\/:*?"<>|. ]([^\\/:*?"<>|]{0,58}[^\\/:*?"<>|. ])?')
_OPENING = "# Version {number}, saved {saved}. This copy is a record: do not edit it.\n"


@dataclass(frozen=True, eq=False)
class Version:
    name: str
    number: int
    saved: datetime
    method: Method

    @property
    def label(self) -> str:
        return f"{self.name}, version {self.number}"


class Use(msgspec.Struct, frozen=True):
    instrument: str
    method: str
    since: datetime


class MethodShelf:
    """``given`` are files that lie elsewhere, by instrument; the one under "" is for all others. Any thread may ask."""

    def __init__(self, runs: Path, given: Mapping[str, Path]) -> None:
        self.folder = runs / METHODS
        self.troubles: dict[str, str] = {}  # by name: why its file cannot be used, so that its last version is
        self._lock = threading.RLock()
        self._elsewhere: dict[str, Path] = {}
        self._usual = {instrument: self._enter(path.resolve()) for instrument, path in given.items()}
        self._versions: dict[str, list[Version]] = {}
        self._stamps: dict[str, Stamp] = {}
        self._uses = self._read_uses()

    def names(self) -> list[str]:
        own = (path.stem for path in self.folder.glob("*.toml") if _NAME.fullmatch(path.stem))
        return sorted({*self._elsewhere, *own}, key=str.casefold)

    def file_of(self, name: str) -> Path:
        if name not in self._elsewhere and not (_NAME.fullmatch(name) and name.isprintable()):
            raise SettingError(f'{name!r} cannot name a method: give up to 60 characters, without \\ / : * ? " < > |')
        return self._elsewhere.get(name, self.folder / f"{name}.toml")

    def versions(self, name: str) -> list[Version]:
        """The oldest first."""
        with self._lock:
            file = self.file_of(name)
            if name not in self._versions:
                self._versions[name] = self._read_versions(name)
            with suppress(OSError):
                if self._stamps.get(name) != (stamp := stamp_of(file)):
                    self._stamps[name] = stamp
                    self._adopt(name, file)
            if not self._versions[name]:
                raise SettingError(self.troubles.get(name) or f"there is no method {name!r}: choose one from the list")
            return list(self._versions[name])

    def version(self, name: str, number: int | None = None) -> Version:
        """The newest, unless a number is given."""
        versions = [each for each in self.versions(name) if number in (None, each.number)]
        if not versions:
            raise SettingError(f"{name} has no version {number}: choose another")
        return versions[-1]

    def create(self, name: str, method: Method) -> Version:
        with self._lock:
            if self._spelt(name := name.strip()):
                raise SettingError(f"there is a method {name!r} already: choose another name")
            return self._write(name, method)

    def find(self, name: str) -> Version | None:
        """The newest version of the method of that name, in any letter case."""
        return self.version(known) if (known := self._spelt(name)) else None

    def save(self, based_on: Version, method: Method) -> Version:
        with self._lock:
            if (newest := self.version(based_on.name)).number != based_on.number:
                raise SettingError(f"someone has saved {newest.label} meanwhile: look at that, and try again")
            return newest if method == newest.method else self._write(newest.name, method)

    def offer(self, instrument: str, method: Method) -> None:
        """For an instrument that has been given none."""
        if instrument not in self._usual:
            self._usual[instrument] = instrument if instrument in self.names() else self.create(instrument, method).name

    def name_for(self, instrument: str, time: datetime | None = None) -> str:
        """Of the method that it used then, or else uses now. Empty if it has none."""
        uses = [each.method for each in self._uses if each.instrument == instrument and each.since <= (time or now())]
        return uses[-1] if uses else self._usual.get(instrument, self._usual.get("", ""))

    def use(self, instrument: str, name: str) -> None:
        """For its runs from now on."""
        with self._lock:
            uses = [*self._uses, Use(instrument, name and self.version(name).name, now())]
            self.make_folder()
            save(self.folder / "in-use.json", msgspec.json.format(msgspec.json.encode(uses), indent=1))
            self._uses = uses

    def make_folder(self) -> None:
        with named_in_errors(self.folder):
            self.folder.mkdir(exist_ok=True)

    def _spelt(self, name: str) -> str:
        return next((each for each in self.names() if each.casefold() == name.strip().casefold()), "")

    def _enter(self, path: Path) -> str:
        name = path.stem
        while self._elsewhere.setdefault(name, path) != path:
            name += "′"
        return name

    def _write(self, name: str, method: Method) -> Version:
        file = self.file_of(name)
        for compound in method.compounds:
            curve_of(compound, method)  # a file with a curve that cannot be fitted could not be read again
        self.make_folder()
        save_method(method, file)
        self._stamps.pop(name, None)
        return self.version(name)

    def _adopt(self, name: str, file: Path) -> None:
        versions = self._versions[name]
        self.troubles.pop(name, None)
        try:
            method = _read(file)
        except FileError as error:
            self.troubles[name] = str(error)
            return
        if not versions or versions[-1].method != method:
            versions.append(new := Version(name, versions[-1].number + 1 if versions else 1, now(), method))
            path = self.folder / name / f"{new.number}.toml"
            opening = _OPENING.format(number=new.number, saved=new.saved.isoformat())
            try:
                self.make_folder()
                path.parent.mkdir(exist_ok=True)
                save(path, method_as_text(method, path, opening, Method()).encode())
            except (FileError, OSError) as error:  # an archive that is read-only may still be looked at
                self.troubles[name] = f"its version {new.number} could not be kept: {error}"

    def _read_versions(self, name: str) -> list[Version]:
        files = {int(each.stem): each for each in (self.folder / name).glob("*.toml") if each.stem.isdecimal()}
        return [Version(name, n, _saved(files[n]), _read(files[n])) for n in sorted(files) if has_method(files[n])]

    def _read_uses(self) -> list[Use]:
        with named_in_errors(path := self.folder / "in-use.json"):
            try:
                return msgspec.json.decode(path.read_bytes(), type=list[Use]) if path.exists() else []
            except msgspec.DecodeError as error:
                raise FileError(f"it is damaged ({error}); restore it, or move it away") from error


def _read(file: Path) -> Method:
    return with_paths(read_method(file), os.path.normpath)


def _saved(file: Path) -> datetime:
    stated = re.search(rb"saved (\S+)\.", file.read_bytes()[:80])
    with suppress(ValueError):
        return datetime.fromisoformat(stated[1].decode() if stated else "")
    return datetime.fromtimestamp(file.stat().st_mtime).astimezone()
