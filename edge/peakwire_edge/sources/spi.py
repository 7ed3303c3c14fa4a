"""The wiring and the transfers that the SPI converters share."""

from peakwire_edge.errors import HardwareError
from peakwire_edge.settings import Table
from peakwire_edge.sources.converter import ConverterSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from peakwire_edge.hardware import Board


class SpiSettings(ConverterSettings):
    """The default pins are those of Waveshare's boards for the Raspberry Pi."""

    has_reset_pin = True

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.spi_bus = table.integer("spi_bus", 0, 15, 0)
        self.select_pin = table.pin("select_pin", 22)
        self.reset_pin = table.pin("reset_pin") if self.has_reset_pin and table.has("reset_pin") else None
        self.high_pins = table.pins("high_pins")
        self.claim([self.select_pin] + self.high_pins + ([] if self.reset_pin is None else [self.reset_pin]))

    def read_any_inputs(self, table: Table, pins: "Sequence[str]") -> None:
        """For a chip that pairs any two pins, and takes their numbers as the halves of a byte."""

        def mux_code(pair: str) -> int:
            positive, negative = [pins.index(pin) for pin in pair.split("-")]
            if positive == negative:
                raise ValueError
            return positive << 4 | negative

        self.read_inputs(table, mux_code, f"any two of AIN0 to {pins[-2]} and {pins[-1]}")


class SpiPort:
    """``gap_us`` passes between a command and its reply, and ``hold_us`` before the chip is deselected."""

    def __init__(self, settings: SpiSettings, board: "Board", speed_hz: int, gap_us: int = 0, hold_us: int = 0) -> None:
        for pin in settings.high_pins:
            board.output(pin, 1)
        self.sleep_us = board.sleep_us
        self._name = settings.name
        self._spi = board.spi(settings.spi_bus, speed_hz, 1)
        self._reset = None if settings.reset_pin is None else board.output(settings.reset_pin, 1)
        self._select = board.output(settings.select_pin, 1)
        self._gap_us = gap_us
        self._hold_us = hold_us

    def command(self, command: bytes, reply_bytes: int = 0) -> bytes:
        self._select.set(0)
        try:
            self._spi.write(command)
            if reply_bytes and self._gap_us:
                self.sleep_us(self._gap_us)
            return self._spi.read(reply_bytes) if reply_bytes else b""
        finally:
            if self._hold_us:
                self.sleep_us(self._hold_us)
            self._select.set(1)

    def reset(self, command: bytes) -> None:
        """By the pin, if it is wired."""
        if self._reset:
            self._reset.set(0)
            self.sleep_us(self._hold_us + 1)
            self._reset.set(1)
        else:
            self.command(command)

    def absent(self, symptom: str) -> HardwareError:
        return HardwareError(
            f"the {self._name} {symptom}: check its supplies and SPI wires, source.spi_bus and source.select_pin"
        )
