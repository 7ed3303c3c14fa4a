"""Texas Instruments' ADS1220: 24 bits, SPI, four inputs (data sheet SBAS501)."""

from peakwire_edge.health import Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.converter import signed
from peakwire_edge.sources.rates import DataRate
from peakwire_edge.sources.spi import SpiPort, SpiSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Input

_RATES_HZ = (20, 45, 90, 175, 330, 600, 1000)
_PERIOD_CYCLES = (204768, 91120, 46128, 23664, 12464, 6896, 4144)
_CYCLE_US = 1 / 4.096
_GAINS = (1, 2, 4, 8, 16, 32, 64, 128)
_MOST_UNAMPLIFIED_GAIN = 4
_PAIRS = ["AIN0-AIN1", "AIN0-AIN2", "AIN0-AIN3", "AIN1-AIN2", "AIN1-AIN3", "AIN2-AIN3", "AIN1-AIN0", "AIN3-AIN2"]
_GROUNDED = ["AIN0-AVSS", "AIN1-AVSS", "AIN2-AVSS", "AIN3-AVSS"]
_REFERENCE_V = 2.048
_SPI_HZ = 2_000_000
_RESET_US = 1000

_RESET, _START, _RDATA = b"\x06", b"\x08", b"\x10"
_READ_SETTINGS, _WRITE_SETTINGS, _WRITE_FIRST = b"\x23", b"\x43", b"\x40"
_CONTINUOUS, _BOTH_NOTCHES = 0x04, 0x10


class Settings(SpiSettings):
    name = "ADS1220"
    bits = 24
    clock_tolerance = 0.02
    has_reset_pin = False

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.gain = table.choice("gain", _GAINS, 1)
        self.read_inputs(table, (_PAIRS + _GROUNDED).index, ", ".join(_PAIRS + _GROUNDED))
        if self.gain > _MOST_UNAMPLIFIED_GAIN and max(self.mux_codes) >= len(_PAIRS):
            raise table.error("gain", "set it to 1, 2 or 4, or measure between two inputs instead of against AVSS")
        rates = [
            DataRate(hz, code, cycles * _CYCLE_US, cycles * _CYCLE_US, hz == 20)
            for code, (hz, cycles) in enumerate(zip(_RATES_HZ, _PERIOD_CYCLES))
        ]
        self.read_rates(table, rates, _REFERENCE_V / self.gain)

    def driver(self, board: "Board", ready: "Input", faults: Faults) -> "Ads1220":
        return Ads1220(self, board)


class Ads1220:
    def __init__(self, settings: Settings, board: "Board") -> None:
        self._port = SpiPort(settings, board, _SPI_HZ)
        # The amplifier reads wrong near ground without a word, so it is bypassed wherever the gain allows.
        gain = _GAINS.index(settings.gain) << 1 | (settings.gain <= _MOST_UNAMPLIFIED_GAIN)
        self._first_writes = [_WRITE_FIRST + bytes([mux << 4 | gain]) for mux in settings.mux_codes]
        rate = settings.rate
        self._registers = bytearray([0, rate.code << 5 | _CONTINUOUS, _BOTH_NOTCHES * rate.notched, 0])

    def configure(self) -> None:
        self._port.reset(_RESET)
        self._port.sleep_us(_RESET_US)
        self._registers[0] = self._first_writes[0][-1]
        self._port.command(_WRITE_SETTINGS + self._registers)
        if not self.is_configured():  # it has no identity to ask for
            raise self._port.absent("does not keep its settings")
        self._port.command(_START)

    def convert(self, channel: int) -> None:
        self._registers[0] = self._first_writes[channel][-1]
        self._port.command(self._first_writes[channel])  # any write restarts the conversion

    def read(self) -> int:
        return signed(self._port.command(_RDATA, 3))

    def is_configured(self) -> bool:
        return self._port.command(_READ_SETTINGS, 4) == self._registers
