"""A live view for checking the wiring. It starts no run, sends nothing, and leaves valves and relays alone."""

import math

from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.health import Faults

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Board
    from peakwire_edge.sources import Scan

_PERIOD_US = 1_000_000
_SILENCE_US = 5_000_000
_LEAST_SCANS = 4
_MOST_INPUTS = 4  # that fit on a line


class Probe:
    """Prints a line a second, or for every few scans of a slow source."""

    def __init__(self, config: Config, board: "Board", print_line: "Callable[[str], object]") -> None:
        self._settings, self._print = config.source, print_line
        self._clock, self._faults = Clock(board), Faults()
        self._source = config.source.open(board, self._clock, self._faults)
        lines = (("start", config.run.inject_pin), ("stop", config.run.stop_pin), ("wait", config.run.wait_pin))
        pins = {pin: name for name, pin in reversed(lines) if pin is not None}
        self._lines = sorted([(name, board.input(pin)) for pin, name in pins.items()])
        self._moved: set[str] = set()
        self._scans: list[Scan] = []
        self._shown_us = self._clock.now_us()

    def poll(self) -> None:
        self._scans += self._source.poll()
        self._moved.update([name for name, pin in self._lines if pin.edges()])
        now_us = self._clock.now_us()
        if now_us - self._shown_us >= (_PERIOD_US if len(self._scans) >= _LEAST_SCANS else _SILENCE_US):
            faults = [f"{kind}: {count}" for kind, count in self._faults.take()]
            rate_hz = self._source.pace.take_hz()
            rate = [f"{rate_hz:.3f} Hz"] if rate_hz else []
            complaint = self._source.pace.complaint(rate_hz)
            warning = ["warning, " + complaint] if complaint else []
            self._print("  |  ".join(rate + self._readings() + self._contacts() + faults + warning))
            self._shown_us, self._scans, self._moved = now_us, [], set()

    def _readings(self) -> list[str]:
        scans, channels = self._scans, self._settings.channels
        if not scans:
            return ["no data: check the source's power, cable and ready line"]
        count = min(channels, _MOST_INPUTS)
        shown = [place * (channels - 1) // max(1, count - 1) for place in range(count)]
        return [self._reading(channel) for channel in shown]

    def _reading(self, channel: int) -> str:
        """The noise is a standard deviation from second differences, so that drift does not count."""
        codes, per_code = [scan[1][channel] for scan in self._scans], self._settings.per_code
        unit = " " + self._settings.unit if self._settings.unit else ""
        text = f"{channel + 1}: {sum(codes) / len(codes) * per_code:+.6f}{unit}"
        bends = [(a - 2 * b + c) ** 2 for a, b, c in zip(codes, codes[1:], codes[2:])]
        return f"{text}, noise {math.sqrt(sum(bends) / len(bends) / 6) * per_code:.1e}{unit}" if bends else text

    def _contacts(self) -> list[str]:
        return [
            f"{name} line {'high' if pin.level() else 'low'}{', moved' if name in self._moved else ''}"
            for name, pin in self._lines
        ]
