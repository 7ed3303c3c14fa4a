"""The instrument's end of the link, on a port that is never waited for."""

import json
import os
from binascii import hexlify

from peakwire_edge.clock import Clock, Deadline, next_second_us
from peakwire_edge.errors import ProtocolError
from peakwire_edge.link import commands
from peakwire_edge.link.connection import Link
from peakwire_edge.link.settings import LinkSettings
from peakwire_edge.link.spool import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from peakwire_edge.hardware import Board
    from peakwire_edge.link.disk_spool import DiskSpool
    from peakwire_edge.link.tcp import TcpPort

_FRAME_LIMIT = 1024  # a host has little to say
_SHORTEST_STATUS_PERIOD_US = 1_000_000
_SILENT_TIMEOUTS = 3


class HostPort:
    """``status`` is called about once a second, and soon after each command. What it gives goes to the host as JSON,
    with the link's health added under ``"link"``. ``pause`` is called between the steps of long work.
    """

    def __init__(
        self,
        settings: LinkSettings,
        description: bytes,
        board: "Board",
        clock: Clock,
        print_line: "Callable[[str], object]",
        status: "Callable[[], dict[str, Any]]",
        pause: "Callable[[], None]",
    ) -> None:
        self.complaint = ""  # the latest, while it holds
        self.is_sending = False  # and the port takes what it is given
        self._disk: DiskSpool | None = None
        if files := board.spool_files(settings.folder) if settings.disk_bytes else None:
            from peakwire_edge.link import disk_spool

            self._disk = disk_spool.DiskSpool(settings.spool_bytes, files, settings.disk_bytes)
        self._spool = Spool(settings.spool_bytes) if self._disk is None else self._disk
        self.link = Link(os.urandom(4), description, self._spool, settings.timeout_us, _FRAME_LIMIT)
        self._tcp: TcpPort | None = None
        if settings.address:
            from peakwire_edge.link import tcp

            patience_us = _SILENT_TIMEOUTS * settings.timeout_us + _SHORTEST_STATUS_PERIOD_US
            self._tcp = tcp.TcpPort(settings.address, settings.key, patience_us, clock)
        self._port = self._tcp or board.serial(settings.port, settings.baud)
        self._clock = clock
        self._print = print_line
        self._instrument_status = status
        self._pause = pause
        self._health: dict[str, object] = {"run": "", "timeout_s": settings.timeout_us / 1e6}
        self._told_run: bytes | None = None
        self._status_wait_us = max(0, settings.timeout_us // 3 - _SHORTEST_STATUS_PERIOD_US)
        self._status_due_us = self._now_us = 0
        self._due = Deadline(clock)
        self._unwritten: Any = b""

    def exchange(self) -> "Sequence[tuple[str, str]]":
        """Sends what the port will take, and gives the host's new commands: each a name and its text."""
        data = self._port.read()
        asked = self._hear(data) if data else ()
        if not self._unwritten and (self.link.has_unsent or self._due.has_passed()):
            self._transmit()
        taken = self._port.write(self._unwritten) if self._unwritten else 0
        if taken:
            self._unwritten = memoryview(self._unwritten)[taken:] if taken < len(self._unwritten) else b""
        self.is_sending = taken > 0
        if asked:
            self._status_due_us = 0
            self._due.expire()
        if self._disk is not None:
            trouble = self._disk.trouble
            self._disk.tend(self._now_us, self.link.connected)
            if self._disk.trouble != trouble:
                self._complain(self._disk.trouble)
        return asked

    def close(self) -> bool:
        """True if whatever the host lacks is on disk, to be sent after the next start."""
        if self._tcp:
            self._tcp.close()
        return not self.link.backlog if self._disk is None else self._disk.save_all()

    def _hear(self, data: bytes) -> "Sequence[tuple[str, str]]":
        self._due.expire()
        asked: tuple[tuple[str, str], ...] = ()
        try:
            arrivals = self.link.receive(data)
        except ProtocolError as error:  # the run goes on, and its data waits for the right host
            self._complain(str(error))
            return asked
        self.link.confirm()
        for each in arrivals:
            try:
                if isinstance(each, bytes):
                    asked += (commands.decode(each),)
            except ProtocolError as error:  # a later host's command must not cost those beside it
                self._complain(str(error))
        return asked

    def _transmit(self) -> None:
        link, now_us = self.link, self._clock.now_us()
        self._now_us = now_us
        status = self._status() if link.connected and now_us >= self._status_due_us else b""
        self._unwritten = link.next_burst(now_us, status, self._pause)
        if not link.connected:
            self._status_due_us = 0
        due_us = link.deadline_us or self._status_due_us
        self._due.set(min(due_us, self._status_due_us or due_us))

    def _status(self) -> bytes:
        self._status_due_us = next_second_us(self._now_us + self._status_wait_us)
        link, spool, status = self.link, self._spool, self._instrument_status()
        if spool.open_run != self._told_run:
            self._told_run = spool.open_run
            self._health["run"] = hexlify(spool.open_run or b"").decode()
        self._health.update(
            backlog=link.backlog,
            spool_used=spool.share_used,
            lost=spool.lost,
            resent=link.resent,
            damaged=link.damaged_frames,
        )
        status["link"] = self._health
        self._pause()
        return json.dumps(status, separators=(",", ":")).encode()

    def _complain(self, complaint: str) -> None:
        if complaint and complaint != self.complaint:
            self._print(f"warning, {complaint}")
        self.complaint = complaint
