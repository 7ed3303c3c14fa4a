"""Storing an instrument's messages as they arrive."""

import json
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from peakwire.io import versions
from peakwire.io.runfile.header import Binding, Header, header_in
from peakwire.io.runfile.schema import APPLICATION_ID, BINDING_TABLE, INJECTION_TABLE, TABLES, UNKNOWN_TABLE
from peakwire.model.errors import FileError
from peakwire_edge.link.messages import END, INTERRUPTED, START
from peakwire_edge.link.received import UNKNOWN, Message

_DURABLE = "PRAGMA synchronous = EXTRA"
_QUICK = "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY"
_INTERRUPT = "INSERT INTO ending SELECT 0, coalesce(max(first_scan + length(rows) / 16), 0), ? FROM summary"
_READERS_WAIT_S = 60  # a commit waits for those who are reading the file


def bind_stored_run(path: Path, binding: Binding) -> None:
    """For a run that had to wait for its row."""
    try:
        with closing(RunWriter(path, b"", b"")) as writer:
            writer.bind(binding)
            writer.commit()
    except sqlite3.Error as error:
        raise FileError(f"{path} cannot be given its sample's name ({error}): check the folder's free space") from error


class RunWriter:
    """Creates a run's file, or carries on with it. The new file, and what is added, are safe once ``commit`` returns.

    A file that is not ``durable`` is quicker to write, but may not survive a crash.
    """

    def __init__(self, path: Path, run: bytes, description: bytes, *, durable: bool = True) -> None:
        self.path = path
        self.run = run
        self._file = sqlite3.connect(path, _READERS_WAIT_S)
        try:
            self._file.executescript(_DURABLE if durable else _QUICK)
            if self._file.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                self._create(description)
            versions.RUN.checked(self._file.execute("PRAGMA user_version").fetchone()[0])
            [stored] = self._file.execute("SELECT description FROM run").fetchone()
            self.signals: list[dict[str, Any]] = json.loads(stored)["signals"]
            self.has_ended = bool(self._file.execute("SELECT 1 FROM ending").fetchall())
        except BaseException:
            self.close()
            raise

    def _create(self, description: bytes) -> None:
        self._file.executescript(
            f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {versions.RUN.newest}; {TABLES}"
        )
        received = datetime.now().astimezone().isoformat(timespec="seconds")
        text = description.decode(errors="replace")
        self._file.execute("INSERT INTO run VALUES (?, ?, ?)", (self.run.hex(), received, text))

    @property
    def header(self) -> Header:
        return header_in(self._file)

    def date(self, injected: datetime, known_by: str) -> None:
        self._set("injection", INJECTION_TABLE, injected.isoformat(timespec="seconds"), known_by)

    def bind(self, binding: Binding) -> None:
        self._set("binding", BINDING_TABLE, msgspec.json.encode(binding).decode())
        if name := (binding.row or {}).get("name"):  # where the first release looks for it
            [stored] = self._file.execute("SELECT description FROM run").fetchone()
            self._file.execute("UPDATE run SET description = ?", (json.dumps(json.loads(stored) | {"sample": name}),))

    def _set(self, table: str, creation: str, *values: str) -> None:
        if not self._file.in_transaction:  # or the table would be made at once, and empty
            self._file.execute("BEGIN")
        self._file.execute(creation)
        self._file.execute(f"DELETE FROM {table}")
        self._file.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(values))})", values)

    def add(self, message: Message) -> bool:
        """False if the file had it already."""
        if message.kind is START:  # which brought the description
            return False
        if message.kind is UNKNOWN:
            self._file.execute(UNKNOWN_TABLE)
            return self._file.execute("INSERT OR IGNORE INTO unknown VALUES (?)", (message.data,)).rowcount > 0
        self.has_ended |= message.kind is END
        insert = f"INSERT OR IGNORE INTO {message.kind.name} VALUES (?{', ?' * len(message.values)})"
        return self._file.execute(insert, (message.signal, *message.values)).rowcount > 0

    def mark_interrupted(self) -> None:
        """Ends the run at the last scan that arrived."""
        self._file.execute(_INTERRUPT, (INTERRUPTED.encode(),))
        self.has_ended = True

    def commit(self) -> None:
        self._file.commit()

    def close(self) -> None:
        """Drops what was not committed, which the instrument will send again."""
        self._file.close()
