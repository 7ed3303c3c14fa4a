"""Texas Instruments' ADS1263 and ADS1262: the main converter, 32 bits, SPI, ten inputs (data sheet SBAS661)."""

from peakwire_edge.health import BAD_CHECKSUM, CLIPPED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.converter import signed
from peakwire_edge.sources.rates import DataRate
from peakwire_edge.sources.spi import SpiPort, SpiSettings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Input

_FIR_RATES = ((2.5, 0), (5, 1), (10, 2), (20, 4))  # this filter has notches at both 50 and 60 Hz
_SINC1_RATES = ((50, 5), (60, 6), (100, 7), (400, 8), (1200, 9))
_FIR_LAG_US, _SINC1_LAG_US = 2200, 355
_GAINS = (1, 2, 4, 8, 16, 32)
_PINS = ("AIN0", "AIN1", "AIN2", "AIN3", "AIN4", "AIN5", "AIN6", "AIN7", "AIN8", "AIN9", "AINCOM")
_REFERENCE_V = 2.5
_SPI_HZ = 2_000_000
_RESET_US = 1000
_REFERENCE_SETTLES_US = 50_000

_RESET, _START, _RDATA = b"\x06", b"\x08", b"\x12"
_READ_ID, _READ_SETTINGS, _WRITE_SETTINGS, _WRITE_MUX = b"\x20\x00", b"\x21\x05", b"\x41\x05", b"\x46\x00"
_REFERENCE_ON, _BIAS_ON, _STATUS_AND_SUM, _FIR, _BYPASS = 0x01, 0x02, 0x05, 0x80, 0x80
_NEW, _ALARMS = 0x40, 0x1E  # in the status byte; the alarms are the reference's and the amplifier's
_SUM_START = 0x9B


class Settings(SpiSettings):
    name = "ADS1263"
    bits = 32
    clock_tolerance = 0.02

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.gain = table.choice("gain", _GAINS, 1)
        self.bias = table.flag("bias", False)
        self.read_any_inputs(table, _PINS)
        rates = [DataRate(hz, code, 1e6 / hz, 1e6 / hz + _FIR_LAG_US, True) for hz, code in _FIR_RATES]
        rates += [DataRate(hz, code, 1e6 / hz, 1e6 / hz + _SINC1_LAG_US) for hz, code in _SINC1_RATES]
        self.read_rates(table, rates, _REFERENCE_V / self.gain)

    def driver(self, board: "Board", ready: "Input", faults: Faults) -> "Ads1263":
        return Ads1263(self, board, faults)


class Ads1263:
    def __init__(self, settings: Settings, board: "Board", faults: Faults) -> None:
        self._port = SpiPort(settings, board, _SPI_HZ)
        self._faults = faults
        self._mux_writes = [_WRITE_MUX + bytes([mux]) for mux in settings.mux_codes]
        # The amplifier cannot come within 0.3 V of ground, so it is left out unless gain is wanted.
        amplifier = _GAINS.index(settings.gain) << 4 or _BYPASS
        power = _REFERENCE_ON | _BIAS_ON * settings.bias  # this also clears the flag that a reset sets
        # POWER, INTERFACE, MODE0, MODE1, MODE2 and INPMUX
        modes = [0, _FIR * settings.rate.notched, amplifier | settings.rate.code]
        self._registers = bytearray([power, _STATUS_AND_SUM] + modes + [0])

    def configure(self) -> None:
        self._port.reset(_RESET)
        self._port.sleep_us(_RESET_US)
        device = self._port.command(_READ_ID, 1)[0] >> 5
        if device > 1:
            raise self._port.absent(f"gives its identity as {device}, not 1")
        self._registers[-1] = self._mux_writes[0][-1]
        self._port.command(_WRITE_SETTINGS + self._registers)
        if not self.is_configured():
            raise self._port.absent("does not keep its settings")
        self._port.sleep_us(_REFERENCE_SETTLES_US)
        self._port.command(_START)

    def convert(self, channel: int) -> None:
        self._registers[-1] = self._mux_writes[channel][-1]
        self._port.command(self._mux_writes[channel])

    def read(self) -> "int | None":
        reply = self._port.command(_RDATA, 6)
        if not reply[0] & _NEW:
            self._faults.count(STALE)
            return None
        if not _adds_up(reply):
            self._faults.count(BAD_CHECKSUM)
            reply = self._port.command(_RDATA, 6)  # the chip still holds the result
            if not _adds_up(reply):
                return None
        code = signed(reply, 1, 4)
        if reply[0] & _ALARMS and abs(code) < 0x7FFFFFFF:  # an end code is counted for every chip
            self._faults.count(CLIPPED)
        return code

    def is_configured(self) -> bool:
        return self._port.command(_READ_SETTINGS, len(self._registers)) == self._registers


def _adds_up(reply: bytes) -> bool:
    return (reply[1] + reply[2] + reply[3] + reply[4] + _SUM_START) & 0xFF == reply[5]
