"""A detector that sends each scan as a line of text: its own time stamp, if it has one, then a number a channel."""

from peakwire_edge.clock import Clock
from peakwire_edge.faults import BAD_LINE, Faults
from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.hardware import Board, Stream
    from peakwire_edge.sources import Scan

MOST_CHANNELS = 4096
_STAMP_UNITS_US = {"us": 1, "ms": 1000, "none": 0}
_STAMP_MASK = (1 << 32) - 1
_CODE_LIMIT = 1 << 31
_FIELD_BYTES = 32  # the most that a number and its separator may take, on average
_FOLLOW_US = 5_000_000
_RESTART_US = 1_000_000


class SerialScanSettings:
    unit = ""
    pins: list[int] = []

    def __init__(self, table: Table) -> None:
        self.port = table.text("port")
        self.baud = table.integer("baud", 300, 12_000_000, 115200)
        self.channels = table.integer("channels", 1, MOST_CHANNELS)
        self.rate_hz = table.positive("rate_hz", 10)
        self.per_code = table.positive("resolution", 0.001)
        self.stamp_us = _STAMP_UNITS_US[table.choice("stamps", sorted(_STAMP_UNITS_US), "ms")]

    def open(self, board: "Board", clock: Clock, faults: Faults) -> "SerialScans":
        return SerialScans(self, board.serial(self.port, self.baud), clock, faults)


class DetectorClock:
    """Turns the detector's stamps into the firmware's time.

    The stamps know the steps between scans, but their clock may be half a percent off. Arrival times are
    on the right clock, but late by varying amounts. The least lag of arrival behind stamp in a few
    seconds is the best measure of the offset between the clocks, and the offset in use glides towards it.
    """

    def __init__(self, unit_us: int, stamp: int, arrival_us: int) -> None:
        self._unit_us = unit_us
        self._stamp = stamp
        self._elapsed_us = 0
        self._offset_us = self._target_us = self._least_lag_us = arrival_us
        self._review_us = _FOLLOW_US

    def time_of(self, stamp: int, arrival_us: int) -> int:
        step_us = ((stamp - self._stamp) & _STAMP_MASK) * self._unit_us
        self._stamp = stamp
        self._elapsed_us += step_us
        lag_us = arrival_us - self._elapsed_us
        if lag_us < self._offset_us - _RESTART_US:  # a scan from the future: the detector's counter started again
            self._offset_us = lag_us
            self._review_us = self._elapsed_us
        self._least_lag_us = min(self._least_lag_us, lag_us)
        self._target_us = min(self._target_us, lag_us)
        if self._elapsed_us >= self._review_us:
            self._target_us, self._least_lag_us = self._least_lag_us, lag_us
            self._review_us = self._elapsed_us + _FOLLOW_US
        self._offset_us += (self._target_us - self._offset_us) * min(step_us, _FOLLOW_US) // _FOLLOW_US
        return self._elapsed_us + self._offset_us


class SerialScans:
    def __init__(self, settings: SerialScanSettings, port: "Stream", clock: Clock, faults: Faults) -> None:
        self._port = port
        self._clock = clock
        self._faults = faults
        self._channels = settings.channels
        self._codes_per_unit = 1 / settings.per_code
        self._stamp_us = settings.stamp_us
        self._line_limit = _FIELD_BYTES * (settings.channels + 1)
        self._unfinished = b""
        self._skip_line = True  # the port may have been opened in the middle of one
        self._detector_clock: DetectorClock | None = None
        self._previous_us = -1

    def poll(self) -> "list[Scan]":
        data = self._port.read()
        if not data:
            return []
        arrival_us = self._clock.now_us()
        scans = []
        for line in self._lines(data):
            try:
                scans.append(self._scan(line, arrival_us))
            except (ValueError, OverflowError):
                self._faults.count(BAD_LINE)
        return scans

    def _lines(self, data: bytes) -> list[bytes]:
        lines = (self._unfinished + data.replace(b"\r", b"\n")).split(b"\n")
        self._unfinished = lines.pop()
        if lines and self._skip_line:
            self._skip_line = False
            lines.pop(0)
        if len(self._unfinished) > self._line_limit:
            if not self._skip_line:
                self._faults.count(BAD_LINE)
            self._unfinished, self._skip_line = b"", True
        return [line for line in lines if line]

    def _scan(self, line: bytes, arrival_us: int) -> "Scan":
        fields = line.replace(b",", b" ").split()
        if len(line) > self._line_limit or len(fields) != self._channels + bool(self._stamp_us):
            raise ValueError
        scale = self._codes_per_unit
        codes = [round(float(field) * scale) for field in fields[-self._channels :]]
        if min(codes) < -_CODE_LIMIT or max(codes) >= _CODE_LIMIT:
            raise ValueError
        if self._stamp_us:
            stamp = int(fields[0])
            self._detector_clock = self._detector_clock or DetectorClock(self._stamp_us, stamp, arrival_us)
            time_us = self._detector_clock.time_of(stamp, arrival_us)
            if time_us <= self._previous_us:
                raise ValueError
        else:
            time_us = max(arrival_us, self._previous_us + 1)
        self._previous_us = time_us
        return time_us, codes
