"""A receiver on a port."""

import time
from contextlib import suppress
from pathlib import Path

import serial

from peakwire.errors import LinkError
from peakwire.station.receiver import News, Receiver
from peakwire_edge.errors import HardwareError
from peakwire_edge.linux.ports import open_port

_BATCH_BYTES = 1 << 16  # stored in one transaction
_READ_WAIT_S = 0.05
_WRITE_WAIT_S = 1.0


class Station:
    """It may be closed, or killed, at any moment: the instrument keeps whatever is not yet on disk."""

    def __init__(self, url: str, folder: Path, baud: int = 115200, *, durable: bool = True) -> None:
        self._url = url
        try:
            self._port = open_port(url, baud, _READ_WAIT_S, _WRITE_WAIT_S)
        except HardwareError as error:
            raise LinkError(str(error)) from error
        try:
            self._receiver = Receiver(folder, durable=durable)
        except BaseException:
            self._port.close()
            raise

    def close(self) -> None:
        self._receiver.close()
        self._port.close()

    def poll(self) -> list[News]:
        """Stores what has arrived, having waited a moment if nothing had."""
        news = self._receiver.receive(self._read())
        if reply := self._receiver.link.transmit(time.monotonic_ns() // 1000):
            # A lost reply is asked for again, and a port that has failed says so at the next read.
            with suppress(serial.SerialException):
                self._port.write(reply)
        return news

    def _read(self) -> bytes:
        data = bytearray()
        try:
            data += self._port.read(1)
            while len(data) < _BATCH_BYTES and (waiting := self._port.in_waiting):
                data += self._port.read(waiting)
        except OSError as error:
            if not data:
                raise LinkError(
                    f"{self._url} has gone ({error}): reconnect it and start again; the instrument will send the rest"
                ) from error
        return bytes(data)
