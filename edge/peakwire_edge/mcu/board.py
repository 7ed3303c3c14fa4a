"""A microcontroller as the firmware's board."""

import time

from machine import I2C, SPI, Pin, idle

from peakwire_edge.clock import EPOCH_S
from peakwire_edge.errors import HardwareError
from peakwire_edge.mcu.pins import Input, Output, ticks_us
from peakwire_edge.mcu.ports import Console, Uart
from peakwire_edge.mcu.settings import CONSOLE, BoardSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from peakwire_edge.hardware import Iio
    from peakwire_edge.link.spool_files import SpoolFiles

_EARLIEST_YEAR = 2025  # a clock that nothing has set starts long before
_LONGEST_REPLY = 6
_LONGEST_WAIT_US = 10_000
_TICK_MASK = 0x3FFFFFFF


class SpiBus:
    def __init__(self, bus: SPI) -> None:
        self._bus = bus
        self._replies: list[Any] = [bytearray(count) for count in range(_LONGEST_REPLY + 1)]

    def write(self, data: bytes) -> None:
        self._bus.write(data)

    def read(self, count: int) -> "Any":
        self._bus.readinto(self._replies[count])
        return self._replies[count]


class I2cBus:
    def __init__(self, bus: I2C) -> None:
        self._bus = bus

    def write(self, address: int, data: "bytes | bytearray") -> None:
        if self._bus.writeto(address, data) != len(data):
            raise OSError("a byte was not acknowledged")

    def read(self, address: int, count: int) -> bytes:
        return self._bus.readfrom(address, count)


class McuBoard:
    def __init__(self, settings: BoardSettings) -> None:
        self._buses = settings.buses
        self._has_clock = settings.has_clock
        self._inputs: list[Input] = []
        self._outputs: list[Output] = []

    def ticks_us(self) -> int:
        return ticks_us()

    def sleep_us(self, duration_us: int) -> None:
        time.sleep_us(duration_us)

    def time_s(self) -> "int | None":
        """Only if the set-up vouches for the clock: tools that set it give it local time, and it does not say so."""
        return int(time.time()) + EPOCH_S if self._has_clock and time.gmtime()[0] >= _EARLIEST_YEAR else None

    def utc_offset_s(self) -> int:
        return 0

    def spi(self, bus: int, speed_hz: int, mode: int) -> SpiBus:
        pins = self._pins("spi")
        sck, mosi, miso = pins["sck"], pins["mosi"], pins["miso"]
        return SpiBus(SPI(bus, speed_hz, polarity=mode >> 1, phase=mode & 1, sck=sck, mosi=mosi, miso=miso))

    def i2c(self, bus: int, speed_hz: int) -> I2cBus:
        pins = self._pins("i2c")
        return I2cBus(I2C(bus, scl=pins["scl"], sda=pins["sda"], freq=speed_hz))

    def iio(self, name: str) -> "Iio":
        raise HardwareError("only Linux has IIO devices: choose another source.kind")

    def output(self, pin: int, level: int) -> Output:
        self._outputs.append(opened := Output(pin, level))
        return opened

    def input(self, pin: int) -> Input:
        self._inputs.append(opened := Input(pin))
        return opened

    def serial(self, port: str, baud: int, framing: str = "8N1", handshake: str = "none") -> "Console | Uart":
        if port == CONSOLE:
            return Console()
        pins = self._pins(port)
        return Uart(int(port[-1]), baud, framing, handshake, pins)

    def spool_files(self, folder: str) -> "SpoolFiles":
        from peakwire_edge.link.spool_files import SpoolFiles

        return SpoolFiles(folder or "spool", stalls=True)

    def in_background(self, job: "Callable[[], None]") -> None:
        job()

    def wait(self) -> None:
        """Sleeps until a pin has something new, or the ports are due a look."""
        began = ticks_us()
        while (ticks_us() - began) & _TICK_MASK < _LONGEST_WAIT_US:
            for pin in self._inputs:
                if pin.calls:
                    return
            idle()

    def close(self) -> None:
        """Leaves no valve switched on."""
        for pin in self._inputs + self._outputs:
            pin.close()

    def _pins(self, bus: str) -> dict[str, Pin]:
        if bus not in self._buses:
            raise HardwareError(f"board.{bus} is missing: give the pins of that bus")
        return {line: Pin(number) for line, number in self._buses[bus].items()}
