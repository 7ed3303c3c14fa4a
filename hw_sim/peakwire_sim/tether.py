"""The firmware's end of a tether: under MicroPython, it works a simulated board that lives in another process.

Each call on the board, or on a pin, bus or port, goes down a pipe as [handle, method, arguments...].
This file runs on both interpreters, and is kept small because it shares the firmware's heap.
"""

import json
import struct
import sys

from peakwire_edge.errors import HardwareError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import IO, Any

# What the far end is to do with a call: nothing more, send its result, or keep that and send a handle.
TELL, ASK, OPEN, DONE = 0, 1, 2, 3
BOARD, CONSOLE = 0, 1  # the first handles


class Pipe:
    """Carries lists of JSON values, of which one may be bytes."""

    def __init__(self, incoming: "IO[bytes]", outgoing: "IO[bytes]") -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._unsent = b""

    def send(self, values: "list[Any]") -> None:
        """It goes with the next ``receive``."""
        place, data = -1, b""
        for number, value in enumerate(values):
            if isinstance(value, (bytes, bytearray, memoryview)):
                place, data, values[number] = number, bytes(value), None
        text = json.dumps(values).encode()
        self._unsent += struct.pack("<IIi", len(text), len(data), place) + text + data

    def receive(self) -> "list[Any]":
        self._outgoing.write(self._unsent)
        self._unsent = b""
        head = self._incoming.read(12)
        if len(head) < 12:
            raise EOFError
        text_bytes, data_bytes, place = struct.unpack("<IIi", head)
        values: list[Any] = json.loads(self._incoming.read(text_bytes))
        if place >= 0:
            values[place] = self._incoming.read(data_bytes)
        return values


class _Remote:
    """Stands in for the board, or for anything that the board has opened. Calls in ``told`` await no answer."""

    ticks = None  # as the last answer gave them, unless a call since then may have taken time

    def __init__(self, pipe: Pipe, handle: int, told: tuple[str, ...]) -> None:
        self._pipe, self._handle, self._told = pipe, handle, told

    def __getattr__(self, method: str) -> "Callable[..., Any]":
        return lambda *arguments: self._call(method, arguments)

    def ticks_us(self) -> "Any":
        return self._call("ticks_us", ()) if _Remote.ticks is None else _Remote.ticks

    def in_background(self, job: "Callable[[], None]") -> None:
        job()

    def _call(self, method: str, arguments: "tuple[Any, ...]") -> "Any":
        opens = self._handle == BOARD and method not in ("ticks_us", "time_s", "utc_offset_s")
        kind = TELL if method in self._told else OPEN if opens else ASK
        self._pipe.send([kind, self._handle, method] + list(arguments))  # noqa: RUF005
        if kind == TELL:
            _Remote.ticks = None
            return None
        result, error, _Remote.ticks = self._pipe.receive()
        if error:
            raise (OSError if error == "OSError" else HardwareError)(result)
        if opens and result is not None:
            return _Remote(self._pipe, result, ("write",) if method == "spi" else ("set",))
        return result


def serve(config_path: str) -> None:
    """Polls the firmware each time it is told to, and says how things stand."""
    from peakwire_edge.mcu.start import settle, start_config

    config = start_config(config_path)
    from peakwire_edge.firmware import Firmware

    pipe = Pipe(sys.stdin.buffer, sys.stdout.buffer)
    board: Any = _Remote(pipe, BOARD, ("sleep_us",))
    firmware = Firmware(config, board, _Remote(pipe, CONSOLE, ("print",)).print)
    settle()
    while True:
        pipe.send([DONE, firmware.backlog, firmware.runs_finished])
        [_Remote.ticks] = pipe.receive()
        firmware.poll()
