"""A 34401A meter on RS-232, as far as DC volts go. Bytes take their time on the wire."""

from functools import partial

from peakwire_sim.chip import ChipMisuse, Voltage
from peakwire_sim.clock import VirtualClock

_INPUT_BYTES = 100
_FIFO_BYTES = 16
_BITS_A_BYTE = 11
_THINKING_US = 2000
_SETTINGS = {
    "CONF:VOLT:DC": ("0.1", "1", "10", "100", "1000"),
    "VOLT:DC:NPLC": ("0.02", "0.2", "1", "10", "100"),
    "ZERO:AUTO": ("ON", "OFF"),
    "INP:IMP:AUTO": ("ON", "OFF"),
    "TRIG:SOUR": ("IMM",),
    "TRIG:DEL": ("0",),
}
_USUAL = {"CONF:VOLT:DC": "10", "VOLT:DC:NPLC": "10", "ZERO:AUTO": "ON"}


class Meter34401:
    """It is also the port that leads to it, which takes a FIFO's worth of bytes, and none until those have left.

    To make trouble, call ``brown_out`` or ``cut_power``, or make its ``dsr`` false, as a cable of three wires does.
    """

    def __init__(self, clock: VirtualClock, voltage: Voltage, baud: int = 9600, mains_hz: float = 50) -> None:
        self._clock = clock
        self._voltage = voltage
        self._byte_us = _BITS_A_BYTE * 1e6 / baud
        self._mains_hz = mains_hz
        self.dsr = True
        self._unread = b""
        self._is_port_busy = False
        self._life = 0  # what was under way is dropped if this has moved on
        self.brown_out()

    def cut_power(self) -> None:
        self._powered = False
        self._clear()

    def brown_out(self) -> None:
        self._powered, self._remote = True, False
        self._settings = dict(_USUAL)
        self._errors: list[str] = []
        self._clear()

    def read(self) -> bytes:
        if not self.dsr:
            return b""
        data, self._unread = self._unread, b""
        return data

    def write(self, data: bytes) -> int:
        if self._is_port_busy:
            return 0
        data, self._is_port_busy = bytes(data[:_FIFO_BYTES]), True
        self._clock.schedule(self._clock.now_us + len(data) * self._byte_us, partial(self._arrive, data))
        return len(data)

    def _arrive(self, data: bytes) -> None:
        self._is_port_busy = False
        self.hear(data)

    def hear(self, data: bytes) -> None:
        """Bytes that have come over the wire."""
        if self._powered:
            if b"\x03" in data:
                self._clear()
            self._input += data.rpartition(b"\x03")[2]
            if len(self._input) > _INPUT_BYTES:
                raise ChipMisuse(f"the meter holds only {_INPUT_BYTES} characters: wait for each answer")
            self._next_command()

    def _clear(self) -> None:
        self._life += 1
        self._input = b""
        self._busy = False

    def _next_command(self) -> None:
        if self._busy or b"\n" not in self._input:
            return
        line, _, self._input = self._input.partition(b"\n")
        heard_us = self._clock.now_us
        answer, work_us = self._obey(line.decode().strip().upper(), heard_us)
        data = answer.encode() + b"\r\n" if answer else b""
        self._busy = True
        done_us = heard_us + work_us + _THINKING_US + len(data) * self._byte_us
        self._clock.schedule(done_us, partial(self._answer, self._life, data))

    def _answer(self, life: int, data: bytes) -> None:
        if life == self._life:
            self._unread += data
            self._busy = False
            self._next_command()

    def _obey(self, command: str, heard_us: float) -> tuple[str, float]:
        """The answer, and how long it took to find."""
        match command.split():
            case ["SYST:REM" | "SYST:LOC" as mode]:
                self._remote = mode == "SYST:REM"
            case [_, *_] if not self._remote:  # the guide says only that the result is unpredictable
                self._errors.append('+550,"Command not allowed in local"')
            case ["READ?"]:
                return self._measure(heard_us)
            case ["*IDN?"]:
                return "HEWLETT-PACKARD,34401A,0,11-5-2", 0
            case ["SYST:ERR?"]:
                return self._errors.pop(0) if self._errors else '+0,"No error"', 0
            case ["*RST"]:
                self._settings = dict(_USUAL)
            case ["*CLS"]:
                self._errors.clear()
            case [name, value] if value in _SETTINGS.get(name, ()):
                self._settings = (_USUAL if name.startswith("CONF") else self._settings) | {name: value}
            case [_, *_]:
                self._errors.append('-113,"Undefined header"')
        return "", 0

    def _measure(self, from_us: float) -> tuple[str, float]:
        duration_us = float(self._settings["VOLT:DC:NPLC"]) * 1e6 / self._mains_hz
        volts = self._voltage(from_us, from_us + duration_us)
        if abs(volts) > 1.2 * float(self._settings["CONF:VOLT:DC"]):
            volts = 9.9e37 if volts > 0 else -9.9e37
        return f"{volts:+.8E}", duration_us * (2 if self._settings["ZERO:AUTO"] == "ON" else 1)
