"""The host's side of a serial line or of a TCP connection."""

import os
import select
import socket
import time
from contextlib import suppress
from typing import Protocol
from urllib.parse import urlsplit

import serial

from peakwire.model.errors import LinkError
from peakwire_edge.errors import HardwareError
from peakwire_edge.link import handshake
from peakwire_edge.link.settings import USUAL_TCP_PORT
from peakwire_edge.linux.ports import open_port

_READ_BYTES = 1 << 16
_WRITE_WAIT_S = 1.0
_CALL_WAIT_S = 5.0


class Port(Protocol):
    def read(self, wait_s: float) -> bytes:
        """What has arrived, or else what comes within that time. Raises ``OSError`` if the port has gone."""

    def write(self, data: bytes) -> None:
        """Never fails: a lost reply is asked for again, and a port that has gone says so at the next read."""

    def close(self) -> None: ...


def is_tcp(url: str) -> bool:
    return url.startswith("tcp://")


class SerialPort:
    def __init__(self, url: str, baud: int) -> None:
        try:
            self._port = open_port(url, baud, _WRITE_WAIT_S)
        except HardwareError as error:
            raise LinkError(str(error)) from error
        self._can_select = os.name == "posix" and "://" not in url
        if self._can_select:
            _keep_lines_up(self._port)

    def read(self, wait_s: float) -> bytes:
        if data := self._port.read(_READ_BYTES):
            return data
        if self._can_select:
            select.select([self._port], [], [], wait_s)
        elif wait_s:
            time.sleep(wait_s)
        return self._port.read(_READ_BYTES)

    def write(self, data: bytes) -> None:
        with suppress(serial.SerialException):
            self._port.write(data)

    def close(self) -> None:
        if not self._can_select:
            with suppress(OSError, ValueError):  # an ESP32 board is in reset for as long as RTS is on without DTR
                self._port.rts = False
        self._port.close()


def _keep_lines_up(port: serial.Serial) -> None:
    """DTR and RTS then stay as they are when the port is closed, killed or opened again, so no ESP32 is reset."""
    import termios

    with suppress(termios.error):
        modes = termios.tcgetattr(port.fileno())
        modes[2] &= ~termios.HUPCL
        termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)


class TcpPort:
    def __init__(self, url: str, key: str) -> None:
        try:
            parts = urlsplit(url)
            address = parts.hostname or "127.0.0.1", parts.port or USUAL_TCP_PORT
            self._socket = socket.create_connection(address, _CALL_WAIT_S)
        except (OSError, ValueError) as error:
            raise LinkError(
                f"cannot reach {url} ({error}): check the address, and that the instrument is running"
            ) from error
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            refusal = self._prove(key.strip().encode(errors="surrogateescape"))
        except OSError:
            refusal = "does not answer as a peakwire instrument: check the address and the port number"
        if refusal:
            self.close()
            raise LinkError(f"{url} {refusal}")
        self._socket.settimeout(_WRITE_WAIT_S)

    def read(self, wait_s: float) -> bytes:
        return self._some(_READ_BYTES) if select.select([self._socket], [], [], wait_s)[0] else b""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()

    def _prove(self, key: bytes) -> str:
        """Why the two ends cannot talk, if they cannot."""
        if self._exactly(len(handshake.GREETING)) != handshake.GREETING:
            raise ConnectionError
        ours = os.urandom(handshake.CHALLENGE_BYTES)
        challenges = self._exactly(handshake.CHALLENGE_BYTES) + ours
        self._socket.sendall(ours + handshake.proof(key, handshake.HOST, challenges))
        verdict = self._exactly(1)
        if verdict == handshake.BUSY:
            return "is sending to another host: stop that one first"
        if verdict == handshake.WELCOME and handshake.is_proof(
            self._exactly(handshake.PROOF_BYTES), key, handshake.INSTRUMENT, challenges
        ):
            return ""
        return f"{'does not have this key' if key else 'wants a key'}: set PEAKWIRE_KEY to the instrument's link.key"

    def _exactly(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            data += self._some(count - len(data))
        return data

    def _some(self, most: int) -> bytes:
        if data := self._socket.recv(most):
            return data
        raise ConnectionError("the instrument closed the connection")
