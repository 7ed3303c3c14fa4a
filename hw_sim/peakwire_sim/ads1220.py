"""The ADS1220 at its pins (data sheet SBAS501), in normal mode against its internal reference."""

from collections.abc import Mapping

from peakwire_sim.board import Line
from peakwire_sim.chip import ChipMisuse, Exchange, SpiChip, Voltage, code_bytes
from peakwire_sim.clock import VirtualClock

POWERDOWN, RESET, START, RDATA, RREG, WREG = 0x02, 0x06, 0x08, 0x10, 0x20, 0x40
AVSS = 4

_PAIRS = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3), (1, 0), (3, 2)] + [(pin, AVSS) for pin in range(4)]
_PERIODS_US = [cycles / 4.096 for cycles in (204768, 91120, 46128, 23664, 12464, 6896, 4144)]
_SUPPLY_V, _REFERENCE_V, _HEADROOM_V = 3.3, 2.048, 0.2


class Ads1220Chip(SpiChip):
    """``speed`` is its clock's, as a share of the nominal one."""

    def __init__(
        self, clock: VirtualClock, inputs: Mapping[int, Voltage], *, select: Line, ready: Line, speed: float = 1
    ) -> None:
        self._speed = speed
        super().__init__(clock, inputs, select, ready, None, 6.67e6)

    def _reset(self) -> None:
        self._registers = bytearray(4)
        self._result = bytes(3)
        self._restart(False)

    def _obey(self, command: int) -> Exchange:
        if command & 0xF0 in (RREG, WREG):
            first = command >> 2 & 3
            addresses = range(first, first + (command & 3) + 1)
            if addresses[-1] > 3:
                raise ChipMisuse("there are only four registers")
            for address in addresses:
                value = yield self._registers[address] if command & 0xF0 == RREG else 0
                if command & 0xF0 == WREG:
                    self._registers[address] = value
            if command & 0xF0 == WREG:
                self._restart(self._running)
        elif command & 0xF0 == RDATA:
            self._ready.set(1)
            for byte in self._garbled(self._result):  # noqa: UP028 (bytes cannot be sent what comes in on DIN)
                yield byte
        elif command & 0xFE == RESET:
            self._reset()
            self._pause = (50 + 32 / 4.096, "the wait after RESET")
        elif command & 0xFE in (START, POWERDOWN):
            self._restart(command & 0xFE == START)
        elif command:
            raise ChipMisuse(f"{command:02X}h is not a command")

    def _restart(self, running: bool) -> None:
        self._halt()
        self._running = running
        if running:
            self._check_modes()
            self._after(self._period_us(), self._finish)

    def _check_modes(self) -> None:
        first, second, third, fourth = self._registers
        if first >> 4 >= len(_PAIRS) or second >> 5 >= len(_PERIODS_US) or fourth & 1:
            raise ChipMisuse("that input, rate or bit is reserved, or is not one of the pins")
        if AVSS in _PAIRS[first >> 4] and first >> 1 & 7 > 2:
            raise ChipMisuse("the gain against AVSS is at most 4")
        if third & 0x30 and second >> 5:
            raise ChipMisuse("the mains filter is for 20 SPS only")
        if second & 0x1B or third & 0xC7:
            raise ChipMisuse("only normal mode against the internal reference, with no currents, is simulated")

    def _period_us(self) -> float:
        return _PERIODS_US[self._registers[1] >> 5] / self._speed

    def _finish(self) -> None:
        first, now_us = self._registers[0], self._clock.now_us
        pair, gain = _PAIRS[first >> 4], 1 << (first >> 1 & 7)
        notched_at = self._speed if self._registers[2] & 0x30 else 0
        window_us = now_us - self._period_us(), now_us
        positive, negative = (self._pin_volts(pin, window_us, (-0.1, _SUPPLY_V + 0.1), notched_at) for pin in pair)
        volts, common = (positive - negative) * gain, (positive + negative) / 2
        if gain > 4 or not (first & 1 or AVSS in pair):  # through the amplifier, whose outputs cannot reach the rails
            swing = 2 * max(0, min(common, _SUPPLY_V - common) - _HEADROOM_V)
            volts = max(-swing, min(volts, swing))
        self._result = code_bytes(volts / _REFERENCE_V * 2**23, 3)
        self._signal_result()
        self._running = bool(self._registers[1] & 0x04)
        if self._running:
            self._after(self._period_us(), self._finish)
