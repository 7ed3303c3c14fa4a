"""A converter behind Linux's IIO subsystem: its attributes, and its buffer of packed records."""

import errno
import struct
from collections.abc import Mapping
from functools import partial

from peakwire_sim.chip import Voltage
from peakwire_sim.clock import VirtualClock

_BITS, _SHIFT = 24, 8
_SPAN_MV = 5000
_REALTIME_NS = 1_700_000_000_123_456_789


class IioDevice:
    """Its channels are big-endian, 24 bits in the top of 32. They are converted in turn, ``skew_us`` apart.

    It runs at ``rate_hz`` times ``speed``, until its sampling frequency is set.
    """

    def __init__(
        self,
        clock: VirtualClock,
        inputs: Mapping[str, Voltage],
        rate_hz: float = 10,
        *,
        skew_us: float = 0,
        speed: float = 1,
        stamped: bool = True,
        trigger: str = "",
    ) -> None:
        self._clock = clock
        self._inputs = inputs
        self._skew_us = skew_us
        self._speed = speed
        self._trigger = trigger
        self._records: list[bytes] = []
        self._capture = 0  # a record is dropped if this has moved on since it was scheduled
        self._writable = {"buffer/enable": "0", "buffer/length": "2", "sampling_frequency": str(rate_hz)}
        self._writable |= {"current_timestamp_clock": "realtime", "trigger/current_trigger": ""}
        self._fixed = {"in_voltage_scale": f"{_SPAN_MV / 2 ** (_BITS - 1):.12f}"}
        for index, name in enumerate([*inputs, "timestamp"] if stamped else inputs):
            layout = "le:s64/64>>0" if name == "timestamp" else f"be:s{_BITS}/32>>{_SHIFT}"
            self._fixed |= {f"scan_elements/in_{name}_index": str(2 * index), f"scan_elements/in_{name}_type": layout}
            self._writable[f"scan_elements/in_{name}_en"] = "0"

    def names(self, folder: str) -> list[str]:
        paths = self._fixed | self._writable
        return [path.removeprefix(folder + "/") for path in paths if path.startswith(folder + "/")]

    def get(self, attribute: str) -> str | None:
        return self._writable.get(attribute, self._fixed.get(attribute))

    def set(self, attribute: str, value: str) -> None:
        if attribute not in self._writable:
            raise OSError(errno.EACCES if attribute in self._fixed else errno.ENOENT, attribute)
        if attribute != "buffer/enable" and self._writable["buffer/enable"] == "1":
            raise OSError(errno.EBUSY, attribute)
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
        period_us = 1e6 / float(self._writable["sampling_frequency"]) / self._speed
        self._clock.schedule(self._clock.now_us + period_us, partial(self._convert, self._capture))

    def _convert(self, capture: int) -> None:
        if capture != self._capture:
            return
        now_us, top, record = self._clock.now_us, 1 << _BITS - 1, b""
        for turn, voltage in enumerate(self._enabled()):
            at_us = now_us + turn * self._skew_us
            code = max(-top, min(round(voltage(at_us - 5, at_us + 5) * 1000 / _SPAN_MV * top), top - 1))
            record += struct.pack(">i", code << _SHIFT | 0x5A)  # the spare bits hold whatever the chip sent
        if self.get("scan_elements/in_timestamp_en") == "1":
            epoch_ns = 0 if self._writable["current_timestamp_clock"] == "monotonic" else _REALTIME_NS
            record += bytes(-len(record) % 8) + struct.pack("<q", epoch_ns + int(now_us * 1000))
        if len(self._records) < int(self._writable["buffer/length"]):  # a full buffer drops without a word
            self._records.append(record)
        self._schedule()
