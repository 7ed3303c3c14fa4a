"""The instrument's end of the link, on a port that is never waited for."""

import os

from peakwire_edge.config import LinkSettings
from peakwire_edge.errors import ProtocolError
from peakwire_edge.link.connection import Link
from peakwire_edge.link.spool import Spool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Stream

_FRAME_LIMIT = 1024  # a host has little to say


class HostPort:
    def __init__(
        self, settings: LinkSettings, description: bytes, port: "Stream", print_line: "Callable[[str], object]"
    ) -> None:
        self.link = Link(os.urandom(4), description, Spool(settings.spool_bytes), settings.timeout_us, _FRAME_LIMIT)
        self._port = port
        self._print = print_line
        self._unwritten = b""
        self._complaint = ""

    def exchange(self, now_us: int) -> None:
        data = self._port.read()
        if data:
            try:
                self.link.receive(data)
                self.link.confirm()
            except ProtocolError as error:  # the run goes on, and its data waits for the right host
                if str(error) != self._complaint:
                    self._complaint = str(error)
                    self._print(f"warning, {error}")
        self._unwritten = self._unwritten or self.link.transmit(now_us)
        if self._unwritten:
            self._unwritten = self._unwritten[self._port.write(self._unwritten) :]
