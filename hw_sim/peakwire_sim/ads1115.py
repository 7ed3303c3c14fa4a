"""The ADS1115 on its bus (data sheet SBAS444). Of the comparator, only its use as a ready line is simulated."""

from collections.abc import Mapping
from functools import partial
from random import Random

from peakwire_sim.board import Line
from peakwire_sim.chip import Chip, ChipMisuse, Voltage, code_bytes
from peakwire_sim.clock import VirtualClock

RESULT, CONFIG, LOW_THRESHOLD, HIGH_THRESHOLD = range(4)
GND = 4

_PAIRS = [(0, 1), (0, 3), (1, 3), (2, 3)] + [(pin, GND) for pin in range(4)]
_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
_IDLE, _SINGLE_SHOT = 0x8000, 0x0100
_SUPPLY_V = 3.3
_PULSE_US = 8
_NOISE_CODES = 0.5


class Ads1115Chip(Chip):
    """``speed`` is its clock's, as a share of the nominal one. It has noise, without which averaging gains nothing."""

    def __init__(self, clock: VirtualClock, inputs: Mapping[int, Voltage], *, ready: Line, speed: float = 1) -> None:
        super().__init__(clock, inputs, ready)
        self._speed = speed
        self._noise = Random(0)
        self._reset()

    def write(self, data: bytes) -> None:
        if len(data) not in (1, 3) or data[0] > HIGH_THRESHOLD:
            raise ChipMisuse("a write is a pointer from 0 to 3, and then nothing or two bytes")
        self._pointer, value = data[0], int.from_bytes(data[1:])
        if len(data) == 1:
            return
        if self._pointer == RESULT:
            raise ChipMisuse("the result cannot be written")
        self._registers[self._pointer] = value & ~_IDLE if self._pointer == CONFIG else value
        if self._pointer == CONFIG and not self._busy and (value & _IDLE or not value & _SINGLE_SHOT):
            self._ready.set(1)
            self._start()

    def read(self, count: int) -> bytes:
        if count != 2:
            raise ChipMisuse("a register has two bytes")
        word = (self._registers[self._pointer] | _IDLE * (self._pointer == CONFIG and not self._busy)).to_bytes(2)
        return self._garbled(word) if self._pointer == RESULT else word

    def _reset(self) -> None:
        self._registers = [0x0000, 0x0583, 0x8000, 0x7FFF]
        self._pointer = RESULT
        self._busy = False

    def _start(self) -> None:
        """A conversion keeps the settings with which it began."""
        config, self._busy = self._registers[CONFIG], True
        self._after(1e6 / _RATES_HZ[config >> 5 & 7] / self._speed, partial(self._finish, config, self._clock.now_us))

    def _finish(self, config: int, from_us: float) -> None:
        window_us, limits_v = (from_us, self._clock.now_us), (-0.3, _SUPPLY_V + 0.3)
        positive, negative = (self._pin_volts(pin, window_us, limits_v) for pin in _PAIRS[config >> 12])
        code = (positive - negative) / _RANGES_V[config >> 9 & 7] * 32768 + self._noise.gauss(0, _NOISE_CODES)
        self._registers[RESULT] = int.from_bytes(code_bytes(code, 2))
        _, config, low, high = self._registers
        if config & 3 != 3 and high >> 15 > low >> 15:
            self._signal_result()
        self._busy = False
        if not config & _SINGLE_SHOT:
            self._after(_PULSE_US, partial(self._ready.set, 1))
            self._start()
