"""Any converter that Linux has a driver for, through a buffer of its industrial I/O (IIO) subsystem."""

import re

from peakwire_edge.clock import Clock
from peakwire_edge.errors import HardwareError
from peakwire_edge.health import CLIPPED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.sampling import SLACK, scan_rate, stream_sampling
from peakwire_edge.sources.scanner import Scanner
from peakwire_edge.sources.timing import Pace, spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Iio
    from peakwire_edge.sources import Scan

_TYPE = r"(be|le):([su])(\d+)/(8|16|32|64)(>>(\d+))?$"
_BUFFER_S = 10
_RATE = "sampling_frequency"
_IN_KHZ = ("ads131e04", "ads131e06", "ads131e08")  # their driver departs from the kernel's rule of hertz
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
        return IioBuffer(self, board, clock, faults)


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
    def __init__(self, settings: Settings, board: "Board", clock: Clock, faults: Faults) -> None:
        self._settings = settings
        self._device = device = board.iio(settings.device)
        self._clock = clock
        self._faults = faults
        self._elements = [Element(device, name) for name in settings.inputs]
        self._stamp = Element(device, "timestamp") if device.get("scan_elements/in_timestamp_en") else None
        self._record_bytes = lay_out(self._elements + ([self._stamp] if self._stamp else []))
        self._choose_inputs()
        self._set_rate(board)
        # A scale may depend on the rate, and an offset may be measured, which needs the buffer off.
        self._offsets = [float(self._of_channel(name, "offset") or 0) for name in settings.inputs]
        self._scales = [self._volts_per_step(name) / settings.per_code for name in settings.inputs]
        _set(device, "buffer/length", str(round(_BUFFER_S * settings.raw_rate_hz) + 2), "lower source.raw_rate_hz")
        _set(device, "buffer/enable", "1", "list fewer source.inputs, or give it a source.trigger")
        self._unfinished = b""
        self._previous_us = -1
        sampling = settings.sampling
        self._scanner = Scanner(sampling, settings.channels, faults, max(1, round(max(self._scales))))
        self.pace = Pace(sampling, settings.channels, faults, stamped=bool(self._stamp))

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
        return spread(len(records), self._previous_us, self._clock.now_us(), period_us) if records else []

    def _codes(self, record: bytes) -> list[int]:
        codes = []
        for element, offset, scale in zip(self._elements, self._offsets, self._scales):
            raw = element.of(record)
            code = round((raw + offset) * scale)
            if raw in (element.lowest, element.highest) or abs(code) > _CODE_LIMIT:
                self._faults.count(CLIPPED)
            codes.append(max(-_CODE_LIMIT, min(code, _CODE_LIMIT)))
        return codes

    def _choose_inputs(self) -> None:
        settings, device = self._settings, self._device
        _set(device, "buffer/enable", "0", "stop the other program that uses it")
        for name in device.names("scan_elements"):  # another program may have left others on
            if name.endswith("_en"):
                wanted = name[3:-3] in settings.inputs + ["timestamp"]
                _set(device, "scan_elements/" + name, "1" if wanted else "0", "list fewer source.inputs")
        if self._stamp:
            _set(device, "current_timestamp_clock", "monotonic", "use Linux 4.8 or later")
        if settings.trigger:
            _set(device, "trigger/current_trigger", settings.trigger, "set source.trigger to one that exists")

    def _set_rate(self, board: "Board") -> None:
        """A device's own trigger follows its conversions. Any other sets the pace, and the device must keep up."""
        settings, device = self._settings, self._device
        name, wanted_hz = device.get("name") or "", settings.raw_rate_hz
        unit_hz = 1000 if name in _IN_KHZ else 1
        offered = self._of_channel(settings.inputs[0], _RATE + "_available") or device.get(_RATE + "_available") or ""
        offered_hz = [] if "[" in offered else sorted([float(each) * unit_hz for each in offered.split()])  # a range
        if settings.trigger and not settings.trigger.startswith(name + "-dev"):
            trigger = board.iio(settings.trigger)
            if trigger.get(_RATE):
                _set_hz(trigger, _RATE, wanted_hz, 1, [])
            if not offered_hz:
                return
            wanted_hz = next((hz for hz in offered_hz if hz >= wanted_hz), wanted_hz)
        owners = ["", "in_", "in_voltage_", "in_voltage-voltage_"] + [f"in_{each}_" for each in settings.inputs]
        for owner in owners:
            if device.get(owner + _RATE):
                _set_hz(device, owner + _RATE, wanted_hz, unit_hz, offered_hz)

    def _of_channel(self, name: str, attribute: str) -> "str | None":
        for owner in (name, "voltage-voltage" if "-" in name else "voltage", "voltage"):
            try:
                if found := self._device.get(f"in_{owner}_{attribute}"):
                    return found
            except OSError as error:
                raise HardwareError(
                    f"the IIO device will not give in_{owner}_{attribute} ({error}): stop other programs that use it"
                ) from None
        return None

    def _volts_per_step(self, name: str) -> float:
        millivolts = self._of_channel(name, "scale")
        if not millivolts:
            raise HardwareError(f"the IIO device gives no scale for {name}: name its reference in the device tree")
        return float(millivolts) / 1000


def _set_hz(device: "Iio", attribute: str, hz: float, unit_hz: int, offered_hz: list[float]) -> None:
    """It is read back, since a driver may take the nearest rate that it has without a word."""
    choices = "one of " + ", ".join([f"{each:g}" for each in offered_hz]) if offered_hz else "a rate that it has"
    remedy = "set source.raw_rate_hz to " + choices
    if float(device.get(attribute) or 0) * unit_hz != hz:
        _set(device, attribute, f"{hz / unit_hz:g}", remedy)
    true_hz = float(device.get(attribute) or 0) * unit_hz
    if not hz / SLACK <= true_hz <= hz * SLACK:
        raise HardwareError(f"the IIO device runs at {true_hz:g} Hz when it is set to {hz:g}: {remedy}")


def _set(device: "Iio", attribute: str, value: str, remedy: str) -> None:
    try:
        device.set(attribute, value)
    except OSError as error:
        if error.errno == 13:  # EACCES
            remedy = "let this user write to its folder in /sys/bus/iio/devices, with a udev rule"
        raise HardwareError(f"the IIO device refuses {attribute} = {value}: {remedy}") from None
