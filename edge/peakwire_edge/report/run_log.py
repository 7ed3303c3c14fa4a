"""One row for each run, in the file that ``report.log`` names. docs/unattended.md lists the columns."""

import sys

from peakwire_edge import VERSION
from peakwire_edge.errors import HardwareError
from peakwire_edge.link.messages import INTERRUPTED
from peakwire_edge.report.csv_log import CsvLog
from peakwire_edge.report.monitor import Outcome
from peakwire_edge.report.reporter import Reporter
from peakwire_edge.runs.control import Injection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from peakwire_edge.hardware import Board
    from peakwire_edge.report.csv_log import Cells

_FIRST = "time zone time_from uptime_s run sample stream alarm fault"
_LAST = "peaks ending remarks set_up version id"
_MOST_UNSAVED = 50


class RunLog:
    def __init__(self, reporter: Reporter, board: "Board", warn: "Callable[[str], object]") -> None:
        self._reporter = reporter
        self._config = config = reporter.config
        self._board = board
        self._warn = warn
        self._file = CsvLog(config.report.log)
        self._unsaved: list[Cells] = []
        self._heading = _FIRST.split()
        for each in config.compounds:
            name = f"{config.signals[each.signal].name} {each.name}" if config.signals[1:] else each.name
            unit = "area" if each.response is None else each.unit
            self._heading += [f"{name} ({unit})" if unit else name, f"{name} remark"]
        self._heading += _LAST.split()
        try:
            with open(config.report.log, "ab"):
                self._file.flush()  # what the last start left
        except (OSError, ValueError) as error:
            raise HardwareError(
                f"cannot write {config.report.log} ({error}): set report.log to a writable file"
            ) from error

    def expect(self, injection: Injection) -> None:
        """The row that the run gets if the power fails. Not on a board, where writing flash would halt its sampling."""
        if sys.implementation.name != "micropython":
            cells = (
                [None, 1] + [None] * (2 * len(self._config.compounds) + 1) + [INTERRUPTED, "the run was interrupted"]
            )
            row = self._row(injection, cells)
            self._board.in_background(lambda: self._save(row, False))

    def add(self, outcome: Outcome, peaks: int, alarm: bool, fault: str) -> None:
        """``alarm`` and ``fault`` are the outputs as the run left them."""
        cells: list[str | float | None] = [int(alarm), int(bool(fault))]
        findings = {each.compound: each for each in outcome.findings}
        for compound in self._config.compounds:
            each = findings[compound]
            value = each.area if compound.response is None and each.peak is not None else each.amount
            cells += [value, "lower bound, " * each.is_lower_bound + each.remark]
        remarks = "; ".join(outcome.alarms + [fault] * bool(fault))
        row = self._row(outcome.injection, cells + [peaks, outcome.injection.ending, remarks])
        self._board.in_background(lambda: self._save(row, True))

    def _row(self, injection: Injection, results: "Cells") -> "Cells":
        row: list[str | float | None] = list(self._reporter.calendar.date(injection.start_us)[1:])
        row += [injection.start_us // 1_000_000, injection.number, injection.sample, injection.stream]
        key = f"{self._reporter.boot}-{injection.number:06}"
        return row + list(results) + [f"set-up {self._config.checksum}", VERSION, key]

    def _save(self, row: "Cells", has_ended: bool) -> None:
        self._unsaved = [each for each in self._unsaved if each[-1] != row[-1]][-_MOST_UNSAVED:] + [row]
        try:
            while self._unsaved:
                self._file.note(self._heading, self._unsaved[0])
                self._unsaved.pop(0)
            if has_ended:
                self._file.flush()
        except OSError as error:
            self._warn(f"warning, cannot write {self._config.report.log} ({error}): it is tried after the next run")
