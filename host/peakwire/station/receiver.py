"""From the link's bytes to run files. Nothing is acknowledged before it is on disk."""

import json
import os
import sqlite3
import struct
from dataclasses import fields
from datetime import datetime
from pathlib import Path

from peakwire.io.runfile import RunWriter
from peakwire.model.errors import FileError, LinkError
from peakwire.station.events import Connected, Event, Garbled, LinkHealth, RunOpened, RunStored, Status, growth
from peakwire_edge.errors import ProtocolError
from peakwire_edge.link import connection
from peakwire_edge.link.messages import START, UNKNOWN, Message
from peakwire_edge.link.spool import Spool

_FRAME_LIMIT = 1 << 20
_SPOOL_BYTES = 1 << 12
_GARBLED_FRAMES = 8  # a port that is opened in mid-frame gives one


class Receiver:
    def __init__(self, folder: Path, *, timeout_s: float = 1, durable: bool = True) -> None:
        self.link = connection.Link(os.urandom(4), b"", Spool(_SPOOL_BYTES), round(timeout_s * 1e6), _FRAME_LIMIT)
        self.instrument: str | None = None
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

    def receive(self, data: bytes) -> list[Event]:
        """Stores what these bytes complete. After an error, close this receiver: a new one gets the rest again."""
        events: list[Event] = []
        damaged_before = self.link.damaged_frames
        try:
            for arrival in self.link.receive(data):
                events += self._take(arrival)
            if self._writer:
                self._writer.commit()
        except ProtocolError as error:
            raise LinkError(str(error)) from error
        except (sqlite3.Error, OSError) as error:
            raise self._cannot_store(error) from error
        except (ValueError, LookupError, TypeError, struct.error) as error:
            raise LinkError(
                "the other end does not talk as a peakwire instrument does: check the port, and its firmware's version"
            ) from error
        self.link.confirm()
        if not self._description and damaged_before < _GARBLED_FRAMES <= self.link.damaged_frames:
            events.append(Garbled())
        return events

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def _take(self, arrival: connection.Hello | connection.Status | bytes) -> list[Event]:
        if isinstance(arrival, connection.Hello):
            self.instrument, self._description = str(json.loads(arrival.greeting)["name"]), arrival.greeting
            return [Connected(self.instrument)]
        if isinstance(arrival, connection.Status):
            return self._note(arrival.text)
        return self._store(Message(arrival))

    def _note(self, text: bytes) -> list[Event]:
        told = json.loads(text)
        health = told.pop("link")
        link = LinkHealth(*(health[each.name] for each in fields(LinkHealth)))  # a later firmware may tell more
        # With nothing waiting and another run or none in progress, the instrument has no more of this one.
        moved_on = self._writer and not link.backlog and link.run != self._writer.run.hex()
        return [*(self._leave_run() if moved_on else ()), Status(told, link)]

    def _store(self, message: Message) -> list[Event]:
        events: list[Event] = []
        if self._writer is None or self._writer.run != message.run:
            events += self._leave_run()
            # The hello describes a run whose start went to another host, or was lost to a full spool.
            description = message.values[0] if message.kind is START else self._description
            self._writer = RunWriter(self._path_of(message.run), message.run, description, durable=self._durable)
            if not self._writer.has_ended:  # or else this is a repeat, after a restart
                events.append(RunOpened(self._writer.path))
        writer, had_ended = self._writer, self._writer.has_ended
        if writer.add(message) and message.kind is not UNKNOWN:
            events += growth(writer.path, writer.signals[message.signal], message)
        if writer.has_ended and not had_ended:
            writer.commit()
            self.close()
            events.append(RunStored(writer.path))
        return events

    def _leave_run(self) -> list[Event]:
        if self._writer is None:
            return []
        events: list[Event] = []
        if not self._writer.has_ended:
            self._writer.mark_interrupted()
            events.append(RunStored(self._writer.path))
        self._writer.commit()
        self.close()
        return events

    def _path_of(self, run: bytes) -> Path:
        ending = f"-{run.hex()}.pwrun"
        begun = (path for path in self._folder.iterdir() if path.name.endswith(ending))  # glob caches each pattern
        return next(begun, self._folder / f"{datetime.now():%Y%m%d-%H%M%S}{ending}")

    def _cannot_store(self, cause: object) -> FileError:
        return FileError(f"cannot store runs in {self._folder} ({cause}): choose a writable folder with room in it")
