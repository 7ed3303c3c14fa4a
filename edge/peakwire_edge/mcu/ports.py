"""A microcontroller's serial ports, which must never wait."""

import select
import sys

from machine import UART, Pin

from peakwire_edge.polling import Watch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONSOLE_BYTES = 32  # at a time, which takes a Pico some milliseconds
_UART_BYTES = 768  # which holds a second's burst
_PARITIES = {"N": None, "E": 0, "O": 1}


class Console:
    """The USB port, as raw bytes.

    Polling promises room or data for one byte only. More could wait for half a second on a host that
    has the port open and does not read it.
    """

    def __init__(self) -> None:
        self._readable, self._writable = Watch(select.POLLIN), Watch(select.POLLOUT)
        self._readable.add(sys.stdin)
        self._writable.add(sys.stdout)
        self._stdin: Any = sys.stdin.buffer
        self._byte = bytearray(1)

    def read(self) -> bytes:
        if not self._readable.is_ready():
            return b""
        data = bytearray()
        while len(data) < _CONSOLE_BYTES and self._readable.is_ready():
            self._stdin.readinto(self._byte)
            data.extend(self._byte)
        return bytes(data)

    def write(self, data: bytes) -> int:
        count, most, byte = 0, min(len(data), _CONSOLE_BYTES), self._byte
        while count < most and self._writable.is_ready():
            byte[0] = data[count]
            sys.stdout.buffer.write(byte)
            count += 1
        return count


class Uart:
    """Handshake lines are ordinary pins, and are true when low, as an RS-232 driver chip has them."""

    def __init__(self, number: int, baud: int, framing: str, handshake: str, pins: dict[str, Pin]) -> None:
        bits, parity, stop = int(framing[0]), _PARITIES[framing[1]], int(framing[2])
        tx, rx = pins["tx"], pins["rx"]
        self._uart = UART(number, baud, bits, parity, stop, tx=tx, rx=rx, txbuf=_UART_BYTES + 1, rxbuf=2048, timeout=0)
        for line in ("dtr", "rts"):
            if line in pins:
                pins[line].init(Pin.OUT, value=0)
        self._hold_off = pins.get(handshake[-3:])
        if self._hold_off is not None:
            self._hold_off.init(Pin.IN, Pin.PULL_UP)

    def read(self) -> bytes:
        count = self._uart.any()  # asking for more would wait for it
        return (self._uart.read(count) if count else None) or b""

    def write(self, data: bytes) -> int:
        """Only an empty buffer is sure to have room, and the ESP32 waits where it has none."""
        if not self._uart.txdone() or (self._hold_off is not None and self._hold_off.value()):
            return 0
        return self._uart.write(data if len(data) <= _UART_BYTES else memoryview(data)[:_UART_BYTES]) or 0
