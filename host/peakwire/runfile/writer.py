"""Storing an instrument's messages as they arrive."""

import sqlite3
from datetime import datetime
from pathlib import Path

from peakwire.runfile.schema import APPLICATION_ID, FORMAT_VERSION, TABLES
from peakwire_edge.link.messages import START, Message

_DURABLE = "PRAGMA synchronous = EXTRA"
_QUICK = "PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY"


class RunWriter:
    """Creates a run's file, or carries on with it. What is added is safe once ``commit`` returns.

    A file that is not ``durable`` is quicker to write, but may not survive a crash.
    """

    def __init__(self, path: Path, run: bytes, description: bytes, *, durable: bool = True) -> None:
        self.path = path
        self.run = run
        self._file = sqlite3.connect(path)
        try:
            self._file.executescript(_DURABLE if durable else _QUICK)
            if self._file.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                self._create(description)
        except sqlite3.Error:
            self.close()
            raise

    def _create(self, description: bytes) -> None:
        self._file.executescript(
            f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION}; {TABLES}"
        )
        received = datetime.now().astimezone().isoformat(timespec="seconds")
        text = description.decode(errors="replace")
        self._file.execute("INSERT INTO run VALUES (?, ?, ?)", (self.run.hex(), received, text))
        self.commit()

    def add(self, message: Message) -> None:
        if message.kind is not START:  # which brought the description
            marks = ", ?" * len(message.values)
            self._file.execute(
                f"INSERT OR IGNORE INTO {message.kind.name} VALUES (?{marks})", (message.signal, *message.values)
            )

    def commit(self) -> None:
        self._file.commit()

    def close(self) -> None:
        """Drops what was not committed, which the instrument will send again."""
        self._file.close()
