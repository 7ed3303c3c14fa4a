"""From the link's bytes to run files. Nothing is acknowledged before it is on disk."""

import json
import math
import os
import sqlite3
import struct
import time
from collections import deque
from collections.abc import Callable
from dataclasses import fields
from datetime import datetime
from pathlib import Path

from peakwire.io.runfile import Binding, Header, RunWriter
from peakwire.model.errors import FileError, LinkError
from peakwire.station.console import Console
from peakwire.station.dating import Calendar
from peakwire.station.events import Connected, Event, Garbled, LinkHealth, Printed, RunOpened, RunStored, Status, growth
from peakwire_edge.errors import ProtocolError
from peakwire_edge.link import connection
from peakwire_edge.link.messages import START
from peakwire_edge.link.received import UNKNOWN, Message
from peakwire_edge.link.spool import Spool

_FRAME_LIMIT = 1 << 20
_SPOOL_BYTES = 1 << 12
_GARBLED_FRAMES = 8  # a port that is opened in mid-frame gives one

Namer = Callable[[Path, Header], Binding | None]


class Receiver:
    """The host's end of the link, and the files that it writes.

    Args:
        namer: says what a run is, before anything of it is stored. It may be asked again about the same one.
        most_runs: later ones are left on the instrument.
    """

    def __init__(
        self,
        folder: Path,
        *,
        timeout_s: float = 1,
        durable: bool = True,
        namer: Namer | None = None,
        most_runs: float = math.inf,
        now_s: Callable[[], float] = time.time,
    ) -> None:
        self.link = connection.Link(os.urandom(4), b"", Spool(_SPOOL_BYTES), round(timeout_s * 1e6), _FRAME_LIMIT)
        self.instrument: str | None = None
        self.takes: tuple[str, ...] = ()  # the commands that it knows, beyond the first release's
        self._folder = folder
        self._durable = durable
        self._description = b""
        self._writer: RunWriter | None = None
        self._namer, self._runs_left = namer, most_runs
        self._calendar = Calendar(folder, now_s)
        self._console = Console()
        self._held: deque[bytes] = deque()  # neither stored nor acknowledged
        self._awaits_uptime = False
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
        self.link.confirm(len(self._held))
        events += map(Printed, self._console.lines_in(data))
        if not self._description and damaged_before < _GARBLED_FRAMES <= self.link.damaged_frames:
            events.append(Garbled())
        return events

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def _take(self, arrival: connection.Hello | connection.Status | bytes) -> list[Event]:
        if isinstance(arrival, connection.Hello):
            about = json.loads(arrival.greeting)
            self.instrument, self._description = str(about["name"]), arrival.greeting
            self.takes = tuple(about.get("takes", ()))
            self._awaits_uptime = "boot" in about  # which comes with the first status, and dates the waiting runs
            self._held.clear()
            self._console.forget()
            return [Connected(self.instrument)]
        if isinstance(arrival, connection.Status):
            return self._note(arrival)
        self._held.append(arrival)
        return self._store_held()

    def _note(self, status: connection.Status) -> list[Event]:
        told = json.loads(status.text)
        health = told.pop("link")
        link = LinkHealth(*(health[each.name] for each in fields(LinkHealth)))  # a later firmware may tell more
        if status.overtaken and not link.backlog:  # so it is not going back over messages: the wire has repeated this
            return []
        self._calendar.hear(told)
        self._awaits_uptime = False
        events, writer = self._store_held(), self._writer
        if writer and link.run == writer.run.hex():
            if told.get("state") == "running" and not link.backlog and not writer.header.injected:
                writer.date(*self._calendar.of_run_in_progress(told))
        elif not link.backlog:  # with nothing waiting, the instrument has no more of this run
            events += self._leave_run()
        return [*events, Status(told, link)]

    def _store_held(self) -> list[Event]:
        events: list[Event] = []
        while self._held and self._runs_left and not self._awaits_uptime:
            message = Message(self._held[0])
            if self._writer and self._writer.run != message.run:
                events += self._leave_run()
            else:
                events += self._store(message)
                self._held.popleft()
        return events

    def _store(self, message: Message) -> list[Event]:
        writer = self._writer or self._open(message)
        had_ended = writer.has_ended  # then this is a repeat, after a restart
        events: list[Event] = [RunOpened(writer.path)] * (self._writer is None and not had_ended)
        self._writer = writer
        if writer.add(message) and message.kind is not UNKNOWN:
            events += growth(writer.path, writer.signals[message.signal], message)
        if writer.has_ended and not had_ended:
            events += self._finish(writer)
        return events

    def _open(self, message: Message) -> RunWriter:
        """A new file gets its time and its sample in the transaction that makes it."""
        # The hello describes a run whose start went to another host, or was lost to a full spool.
        description = message.values[0] if message.kind is START else self._description
        dated = self._calendar.of_start(json.loads(description.decode(errors="replace")))
        path = self._path_of(message.run, dated.time if dated else datetime.now())
        writer = RunWriter(path, message.run, description, durable=self._durable)
        try:
            header = writer.header
            if dated and not (writer.has_ended or header.injected):
                writer.date(*dated)
            if self._namer and not (writer.has_ended or header.binding) and (binding := self._namer(path, header)):
                writer.bind(binding)
            writer.commit()
        except BaseException:
            writer.close()
            raise
        return writer

    def _finish(self, writer: RunWriter) -> list[Event]:
        writer.commit()
        self.close()
        self._runs_left -= 1
        return [RunStored(writer.path)]

    def _leave_run(self) -> list[Event]:
        if self._writer and not self._writer.has_ended:
            self._writer.mark_interrupted()
            return self._finish(self._writer)
        if self._writer:
            self._writer.commit()
            self.close()
        return []

    def _path_of(self, run: bytes, time: datetime) -> Path:
        ending = f"-{run.hex()}.pwrun"
        begun = (path for path in self._folder.iterdir() if path.name.endswith(ending))  # glob caches each pattern
        return next(begun, self._folder / f"{time:%Y%m%d-%H%M%S}{ending}")

    def _cannot_store(self, cause: object) -> FileError:
        return FileError(f"cannot store runs in {self._folder} ({cause}): choose a writable folder with room in it")
