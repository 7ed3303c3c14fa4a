"""A detector that sends each scan as a line of text: its own time stamp, if it has one, then a number a channel."""

from peakwire_edge.clock import Clock
from peakwire_edge.health import BAD_LINE, CLIPPED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.detector_clock import DetectorClock
from peakwire_edge.sources.lines import Lines
from peakwire_edge.sources.sampling import scan_rate, stream_sampling
from peakwire_edge.sources.timing import Pace, spread

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Stream
    from peakwire_edge.sources import Scan

MOST_CHANNELS = 4096
_STAMP_UNITS_US = {"us": 1, "ms": 1000, "none": 0}
_CODE_LIMIT = 1 << 31
_FIELD_BYTES = 32  # the most that a label, a number and its separator may take, on average
_SHORTEST_FIELD_BITS = 20  # a digit and a separator


class Settings:
    unit = ""
    pins: list[int] = []

    def __init__(self, table: Table) -> None:
        self.port = table.text("port")
        self.baud = table.integer("baud", 300, 12_000_000, 115200)
        self.framing, self.handshake = table.line_mode("")
        self.channels = table.integer("channels", 1, MOST_CHANNELS)
        self.per_code = table.positive("resolution", 0.001)
        self.stamp_us = _STAMP_UNITS_US[table.choice("stamps", sorted(_STAMP_UNITS_US), "ms")]
        self.full_scale = table.positive("full_scale") if table.has("full_scale") else None
        most_hz = self.baud / _SHORTEST_FIELD_BITS / (self.channels + bool(self.stamp_us))
        self.rate_hz = scan_rate(table, min(10, most_hz))
        self.is_promised = table.has("rate_hz") or table.has("raw_rate_hz")
        # Spectra of ions have true one-scan spikes, and a diode array has too many channels to watch.
        self.sampling, self.skew_us = stream_sampling(table, self.rate_hz, self.channels, "ignore")
        self.line_hz = table.positive("raw_rate_hz", self.rate_hz)
        if self.line_hz > most_hz:
            remedy = f"lower it to {most_hz:.4g} or less, or raise baud: not even one digit a channel would fit"
            raise table.error("raw_rate_hz" if table.has("raw_rate_hz") else "rate_hz", remedy)

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "SerialScans":
        return SerialScans(self, board.serial(self.port, self.baud, self.framing, self.handshake), clock, faults)


class SerialScans:
    def __init__(self, settings: Settings, port: "Stream", clock: Clock, faults: Faults) -> None:
        self._settings = settings
        self._port = port
        self._clock = clock
        self._faults = faults
        self._lines = Lines(_FIELD_BYTES * (settings.channels + 1), faults, midway=True)
        self._detector_clock: DetectorClock | None = None
        self._previous_us = -1
        self._scale = 1 / settings.per_code
        self._clipped_code = min(round((settings.full_scale or 0) * self._scale) or _CODE_LIMIT, _CODE_LIMIT)
        sampling = settings.sampling
        self.pace = Pace(sampling, 1, faults, settings.is_promised, bool(settings.stamp_us))
        self._scans: list[Scan] = []
        self._plain = None
        if settings.channels == 1:
            from peakwire_edge.sources.plain_line import PlainLine

            self._plain = PlainLine(self._scale, bool(settings.stamp_us))
        self._cycle_us = sampling.cycle_us
        self._scanner = None
        if sampling.window_us or sampling.glitches != "ignore":
            from peakwire_edge.sources.scanner import Scanner  # only if needed, since code fills a board's heap

            self._scanner = Scanner(sampling, settings.channels, faults)

    def poll(self) -> "list[Scan]":
        scans, lines = self._scans, self._lines.add(self._port.read())
        scans.clear()
        if not lines:
            return scans
        arrival_us = self._clock.now_us()
        for line in lines:
            try:
                self._add(line, arrival_us)
            except (ValueError, OverflowError):
                self._faults.count(BAD_LINE)
        if len(scans) > 1 and not self._settings.stamp_us:
            for at, time_us in enumerate(spread(len(scans), self._previous_us, arrival_us, self._cycle_us)):
                scans[at] = time_us, scans[at][1]
        for time_us, codes in scans:
            self._previous_us = time_us
            self.pace.note(time_us)
            if self._scanner:
                self._scanner.add_round(time_us, codes, self._settings.skew_us)
        return self._scanner.take() if self._scanner else scans

    def _add(self, line: bytes, arrival_us: int) -> None:
        if self._plain and self._plain.read(line):
            stamp, codes = self._plain.stamp, [self._plain.code]
        else:
            stamp, codes = self._parse(line)
        highest = max(max(codes), -min(codes))
        if highest >= _CODE_LIMIT:
            raise ValueError
        if highest >= self._clipped_code:
            self._faults.count(CLIPPED)
        time_us = max(arrival_us, self._previous_us + 1)
        if unit_us := self._settings.stamp_us:
            self._detector_clock = self._detector_clock or DetectorClock(unit_us, stamp, arrival_us)
            time_us = self._detector_clock.time_of(stamp, arrival_us)
            if time_us <= (self._scans[-1][0] if self._scans else self._previous_us):
                self._faults.count(STALE)
                return
        self._scans.append((time_us, codes))

    def _parse(self, line: bytes) -> tuple[int, list[int]]:
        """The stamp, if there is one, and the codes."""
        fields = line.replace(b",", b" ").replace(b";", b" ").split()
        if line.find(b":") >= 0:  # labels, as for the Arduino's plotter
            fields = [field.split(b":")[-1] for field in fields if not field.endswith(b":")]
        stamp, scale = int(fields.pop(0)) if self._settings.stamp_us and fields else 0, self._scale
        if len(fields) != self._settings.channels:
            raise ValueError
        return stamp, [round(float(field) * scale) for field in fields]
