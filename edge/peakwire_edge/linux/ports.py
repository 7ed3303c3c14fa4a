"""Serial ports, through pyserial."""

import errno
import os
import time
from functools import partial

import serial

from peakwire_edge.errors import HardwareError

_READ_BYTES = 1 << 16
_REOPEN_S = 1.0

_ABSENT = "there is no such port: check the cable, and list the ports with `python -m serial.tools.list_ports`"
_BUSY = "it is busy: close the other program that has it open"
_CHECK_URL = "check the URL, and that the instrument behind it is running"
_CHECK_DEVICE = "give a serial device such as /dev/ttyUSB0, and a baud rate that it can do"
_REASONS = {
    errno.ENOENT: _ABSENT,
    errno.ENODEV: _ABSENT,
    errno.ENXIO: _ABSENT,
    errno.EBUSY: _BUSY,
    errno.EAGAIN: _BUSY,
    errno.EACCES: "permission is denied: join the group that owns it (often dialout) and log in again",
}


def open_port(
    url: str, baud: int, write_wait_s: float = 0, framing: str = "8N1", handshake: str = "none"
) -> serial.Serial:
    """A device, or any URL that pyserial knows, for this process alone. Reads do not wait."""
    bits, parity, stop = int(framing[0]), framing[1], int(framing[2])
    try:
        return serial.serial_for_url(
            url,
            baud,
            bits,
            parity,
            stop,
            timeout=0,
            rtscts=handshake == "rts/cts",
            write_timeout=write_wait_s,
            exclusive=True,
        )
    except Exception as error:  # pyserial's URL handlers let errors of many kinds through
        other = f"{error}; {_CHECK_URL if '://' in url else _CHECK_DEVICE}"
        raise HardwareError(f"cannot open {url}: {_REASONS.get(getattr(error, 'errno', 0), other)}") from error


class SerialStream:
    """A port that never waits. If it is unplugged it falls silent, and is opened again when it is back."""

    def __init__(self, path: str, baud: int, framing: str = "8N1", handshake: str = "none") -> None:
        if "://" in path:
            raise HardwareError(f"cannot open {path}: the firmware needs a serial device, such as /dev/ttyUSB0")
        self._open = partial(open_port, path, baud, framing=framing, handshake=handshake)
        self._minds_dsr = handshake == "dtr/dsr"  # Linux has that only for CTS
        self._port: serial.Serial | None = self._open()
        self._reopen_s = 0.0

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def read(self) -> bytes:
        try:
            return self._port.read(_READ_BYTES) if self._port else self._reopen()
        except OSError:
            self.close()
            return b""

    def write(self, data: bytes) -> int:
        try:
            if not self._port or (self._minds_dsr and not self._port.dsr):
                return 0
            # pyserial's own write spins while the port is full, even when it is told not to wait.
            return os.write(self._port.fileno(), data)
        except BlockingIOError:
            return 0
        except OSError:
            self.close()
            return 0

    def close(self) -> None:
        if self._port:
            self._port.close()
            self._port = None

    def _reopen(self) -> bytes:
        if time.monotonic() >= self._reopen_s:
            self._reopen_s = time.monotonic() + _REOPEN_S
            try:
                self._port = self._open()
            except HardwareError:
                pass  # not back yet
        return b""
