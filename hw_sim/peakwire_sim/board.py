"""A controller in virtual time: the pins, buses and ports that the firmware asks of a board."""

import errno
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

from peakwire_edge.errors import HardwareError
from peakwire_sim.clock import VirtualClock

if TYPE_CHECKING:
    from peakwire_edge.hardware import Iio, Stream
    from peakwire_edge.link.spool_files import SpoolFiles

_TICK_MASK = (1 << 30) - 1  # as on an RP2040, so that every long run meets the wrap
_QUEUED_EDGES = 16  # as in Linux
_BOUNCES_US = (0, 300, 700, 1500, 2400)


class Line:
    """A wire with a pull-up. Either end may set it."""

    def __init__(self, clock: VirtualClock) -> None:
        self.on_change: Callable[[int], None] | None = None
        self._clock = clock
        self._level = 1
        self._edges: deque[tuple[int, int]] = deque(maxlen=_QUEUED_EDGES)

    def set(self, level: int) -> None:
        if level != self._level:
            self._level = level
            if self.on_change:
                self.on_change(level)
            else:
                self._edges.append((int(self._clock.now_us) & _TICK_MASK, level))

    def level(self) -> int:
        return self._level

    def edges(self) -> list[tuple[int, int]]:
        edges = list(self._edges)
        self._edges.clear()
        return edges

    def last_fall(self) -> int | None:
        return next((ticks for ticks, level in reversed(self.edges()) if not level), None) if self._edges else None

    def pulse(self, time_us: float, level: int, duration_us: float = 120_000) -> None:
        """Schedules the closing and opening of a relay, which bounces both times."""
        for start_us, settled in ((time_us, level), (time_us + duration_us, 1 - level)):
            for bounce, delay_us in enumerate(_BOUNCES_US):
                self._clock.schedule(start_us + delay_us, partial(self.set, settled ^ bounce % 2))


class SpiDevice(Protocol):
    def transfer(self, data: bytes, speed_hz: int, mode: int) -> bytes: ...


class SpiBus:
    def __init__(self, chip: SpiDevice | None, speed_hz: int, mode: int) -> None:
        self._chip = chip
        self._speed_hz = speed_hz
        self._mode = mode

    def write(self, data: bytes) -> None:
        self._transfer(data)

    def read(self, count: int) -> bytes:
        return self._transfer(bytes(count))

    def _transfer(self, data: bytes) -> bytes:
        return self._chip.transfer(data, self._speed_hz, self._mode) if self._chip else bytes(len(data))


class I2cDevice(Protocol):
    powered: bool

    def write(self, data: bytes) -> None: ...

    def read(self, count: int) -> bytes: ...


class I2cBus:
    def __init__(self, clock: VirtualClock, chips: dict[int, I2cDevice], speed_hz: int) -> None:
        self._clock = clock
        self._chips = chips
        self._byte_us = 9e6 / speed_hz

    def write(self, address: int, data: bytes | bytearray) -> None:
        self._addressed(address, len(data)).write(bytes(data))

    def read(self, address: int, count: int) -> bytes:
        return self._addressed(address, count).read(count)

    def _addressed(self, address: int, count: int) -> I2cDevice:
        self._clock.advance((count + 1) * self._byte_us)
        if address not in self._chips or not self._chips[address].powered:
            raise OSError(errno.EIO, "no acknowledgement")
        return self._chips[address]


class _Garbled:
    """A port at the wrong speed or framing, on which neither end understands the other."""

    def read(self) -> bytes:
        return b""

    def write(self, data: bytes) -> int:
        return len(data)


class SimulatedBoard:
    """Attach devices to its lines, buses and ports, then give it to the firmware."""

    def __init__(self) -> None:
        self.clock = VirtualClock()
        self.lines: dict[int, Line] = defaultdict(partial(Line, self.clock))
        self.chips: dict[int, SpiDevice] = {}
        self.i2c_chips: dict[int, dict[int, I2cDevice]] = defaultdict(dict)  # by bus, then address
        self.iio_devices: dict[str, Iio] = {}
        self.port_modes: dict[str, tuple[int, str]] = {}  # the baud rate and framing, where a device insists
        self.ports: dict[str, Stream] = {}
        self.disk: SpoolFiles | None = None
        self.switched_on_s: int | None = None  # since 1970, for a board that has a clock

    def time_s(self) -> int | None:
        return self.switched_on_s and self.switched_on_s + round(self.clock.now_us / 1e6)

    def utc_offset_s(self) -> int:
        return 0

    def in_background(self, job: Callable[[], None]) -> None:
        job()

    def ticks_us(self) -> int:
        return int(self.clock.now_us) & _TICK_MASK

    def sleep_us(self, duration_us: int) -> None:
        self.clock.advance(duration_us)

    def spi(self, bus: int, speed_hz: int, mode: int) -> SpiBus:
        return SpiBus(self.chips.get(bus), speed_hz, mode)

    def i2c(self, bus: int, speed_hz: int) -> I2cBus:
        return I2cBus(self.clock, self.i2c_chips[bus], speed_hz)

    def iio(self, name: str) -> "Iio":
        if name not in self.iio_devices:
            raise HardwareError(f"there is no simulated IIO device {name}: attach one, or correct source.device")
        return self.iio_devices[name]

    def output(self, pin: int, level: int) -> Line:
        self.lines[pin].set(level)
        return self.lines[pin]

    def input(self, pin: int) -> Line:
        self.lines[pin].edges()  # nobody was watching
        return self.lines[pin]

    def spool_files(self, folder: str) -> "SpoolFiles | None":
        """Never the configuration's folder, where a real instrument may have runs waiting."""
        return self.disk

    def serial(self, port: str, baud: int, framing: str = "8N1", handshake: str = "none") -> "Stream":
        if port not in self.ports:
            raise HardwareError(f"nothing is attached to the simulated port {port}: attach a device to it")
        return self.ports[port] if self.port_modes.get(port, (baud, framing)) == (baud, framing) else _Garbled()
