"""The instrument's end of the link, on a port that is never waited for."""

import json
import os
from binascii import hexlify

from peakwire_edge.clock import Clock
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
    from peakwire_edge.link.disk_spool import DiskSpool
    from peakwire_edge.link.tcp import TcpPort

_FRAME_LIMIT = 1024  # a host has little to say
_SHORTEST_STATUS_PERIOD_US = 1_000_000
_SILENT_TIMEOUTS = 3


class HostPort:
    def __init__(
        self, settings: LinkSettings, description: bytes, board: "Board", print_line: "Callable[[str], object]"
    ) -> None:
        self._disk = _disk_spool(settings, board)
        self._spool = Spool(settings.spool_bytes) if self._disk is None else self._disk
        self.link = Link(os.urandom(4), description, self._spool, settings.timeout_us, _FRAME_LIMIT)
        self._tcp = _tcp_port(settings, board)
        self._port = self._tcp or board.serial(settings.port, settings.baud)
        self._timeout_s = settings.timeout_us / 1e6
        self._print = print_line
        self._status_period_us = max(_SHORTEST_STATUS_PERIOD_US, settings.timeout_us // 3)
        self._status_due_us = 0
        self._unwritten = b""
        self._complaint = ""

    def exchange(
        self, now_us: int, status: "Callable[[], dict[str, Any]]" = dict, pause: "Callable[[], None]" = lambda: None
    ) -> list[tuple[str, str]]:
        """Sends what the port will take, and gives the host's new commands: each a name and its text.

        ``status`` is called about once a second, and soon after each command. What it gives goes to the
        host as JSON, with the link's health added under ``"link"``. The host knows the keys ``state``,
        ``sample``, ``time_s`` (into the run) and ``faults`` (a count for each kind), and passes on any others.
        """
        asked = self._listen()
        if not self._unwritten:
            due = self.link.connected and now_us >= self._status_due_us
            self._unwritten = self.link.transmit(now_us, self._status(status(), now_us) if due else b"", pause)
        if self._unwritten:
            self._unwritten = self._unwritten[self._port.write(self._unwritten) :]
        if asked or not self.link.connected:
            self._status_due_us = now_us
        if self._disk is not None:
            self._disk.tend(now_us, self.link.connected)
            if self._disk.trouble:
                self._complain(self._disk.trouble)
        return asked

    def close(self) -> bool:
        """True if whatever the host lacks is on disk, to be sent after the next start."""
        if self._tcp:
            self._tcp.close()
        return not self.link.backlog if self._disk is None else self._disk.save_all()

    def _listen(self) -> list[tuple[str, str]]:
        data = self._port.read()
        if not data:
            return []
        try:
            arrivals = self.link.receive(data)
        except ProtocolError as error:  # the run goes on, and its data waits for the right host
            self._complain(str(error))
            return []
        self.link.confirm()
        asked = []
        for each in arrivals:
            try:
                if isinstance(each, bytes):
                    asked.append(commands.decode(each))
            except ProtocolError as error:  # a later host's command must not cost those beside it
                self._complain(str(error))
        return asked

    def _status(self, status: "dict[str, Any]", now_us: int) -> bytes:
        self._status_due_us = now_us + self._status_period_us
        status["link"] = {
            "run": hexlify(self._spool.open_run or b"").decode(),
            "backlog": self.link.backlog,
            "spool_used": self._spool.share_used,
            "lost": self._spool.lost,
            "resent": self.link.resent,
            "damaged": self.link.damaged_frames,
            "timeout_s": self._timeout_s,
        }
        return json.dumps(status).encode()

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            self._complaint = complaint
            self._print(f"warning, {complaint}")


def _disk_spool(settings: LinkSettings, board: "Board") -> "DiskSpool | None":
    files = board.spool_files(settings.folder) if settings.disk_bytes else None
    if not files:
        return None
    from peakwire_edge.link.disk_spool import DiskSpool

    return DiskSpool(settings.spool_bytes, files, settings.disk_bytes)


def _tcp_port(settings: LinkSettings, board: "Board") -> "TcpPort | None":
    if not settings.address:
        return None
    from peakwire_edge.link.tcp import TcpPort

    patience_us = _SILENT_TIMEOUTS * settings.timeout_us + _SHORTEST_STATUS_PERIOD_US
    return TcpPort(settings.address, settings.key, patience_us, Clock(board))
