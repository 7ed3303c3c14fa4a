"""A bench meter that speaks SCPI on RS-232, such as the HP or Agilent 34401A, as a converter of one input.

It is asked for one reading at a time, since it holds only about 100 characters and stamps nothing. A
reading is dated from the question, which a late look at the answer cannot move. The meter rejects hum
itself, by integrating over whole cycles of its own mains.
"""

import re

from peakwire_edge.clock import Clock, Deadline
from peakwire_edge.errors import HardwareError
from peakwire_edge.health import BAD_LINE, CHIP_RESET, CLIPPED, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.lines import Lines
from peakwire_edge.sources.sampling import SLACK, Sampling, scan_rate
from peakwire_edge.sources.scanner import Scanner
from peakwire_edge.sources.timing import Pace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Stream
    from peakwire_edge.sources import Scan

_READ, _ASK_ERROR = b"READ?\n", b"\nSYST:ERR?\n"
_ASK_NAME = b"\x03\nSYST:REM\n*IDN?\n"  # 03h clears it, and until it is remote it obeys nothing else
_BITS_A_BYTE = 11
# Such as +1.00010310E+01. It is matched in full, since with a character lost it would still read as a number.
_READING = rb"[+-]\d\." + rb"\d" * 8 + rb"E[+-]\d\d$"
_READING_BYTES = 15
_TURN_US = 20_000  # for the meter's thinking, and a USB adapter's delay
_LINE_BYTES = 120
_ANSWER_US = 2_000_000
_CODES_IN_RANGE = 10_000_000
_OVER_RANGE = 1.2
_POLL_US = 5000
_CHECKS = (
    "use a null-modem cable that holds its DSR true, choose RS-232 on its front panel, "
    "and match source.baud and source.framing to it"
)


class Settings:
    channels = 1
    unit = "V"
    pins: list[int] = []

    def __init__(self, table: Table) -> None:
        self.port = table.text("port")
        self.baud = table.choice("baud", (300, 600, 1200, 2400, 4800, 9600), 9600)
        table.choice("framing", ("7E2", "7O2", "8N2"), "7E2")
        self.framing, self.handshake = table.line_mode("", "7E2")
        self.range_v = table.choice("range_v", (0.1, 1, 10, 100), 1)
        self.per_code = self.range_v / _CODES_IN_RANGE
        self.mains_hz = table.choice("mains_hz", (50, 60), 50)
        self.rate_hz = scan_rate(table)
        self.byte_us = _BITS_A_BYTE * 1_000_000 // self.baud
        talk_us = (len(_READ) + _READING_BYTES + 2) * self.byte_us + _TURN_US
        self.mains_cycles = 10 if (talk_us + 10e6 / self.mains_hz) * self.rate_hz <= 1e6 else 1
        integration_us = self.mains_cycles * 1_000_000 // self.mains_hz
        self.lag_us = len(_READ) * self.byte_us + integration_us // 2
        cycle_us = talk_us + integration_us
        if self.rate_hz * cycle_us > SLACK * 1e6:
            faster = ", or raise baud" if self.baud < 9600 else ""
            raise table.error("rate_hz", f"lower it to {1e6 / cycle_us:.4g} or less{faster}")
        self.sampling = Sampling(table, self.rate_hz, cycle_us, True, False)

    def commands(self) -> list[str]:
        """CONF comes before the settings that it would undo."""
        measurement = [f"CONF:VOLT:DC {self.range_v}", f"VOLT:DC:NPLC {self.mains_cycles}", "ZERO:AUTO OFF"]
        return ["*CLS", "*RST"] + measurement + ["INP:IMP:AUTO ON", "TRIG:SOUR IMM", "TRIG:DEL 0"]

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "Meter":
        return Meter(self, board.serial(self.port, self.baud, self.framing, self.handshake), clock, faults)


class Meter:
    """If the meter stops answering, as after a power cut, it is set up again while the run goes on."""

    def __init__(self, settings: Settings, port: "Stream", clock: Clock, faults: Faults) -> None:
        self._settings = settings
        self._port = port
        self._clock = clock
        self._faults = faults
        self._lines = Lines(_LINE_BYTES, faults)
        self._scanner = Scanner(settings.sampling, 1, faults, code_step=10)
        self.pace = Pace(settings.sampling, 1, faults)
        self._deadline = Deadline(clock)
        self._byte_us = settings.byte_us
        self._patience_us = _ANSWER_US + _LINE_BYTES * settings.byte_us
        self._set_up()
        while not self._is_set_up:
            clock.sleep_us(_POLL_US)
            self._listen()

    def poll(self) -> "list[Scan]":
        try:
            self._listen()
        except HardwareError:
            if self._is_set_up:
                self._faults.count(CHIP_RESET)
            self._set_up()
        return self._scanner.take()

    def _set_up(self) -> None:
        self._is_set_up: bool = False
        self._to_send = self._settings.commands()
        self._get_in_step()

    def _get_in_step(self) -> None:
        """Else an answer that is still on its way would be taken for that to the next question, from then on."""
        self._ask(_ASK_NAME)

    def _ask(self, question: bytes) -> None:
        self._question: bytes = question
        self._unsent: bytes = question
        self._deadline.set(self._clock.now_us() + self._patience_us)
        self._send()

    def _send(self) -> None:
        """A port may take a part, or nothing until its last bytes have left."""
        taken = self._port.write(self._unsent)
        if taken:
            self._asked_us: int = self._clock.now_us() - (len(self._question) - len(self._unsent)) * self._byte_us
            self._unsent = self._unsent[taken:]

    def _listen(self) -> None:
        lines = self._lines.add(self._port.read())
        if lines and self._question == _ASK_NAME:  # what comes before the name answers questions from before
            lines = [line for line in lines if line.count(b",") == 3]
        if lines and not self._unsent:
            self._hear([line.strip() for line in lines])
        elif self._deadline.has_passed():
            cause = "the port takes nothing: check source.handshake and its wire" if self._unsent else _CHECKS
            raise HardwareError(f"no meter answers on {self._settings.port}: {cause}")
        elif self._unsent:
            self._send()

    def _hear(self, lines: list[bytes]) -> None:
        if self._question == _READ:
            if len(lines) > 1 or not re.match(_READING, lines[0]):
                self._faults.count(BAD_LINE)
                self._get_in_step()
                return
            self._record(float(lines[0]))
        elif self._question != _ASK_NAME and lines[-1].split(b",")[0] not in (b"+0", b"0"):
            command, answer = self._question.split(b"\n")[0].decode(), repr(lines[-1])[1:]
            raise HardwareError(f"the meter answers {command} with {answer}: use one that has the 34401A's commands")
        self._is_set_up = not self._to_send
        self._ask(_READ if self._is_set_up else self._to_send.pop(0).encode() + _ASK_ERROR)

    def _record(self, volts: float) -> None:
        time_us, limit_v = self._asked_us + self._settings.lag_us, _OVER_RANGE * self._settings.range_v
        if abs(volts) >= limit_v:  # an overload reads 9.9E37
            self._faults.count(CLIPPED)
            volts = limit_v if volts > 0 else -limit_v
        self.pace.note(time_us)
        self._scanner.add(0, time_us, round(volts / self._settings.per_code))
