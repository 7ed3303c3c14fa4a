"""An instrument's thread: it stores what arrives, and notes how things stand for whoever asks."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from peakwire.delivery import Courier, Outlets
from peakwire.io.runfile import read_header
from peakwire.lab.method import Method
from peakwire.model.errors import FileError, PeakwireError
from peakwire.station import Connected, Event, Garbled, Lost, Printed, RunOpened, RunStored, Station, Status, Unanswered
from peakwire.station.events import Growth
from peakwire.station.receiver import Namer
from peakwire.station.station import Connection
from peakwire.web.live import LiveRun

_RETRY_S = 1.0
_STUCK_S = 8.0  # longer than a port takes to open
_GARBLED = "what arrives is unreadable: check that this is the instrument, and that both ends have the same baud rate"
_UNANSWERED = "the instrument did not confirm {}, which will not be sent again: check its state, and try again"
_COMMANDS = {"arm": "Arm", "start": "Start", "stop": "Stop", "sample": "the sample's name"}


class Instrument:
    """A port that is absent, or a disk that is full, is tried again for ever. The instrument keeps its data."""

    def __init__(
        self,
        connection: Connection,
        folder: Path,
        say: Callable[[str], object],
        courier: Courier | None = None,
        namer: Namer | None = None,
    ) -> None:
        self.connection = connection
        self.name = connection.label or connection.url
        self.is_known = False  # it has told its name
        self.run: LiveRun | None = None  # the one that is arriving, or else the last
        self.unanswered = ""  # it outlasts the trouble that caused it, until the next command
        self.warning = ""  # of a run that is not all in one place; it lasts until someone has read it
        self._folder, self._say, self._namer = folder, say, namer
        self._courier = courier or Courier(folder, lambda _: Method(), Outlets(), say)
        self._station: Station | None = None
        self._trouble = ""
        self._polled_s = time.monotonic()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def station(self) -> Station | None:
        """While the instrument can be heard."""
        station = self._station
        return station if station and station.instrument is not None and not self._is_stuck else None

    @property
    def status(self) -> Status | None:
        return station.status if (station := self.station) else None

    @property
    def _is_stuck(self) -> bool:
        return time.monotonic() > self._polled_s + _STUCK_S

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._courier.close(finish=False)

    def state(self) -> dict[str, Any]:
        status = self.status
        stuck = "the station has stopped storing: check the drive of the runs folder" if self._is_stuck else ""
        current = status.instrument.get("warning") if status else stuck or self._trouble
        return {
            "name": self.name,
            "port": self.connection.label or self.connection.url,
            "trouble": "; ".join(str(each) for each in (self.unanswered, current) if each),
            "warning": self.warning,
            "status": status and status.instrument,
            "link": status and asdict(status.link),
        }

    def _listen(self) -> None:
        to = self.connection
        while not self._closing.is_set():
            try:
                self._check_folder()
                with closing(Station(to.url, self._folder, to.baud, key=to.key, namer=self._namer)) as self._station:
                    while not self._closing.is_set():
                        self._check_folder()
                        for event in self._station.poll():
                            self._note(event)
                        if self._station.instrument is None and (reason := to.diagnosis()):
                            self._complain(reason)
            except Exception as error:
                self._station = None
                if not isinstance(error, PeakwireError):
                    logging.getLogger(__name__).exception("Receiving failed, and starts again")
                self._complain(to.diagnosis() or str(error))
                self._closing.wait(_RETRY_S)

    def _check_folder(self) -> None:
        """To make it anew would put the rest of a run in another place than its start."""
        self._polled_s = time.monotonic()
        if not self._folder.is_dir():
            raise FileError(
                f"the runs folder {self._folder} has been moved, so nothing is being stored: put it back. "
                "The instrument keeps its data meanwhile, as far as its spool holds"
            )

    def _note(self, event: Event) -> None:
        match event:
            case Connected(name):
                self.name, self.is_known, self._trouble = name, True, ""
                self._say(f"Connected to {self.name!r}")
                self._courier.catch_up(name)
            case Lost(reason):
                self._complain(reason)
            case Garbled():
                self._complain(_GARBLED)
            case Printed(line):
                self._complain(f"the board says: {line}")
            case Unanswered(commands):
                self.unanswered = _UNANSWERED.format(" or ".join(_COMMANDS[name] for name in commands))
                self._say(f"{self.name!r}: {self.unanswered}")
            case RunOpened(path):
                self.run = LiveRun(path)
                self._mind_gaps(path)
            case RunStored(path):
                self._say(f"Stored {path}")
                self._courier.take(path, self._station)
                self._mind_gaps(path)
                if self.run and self.run.path == path:
                    self.run.is_stored = True
            case _ if isinstance(event, Growth) and self.run:
                with suppress(FileError):  # only the live view is the poorer
                    self.run.add(event)

    def _mind_gaps(self, path: Path) -> None:
        if (header := read_header(path)).lacks_scans or header.number is None:
            self.warning = (
                f"a part of {path.name} is missing. If the runs folder or that file was moved while the run went on, "
                "its start is there. Inject the sample again"
            )

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._say(f"Waiting for {self.name!r}: {trouble}")
