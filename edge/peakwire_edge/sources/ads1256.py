"""Texas Instruments' ADS1256: 24 bits, SPI, converting one pair of inputs continuously (data sheet SBAS288)."""

from peakwire_edge.clock import Clock
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.faults import CLIPPED, MISSED, Faults
from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Input, Output, Spi
    from peakwire_edge.sources import Scan

USUAL_CRYSTAL_HZ = 7_680_000
CRYSTALS_HZ = (100_000, 10_000_000)
# The chip's rates with the usual crystal. It has faster ones, which a loop in Python cannot follow.
RATES_HZ = (2.5, 5, 10, 15, 25, 30, 50, 60, 100, 500, 1000)
_RATE_CODES = b"\x03\x13\x23\x33\x43\x53\x63\x72\x82\x92\xa1"
_GAINS = (1, 2, 4, 8, 16, 32, 64)
INPUTS = ("AIN0", "AIN1", "AIN2", "AIN3", "AIN4", "AIN5", "AIN6", "AIN7", "AINCOM")
FULL_SCALE = 0x7FFFFF

_RDATA, _RREG, _WREG, _SELFCAL, _RESET = 0x01, 0x10, 0x50, 0xF0, 0xFE
_CHIP_ID = 3
_STATUS_SETTINGS = 0x0E  # the other bits of STATUS are read-only

# In periods of the crystal.
_COMMAND_TO_DATA = 50  # t6
_DATA_TO_DESELECT = 8  # t10, which also covers t11 and the shortest reset pulse
_FILTER_LAG = 1382  # by which settling (t18) outlasts one conversion
_READY_POLL = 7680
_READY_POLLS = 2000  # the slowest calibration takes 1230 of them


class Ads1256Settings:
    """The default pins are those of Waveshare's board for the Raspberry Pi."""

    channels = 1
    unit = "V"

    def __init__(self, table: Table) -> None:
        self.rate_hz = table.choice("rate_hz", RATES_HZ, 10)
        self.gain = table.choice("gain", _GAINS, 1)
        self.positive = table.choice("positive", INPUTS, "AIN0")
        self.negative = table.choice("negative", INPUTS, "AIN1")
        if self.positive == self.negative:
            raise table.error("negative", "set it to an input other than the positive one")
        self.buffer = table.flag("buffer", False)
        self.reference_v = table.number("reference_v", 2.5, within=(0.5, 2.6))
        self.per_code = 2 * self.reference_v / (self.gain * FULL_SCALE)
        self.crystal_hz = table.number("crystal_hz", USUAL_CRYSTAL_HZ, within=CRYSTALS_HZ)
        self.period_us = round(USUAL_CRYSTAL_HZ / self.crystal_hz * 1e6 / self.rate_hz)
        self.spi_bus = table.integer("spi_bus", 0, 15, 0)
        self.select_pin = table.pin("select_pin", 22)
        self.ready_pin = table.pin("ready_pin", 17)
        self.reset_pin = table.pin("reset_pin") if table.has("reset_pin") else None
        self.high_pins = table.pins("high_pins")
        self.pins = [pin for pin in (self.select_pin, self.ready_pin, self.reset_pin) if pin is not None]
        self.pins += self.high_pins
        if len(set(self.pins)) < len(self.pins):
            raise ConfigError("source uses a pin twice: make select_pin, ready_pin, reset_pin and high_pins differ")

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "Ads1256":
        for pin in self.high_pins:
            board.output(pin, 1)
        spi = board.spi(self.spi_bus, int(self.crystal_hz) // 8, 1)
        reset = None if self.reset_pin is None else board.output(self.reset_pin, 1)
        return Ads1256(self, spi, board.output(self.select_pin, 1), board.input(self.ready_pin), reset, clock, faults)

    def registers(self) -> bytes:
        """STATUS, MUX, ADCON and DRATE."""
        inputs = INPUTS.index(self.positive) << 4 | INPUTS.index(self.negative)
        return bytes([self.buffer << 1, inputs, _GAINS.index(self.gain), _RATE_CODES[RATES_HZ.index(self.rate_hz)]])


class Ads1256:
    """A conversion is dated by the stamp on DRDY's fall, so neither a wrong crystal nor a late read moves it."""

    def __init__(
        self,
        settings: Ads1256Settings,
        spi: "Spi",
        select: "Output",
        ready: "Input",
        reset: "Output | None",
        clock: Clock,
        faults: Faults,
    ) -> None:
        self._spi = spi
        self._select = select
        self._ready = ready
        self._clock = clock
        self._faults = faults
        cycle_us = 1e6 / settings.crystal_hz
        self._data_wait_us = int(_COMMAND_TO_DATA * cycle_us) + 1
        self._deselect_wait_us = int(_DATA_TO_DESELECT * cycle_us) + 1
        self._poll_us = int(_READY_POLL * cycle_us)
        self._period_us = settings.period_us
        self._age_us = round((self._period_us + _FILTER_LAG * cycle_us) / 2)  # of the middle of a result's window
        self._unread_us: int | None = None
        self._previous_us: int | None = None
        self._reset(reset)
        self._configure(settings.registers())

    def poll(self) -> "list[Scan]":
        self._note_result()
        ready_us = self._unread_us
        if ready_us is None:
            return []
        high, middle, low = self._command(bytes([_RDATA]), 3)
        self._unread_us = None
        self._note_result()
        if self._unread_us is not None:
            return []  # the result was replaced during the read, which may hold bytes of both
        code = (high << 16 | middle << 8 | low) - (high >> 7 << 24)
        if not -FULL_SCALE <= code < FULL_SCALE:
            self._faults.count(CLIPPED)
        if self._previous_us is not None:
            periods = (ready_us - self._previous_us + self._period_us // 2) // self._period_us
            if periods > 1:
                self._faults.count(MISSED, periods - 1)
        self._previous_us = ready_us
        return [(ready_us - self._age_us, [code])]

    def _note_result(self) -> None:
        for ticks, level in self._ready.edges():
            if not level:
                self._unread_us = self._clock.time_of(ticks)

    def _reset(self, pin: "Output | None") -> None:
        for _ in range(2):
            if pin:
                pin.set(0)
                self._clock.sleep_us(self._deselect_wait_us)
                pin.set(1)
            else:
                self._command(bytes([_RESET]))
            self._await_ready()
            identity = self._command(bytes([_RREG, 0]), 1)[0] >> 4
            if identity == _CHIP_ID:
                return
            self._await_ready()  # a chip left in continuous reading hears RESET only while DRDY is low
        raise HardwareError(
            f"the ADS1256 gives its identity as {identity}, not {_CHIP_ID}: "
            "check the SPI wiring, source.spi_bus and source.select_pin"
        )

    def _configure(self, registers: bytes) -> None:
        self._command(bytes([_WREG, len(registers) - 1]) + registers)
        stored = self._command(bytes([_RREG, len(registers) - 1]), len(registers))
        if bytes([stored[0] & _STATUS_SETTINGS]) + stored[1:] != registers:
            raise HardwareError("the ADS1256 does not keep its settings: check the MOSI wire, and shorten the leads")
        self._command(bytes([_SELFCAL]))
        self._await_ready()
        self._ready.edges()  # some of these belong to the settings before

    def _await_ready(self) -> None:
        for _ in range(_READY_POLLS):
            self._clock.sleep_us(self._poll_us)
            if not self._ready.level():
                return
        raise HardwareError("the ADS1256 never signals DRDY: check its 5 V and 3.3 V supplies, and source.ready_pin")

    def _command(self, command: bytes, reply_bytes: int = 0) -> bytes:
        self._select.set(0)
        self._spi.write(command)
        reply = b""
        if reply_bytes:
            self._clock.sleep_us(self._data_wait_us)
            reply = self._spi.read(reply_bytes)
        self._clock.sleep_us(self._deselect_wait_us)
        self._select.set(1)
        return reply
