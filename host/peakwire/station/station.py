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
_IDLE_WAIT_S = 0.02
_WRITE_WAIT_S = 1.0


class Station:
    """It may be closed, or killed, at any moment: the instrument keeps whatever is not yet on disk."""

    def __init__(self, url: str, folder: Path, baud: int = 115200, *, durable: bool = True) -> None:
        self._url = url
        try:
            self._port = open_port(url, baud, _WRITE_WAIT_S)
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
        """Stores what has arrived, or waits a moment if nothing has."""
        data = self._read()
        news = self._receiver.receive(data)
        if reply := self._receiver.link.transmit(time.monotonic_ns() // 1000):
            # A lost reply is asked for again, and a port that has failed says so at the next read.
            with suppress(serial.SerialException):
                self._port.write(reply)
        if not data:
            time.sleep(_IDLE_WAIT_S)  # pyserial has no way to wait for "anything" that serves every kind of URL
        return news

    def _read(self) -> bytes:
        data = bytearray()
        try:
            while len(data) < _BATCH_BYTES and (more := self._port.read(_BATCH_BYTES)):
                data += more
        except OSError as error:
            if not data:
                raise LinkError(
                    f"{self._url} has gone ({error}): reconnect it and start again; the instrument will send the rest"
                ) from error
        return bytes(data)
