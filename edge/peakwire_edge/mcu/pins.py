"""A microcontroller's pins."""

import time
from array import array

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

ticks_us: "Callable[[], Any]" = time.ticks_us  # the stubs make it opaque, but its wrap is allowed for

_KEPT = 16  # edges; a power of two
_COUNT_MASK = 0xFFFF
_TICK_MASK = 0x3FFFFFFF
_ECHO_US = 200


class Output:
    def __init__(self, number: int, level: int) -> None:
        self._pin = Pin(number, Pin.OUT, value=level)
        self._idle_level = level

    def set(self, level: int) -> None:
        self._pin.value(level)

    def close(self) -> None:
        self._pin.value(self._idle_level)


class Input:
    """Its edges are stamped in an interrupt, where nothing may be allocated."""

    def __init__(self, number: int) -> None:
        self._pin = Pin(number, Pin.IN, Pin.PULL_UP)
        self._ticks, self._levels = array("i", [0] * _KEPT), bytearray(_KEPT)
        self._stamped = self._taken = 0
        self._level, self._last_ticks = self._pin.value(), ticks_us() - _ECHO_US
        both = Pin.IRQ_FALLING | Pin.IRQ_RISING
        try:
            self._pin.irq(self._interrupt, both, hard=True)  # on time even while garbage is collected
        except TypeError:  # the ESP32 has only the soft kind
            self._pin.irq(self._interrupt, both)

    def level(self) -> int:
        return self._pin.value()

    def edges(self) -> list[tuple[int, int]]:
        stamped = self._stamped
        count, self._taken = min((stamped - self._taken) & _COUNT_MASK, _KEPT), stamped
        return [(self._ticks[at % _KEPT], self._levels[at % _KEPT]) for at in range(stamped - count, stamped)]

    def close(self) -> None:
        self._pin.irq(None)

    def _interrupt(self, pin: Pin) -> None:
        ticks, level = ticks_us(), pin.value()
        if level == self._level:
            # A pulse has come and gone, as an ADS1115's does in 8 µs. Its second edge may call here again.
            if (ticks - self._last_ticks) & _TICK_MASK < _ECHO_US:
                return
            self._stamp(ticks, 1 - level)
        self._stamp(ticks, level)
        self._level, self._last_ticks = level, ticks

    def _stamp(self, ticks: int, level: int) -> None:
        slot = self._stamped % _KEPT
        self._ticks[slot], self._levels[slot] = ticks & _TICK_MASK, level
        self._stamped = (self._stamped + 1) & _COUNT_MASK
