"""Any converter that Linux has a driver for, through a buffer of its industrial I/O (IIO) subsystem."""

import re

from peakwire_edge.clock import Clock
from peakwire_edge.errors import HardwareError
from peakwire_edge.health import CLIPPED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.sampling import scan_rate, stream_sampling
from peakwire_edge.sources.scanner import Scanner
from peakwire_edge.sources.timing import Pace, spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Iio
    from peakwire_edge.sources import Scan

_TYPE = r"(be|le):([su])(\d+)/(8|16|32|64)(>>(\d+))?$"
_BUFFER_S = 10
_CODE_LIMIT = (1 << 31) - 1


class Settings:
    unit = "V"
    pins: list[int] = []

    def __init__(self, table: Table) -> None:
        self.device = table.text("device")
        self.inputs = table.names("inputs", ["voltage0"])
        if not all(re.match(r"voltage\d+(-voltage\d+)?$", name) for name in self.inputs):
            raise table.error("inputs", 'list channels such as "voltage0" or "voltage0-voltage1"')
        self.channels = len(self.inputs)
        self.trigger = table.text("trigger", "")
        self.per_code = table.positive("resolution", 1e-7)
        self.rate_hz = scan_rate(table)
        self.raw_rate_hz = table.positive("raw_rate_hz", self.rate_hz)
        self.sampling, self.skew_us = stream_sampling(table, self.rate_hz, self.channels, "mend")

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "IioBuffer":
        return IioBuffer(self, board.iio(self.device), clock, faults)


class Element:
    """Where one channel lies in a record, and how its bits are packed."""

    def __init__(self, device: "Iio", name: str) -> None:
        layout = re.match(_TYPE, device.get(f"scan_elements/in_{name}_type") or "")
        if not layout:
            raise HardwareError(
                f"the IIO device has no buffered channel {name} of whole numbers: "
                "set source.inputs to names in its folder scan_elements"
            )
        self.index = int(device.get(f"scan_elements/in_{name}_index") or 0)
        self.size = int(layout.group(4)) // 8
        self.start = 0
        self._big_endian = layout.group(1) == "be"
        self._shift = int(layout.group(6) or 0)
        self._mask = (1 << int(layout.group(3))) - 1
        self.lowest = -(self._mask + 1) // 2 if layout.group(2) == "s" else 0
        self.highest = self.lowest + self._mask

    def of(self, record: bytes) -> int:
        stored = int.from_bytes(record[self.start : self.start + self.size], "big" if self._big_endian else "little")
        return ((stored >> self._shift) - self.lowest & self._mask) + self.lowest


def lay_out(elements: list[Element]) -> int:
    """Places each element as the kernel does, aligned to its own size. Gives the size of a record."""
    end = 0
    for element in sorted(elements, key=lambda each: each.index):
        element.start = end + -end % element.size
        end = element.start + element.size
    return end + -end % max([element.size for element in elements])


class IioBuffer:
    def __init__(self, settings: Settings, device: "Iio", clock: Clock, faults: Faults) -> None:
        self._settings = settings
        self._device = device
        self._clock = clock
        self._faults = faults
        self._elements = [Element(device, name) for name in settings.inputs]
        self._stamp = Element(device, "timestamp") if device.get("scan_elements/in_timestamp_en") else None
        self._record_bytes = lay_out(self._elements + ([self._stamp] if self._stamp else []))
        self._start()
        # Only now, since a driver's scale may depend on its rate.
        self._offsets = [float(self._of_channel(name, "offset") or 0) for name in settings.inputs]
        self._scales = [self._volts_per_step(name) / settings.per_code for name in settings.inputs]
        self._unfinished = b""
        self._previous_us = -1
        sampling = settings.sampling
        self._scanner = Scanner(sampling, settings.channels, faults, max(1, round(max(self._scales))))
        self.pace = Pace(sampling.cycle_us, sampling.late_us if self._stamp else None, settings.channels, faults)

    def poll(self) -> "list[Scan]":
        data, size = self._unfinished + self._device.read(), self._record_bytes
        records = [data[start : start + size] for start in range(0, len(data) - size + 1, size)]
        self._unfinished = data[len(records) * size :]
        for time_us, record in zip(self._times_us(records), records):
            if time_us <= self._previous_us:
                self._faults.count(STALE)
                continue
            self._previous_us = time_us
            self.pace.note(time_us)
            self._scanner.add_round(time_us, self._codes(record), self._settings.skew_us)
        return self._scanner.take()

    def _times_us(self, records: list[bytes]) -> list[int]:
        if self._stamp:
            return [self._clock.time_of(self._stamp.of(record) // 1000) for record in records]
        period_us = self._settings.sampling.cycle_us
        return list(spread(len(records), self._previous_us, self._clock.now_us(), period_us)) if records else []

    def _codes(self, record: bytes) -> list[int]:
        codes = []
        for element, offset, scale in zip(self._elements, self._offsets, self._scales):
            raw = element.of(record)
            code = round((raw + offset) * scale)
            if raw in (element.lowest, element.highest) or abs(code) > _CODE_LIMIT:
                self._faults.count(CLIPPED)
            codes.append(max(-_CODE_LIMIT, min(code, _CODE_LIMIT)))
        return codes

    def _start(self) -> None:
        settings, device = self._settings, self._device
        self._set("buffer/enable", "0", "stop the other program that uses it")
        for name in device.names("scan_elements"):  # another program may have left others on
            if name.endswith("_en"):
                wanted = name[3:-3] in settings.inputs + ["timestamp"]
                self._set("scan_elements/" + name, "1" if wanted else "0", "list fewer source.inputs")
        if self._stamp:
            self._set("current_timestamp_clock", "monotonic", "use Linux 4.8 or later")
        if settings.trigger:
            self._set("trigger/current_trigger", settings.trigger, "set source.trigger to one that exists")
        for attribute in ["sampling_frequency"] + [f"in_{name}_sampling_frequency" for name in settings.inputs]:
            if not settings.trigger and device.get(attribute):  # a trigger sets the pace itself
                self._set(attribute, f"{settings.raw_rate_hz:g}", "set source.raw_rate_hz to a rate that it has")
        self._set("buffer/length", str(round(_BUFFER_S * settings.raw_rate_hz) + 2), "lower source.raw_rate_hz")
        self._set("buffer/enable", "1", "list fewer source.inputs, or give it a source.trigger")

    def _set(self, attribute: str, value: str, remedy: str) -> None:
        try:
            self._device.set(attribute, value)
        except OSError as error:
            if error.errno == 13:  # EACCES
                remedy = "let this user write to its folder in /sys/bus/iio/devices, with a udev rule"
            raise HardwareError(f"the IIO device refuses {attribute} = {value}: {remedy}") from None

    def _of_channel(self, name: str, attribute: str) -> "str | None":
        shared = "voltage-voltage" if "-" in name else "voltage"
        found = [self._device.get(f"in_{owner}_{attribute}") for owner in (name, shared, "voltage")]
        return found[0] or found[1] or found[2]

    def _volts_per_step(self, name: str) -> float:
        millivolts = self._of_channel(name, "scale")
        if not millivolts:
            raise HardwareError(f"the IIO device gives no scale for {name}: name its reference in the device tree")
        return float(millivolts) / 1000
