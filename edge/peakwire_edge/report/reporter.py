"""The instrument's own report: plain text in 80 columns, made when a run ends and its total area is known."""

import struct

from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.link.messages import ENDINGS
from peakwire_edge.runs.outputs import Switch
from peakwire_edge.signals import Signal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from peakwire_edge.hardware import Board
    from peakwire_edge.report.compounds import Finding
    from peakwire_edge.report.printers import Printer, ReportFile
    from peakwire_edge.runs.control import Injection

_KIND_NAMES = {events.MAJOR: "major", events.FRONT_SHOULDER: "front shoulder", events.REAR_SHOULDER: "rear shoulder"}
_PURITY_NAMES = {events.RANK_NOT_APPLICABLE: "", events.PURE: "pure", events.FUSED: "fused"}
_PEAK_COLUMNS = (4, 9, 11, 11, 7, 7, -14, -5)  # a negative width sets the text to the left
_COMPOUND_COLUMNS = (-28, 4, 11, -12, -13)
_ROW = "<ffffBBB"  # time, height, area, width, kind, purity, gap: a board has no room for an object for each peak
_ROW_BYTES = 19
_MOST_PEAKS = 500
_UNLISTED = "small peaks that are in the total but not listed"


class Reporter:
    """Where reports go, and the alarm that they raise."""

    def __init__(
        self, config: Config, board: "Board", console: "Callable[[str], object]", pause: "Callable[[], None]"
    ) -> None:
        settings = config.report
        self.config = config
        self.pause = pause
        self.alarm = Switch(board, settings.alarm_pin, settings.alarm_level)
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

    @property
    def is_printing(self) -> bool:
        return bool(self._printer and self._printer.is_busy)

    def begin(self, injection: "Injection") -> "Report":
        self.announce(f"started run {injection.number}")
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


class _PeakTable:
    """The peaks of one signal, in its units. When it is full, the smallest gives way."""

    def __init__(self) -> None:
        self.count = 0
        self.total_area = 0.0
        self._rows = bytearray()

    def add(self, time_min: float, height: float, area: float, width_s: float, *verdicts: int) -> None:
        self.count += 1
        self.total_area += area
        self._rows.extend(struct.pack(_ROW, time_min, height, area, width_s, *verdicts))
        if self.count > _MOST_PEAKS:
            at = _ROW_BYTES * min((row[2], number) for number, row in enumerate(self.rows()))[1]
            self._rows[at : at + _ROW_BYTES] = b""

    def rows(self) -> "Iterator[tuple[float, float, float, float, int, int, int]]":
        for at in range(0, len(self._rows), _ROW_BYTES):
            yield struct.unpack_from(_ROW, self._rows, at)


class Report:
    def __init__(self, reporter: Reporter, injection: "Injection") -> None:
        self._reporter = reporter
        self._config = reporter.config
        self._print = reporter.print
        self._injection = injection
        self._tables = [_PeakTable() for _ in self._config.signals]
        self._faults: dict[str, int] = {}

    def peak(self, number: int, peak: events.PeakJudged, spans_gap: bool = False) -> None:
        signal, table = self._config.signals[number], self._tables[number]
        time_min, area = (peak.apex_us - signal.delay_us) / 60e6, peak.area * signal.per_code
        table.add(time_min, peak.height * signal.per_code, area, peak.width_us / 1e6, peak.kind, peak.purity, spans_gap)
        if table.count > _MOST_PEAKS:
            self.fault(_UNLISTED, 1)
        self._reporter.announce(f"found a peak at {time_min:.3f} min on {signal.name}")

    def fault(self, kind: str, count: int) -> None:
        self._faults[kind] = self._faults.get(kind, 0) + count

    def end(self, scans: int, reached_us: int) -> None:
        injection, findings = self._injection, []
        sample = "".join([letter if letter >= " " else " " for letter in injection.sample])
        for number, signal in enumerate(self._config.signals):
            self._print(f"{self._config.name}, run {injection.number}: {signal.name}")
            if sample:
                self._print(f"sample: {sample}")
            self._print_peaks(signal, self._tables[number])
            found = self._identify(number, (reached_us - signal.delay_us) / 60e6)
            if found:
                self._print_compounds(found)
            findings += found
        self._sound_alarm(findings)
        for kind, count in sorted(self._faults.items()):
            self._print(f"warning, {kind}: {count}")
        peaks = sum([table.count for table in self._tables])
        self._print(f"run {injection.number} {ENDINGS[injection.ending]}; peaks: {peaks}, scans: {scans}")
        self._print("")

    def _print_peaks(self, signal: Signal, table: _PeakTable) -> None:
        rank = "rank" if len(signal.channels) > 1 else ""
        self._print(_line(_PEAK_COLUMNS, "peak", "time", "height", "area", "area", "width", "kind", rank))
        self._print(_line(_PEAK_COLUMNS, "", "min", signal.unit, signal.unit and signal.unit + "*s", "%", "s"))
        for number, (time_min, height, area, width_s, kind, purity, _) in enumerate(table.rows()):
            sizes = f"{height:.5g}", f"{area:.5g}", f"{100 * area / table.total_area:.2f}", f"{width_s:.2f}"
            cells = (str(number + 1), f"{time_min:.3f}") + sizes + (_KIND_NAMES[kind], _PURITY_NAMES[purity])
            self._print(_line(_PEAK_COLUMNS, *cells))
        for number, row in enumerate(table.rows()):
            if row[-1]:
                self._print(f"warning, scans are missing under peak {number + 1}")

    def _identify(self, signal: int, reached_min: float) -> "list[Finding]":
        compounds = [compound for compound in self._config.compounds if compound.signal == signal]
        if not compounds:
            return []
        from peakwire_edge.report.compounds import identify

        table = self._tables[signal]
        peaks = ((row[0], row[2]) for row in table.rows())
        return identify(compounds, peaks, table.total_area, reached_min, self._reporter.pause)

    def _print_compounds(self, findings: "list[Finding]") -> None:
        self._print(_line(_COMPOUND_COLUMNS, "compound", "peak", "amount"))
        for finding in findings:
            peak = "" if finding.peak is None else str(finding.peak + 1)
            amount = ("", "") if finding.amount is None else (f"{finding.amount:.4g}", finding.compound.unit)
            self._print(_line(_COMPOUND_COLUMNS, finding.compound.name, peak, amount[0], amount[1], finding.remark))

    def _sound_alarm(self, findings: "list[Finding]") -> None:
        """Only a run in which every limit could be checked may clear the alarm."""
        breaches = [f"ALARM: {finding.compound.name} {breach}" for finding in findings for breach in finding.breaches]
        if breaches or all(finding.checked for finding in findings if finding.compound.limits):
            self._reporter.alarm.set(bool(breaches))
        elif self._reporter.alarm.is_on:
            breaches = ["ALARM: still raised, since this run ended before every limit could be checked"]
        for line in breaches:
            self._print(line)


def _line(widths: "tuple[int, ...]", *cells: str) -> str:
    """Padded by hand, since MicroPython's ``format`` counts bytes, and would set µV one place out."""
    padded = [
        " " * (width - len(cell)) + cell if width > 0 else " " + cell + " " * (-width - len(cell))
        for width, cell in zip(widths, cells)
    ]
    return " ".join(padded)[widths[0] < 0 :].rstrip()
