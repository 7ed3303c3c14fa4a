"""What the simulated converter chips have in common.

Where a real chip would give wrong data without a word, these raise ``ChipMisuse``. They have no errors of
offset or gain, so a calibration only takes time. They share no constant with the drivers, so that a wrong
one there shows.
"""

from collections.abc import Callable, Generator, Mapping
from functools import partial

from peakwire_sim.board import Line
from peakwire_sim.clock import VirtualClock

Voltage = Callable[[float, float], float]
"""The mean voltage on a pin between two times, in µs."""

Window = tuple[float, float]

Exchange = Generator[int, int, None]
"""Yields the next byte for DOUT, and is sent the byte that came in on DIN meanwhile."""

_ROUNDING_US = 1e-3
# Two smoothings of 1, 2, 1, by half cycles of 50 and of 60 Hz: a wide notch at each.
_NOTCH_TAPS = [(a * 1e4 + b * 1e6 / 120, (2 - abs(a)) * (2 - abs(b)) / 16) for a in (-1, 0, 1) for b in (-1, 0, 1)]


class ChipMisuse(Exception):
    """The driver broke a rule of the data sheet."""


class Chip:
    """``inputs`` are numbered as in the multiplexer, and the others are grounded.

    To make trouble, call ``brown_out`` or ``cut_power``, or put masks in ``garbling``: each flips
    bits of one result as it is read out.
    """

    def __init__(self, clock: VirtualClock, inputs: Mapping[int, Voltage], ready: Line) -> None:
        self.garbling: list[int] = []
        self.powered = True
        self.unread = 0  # results that the next one replaced
        self._clock = clock
        self._inputs = inputs
        self._ready = ready
        self._conversion = 0  # a result is dropped if this has moved on since it was scheduled

    def cut_power(self) -> None:
        self.powered = False
        self._halt()

    def brown_out(self) -> None:
        """The supply comes back, after a dip or a cut."""
        self.powered = True
        self._halt()
        self._reset()

    def _reset(self) -> None:
        raise NotImplementedError

    def _halt(self) -> None:
        self._conversion += 1
        self._ready.set(1)

    def _after(self, duration_us: float, finish: Callable[[], None]) -> None:
        self._clock.schedule(self._clock.now_us + duration_us, partial(self._if_current, self._conversion, finish))

    def _if_current(self, conversion: int, finish: Callable[[], None]) -> None:
        if conversion == self._conversion:
            finish()

    def _signal_result(self) -> None:
        self.unread += not self._ready.level()
        self._ready.set(1)
        self._ready.set(0)

    def _garbled(self, result: bytes) -> bytes:
        return (int.from_bytes(result) ^ self.garbling.pop(0)).to_bytes(len(result)) if self.garbling else result

    def _pin_volts(self, pin: int, window_us: Window, limits_v: tuple[float, float], notched_at: float = 0) -> float:
        """``notched_at`` is the speed of the chip's clock if its filter has notches for the mains."""
        voltage, (from_us, to_us) = self._inputs.get(pin), window_us
        if not voltage:
            return 0
        if notched_at:
            reach_us = _NOTCH_TAPS[-1][0] / notched_at
            volts = sum(
                weight * voltage(from_us + reach_us + shift_us / notched_at, to_us - reach_us + shift_us / notched_at)
                for shift_us, weight in _NOTCH_TAPS
            )
        else:
            volts = voltage(from_us, to_us)
        return max(limits_v[0], min(volts, limits_v[1]))


def code_bytes(code: float, size: int) -> bytes:
    """Two's complement, clipped at the end codes."""
    top = 1 << 8 * size - 1
    return max(-top, min(round(code), top - 1)).to_bytes(size, signed=True)


class SpiChip(Chip):
    """Raising its select line abandons a command."""

    def __init__(
        self,
        clock: VirtualClock,
        inputs: Mapping[int, Voltage],
        select: Line,
        ready: Line,
        reset: Line | None,
        fastest_hz: float,
        reset_pulse_us: float = 0,
    ) -> None:
        super().__init__(clock, inputs, ready)
        self._select = select
        self._fastest_hz = fastest_hz
        self._reset_pulse_us = reset_pulse_us
        self._dout = 0
        self._last_bit_us = self._reset_low_us = -1e9
        self._pause = (0.0, "")  # the time that must follow the last bit, and the rule's name
        self._reset()
        self._restart_exchange()
        select.on_change = self._on_select
        if reset:
            reset.on_change = self._on_reset_pin

    def transfer(self, data: bytes, speed_hz: int, mode: int) -> bytes:
        if self._select.level() or not self.powered:
            return bytes(len(data))
        if mode != 1 or speed_hz > self._fastest_hz:
            raise ChipMisuse(f"SPI must be in mode 1, at no more than {self._fastest_hz:.0f} Hz")
        reply = bytearray()
        for byte in data:
            if self._pause[0]:
                self._require_wait(self._last_bit_us, *self._pause)
                self._pause = (0, "")
            self._clock.advance(8e6 / speed_hz)
            self._last_bit_us = self._clock.now_us
            reply.append(self._dout)
            self._dout = self._exchange.send(byte)
        return bytes(reply)

    def _commands(self) -> Exchange:
        while True:
            yield from self._obey((yield 0))

    def _obey(self, command: int) -> Exchange:
        raise NotImplementedError

    def _require_wait(self, since_us: float, duration_us: float, rule: str) -> None:
        if self._clock.now_us - since_us + _ROUNDING_US < duration_us:
            raise ChipMisuse(f"{rule} must be at least {duration_us:.2f} µs")

    def _on_select(self, level: int) -> None:
        if not level:
            self._restart_exchange()

    def _on_reset_pin(self, level: int) -> None:
        if not level:
            self._reset_low_us = self._clock.now_us
        elif self.powered:
            self._require_wait(self._reset_low_us, self._reset_pulse_us, "the pulse on RESET")
            self._reset()
            self._restart_exchange()

    def _restart_exchange(self) -> None:
        self._exchange = self._commands()
        self._dout = next(self._exchange)
