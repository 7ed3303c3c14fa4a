"""The instrument's end of the link, on a port that is never waited for."""

import json
import os

from peakwire_edge.errors import ProtocolError
from peakwire_edge.link import commands
from peakwire_edge.link.connection import Link
from peakwire_edge.link.settings import LinkSettings
from peakwire_edge.link.spool import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from peakwire_edge.hardware import Board

_FRAME_LIMIT = 1024  # a host has little to say
_SHORTEST_STATUS_PERIOD_US = 1_000_000


class HostPort:
    def __init__(
        self, settings: LinkSettings, description: bytes, board: "Board", print_line: "Callable[[str], object]"
    ) -> None:
        self._spool = Spool(settings.spool_bytes)
        self.link = Link(os.urandom(4), description, self._spool, settings.timeout_us, _FRAME_LIMIT)
        self._port = board.serial(settings.port, settings.baud)
        self._print = print_line
        self._status_period_us = max(_SHORTEST_STATUS_PERIOD_US, settings.timeout_us // 3)
        self._status_due_us = 0
        self._unwritten = b""
        self._complaint = ""

    def exchange(self, now_us: int, status: "Callable[[], dict[str, Any]]" = dict) -> list[tuple[str, str]]:
        """Sends what the port will take, and gives the host's new commands: each a name and its text.

        ``status`` is called about once a second, and soon after each command. What it gives goes to the
        host as JSON, with the link's health added under ``"link"``. The host knows the keys ``state``,
        ``sample``, ``time_s`` (into the run) and ``faults`` (a count for each kind), and passes on any others.
        """
        asked = self._listen()
        if not self._unwritten:
            due = self.link.connected and now_us >= self._status_due_us
            self._unwritten = self.link.transmit(now_us, self._status(status(), now_us) if due else b"")
        if self._unwritten:
            self._unwritten = self._unwritten[self._port.write(self._unwritten) :]
        if asked or not self.link.connected:
            self._status_due_us = now_us
        return asked

    def _listen(self) -> list[tuple[str, str]]:
        data = self._port.read()
        if not data:
            return []
        try:
            arrivals = self.link.receive(data)
            self.link.confirm()
            return [commands.decode(each) for each in arrivals if isinstance(each, bytes)]
        except ProtocolError as error:  # the run goes on, and its data waits for the right host
            self._complain(str(error))
            return []

    def _status(self, status: "dict[str, Any]", now_us: int) -> bytes:
        self._status_due_us = now_us + self._status_period_us
        status["link"] = {"backlog": self.link.backlog, "damaged": self.link.damaged_frames}
        return json.dumps(status).encode()

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            self._complaint = complaint
            self._print(f"warning, {complaint}")
