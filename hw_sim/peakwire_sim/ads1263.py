"""The ADS1263's main converter at its pins (data sheet SBAS661). Chopping and the second converter are left out."""

from collections.abc import Mapping

from peakwire_sim.board import Line
from peakwire_sim.chip import ChipMisuse, Exchange, SpiChip, Voltage, code_bytes
from peakwire_sim.clock import VirtualClock

ID, POWER, INTERFACE, MODE0, MODE1, MODE2, INPMUX = range(7)
REFMUX = 0x0F
NOP, RESET, START1, STOP1, RDATA1, RREG, WREG = 0x00, 0x06, 0x08, 0x0A, 0x12, 0x20, 0x40

_AFTER_RESET = bytes.fromhex("23 11 05 00 80 04 01 000000 000040 BB 00 00 0000000000 00 01 0000 0040")
_RATES_HZ = (2.5, 5, 10, 50 / 3, 20, 50, 60, 100, 400, 1200, 2400, 4800, 7200, 14400, 19200, 38400)
_FIR, _FIR_RATES = 4, (0, 1, 2, 4)
_RESTARTING = (MODE0, MODE1, MODE2, INPMUX, REFMUX)
_CYCLE_US = 1 / 7.3728
_SUPPLY_V, _REFERENCE_V, _HEADROOM_V = 5.0, 2.5, 0.3
_NEW, _OUTPUT_LOW, _OUTPUT_HIGH = 0x40, 0x08, 0x04


class Ads1263Chip(SpiChip):
    """``speed`` is its clock's, as a share of the nominal one."""

    def __init__(
        self,
        clock: VirtualClock,
        inputs: Mapping[int, Voltage],
        *,
        select: Line,
        ready: Line,
        reset: Line | None = None,
        speed: float = 1,
    ) -> None:
        self._speed = speed
        super().__init__(clock, inputs, select, ready, reset, 8e6, 4 * _CYCLE_US)

    def _reset(self) -> None:
        self._registers = bytearray(_AFTER_RESET)
        self._running = False
        self._restart()

    def _obey(self, command: int) -> Exchange:
        if command & 0xE0 in (RREG, WREG):
            first, count = command & 0x1F, ((yield 0) & 0x1F) + 1
            access = self._read_registers if command & 0xE0 == RREG else self._write_registers
            yield from access(range(first, first + count))
        elif command & 0xFE == RESET:
            self._reset()
            self._pause = (8 * _CYCLE_US, "the wait after RESET")
        elif command & 0xFE in (START1, STOP1):
            self._running = command & 0xFE == START1
            self._restart()
        elif command & 0xFE == RDATA1:
            for byte in self._reply():  # noqa: UP028 (bytes cannot be sent what comes in on DIN)
                yield byte
        elif command != NOP:
            raise ChipMisuse(f"{command:02X}h is not a command of the main converter")

    def _reply(self) -> bytes:
        interface = self._registers[INTERFACE]
        if interface & 3 > 1:
            raise ChipMisuse("sources disagree on the CRC's start value: use the sum")
        status = bytes([self._status | self._registers[POWER] >> 4 & 1]) if interface & 4 else b""
        check = bytes([(sum(self._result) + 0x9B) % 256]) if interface & 3 else b""
        self._status &= ~_NEW
        self._ready.set(1)
        return status + self._garbled(self._result) + check

    def _read_registers(self, addresses: range) -> Exchange:
        for address in addresses:
            yield self._registers[address] if address < len(_AFTER_RESET) else 0

    def _write_registers(self, addresses: range) -> Exchange:
        for address in addresses:
            value = yield 0
            if ID < address < len(_AFTER_RESET):
                self._registers[address] = value
        if any(address in _RESTARTING for address in addresses):
            self._restart()

    def _restart(self) -> None:
        """The result that it held is gone."""
        self._halt()
        self._result, self._status = bytes(4), 0
        if self._running:
            self._check_modes()
            self._after(self._latency_us(), self._finish)

    def _check_modes(self) -> None:
        mode0, mode1, mode2 = self._registers[MODE0 : MODE2 + 1]
        if mode1 >> 5 > _FIR or (mode1 >> 5 == _FIR and mode2 & 0x0F not in _FIR_RATES):
            raise ChipMisuse("the filter is sinc1 to sinc4, or FIR at 2.5, 5, 10 or 20 SPS")
        if mode2 >> 4 & 7 > (0 if mode2 & 0x80 else 5):
            raise ChipMisuse("the gain is at most 32, and is 1 with the amplifier bypassed")
        if mode1 & 7:
            raise ChipMisuse("a sensor bias current would flow through the detector's output")
        if mode0 or self._registers[REFMUX] or not self._registers[POWER] & 1:
            raise ChipMisuse("only continuous conversion against the internal reference, switched on, is simulated")

    def _period_us(self) -> float:
        return 1e6 / _RATES_HZ[self._registers[MODE2] & 0x0F] / self._speed

    def _latency_us(self) -> float:
        order = self._registers[MODE1] >> 5
        if order == _FIR:
            return self._period_us() + 2200 / self._speed
        return (order + 1) * self._period_us() + (420 if order else 355) / self._speed

    def _finish(self) -> None:
        middle_us, half_us = self._clock.now_us - self._latency_us() / 2, self._period_us() / 2
        notched_at = self._speed if self._registers[MODE1] >> 5 == _FIR else 0
        positive, negative = (
            self._pin_volts(pin, (middle_us - half_us, middle_us + half_us), (-0.1, _SUPPLY_V + 0.1), notched_at)
            for pin in divmod(self._registers[INPMUX], 16)
        )
        self._status = _NEW
        volts = positive - negative if self._registers[MODE2] & 0x80 else self._amplified(positive, negative)
        self._result = code_bytes(volts / _REFERENCE_V * 2**31, 4)
        self._signal_result()
        self._after(self._period_us(), self._finish)

    def _amplified(self, positive: float, negative: float) -> float:
        common, half = (positive + negative) / 2, (positive - negative) / 2 * (1 << (self._registers[MODE2] >> 4 & 7))
        self._status |= _OUTPUT_LOW * (common - abs(half) < _HEADROOM_V)
        self._status |= _OUTPUT_HIGH * (common + abs(half) > _SUPPLY_V - _HEADROOM_V)
        upper, lower = (max(_HEADROOM_V, min(common + each, _SUPPLY_V - _HEADROOM_V)) for each in (half, -half))
        return upper - lower
