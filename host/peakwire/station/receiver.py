"""From the link's bytes to run files. Nothing is acknowledged before it is on disk."""

import json
import os
import sqlite3
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from peakwire.errors import FileError, LinkError
from peakwire.runfile import RunWriter
from peakwire_edge.errors import ProtocolError
from peakwire_edge.link.connection import Hello, Link
from peakwire_edge.link.messages import END, START, Message
from peakwire_edge.link.spool import Spool

_FRAME_LIMIT = 1 << 20
_SPOOL_BYTES = 1 << 16
_TIMEOUT_US = 1_000_000
_GARBLED_FRAMES = 8  # a port that is opened in mid-frame gives one


@dataclass(frozen=True)
class Connected:
    instrument: str


@dataclass(frozen=True)
class Garbled:
    """Bytes arrive, but no instrument has been heard in them. It is said once."""


@dataclass(frozen=True)
class RunOpened:
    """A run has begun to arrive, or goes on arriving after a restart of the host."""

    path: Path


@dataclass(frozen=True)
class RunStored:
    """No more of this run will come. If the instrument never finished it, its notes say so."""

    path: Path


News = Connected | Garbled | RunOpened | RunStored


class Receiver:
    def __init__(self, folder: Path, *, durable: bool = True) -> None:
        self.link = Link(os.urandom(4), b"", Spool(_SPOOL_BYTES), _TIMEOUT_US, _FRAME_LIMIT)
        self._folder = folder
        self._durable = durable
        self._description = b""
        self._writer: RunWriter | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._cannot_store(error.strerror) from error
        if not os.access(folder, os.W_OK | os.X_OK):
            raise self._cannot_store("permission is denied")

    def receive(self, data: bytes) -> list[News]:
        """Stores what these bytes complete. After an error, close this receiver: a new one gets the rest again."""
        news: list[News] = []
        damaged_before = self.link.damaged_frames
        try:
            for arrival in self.link.receive(data):
                if isinstance(arrival, Hello):
                    news += self._greet(arrival)
                elif isinstance(arrival, bytes):
                    news += self._store(Message(arrival))
            if self._writer:
                self._writer.commit()
        except ProtocolError as error:
            raise LinkError(str(error)) from error
        except sqlite3.Error as error:
            raise self._cannot_store(error) from error
        self.link.confirm()
        if not self._description and damaged_before < _GARBLED_FRAMES <= self.link.damaged_frames:
            news.append(Garbled())
        return news

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def _greet(self, hello: Hello) -> list[News]:
        try:
            name = str(json.loads(hello.greeting)["name"])
        except (ValueError, LookupError, TypeError) as error:
            raise LinkError("the other end is not a peakwire instrument: check the port and the cable") from error
        self._description = hello.greeting
        return [Connected(name)]

    def _store(self, message: Message) -> list[News]:
        news: list[News] = []
        if self._writer is None or self._writer.run != message.run:
            news += self._finish()
            # The hello describes a run whose start went to another host, or was lost to a full spool.
            description = message.values[0] if message.kind is START else self._description
            self._writer = RunWriter(self._path_of(message.run), message.run, description, durable=self._durable)
            news.append(RunOpened(self._writer.path))
        self._writer.add(message)
        return news + self._finish() if message.kind is END else news

    def _finish(self) -> list[News]:
        if self._writer is None:
            return []
        self._writer.commit()
        stored = RunStored(self._writer.path)
        self.close()
        return [stored]

    def _path_of(self, run: bytes) -> Path:
        ending = f"-{run.hex()}.pwrun"
        return next(self._folder.glob(f"*{ending}"), self._folder / f"{datetime.now():%Y%m%d-%H%M%S}{ending}")

    def _cannot_store(self, cause: object) -> FileError:
        return FileError(f"cannot store runs in {self._folder} ({cause}): choose a writable folder with room in it")
