"""A microcontroller's serial ports, which must never wait."""

import select
import sys

from machine import UART, Pin

_CONSOLE_BYTES = 128  # at a time
_UART_BYTES = 256
_PARITIES = {"N": None, "E": 0, "O": 1}


class Console:
    """The USB port, as raw bytes.

    Polling promises room or data for one byte only. More could wait for half a second on a host that
    has the port open and does not read it.
    """

    def __init__(self) -> None:
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)

    def read(self) -> bytes:
        data = b""
        while len(data) < _CONSOLE_BYTES and self._readable.poll(0):
            data += sys.stdin.buffer.read(1)
        return data

    def write(self, data: bytes) -> int:
        count = 0
        while count < min(len(data), _CONSOLE_BYTES) and self._writable.poll(0):
            sys.stdout.buffer.write(data[count : count + 1])
            count += 1
        return count


class Uart:
    def __init__(self, number: int, baud: int, framing: str, pins: dict[str, Pin]) -> None:
        bits, parity, stop = int(framing[0]), _PARITIES[framing[1]], int(framing[2])
        tx, rx = pins["tx"], pins["rx"]
        self._uart = UART(number, baud, bits, parity, stop, tx=tx, rx=rx, txbuf=2 * _UART_BYTES, rxbuf=2048, timeout=0)

    def read(self) -> bytes:
        count = self._uart.any()  # asking for more would wait for it
        return (self._uart.read(count) if count else None) or b""

    def write(self, data: bytes) -> int:
        """Only an empty buffer is sure to have room, and the ESP32 waits where it has none."""
        return (self._uart.write(data[:_UART_BYTES]) or 0) if self._uart.txdone() else 0
