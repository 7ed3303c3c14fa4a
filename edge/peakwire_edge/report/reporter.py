"""The instrument's own report: plain text in 80 columns, made when a run ends and its total area is known."""

import struct

from peakwire_edge import VERSION
from peakwire_edge.clock import Calendar
from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.link.messages import ENDINGS
from peakwire_edge.signals import Signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from peakwire_edge.hardware import Board
    from peakwire_edge.report.monitor import Monitor
    from peakwire_edge.report.printers import Printer, ReportFile
    from peakwire_edge.runs.control import Injection

    Row = tuple[float, float, float, float, int, int, int, int]
    """Time, height, area, width, asymmetry in fiftieths, kind, purity and flags."""

GAP, OVER_RANGE, CUT_OFF = 1, 2, 4  # flags

_KIND_NAMES = ("major", "front shoulder", "rear shoulder")
_PURITY_NAMES = ("", "pure", "fused")
_PEAK_COLUMNS = (4, 9, 11, 11, 7, 7, -14, -5)  # a negative width sets the text to the left
_ROW = "<ffffBBBB"  # a board has no room for an object for each peak
_ROW_BYTES = 20
_MOST_PEAKS = 500
_UNLISTED = "small peaks that are in the total but not listed"


class Reporter:
    """Where reports go. It has a ``monitor`` if the set-up makes anything of the peaks."""

    def __init__(
        self,
        config: Config,
        board: "Board",
        calendar: Calendar,
        boot: str,
        console: "Callable[[str], object]",
        pause: "Callable[[], None]",
    ) -> None:
        settings = config.report
        self.config = config
        self.calendar = calendar
        self.boot = boot
        self.pause = pause
        self.monitor: Monitor | None = None
        self._console = console
        self._printer: Printer | None = None
        self._file: ReportFile | None = None
        if settings.printer or settings.file:
            from peakwire_edge.report import printers

            if settings.printer:
                port = board.serial(
                    settings.printer, settings.printer_baud, settings.printer_framing, settings.printer_handshake
                )
                self._printer = printers.Printer(port, settings.printer_baud, console)
            if settings.file:
                self._file = printers.ReportFile(settings.file, console)
        if config.compounds or config.fault or settings.log:
            from peakwire_edge.report import monitor

            self.monitor = monitor.Monitor(self, board, console)

    @property
    def is_printing(self) -> bool:
        return bool(self._printer and self._printer.is_busy)

    def begin(self, injection: "Injection") -> "Report":
        self.announce(f"started run {injection.number}")
        if self.monitor:
            self.monitor.begin(injection)
        return Report(self, injection)

    def announce(self, line: str) -> None:
        """For someone who is watching the console."""
        if self.config.report.console:
            self._console(line)

    def print(self, line: str) -> None:
        self.pause()
        self.announce(line)
        for device in (self._printer, self._file):
            if device:
                device.add(line)

    def poll(self, now_us: int, between_runs: bool) -> None:
        if self._printer:
            self._printer.poll(now_us)
        if self._file:
            self._file.poll(between_runs)


class PeakTable:
    """The peaks of one signal, in its units. When it is full, the smallest gives way."""

    def __init__(self) -> None:
        self.count = 0
        self.total_area = 0.0
        self.unfinished = 0.0, 0.0  # the time and the area of a last rise, from which the signal never came back
        self._rows = bytearray()

    def add(self, time_min: float, height: float, area: float, width_s: float, *verdicts: int) -> None:
        self.count += 1
        self.total_area += area
        self._rows.extend(struct.pack(_ROW, time_min, height, area, width_s, *verdicts))
        if self.count > _MOST_PEAKS:
            at = _ROW_BYTES * min((row[2], number) for number, row in enumerate(self.rows()))[1]
            self._rows[at : at + _ROW_BYTES] = b""

    def rows(self) -> "Iterator[Row]":
        for at in range(0, len(self._rows), _ROW_BYTES):
            yield struct.unpack_from(_ROW, self._rows, at)


class Report:
    def __init__(self, reporter: Reporter, injection: "Injection") -> None:
        self._reporter = reporter
        self._config = reporter.config
        self._print = reporter.print
        self._injection = injection
        self._tables = [PeakTable() for _ in self._config.signals]
        self._faults: dict[str, int] = {}

    def peak(self, number: int, peak: events.PeakJudged, spans_gap: bool = False) -> None:
        signal, table = self._config.signals[number], self._tables[number]
        time_min, area = (peak.apex_us - signal.delay_us) / 60e6, peak.area * signal.per_code
        flags = GAP * spans_gap | OVER_RANGE * peak.is_clipped | CUT_OFF * peak.is_cut_off
        verdicts = min(round(50 * peak.asymmetry), 255), peak.kind, peak.purity, flags
        table.add(time_min, peak.height * signal.per_code, area, peak.width_us / 1e6, *verdicts)
        if table.count > _MOST_PEAKS:
            self.fault(_UNLISTED, 1)
        self._reporter.announce(f"found a peak at {time_min:.3f} min on {signal.name}")

    def unfinished(self, number: int, from_us: int, area: float) -> None:
        signal = self._config.signals[number]
        from_min = (from_us - signal.delay_us) / 60e6
        self._tables[number].unfinished = from_min, area * signal.per_code / len(signal.channels)

    def fault(self, kind: str, count: int) -> None:
        self._faults[kind] = self._faults.get(kind, 0) + count

    def end(self, scans: int, reached_us: int) -> None:
        config, injection, monitor = self._config, self._injection, self._reporter.monitor
        sample = "".join([letter if letter >= " " else " " for letter in injection.sample])
        for number, signal in enumerate(config.signals):
            self._print(f"{config.name}, run {injection.number}: {signal.name}")
            self._print(f"injected: {self._when()}")
            if sample:
                self._print(f"sample: {sample}")
            self._print(f"set-up {config.checksum}, peakwire {VERSION}")
            self._print_peaks(signal, self._tables[number])
            if monitor:
                monitor.name_peaks(injection, number, self._tables[number], (reached_us - signal.delay_us) / 60e6)
        peaks = sum([table.count for table in self._tables])
        if monitor:
            monitor.conclude(injection, self._faults, peaks)
        for kind, count in sorted(self._faults.items()):
            self._print(f"warning, {kind}: {count}")
        self._print(f"run {injection.number} {ENDINGS[injection.ending]}; peaks: {peaks}, scans: {scans}")
        self._print("")

    def _when(self) -> str:
        _, local, zone, known_by = self._reporter.calendar.date(self._injection.start_us)
        if local:
            return f"{local} {zone}, by the {known_by}"
        minutes, seconds = divmod(self._injection.start_us // 1_000_000, 60)
        return f"date unknown; uptime {minutes // 60}:{minutes % 60:02}:{seconds:02}"

    def _print_peaks(self, signal: Signal, table: PeakTable) -> None:
        rank = "rank" if len(signal.channels) > 1 else ""
        self._print(in_columns(_PEAK_COLUMNS, "peak", "time", "height", "area", "area", "width", "kind", rank))
        self._print(in_columns(_PEAK_COLUMNS, "", "min", signal.unit, signal.unit and signal.unit + "*s", "%", "s"))
        for number, (time_min, height, area, width_s, _, kind, purity, _) in enumerate(table.rows()):
            sizes = f"{height:.5g}", f"{area:.5g}", f"{100 * area / table.total_area:.2f}", f"{width_s:.2f}"
            cells = (str(number + 1), f"{time_min:.3f}") + sizes + (_KIND_NAMES[kind], _PURITY_NAMES[purity])
            self._print(in_columns(_PEAK_COLUMNS, *cells))
        for number, row in enumerate(table.rows()):
            if row[-1] & GAP:
                self._print(f"warning, scans are missing under peak {number + 1}")
            if row[-1] & (OVER_RANGE | CUT_OFF):
                cause = "over range" if row[-1] & OVER_RANGE else "cut off"
                self._print(f"warning, peak {number + 1} is {cause}, so its area is only a lower bound")


def in_columns(widths: "tuple[int, ...]", *cells: str) -> str:
    """Padded by hand, since MicroPython's ``format`` counts bytes, and would set µV one place out."""
    padded = [
        " " * (width - len(cell)) + cell if width > 0 else " " + cell + " " * (-width - len(cell))
        for width, cell in zip(widths, cells)
    ]
    return " ".join(padded)[widths[0] < 0 :].rstrip()
