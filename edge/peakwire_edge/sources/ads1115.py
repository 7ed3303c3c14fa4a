"""Texas Instruments' ADS1115: 16 bits, I2C, four inputs (data sheet SBAS444).

It is run one shot at a time. In continuous mode a switch of input shows one result late, and the ready
line only pulses for 8 µs.
"""

import struct

from peakwire_edge.errors import HardwareError
from peakwire_edge.health import Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.converter import ConverterSettings, signed
from peakwire_edge.sources.rates import DataRate

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Input

_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
_PAIRS = ("AIN0-AIN1", "AIN0-AIN3", "AIN1-AIN3", "AIN2-AIN3", "AIN0-GND", "AIN1-GND", "AIN2-GND", "AIN3-GND")
_I2C_HZ = 400_000
_LONGEST_SHOT_US = 140_000

_RESULT, _CONFIG, _LOW_THRESHOLD, _HIGH_THRESHOLD = range(4)
_START, _SINGLE_SHOT = 0x8000, 0x0100
_AS_READY_LINE = ((_LOW_THRESHOLD, 0x0000), (_HIGH_THRESHOLD, 0x8000))


class Settings(ConverterSettings):
    name = "ADS1115"
    bits = 16
    clock_tolerance = 0.1
    turn_us = 1500  # Linux runs the bus at 100 kHz unless it is told otherwise
    runs_freely = False

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.i2c_bus = table.integer("i2c_bus", 0, 31, 1)
        self.address = table.integer("address", 0x48, 0x4B, 0x48)
        self.range_v = table.choice("range_v", _RANGES_V, 2.048)
        self.read_inputs(table, _PAIRS.index, ", ".join(_PAIRS))
        rates = [DataRate(hz, code, 1e6 / hz, 1e6 / hz) for code, hz in enumerate(_RATES_HZ)]
        self.read_rates(table, rates, self.range_v)

    def driver(self, board: "Board", ready: "Input", faults: Faults) -> "Ads1115":
        return Ads1115(self, board)


class Ads1115:
    def __init__(self, settings: Settings, board: "Board") -> None:
        self._bus = board.i2c(settings.i2c_bus, _I2C_HZ)
        self._address = settings.address
        shared = _RANGES_V.index(settings.range_v) << 9 | _SINGLE_SHOT | settings.rate.code << 5
        self._configs = [mux << 12 | shared for mux in settings.mux_codes]
        self._config = self._configs[0]
        self._sleep_us = board.sleep_us
        self._pointer, self._word = bytearray(1), bytearray(3)

    def configure(self) -> None:
        try:
            self._finish_conversion()
            for register, value in _AS_READY_LINE:
                self._write(register, value)
            if self._read(_HIGH_THRESHOLD) == b"\x80\x00":  # it has no identity to ask for
                self.convert(0)
                return
        except OSError:
            pass
        raise HardwareError(
            f"no ADS1115 answers at address 0x{self._address:x}: "
            "check its supply and I2C wires, source.i2c_bus and source.address"
        )

    def convert(self, channel: int) -> None:
        self._config = self._configs[channel]
        self._write(_CONFIG, _START | self._config)

    def read(self) -> int:
        return signed(self._read(_RESULT))

    def is_configured(self) -> bool:
        return int.from_bytes(self._read(_CONFIG), "big") & ~_START == self._config

    def _finish_conversion(self) -> None:
        """One that another program left running would end on its own input and range, and ignore a start."""
        if not self._read(_CONFIG)[0] & _START >> 8:
            self._write(_CONFIG, self._config)
            self._sleep_us(_LONGEST_SHOT_US)

    def _write(self, register: int, value: int) -> None:
        struct.pack_into(">BH", self._word, 0, register, value)
        self._bus.write(self._address, self._word)

    def _read(self, register: int) -> bytes:
        self._pointer[0] = register
        self._bus.write(self._address, self._pointer)  # else it gives the register last touched
        return self._bus.read(self._address, 2)
