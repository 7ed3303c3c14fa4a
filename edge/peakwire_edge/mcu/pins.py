"""A microcontroller's pins."""

import time
from array import array

from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

ticks_us: "Callable[[], Any]" = time.ticks_us  # the stubs make it opaque, but its wrap is allowed for

_KEPT = 16  # edges; a power of two
_COUNT_MASK = 0xFFFF
_TICK_MASK = 0x3FFFFFFF
_ECHO_US = 200
_STORM_US = 500  # between calls: a few times as long as the handler takes


class Output:
    def __init__(self, number: int, level: int) -> None:
        self._pin = Pin(number, Pin.OUT, value=level)
        self._idle_level = level

    def set(self, level: int) -> None:
        self._pin.value(level)

    def close(self) -> None:
        self._pin.value(self._idle_level)


class Input:
    """Its edges are stamped in an interrupt, where nothing may be allocated.

    Edges that come faster than the handler returns would keep the processor for ever, as an ADS1256's do from a
    reset until it is set up. So in a storm the handler switches itself off, until the edges have been taken.
    """

    def __init__(self, number: int) -> None:
        self.calls = 0  # of the handler, since the edges were last taken
        self._pin = Pin(number, Pin.IN, Pin.PULL_UP)
        self._ticks, self._levels = array("i", [0] * _KEPT), bytearray(_KEPT)
        self._stamped = self._taken = 0
        self._level, self._last_ticks = self._pin.value(), ticks_us() - _STORM_US
        self._handler = self._interrupt
        self._listen()

    def level(self) -> int:
        return self._pin.value()

    def edges(self) -> "Sequence[tuple[int, int]]":
        if not self.calls:
            return ()
        edges, oldest = [], self._take()
        for at in range(oldest, self._taken):
            edges.append((self._ticks[at % _KEPT], self._levels[at % _KEPT]))
        return edges

    def last_fall(self) -> "int | None":
        ticks = None
        if self.calls:
            oldest = self._take()
            for at in range(oldest, self._taken):
                if not self._levels[at % _KEPT]:
                    ticks = self._ticks[at % _KEPT]
        return ticks

    def close(self) -> None:
        self._pin.irq(None)

    def _take(self) -> int:
        """The number of the oldest edge that is new."""
        self.calls = 0
        if not self._is_listening:
            if self._pin.value() != self._level:
                self._interrupt(self._pin)
            self._listen()
        taken, self._taken = self._taken, self._stamped
        return self._taken - min((self._taken - taken) & _COUNT_MASK, _KEPT)

    def _listen(self) -> None:
        self._is_listening: bool = True
        both = Pin.IRQ_FALLING | Pin.IRQ_RISING
        try:
            self._pin.irq(self._handler, both, hard=True)  # on time even while garbage is collected
        except TypeError:  # the ESP32 has only the soft kind
            self._pin.irq(self._handler, both)

    def _interrupt(self, pin: Pin) -> None:
        ticks, level = ticks_us(), pin.value()
        since_us = (ticks - self._last_ticks) & _TICK_MASK
        self.calls += 1
        if self.calls >= _KEPT // 2 and since_us < _STORM_US:
            self._is_listening = False
            pin.irq(None)
        if level == self._level:
            # A pulse has come and gone, as an ADS1115's does in 8 µs. Its second edge may call here again.
            if since_us < _ECHO_US:
                return
            self._stamp(ticks, 1 - level)
        self._stamp(ticks, level)
        self._level, self._last_ticks = level, ticks

    def _stamp(self, ticks: int, level: int) -> None:
        slot = self._stamped % _KEPT
        self._ticks[slot], self._levels[slot] = ticks & _TICK_MASK, level
        self._stamped = (self._stamped + 1) & _COUNT_MASK
