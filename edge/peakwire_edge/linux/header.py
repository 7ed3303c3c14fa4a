"""A Raspberry Pi's pins and buses, through gpiod 2, spidev and smbus2. All three serve the Pi 5 too."""

import errno
from glob import glob
from importlib import import_module
from typing import Any

from peakwire_edge.errors import HardwareError

# The header's chip is found by its label, since its number differs between models and kernels.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")


class SpiBus:
    def __init__(self, bus: int, speed_hz: int, mode: int) -> None:
        self._device = _library("spidev").SpiDev()
        try:
            self._device.open(bus, 0)
            self._device.max_speed_hz = speed_hz
            self._device.mode = mode
        except OSError as error:
            raise HardwareError(
                f"cannot use /dev/spidev{bus}.0 ({error.strerror}): enable SPI in raspi-config and join the group spi"
            ) from error

    def write(self, data: bytes) -> None:
        self._device.xfer2(list(data))

    def read(self, count: int) -> bytes:
        return bytes(self._device.xfer2([0] * count))

    def close(self) -> None:
        self._device.close()


class I2cBus:
    """Plain transfers, since SMBus's word calls swap the bytes. Linux sets the speed when it boots."""

    def __init__(self, bus: int) -> None:
        smbus2 = _library("smbus2")
        self._message = smbus2.i2c_msg
        try:
            self._bus = smbus2.SMBus(bus)
        except OSError as error:
            raise HardwareError(
                f"cannot use /dev/i2c-{bus} ({error.strerror}): enable I2C in raspi-config and join the group i2c"
            ) from error

    def write(self, address: int, data: bytes | bytearray) -> None:
        self._bus.i2c_rdwr(self._message.write(address, bytes(data)))

    def read(self, address: int, count: int) -> bytes:
        self._bus.i2c_rdwr(reply := self._message.read(address, count))
        return bytes(reply)

    def close(self) -> None:
        self._bus.close()


class Pin:
    """An output at ``level``, or with none a pulled-up input whose edges the kernel stamps. Numbers are BCM."""

    def __init__(self, number: int, level: int | None = None) -> None:
        gpiod = _library("gpiod")
        line = gpiod.line
        self._number, self._idle_level = number, level
        self._values = line.Value.INACTIVE, line.Value.ACTIVE
        self._rising = gpiod.EdgeEvent.Type.RISING_EDGE
        if level is None:
            mode = {"direction": line.Direction.INPUT, "bias": line.Bias.PULL_UP, "edge_detection": line.Edge.BOTH}
        else:
            mode = {"direction": line.Direction.OUTPUT, "output_value": self._values[level]}
        try:
            settings = {number: gpiod.LineSettings(**mode)}
            self._request = gpiod.request_lines(_header_chip(gpiod), config=settings, consumer="peakwire")
        except (OSError, ValueError) as error:
            raise HardwareError(f"cannot use GPIO {number} ({error}): {_remedy(error)}") from error

    def fileno(self) -> int:
        return int(self._request.fd)

    def set(self, level: int) -> None:
        self._request.set_value(self._number, self._values[level])

    def level(self) -> int:
        return self._values.index(self._request.get_value(self._number))

    def edges(self) -> list[tuple[int, int]]:
        events = self._request.read_edge_events() if self._request.wait_edge_events(0) else []
        return [(event.timestamp_ns // 1000, int(event.event_type == self._rising)) for event in events]

    def last_fall(self) -> int | None:
        return max((ticks for ticks, level in self.edges() if not level), default=None)

    def close(self) -> None:
        if self._idle_level is not None:  # a released line may keep its level, and a valve must not stay on
            self.set(self._idle_level)
        self._request.release()


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise HardwareError(
            f"{name} is not installed: install with the extra, as peakwire[pi] or ./edge[pi]"
        ) from error


def _header_chip(gpiod: Any) -> str:
    for path in sorted(glob("/dev/gpiochip*")):
        with gpiod.Chip(path) as chip:
            if chip.get_info().label in _HEADER_LABELS:
                return path
    raise HardwareError("this computer has no Raspberry Pi header: run on a Pi, or use a set-up that needs no pins")


def _remedy(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return "join the group gpio and log in again"
    if getattr(error, "errno", None) == errno.EBUSY:
        return "stop the other program that uses it, or choose another pin"
    return "give the pin's BCM number"
