"""The ADS1256 at its pins: registers, commands, DRDY and the timing rules of data sheet SBAS288.

Where a real chip would give wrong data without a word, this one raises ``ChipMisuse``. It is otherwise
ideal: it has no noise and no errors of offset or gain, so a calibration only takes time. It shares no
constant with the driver, so that a wrong one there shows.
"""

from bisect import bisect_right
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial

from peakwire_sim.board import Line
from peakwire_sim.clock import VirtualClock

Voltage = Callable[[float, float], float]
"""The mean voltage on a pin between two times, in µs."""

AINCOM = 8
STATUS, MUX, ADCON, DRATE = range(4)
RDATA, RDATAC, SDATAC, RREG, WREG, SYNC, STANDBY, RESET = 0x01, 0x03, 0x0F, 0x10, 0x50, 0xFC, 0xFD, 0xFE
WAKEUP = (0x00, 0xFF)
CALIBRATIONS = range(0xF0, 0xF5)

_AFTER_RESET = bytes([0x30, 0x01, 0x20, 0xF0, 0xE0, 0, 0, 0, 0, 0, 0x40])
_WRITABLE = bytes([0x0E, 0xFF, 0x7F] + [0xFF] * 8)
_LSB_FIRST, _AUTO_CALIBRATE, _BUFFER = 0x08, 0x04, 0x02
_AVERAGES = dict(  # how many of the filter's 30 000 results a second make one conversion
    zip(
        bytes.fromhex("F0 E0 D0 C0 B0 A1 92 82 72 63 53 43 33 23 13 03"),
        (1, 2, 4, 8, 15, 30, 60, 300, 500, 600, 1000, 1200, 2000, 3000, 6000, 12000),
        strict=True,
    )
)
_TOP_CODE = (1 << 23) - 1
_SUPPLY_V = 5.0

# In periods of the crystal.
_FILTER_PERIOD, _FILTER_LAG, _CALIBRATION_LAG = 256, 1382, 6000
_T6, _T10, _T11, _T11_SYNC, _RESET_PULSE = 50, 8, 4, 24, 4
_ROUNDING_US = 1e-3

Exchange = Generator[int, int, None]
"""Yields the next byte for DOUT, and is sent the byte that came in on DIN meanwhile."""


class ChipMisuse(Exception):
    """The driver broke a rule of the data sheet."""


class Ads1256Chip:
    """``inputs`` are numbered as in MUX, and the others are grounded.

    ``pace_us`` stands for a clock on CLKIN that keeps step with a recording: one conversion is centred
    on each of those times, however unevenly they fall.
    """

    def __init__(
        self,
        clock: VirtualClock,
        inputs: Mapping[int, Voltage],
        *,
        select: Line,
        ready: Line,
        reset: Line | None = None,
        crystal_hz: float = 7_680_000,
        reference_v: float = 2.5,
        pace_us: Sequence[float] = (),
    ) -> None:
        self._clock = clock
        self._inputs = inputs
        self._select = select
        self._ready = ready
        self._cycle_us = 1e6 / crystal_hz
        self._reference_v = reference_v
        self._pace_us = pace_us
        self._result = bytes(3)
        self._dout = 0
        self._conversion = 0  # a result is dropped if this has moved on since it was scheduled
        self._last_bit_us = self._reset_low_us = -1e9
        self._pause = (0, "")  # the cycles that must follow the last bit, and the rule's name
        self._reset()
        self._restart_exchange()
        select.on_change = self._on_select
        if reset:
            reset.on_change = self._on_reset_pin

    def transfer(self, data: bytes, speed_hz: int, mode: int) -> bytes:
        if self._select.level():
            return bytes(len(data))
        if mode != 1 or 1e6 / speed_hz < 4 * self._cycle_us:
            raise ChipMisuse("SPI must be in mode 1, at no more than a quarter of the crystal's frequency")
        reply = bytearray()
        for byte in data:
            self._require_wait(self._last_bit_us, *self._pause)
            self._pause = (0, "")
            self._clock.advance(8e6 / speed_hz)
            self._last_bit_us = self._clock.now_us
            reply.append(self._dout)
            self._dout = self._exchange.send(byte)
        return bytes(reply)

    def _require_wait(self, since_us: float, cycles: int, rule: str) -> None:
        if self._clock.now_us - since_us + _ROUNDING_US < cycles * self._cycle_us:
            raise ChipMisuse(f"{rule} must be at least {cycles * self._cycle_us:.2f} µs")

    def _on_select(self, level: int) -> None:
        if level:
            self._require_wait(self._last_bit_us, _T10, "t10, from the last bit to CS high,")
        else:
            self._restart_exchange()

    def _on_reset_pin(self, level: int) -> None:
        if level:
            self._require_wait(self._reset_low_us, _RESET_PULSE, "the pulse on RESET")
            self._reset()
            self._restart_exchange()
        else:
            self._reset_low_us = self._clock.now_us

    def _restart_exchange(self) -> None:
        self._exchange = self._commands()
        self._dout = next(self._exchange)

    def _commands(self) -> Exchange:
        while True:
            if self._continuous:
                yield from self._shift_result()
            else:
                yield from self._obey((yield 0))

    def _obey(self, command: int) -> Exchange:
        if command == RESET:
            self._reset()
        elif self._calibrating:
            raise ChipMisuse(f"command {command:02X}h came during a calibration: wait for DRDY")
        elif command in (RDATA, RDATAC):
            self._continuous = command == RDATAC
            self._pause = (_T6, "t6, from a command to its data,")
            yield from self._shift_result()
        elif command & 0xF0 in (RREG, WREG):
            count = ((yield 0) & 0x0F) + 1
            access = self._read_registers if command & 0xF0 == RREG else self._write_registers
            yield from access([((command & 0x0F) + step) % len(_AFTER_RESET) for step in range(count)])
            self._pause = (_T11, "t11, between commands,")
        elif command in CALIBRATIONS:
            self._calibrate()
        elif command in (SYNC, STANDBY):
            self._halt()
            self._pause = (_T11_SYNC, "t11, after SYNC,")
        elif command in WAKEUP:
            if self._halted:
                self._start(_FILTER_LAG * self._cycle_us + self._period_us())
        elif command != SDATAC:
            raise ChipMisuse(f"{command:02X}h is not a command")

    def _shift_result(self) -> Exchange:
        for place in range(3):  # from the live register, so a read across a new result gets bytes of both
            byte = self._result[place]
            command = yield int(f"{byte:08b}"[::-1], 2) if self._registers[STATUS] & _LSB_FIRST else byte
            if self._continuous and command in (SDATAC, RESET):
                if not self._ready.level():  # else the command is lost
                    self._continuous = False
                    yield from self._obey(command)
                return
        self._ready.set(1)
        self._pause = (_T11, "t11, between commands,")

    def _read_registers(self, addresses: list[int]) -> Exchange:
        self._pause = (_T6, "t6, from a command to its data,")
        for address in addresses:
            yield self._registers[address] | (self._ready.level() if address == STATUS else 0)

    def _write_registers(self, addresses: list[int]) -> Exchange:
        before = self._calibrated_settings()
        for address in addresses:
            value = yield 0
            if address == DRATE and value not in _AVERAGES:
                raise ChipMisuse(f"{value:02X}h is not a data rate")
            self._registers[address] = self._registers[address] & ~_WRITABLE[address] | value & _WRITABLE[address]
        if self._registers[STATUS] & _AUTO_CALIBRATE and self._calibrated_settings() != before:
            self._calibrate()

    def _calibrated_settings(self) -> tuple[int, int, int]:
        return self._registers[STATUS] & _BUFFER, self._registers[ADCON] & 7, self._registers[DRATE]

    def _period_us(self) -> float:
        return _AVERAGES[self._registers[DRATE]] * _FILTER_PERIOD * self._cycle_us

    def _reset(self) -> None:
        self._registers = bytearray(_AFTER_RESET)
        self._continuous = False
        self._calibrate()

    def _calibrate(self) -> None:
        self._halt()
        self._calibrating = True
        self._start(3.06 * self._period_us() + _CALIBRATION_LAG * self._cycle_us)

    def _halt(self) -> None:
        self._halted = True
        self._conversion += 1
        self._ready.set(1)

    def _start(self, duration_us: float) -> None:
        self._halted = False
        finish = partial(self._finish, self._conversion, self._registers[MUX])
        self._clock.schedule(self._clock.now_us + duration_us, finish)

    def _finish(self, conversion: int, mux_at_start: int) -> None:
        if conversion != self._conversion:
            return
        period_us, mux = self._period_us(), self._registers[MUX]
        middle_us = self._clock.now_us - (period_us + _FILTER_LAG * self._cycle_us) / 2
        window_us = middle_us - period_us / 2, middle_us + period_us / 2
        volts = self._volts(mux, window_us)
        if mux != mux_at_start:  # switched without SYNC
            volts = (volts + self._volts(mux_at_start, window_us)) / 2
        code = round(volts * (1 << min(self._registers[ADCON] & 7, 6)) * _TOP_CODE / (2 * self._reference_v))
        self._result = max(-_TOP_CODE - 1, min(code, _TOP_CODE)).to_bytes(3, signed=True)
        self._calibrating = False
        self._ready.set(1)
        self._ready.set(0)
        self._start(self._step_us(middle_us, period_us))

    def _step_us(self, middle_us: float, period_us: float) -> float:
        following = bisect_right(self._pace_us, middle_us + 1)
        if following == len(self._pace_us):
            return period_us
        step_us = self._pace_us[following] - middle_us
        return step_us if following or step_us < 1.4 * period_us else period_us  # it falls into step at the first

    def _volts(self, mux: int, window_us: tuple[float, float]) -> float:
        return self._pin_volts(mux >> 4, window_us) - self._pin_volts(mux & 0x0F, window_us)

    def _pin_volts(self, number: int, window_us: tuple[float, float]) -> float:
        voltage = self._inputs.get(min(number, AINCOM))
        low, high = (0, _SUPPLY_V - 2) if self._registers[STATUS] & _BUFFER else (-0.1, _SUPPLY_V + 0.1)
        return max(low, min(voltage(*window_us), high)) if voltage else 0
