"""The ADS1256 at its pins: registers, commands, DRDY and the timing rules of data sheet SBAS288."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import partial

from peakwire_sim.board import Line
from peakwire_sim.chip import ChipMisuse, Exchange, SpiChip, Voltage, Window, code_bytes
from peakwire_sim.clock import VirtualClock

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


class Ads1256Chip(SpiChip):
    """``pace_us`` stands for a clock on CLKIN that keeps step with a recording: one conversion is centred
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
        self._cycle_us = 1e6 / crystal_hz
        self._reference_v = reference_v
        self._pace_us = pace_us
        self._result = bytes(3)
        self._t6 = (_T6 * self._cycle_us, "t6, from a command to its data,")
        self._t11 = (_T11 * self._cycle_us, "t11, between commands,")
        super().__init__(clock, inputs, select, ready, reset, crystal_hz / 4, _RESET_PULSE * self._cycle_us)

    def _on_select(self, level: int) -> None:
        if level:
            self._require_wait(self._last_bit_us, _T10 * self._cycle_us, "t10, from the last bit to CS high,")
        super()._on_select(level)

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
            self._pause = self._t6
            yield from self._shift_result()
        elif command & 0xF0 in (RREG, WREG):
            count = ((yield 0) & 0x0F) + 1
            access = self._read_registers if command & 0xF0 == RREG else self._write_registers
            yield from access([((command & 0x0F) + step) % len(_AFTER_RESET) for step in range(count)])
            self._pause = self._t11
        elif command in CALIBRATIONS:
            self._calibrate()
        elif command in (SYNC, STANDBY):
            self._halt()
            self._pause = (_T11_SYNC * self._cycle_us, "t11, after SYNC,")
        elif command in WAKEUP:
            if self._halted:
                self._start(_FILTER_LAG * self._cycle_us + self._period_us())
        elif command != SDATAC:
            raise ChipMisuse(f"{command:02X}h is not a command")

    def _shift_result(self) -> Exchange:
        flips = self._garbled(bytes(3))
        for place in range(3):  # from the live register, so a read across a new result gets bytes of both
            byte = self._result[place] ^ flips[place]
            command = yield int(f"{byte:08b}"[::-1], 2) if self._registers[STATUS] & _LSB_FIRST else byte
            if self._continuous and command in (SDATAC, RESET):
                if not self._ready.level():  # else the command is lost
                    self._continuous = False
                    yield from self._obey(command)
                return
        self._ready.set(1)
        self._pause = self._t11

    def _read_registers(self, addresses: list[int]) -> Exchange:
        self._pause = self._t6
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
        super()._halt()

    def _start(self, duration_us: float) -> None:
        self._halted = False
        self._after(duration_us, partial(self._finish, self._registers[MUX]))

    def _finish(self, mux_at_start: int) -> None:
        period_us, mux = self._period_us(), self._registers[MUX]
        middle_us = self._clock.now_us - (period_us + _FILTER_LAG * self._cycle_us) / 2
        window_us = middle_us - period_us / 2, middle_us + period_us / 2
        volts = self._volts(mux, window_us)
        if mux != mux_at_start:  # switched without SYNC
            volts = (volts + self._volts(mux_at_start, window_us)) / 2
        gain = 1 << min(self._registers[ADCON] & 7, 6)
        self._result = code_bytes(volts * gain * _TOP_CODE / (2 * self._reference_v), 3)
        self._calibrating = False
        self._signal_result()
        self._start(self._step_us(middle_us, period_us))

    def _step_us(self, middle_us: float, period_us: float) -> float:
        following = bisect_right(self._pace_us, middle_us + 1)
        if following == len(self._pace_us):
            return period_us
        step_us = self._pace_us[following] - middle_us
        return step_us if following or step_us < 1.4 * period_us else period_us  # it falls into step at the first

    def _volts(self, mux: int, window_us: Window) -> float:
        limits_v = (0, _SUPPLY_V - 2) if self._registers[STATUS] & _BUFFER else (-0.1, _SUPPLY_V + 0.1)
        positive, negative = (self._pin_volts(min(pin, AINCOM), window_us, limits_v) for pin in divmod(mux, 16))
        return positive - negative
