"""What all converter chips share: their settings, taking turns among inputs, and recovery.

A conversion is dated by the stamp on the fall of the ready line, so neither a wrong crystal nor a late
read moves it. A result is read before the next input is chosen, and is used only if the chip still holds
its settings, so no value can land under the wrong input or gain.
"""

from peakwire_edge.clock import Clock, Deadline
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.health import CHIP_RESET, CLIPPED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.rates import DataRate, Plan, Schedule
from peakwire_edge.sources.scanner import Scanner
from peakwire_edge.sources.timing import Pace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from peakwire_edge.hardware import Board, Input
    from peakwire_edge.sources import Scan

    class Chip(Protocol):
        """A driver knows only registers and commands. Any call may raise ``OSError`` if the bus fails."""

        def configure(self) -> None:
            """Resets the chip and starts it on the first input. Raises ``HardwareError`` if it does not answer."""

        def convert(self, channel: int) -> None:
            """Starts afresh on that input, so that the next result holds nothing of the one before."""

        def read(self) -> int | None:
            """The result. None if it is unusable, which the driver has counted."""

        def is_configured(self) -> bool: ...


_SILENT_CONVERSIONS = 5  # a calibration takes three
_SILENT_US = 100_000
_RETRY_US = 1_000_000
_POLL_US = 1000


class ConverterSettings:
    """A chip's settings give these facts, and then call ``read_inputs`` and ``read_rates``."""

    name: str
    bits: int
    clock_tolerance: float
    turn_us = 400  # from a result to the start of the next conversion, on a quick controller
    runs_freely = True  # on a single input
    unit = "V"

    def __init__(self, table: Table) -> None:
        self.ready_pin = table.pin("ready_pin", 17)
        self.pins = [self.ready_pin]

    def claim(self, pins: list[int]) -> None:
        self.pins += pins
        for pin in pins:
            if self.pins.count(pin) > 1:
                raise ConfigError(f"source uses a pin twice, {pin}: give each of its pin settings another number")

    def read_inputs(self, table: Table, mux_code: "Callable[[str], int]", choices: str) -> None:
        """``mux_code`` raises ``ValueError`` for a pair that the chip cannot measure."""
        self.inputs = table.names("inputs", ["AIN0-AIN1"])
        self.channels = len(self.inputs)
        try:
            self.mux_codes = [mux_code(pair) for pair in self.inputs]
        except ValueError:
            raise table.error("inputs", f'list pairs such as "AIN0-AIN1", choosing from {choices}') from None

    def read_rates(self, table: Table, rates: list[DataRate], full_scale_v: float) -> None:
        turn_us = 0 if self.runs_freely and self.channels == 1 else self.turn_us
        self.schedule = Schedule(table, [Plan(rate, self.channels, turn_us, self.clock_tolerance) for rate in rates])
        self.rate = self.schedule.plan.rate
        self.rate_hz = self.schedule.rate_hz
        self.per_code = full_scale_v / (1 << self.bits - 1) / self.schedule.sampling.refine(self.bits)

    def driver(self, board: "Board", ready: "Input", faults: Faults) -> "Chip":
        raise NotImplementedError

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "Converter":
        ready = board.input(self.ready_pin)
        return Converter(self, self.driver(board, ready, faults), ready, clock, faults)


def signed(data: bytes, start: int = 0, count: int = 0) -> int:
    """High byte first, from all the bytes or from ``count`` of them."""
    code = data[start] - (data[start] >> 7 << 8)
    for at in range(start + 1, start + (count or len(data))):
        code = code << 8 | data[at]
    return code


class Converter:
    def __init__(self, settings: ConverterSettings, chip: "Chip", ready: "Input", clock: Clock, faults: Faults) -> None:
        self._chip = chip
        self._ready = ready
        self._clock = clock
        self._faults = faults
        self._channels = settings.channels
        self._restarts = settings.schedule.plan.restarts
        self._top_code = (1 << settings.bits - 1) - 1
        self._age_us = round(settings.rate.latency_us / 2)  # of the middle of a result's window
        self._patience_us = round(_SILENT_CONVERSIONS * settings.rate.latency_us) + _SILENT_US
        sampling = settings.schedule.sampling
        self._scanner = Scanner(sampling, settings.channels, faults)
        self.pace = Pace(sampling, settings.channels, faults)
        self._unread_us: int | None = None
        self._deadline = Deadline(clock)
        self._channel = self._earliest_us = 0
        self._lost = self._overtaken = False
        self._configure()
        while ready.level():
            if self._deadline.has_passed():
                raise HardwareError(f"the {settings.name} never signals a result: check source.ready_pin and its wire")
            clock.sleep_us(_POLL_US)
        self._serve()  # a chip that converts one shot at a time would otherwise stand idle

    def poll(self) -> "list[Scan]":
        self._serve()
        return self._scanner.take()

    def _serve(self) -> None:
        try:
            self._note_result()
            if self._unread_us is not None and not self._lost:
                self._collect(self._unread_us)
            elif self._deadline.has_passed():
                self._revive()
        except (OSError, HardwareError):
            self._lose()
            self._deadline.set(self._clock.now_us() + _RETRY_US)

    def _note_result(self) -> None:
        ticks = self._ready.last_fall()
        if ticks is not None and (time_us := self._clock.time_of(ticks)) >= self._earliest_us:
            self._unread_us = time_us

    def _collect(self, ready_us: int) -> None:
        self._unread_us = None
        is_new = self._overtaken or not self._ready.level()  # a read raises the line, even one that is overtaken
        code = self._chip.read() if is_new else None
        self._note_result()
        self._overtaken = self._unread_us is not None  # by the next result, so the read may hold bytes of both
        if not self._chip.is_configured():
            self._lose()
            self._configure()
        elif not is_new:  # a pulse of interference on the line
            self._faults.count(STALE)
        elif not self._overtaken:
            channel = self._channel
            if self._restarts:
                self._convert((channel + 1) % self._channels)
            else:
                self._deadline.set(ready_us + self._patience_us)
            if code is not None:
                self._accept(channel, ready_us - self._age_us, code)

    def _accept(self, channel: int, time_us: int, code: int) -> None:
        if not -self._top_code <= code < self._top_code:
            self._faults.count(CLIPPED)
        if not channel:
            self.pace.note(time_us)
        self._scanner.add(channel, time_us, code)

    def _revive(self) -> None:
        if self._lost or not self._chip.is_configured():
            self._lose()
            self._configure()
        elif self._restarts:
            self._convert(self._channel)
        else:
            self._deadline.set(self._clock.now_us() + self._patience_us)

    def _lose(self) -> None:
        if not self._lost:
            self._lost = True
            self._faults.count(CHIP_RESET)

    def _configure(self) -> None:
        self._chip.configure()
        self._ready.last_fall()  # of no use, and at its own rate the chip may have stormed the pin
        self._lost = False
        self._expect(0, self._clock.now_us())

    def _convert(self, channel: int) -> None:
        started_us = self._clock.now_us()
        self._chip.convert(channel)
        self._expect(channel, started_us)

    def _expect(self, channel: int, started_us: int) -> None:
        self._channel = channel
        self._overtaken = False
        self._unread_us = None
        self._earliest_us = started_us + self._age_us  # an edge before this belongs to the input before
        self._deadline.set(started_us + self._patience_us)
