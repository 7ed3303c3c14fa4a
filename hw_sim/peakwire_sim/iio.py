"""A converter behind Linux's IIO subsystem: its attributes, and its buffer of packed records."""

import errno
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from peakwire_sim.chip import Voltage
from peakwire_sim.clock import VirtualClock

_BITS, _SHIFT = 24, 8
_SPAN_MV = 5000
_REALTIME_NS = 1_700_000_000_123_456_789


class IioTimer:
    """A trigger that keeps its own time, as the kernel's hrtimer does."""

    def __init__(self) -> None:
        self.rate_hz = 100.0

    def names(self, folder: str) -> list[str]:
        return []

    def get(self, attribute: str) -> str | None:
        return f"{self.rate_hz:.6f}" if attribute == "sampling_frequency" else None

    def set(self, attribute: str, value: str) -> None:
        self.rate_hz = float(value)

    def read(self) -> bytes:
        return b""


@dataclass(frozen=True)
class Driver:
    """Where the kernel's drivers differ."""

    rate_attribute: str = "sampling_frequency"  # {} stands for a channel's name
    unit_hz: int = 1
    rates: tuple[int, ...] = ()  # the only ones that it has, of which it starts at the first
    takes_nearest: bool = False  # instead of refusing another
    offset: int | None = None  # it is measured when it is read, so not while the buffer is on


DRIVERS = {
    "ads131e08": Driver("in_voltage_sampling_frequency", 1000, (1, 2, 4, 8, 16, 32, 64)),
    "ads1119": Driver("in_{}_sampling_frequency", 1, (20, 90, 330, 1000), offset=-4000),
    "rounding": Driver(rates=(20, 90), takes_nearest=True),
}


class IioDevice:
    """Its channels are big-endian, 24 bits in the top of 32. They are converted in turn, ``skew_us`` apart.

    ``name`` may be one of ``DRIVERS``. It runs at its sampling frequency times ``speed``, or a ``timer``'s if that is
    slower.
    """

    def __init__(
        self,
        clock: VirtualClock,
        inputs: Mapping[str, Voltage],
        name: str = "adc",
        *,
        skew_us: float = 0,
        speed: float = 1,
        stamped: bool = True,
        trigger: str = "",
        timer: IioTimer | None = None,
    ) -> None:
        self._clock = clock
        self._inputs = inputs
        self._driver = driver = DRIVERS.get(name, Driver())
        self._skew_us = skew_us
        self._speed = speed
        self._trigger, self._timer = trigger, timer
        self._records: list[bytes] = []
        self._capture = 0  # a record is dropped if this has moved on since it was scheduled
        self._rates = [driver.rate_attribute.format(each) for each in inputs]
        self._writable = dict.fromkeys(self._rates, str(driver.rates[0] if driver.rates else 1000))
        self._writable |= {"buffer/enable": "0", "buffer/length": "2"}
        self._writable |= {"current_timestamp_clock": "realtime", "trigger/current_trigger": ""}
        self._fixed = {"name": name, "in_voltage_scale": f"{_SPAN_MV / 2 ** (_BITS - 1):.12f}"}
        if driver.rates:
            self._fixed["sampling_frequency_available"] = " ".join(map(str, driver.rates))
        if driver.offset is not None:
            self._fixed |= {f"in_{each}_offset": str(driver.offset) for each in inputs}
        for index, each in enumerate([*inputs, "timestamp"] if stamped else inputs):
            layout = "le:s64/64>>0" if each == "timestamp" else f"be:s{_BITS}/32>>{_SHIFT}"
            self._fixed |= {f"scan_elements/in_{each}_index": str(2 * index), f"scan_elements/in_{each}_type": layout}
            self._writable[f"scan_elements/in_{each}_en"] = "0"

    def names(self, folder: str) -> list[str]:
        paths = self._fixed | self._writable
        return [path.removeprefix(folder + "/") for path in paths if path.startswith(folder + "/")]

    def get(self, attribute: str) -> str | None:
        if attribute.endswith("_offset") and attribute in self._fixed and self._writable["buffer/enable"] == "1":
            raise OSError(errno.EBUSY, attribute)
        return self._writable.get(attribute, self._fixed.get(attribute))

    def set(self, attribute: str, value: str) -> None:
        if attribute not in self._writable:
            raise OSError(errno.EACCES if attribute in self._fixed else errno.ENOENT, attribute)
        if attribute != "buffer/enable" and self._writable["buffer/enable"] == "1":
            raise OSError(errno.EBUSY, attribute)
        if attribute in self._rates and self._driver.rates and float(value) not in self._driver.rates:
            if not self._driver.takes_nearest:
                raise OSError(errno.EINVAL, attribute)
            value = str(min(self._driver.rates, key=lambda rate: abs(rate - float(value))))
        if attribute == "buffer/enable":
            self._capture += 1
            self._records.clear()
            if value == "1":
                if not self._enabled() or self._writable["trigger/current_trigger"] != self._trigger:
                    raise OSError(errno.EINVAL, attribute)
                self._schedule()
        self._writable[attribute] = value

    def read(self) -> bytes:
        data = b"".join(self._records)
        self._records.clear()
        return data

    def _enabled(self) -> list[Voltage]:
        return [voltage for name, voltage in self._inputs.items() if self.get(f"scan_elements/in_{name}_en") == "1"]

    def _schedule(self) -> None:
        rate_hz = min(float(self._writable[each]) for each in self._rates) * self._driver.unit_hz
        period_us = 1e6 / min(rate_hz, self._timer.rate_hz if self._timer else rate_hz) / self._speed
        self._clock.schedule(self._clock.now_us + period_us, partial(self._convert, self._capture))

    def _convert(self, capture: int) -> None:
        if capture != self._capture:
            return
        now_us, top, record = self._clock.now_us, 1 << _BITS - 1, b""
        for turn, voltage in enumerate(self._enabled()):
            at_us = now_us + turn * self._skew_us
            code = round(voltage(at_us - 5, at_us + 5) * 1000 / _SPAN_MV * top) - (self._driver.offset or 0)
            code = max(-top, min(code, top - 1))
            record += struct.pack(">i", code << _SHIFT | 0x5A)  # the spare bits hold whatever the chip sent
        if self.get("scan_elements/in_timestamp_en") == "1":
            epoch_ns = 0 if self._writable["current_timestamp_clock"] == "monotonic" else _REALTIME_NS
            record += bytes(-len(record) % 8) + struct.pack("<q", epoch_ns + int(now_us * 1000))
        if len(self._records) < int(self._writable["buffer/length"]):  # a full buffer drops without a word
            self._records.append(record)
        self._schedule()
