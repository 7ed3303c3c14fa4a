"""Texas Instruments' ADS1256: 24 bits, SPI, eight inputs (data sheet SBAS288)."""

from peakwire_edge.errors import HardwareError
from peakwire_edge.health import Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.converter import signed
from peakwire_edge.sources.rates import DataRate
from peakwire_edge.sources.spi import SpiPort, SpiSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Input

USUAL_CRYSTAL_HZ = 7_680_000
CRYSTALS_HZ = (100_000, 10_000_000)
# The chip's rates with the usual crystal. It has faster ones, which a loop in Python cannot follow.
RATES_HZ = (2.5, 5, 10, 15, 25, 30, 50, 60, 100, 500, 1000)
_RATE_CODES = b"\x03\x13\x23\x33\x43\x53\x63\x72\x82\x92\xa1"
_GAINS = (1, 2, 4, 8, 16, 32, 64)
_PINS = ("AIN0", "AIN1", "AIN2", "AIN3", "AIN4", "AIN5", "AIN6", "AIN7", "AINCOM")
FULL_SCALE = 0x7FFFFF

_WAKEUP, _RDATA, _SELFCAL, _SYNC, _RESET = b"\x00", b"\x01", b"\xf0", b"\xfc", b"\xfe"
_READ_STATUS, _READ_SETTINGS, _WRITE_SETTINGS, _WRITE_MUX = b"\x10\x00", b"\x10\x03", b"\x50\x03", b"\x51\x00"
_CHIP_ID = 3
_STATUS_SETTINGS = 0x0E  # the other bits of STATUS are read-only

# In periods of the crystal.
_COMMAND_TO_DATA = 50  # t6
_DATA_TO_DESELECT = 8  # t10, which also covers the shortest reset pulse, and t11 but for SYNC's
_SYNC_TO_WAKEUP = 24
_FILTER_LAG = 1382  # by which settling (t18) outlasts one conversion
_READY_POLL = 7680
_READY_POLLS = 450  # the slowest conversion takes 400 of them


class Settings(SpiSettings):
    name = "ADS1256"
    bits = 24
    clock_tolerance = 0.0001

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.gain = table.choice("gain", _GAINS, 1)
        self.buffer = table.flag("buffer", False)
        self.reference_v = table.number("reference_v", 2.5, within=(0.5, 2.6))
        self.crystal_hz = table.number("crystal_hz", USUAL_CRYSTAL_HZ, within=CRYSTALS_HZ)
        self.read_any_inputs(table, _PINS)
        lag_us, rates = _FILTER_LAG * 1e6 / self.crystal_hz, []
        for hz, code in zip(RATES_HZ, _RATE_CODES):
            period_us = USUAL_CRYSTAL_HZ / self.crystal_hz * 1e6 / hz
            rates.append(DataRate(hz, code, period_us, period_us + lag_us))
        self.read_rates(table, rates, 2 * self.reference_v / self.gain * (FULL_SCALE + 1) / FULL_SCALE)

    def driver(self, board: "Board", ready: "Input", faults: Faults) -> "Ads1256":
        return Ads1256(self, board, ready)


class Ads1256:
    def __init__(self, settings: Settings, board: "Board", ready: "Input") -> None:
        def duration_us(cycles: int) -> int:
            return int(cycles * 1e6 / settings.crystal_hz) + 1

        speed_hz = int(settings.crystal_hz) // 8
        self._port = SpiPort(settings, board, speed_hz, duration_us(_COMMAND_TO_DATA), duration_us(_DATA_TO_DESELECT))
        self._ready = ready
        self._sync_us = duration_us(_SYNC_TO_WAKEUP)
        self._poll_us = duration_us(_READY_POLL)
        self._polls = _READY_POLLS
        self._mux_writes = [_WRITE_MUX + bytes([mux]) for mux in settings.mux_codes]
        # STATUS, MUX, ADCON and DRATE
        self._registers = bytearray([settings.buffer << 1, 0, _GAINS.index(settings.gain), settings.rate.code])

    def configure(self) -> None:
        self._reset()
        self._polls = 10  # from now on a run may be in progress, and no other program has had the chip
        self._registers[1] = self._mux_writes[0][-1]
        self._port.command(_WRITE_SETTINGS + self._registers)
        if not self.is_configured():
            raise self._port.absent("does not keep its settings")
        self._port.command(_SELFCAL)

    def convert(self, channel: int) -> None:
        self._registers[1] = self._mux_writes[channel][-1]
        self._port.command(self._mux_writes[channel])
        self._port.command(_SYNC)
        self._port.sleep_us(self._sync_us)
        self._port.command(_WAKEUP)

    def read(self) -> int:
        return signed(self._port.command(_RDATA, 3))

    def is_configured(self) -> bool:
        stored = self._port.command(_READ_SETTINGS, 4)
        status, mux, gain, rate = self._registers
        return stored[0] & _STATUS_SETTINGS == status and stored[1] == mux and stored[2] == gain and stored[3] == rate

    def _reset(self) -> None:
        for _ in range(2):
            self._port.reset(_RESET)
            self._await_ready()
            identity = self._port.command(_READ_STATUS, 1)[0] >> 4
            if identity == _CHIP_ID:
                return
            self._await_ready()  # a chip left in continuous reading hears RESET only while DRDY is low
        raise self._port.absent(f"gives its identity as {identity}, not {_CHIP_ID}")

    def _await_ready(self) -> None:
        for _ in range(self._polls):
            self._port.sleep_us(self._poll_us)
            if not self._ready.level():
                return
        raise HardwareError("the ADS1256 never signals DRDY: check its 5 V and 3.3 V supplies, and source.ready_pin")
