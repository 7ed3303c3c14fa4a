"""The library file: an SQLite database with a row for each spectrum. A change happens whole or not at all."""

import hashlib
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from peakwire.io import versions
from peakwire.io.files.source import named_in_errors
from peakwire.library.entry import Entry
from peakwire.model.arguments import natural
from peakwire.model.errors import FileError, SettingError

APPLICATION_ID = b"PWLB"

_FLOAT = "<f8"
_COLUMNS = "name, kind, axis, signal, time_min, cas, formula, source, scanned"
_SCHEMA = """
CREATE TABLE spectra (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('uv', 'ms')),
    axis BLOB NOT NULL,
    signal BLOB NOT NULL CHECK (length(signal) = length(axis)),
    time_min REAL,
    cas TEXT NOT NULL,
    formula TEXT NOT NULL,
    source TEXT NOT NULL,
    scanned INTEGER NOT NULL,
    digest BLOB NOT NULL UNIQUE
)"""


def is_library(head: bytes) -> bool:
    return head.startswith(b"SQLite format 3\x00") and head[68:72] == APPLICATION_ID


def check(path: str | PathLike[str]) -> None:
    """Raises now what `add` would, so that runs are not analysed in vain."""
    file = Path(path)
    with named_in_errors(file):
        if file.exists():
            _refuse_other_files(file)
        elif file.suffix.lower() != ".pwlib":
            raise FileError("the name of a new library ends in .pwlib; give that first, and then the files to add")
        elif not file.parent.is_dir():
            raise FileError("its folder does not exist; create it, or choose another")


def numbered(path: str | PathLike[str]) -> dict[int, Entry]:
    """Each spectrum keeps its number for as long as it is in the library."""
    with _opened(Path(path), "rw") as database:  # not "ro", which cannot roll back after a crash
        if not _has_table(database):
            return {}
        rows = database.execute(f"SELECT number, {_COLUMNS} FROM spectra")
        return {
            number: Entry(name, kind, np.frombuffer(axis, _FLOAT), np.frombuffer(values, _FLOAT), *rest)
            for number, name, kind, axis, values, *rest in rows
        }


@natural
def add(path: str | PathLike[str], entries: Iterable[Entry]) -> int:
    """Creates the library if need be. Gives how many were new: the same spectrum under the same name is kept once."""
    check(path)
    rows = [_row(entry) for entry in entries]
    with _opened(Path(path), "rwc") as database:
        database.execute("BEGIN IMMEDIATE")
        if not _has_table(database):
            database.execute(f"PRAGMA application_id = {int.from_bytes(APPLICATION_ID)}")
            database.execute(f"PRAGMA user_version = {versions.LIBRARY.newest}")
            database.execute(_SCHEMA)
        insert = f"INSERT INTO spectra ({_COLUMNS}, digest) VALUES (?{', ?' * 9}) ON CONFLICT (digest) DO NOTHING"
        return database.executemany(insert, rows).rowcount


@natural
def remove(path: str | PathLike[str], wanted: Iterable[str | int]) -> list[Entry]:
    """By number, or all of one name in any letter case. If one is not there, none is removed."""
    entries = numbered(path)
    doomed: set[int] = set()
    for each in (str(each).strip().casefold() for each in wanted):
        found = [n for n in entries if str(n) == each] or [n for n in entries if entries[n].name.casefold() == each]
        if not found:
            raise SettingError(f"{path} has no spectrum '{each}'; `peakwire library list` gives numbers and names")
        doomed.update(found)
    with _opened(Path(path), "rw") as database:
        database.executemany("DELETE FROM spectra WHERE number = ?", [(number,) for number in doomed])
    return [entries[number] for number in sorted(doomed)]


def _row(entry: Entry) -> tuple[object, ...]:
    axis, values = (np.asarray(array, _FLOAT).tobytes() for array in (entry.axis, entry.values))
    name, source = (text.encode(errors="replace").decode() for text in (entry.name, entry.source))
    digest = hashlib.sha256(f"{entry.kind} {name}\n".encode() + axis + values).digest()
    return name, entry.kind, axis, values, entry.time_min, entry.cas, entry.formula, source, entry.scanned, digest


def _refuse_other_files(file: Path) -> None:
    if file.is_file():
        with file.open("rb") as opened:
            head = opened.read(100)
        if not head or is_library(head):
            return
    raise FileError("it is not a peakwire library; give a .pwlib file first, and then the other files")


def _has_table(database: sqlite3.Connection) -> bool:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    return bool(version and versions.LIBRARY.checked(version))


@contextmanager
def _opened(file: Path, mode: str) -> Iterator[sqlite3.Connection]:
    with named_in_errors(file):
        if mode != "rwc" or file.exists():
            file.stat()
            _refuse_other_files(file)
        try:
            with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode={mode}", uri=True)) as database, database:
                yield database
        except sqlite3.OperationalError as error:
            raise FileError(f"it cannot be used ({error}); check its permissions and the free space") from error
        except sqlite3.DatabaseError as error:
            raise FileError("the library is damaged; restore it from a copy, or build it again") from error
