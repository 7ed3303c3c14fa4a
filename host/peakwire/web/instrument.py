"""An instrument's thread: it stores what arrives, and notes how things stand for whoever asks."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from peakwire.delivery import Courier, Outlets
from peakwire.lab.method import Method
from peakwire.model.errors import FileError, LinkError, PeakwireError
from peakwire.station import Connected, Event, Garbled, Lost, Printed, RunOpened, RunStored, Station, Status, Unanswered
from peakwire.station.events import Growth
from peakwire.station.station import Connection
from peakwire.web.live import LiveRun

_RETRY_S = 1.0
_GARBLED = "what arrives is unreadable: check --baud, and that this is the instrument"
_UNANSWERED = "the instrument did not confirm {}, which will not be sent again: check its state, and try again"
_COMMANDS = {"arm": "Arm", "start": "Start", "stop": "Stop", "sample": "the sample's name"}


class Instrument:
    """A port that is absent, or a disk that is full, is tried again for ever. The instrument keeps its data."""

    def __init__(
        self, connection: Connection, folder: Path, say: Callable[[str], object], courier: Courier | None = None
    ) -> None:
        self.name = connection.label or connection.url
        self.run: LiveRun | None = None  # the one that is arriving, or else the last
        self._connection = connection
        self._folder = folder
        self._say = say
        self._courier = courier or Courier(folder, lambda _: Method(), Outlets(), say)
        self._station: Station | None = None
        self._trouble = ""
        self._unanswered = ""  # it outlasts the trouble that caused it, until the next command
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def is_heard(self) -> bool:
        station = self._station
        return bool(station and station.instrument is not None)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._courier.close(finish=False)

    def command(self, name: str, sample: str) -> None:
        """``name`` is arm, start, stop, or sample to name the next one."""
        if not (station := self._station):
            raise LinkError(f"{self.name} is not connected: check that it is running, and try again")
        if name == "sample":
            station.name_sample(sample)
        else:
            {"arm": station.arm, "start": station.start, "stop": station.stop}[name]()
        self._trouble = self._unanswered = ""

    def state(self) -> dict[str, Any]:
        station = self._station
        status: Status | None = station.status if station else None
        warning = status.instrument.get("warning") if status else ""
        troubles = (self._unanswered, self._connection.diagnosis() or self._trouble or warning)
        return {
            "name": self.name,
            "port": self._connection.label or self._connection.url,
            "trouble": "; ".join(str(each) for each in troubles if each),
            "status": status and status.instrument,
            "link": status and asdict(status.link),
        }

    def _listen(self) -> None:
        to = self._connection
        while not self._closing.is_set():
            try:
                with closing(Station(to.url, self._folder, to.baud, key=to.key)) as self._station:
                    while not self._closing.is_set():
                        for event in self._station.poll():
                            self._note(event)
            except Exception as error:
                self._station = None
                if not isinstance(error, PeakwireError):
                    logging.getLogger(__name__).exception("Receiving failed, and starts again")
                self._complain(to.diagnosis() or str(error))
                self._closing.wait(_RETRY_S)

    def _note(self, event: Event) -> None:
        match event:
            case Connected(name):
                self.name, self._trouble = name, ""
                self._say(f"Connected to {self.name!r}")
                self._courier.catch_up(name)
            case Lost(reason):
                self._complain(reason)
            case Garbled():
                self._complain(_GARBLED)
            case Printed(line):
                self._complain(f"the board says: {line}")
            case Unanswered(commands):
                self._unanswered = _UNANSWERED.format(" or ".join(_COMMANDS[name] for name in commands))
                self._say(f"{self.name!r}: {self._unanswered}")
            case RunOpened(path):
                self.run = LiveRun(path)
            case RunStored(path):
                self._say(f"Stored {path}")
                self._courier.take(path, self._station)
                if self.run and self.run.path == path:
                    self.run.is_stored = True
            case _ if isinstance(event, Growth) and self.run:
                with suppress(FileError):  # only the live view is the poorer
                    self.run.add(event)

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._say(f"Waiting for {self.name!r}: {trouble}")
