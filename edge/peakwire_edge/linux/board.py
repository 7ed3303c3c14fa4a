"""A Linux computer as the firmware's board."""

import ctypes
import select
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from peakwire_edge.linux.header import I2cBus, Pin, SpiBus
from peakwire_edge.linux.iio import IioDevice
from peakwire_edge.linux.ports import SerialStream
from peakwire_edge.linux.spool_files import ThreadedSpoolFiles

_UNSYNCHRONISED = 5  # adjtimex's TIME_ERROR
_SET_FROM_BATTERY = Path("/sys/class/rtc/rtc0/hctosys")
_EARLIEST_S = 1_735_689_600  # 2025: a clock whose battery is flat starts long before


class LinuxBoard:
    def __init__(self) -> None:
        self._watched: list[Pin | SerialStream] = []
        self._others: list[ThreadedSpoolFiles | Pin | SpiBus | I2cBus | IioDevice] = []
        self._worker = ThreadPoolExecutor(1)

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000  # the clock with which the kernel stamps edges

    def sleep_us(self, duration_us: int) -> None:
        time.sleep(duration_us / 1e6)

    def time_s(self) -> int | None:
        """A Pi with neither a network nor a clock chip goes on from the time when it was switched off."""
        is_set = (
            sys.platform == "linux"
            and 0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(256)) < _UNSYNCHRONISED
        )
        is_set = is_set or (_SET_FROM_BATTERY.exists() and _SET_FROM_BATTERY.read_text().strip() == "1")
        return round(time.time()) if is_set and time.time() > _EARLIEST_S else None

    def utc_offset_s(self) -> int:
        return time.localtime().tm_gmtoff

    def in_background(self, job: Callable[[], None]) -> None:
        self._worker.submit(job).add_done_callback(Future.result)  # so that a crash is logged

    def spi(self, bus: int, speed_hz: int, mode: int) -> SpiBus:
        self._others.append(opened := SpiBus(bus, speed_hz, mode))
        return opened

    def i2c(self, bus: int, speed_hz: int) -> I2cBus:
        self._others.append(opened := I2cBus(bus))
        return opened

    def iio(self, name: str) -> IioDevice:
        self._others.append(opened := IioDevice(name))
        return opened

    def output(self, pin: int, level: int) -> Pin:
        self._others.append(opened := Pin(pin, level))
        return opened

    def input(self, pin: int) -> Pin:
        self._watched.append(opened := Pin(pin))
        return opened

    def serial(self, port: str, baud: int, framing: str = "8N1", handshake: str = "none") -> SerialStream:
        self._watched.append(opened := SerialStream(port, baud, framing, handshake))
        return opened

    def spool_files(self, folder: str) -> ThreadedSpoolFiles:
        self._others.append(opened := ThreadedSpoolFiles(folder))
        return opened

    def wait(self, longest_s: float) -> None:
        """Sleeps until a pin or a port has something new."""
        numbers = [each.fileno() for each in self._watched]
        select.select([number for number in numbers if number is not None], [], [], longest_s)

    def close(self) -> None:
        for each in self._watched:
            each.close()
        for other in self._others:
            other.close()
        self._worker.shutdown()
