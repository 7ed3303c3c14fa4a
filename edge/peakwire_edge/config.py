"""An instrument's configuration, checked. It comes as a plain dict, since a board has no TOML reader."""

import json

from peakwire_edge.link.settings import LinkSettings
from peakwire_edge.settings import Table
from peakwire_edge.signals import signals_of
from peakwire_edge.sources import source_settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peakwire_edge.report.compounds import Compound

LONGEST_RUN_S = 7 * 24 * 3600
ON_INJECTION, ON_HOST, ON_TIMER = "injection", "host", "timer"

_LONGEST_MIN = LONGEST_RUN_S // 60


class _Pins:
    """Gives each pin to one job."""

    def __init__(self, source_pins: list[int]) -> None:
        self.jobs = dict.fromkeys(source_pins, "the source")

    def claim(self, table: Table, key: str, job: str) -> int:
        pin = table.pin(key)
        if self.jobs.setdefault(pin, job) != job:
            raise table.error(key, f"choose a pin that {self.jobs[pin]} does not use")
        return pin

    def optional(self, table: Table, key: str, job: str) -> "int | None":
        return self.claim(table, key, job) if table.has(key) else None


def _level(table: Table, key: str, default: str) -> int:
    return int(table.choice(key, ("low", "high"), default) == "high")


def _minutes_us(minutes: float) -> int:
    """By way of whole minutes, so that a board's single precision is off by microseconds at most."""
    return int(minutes) * 60_000_000 + round(minutes % 1 * 60e6)


class TimedEvent:
    """A pin that is on from ``at_us`` into each run, for ``duration_us`` or until the run ends."""

    def __init__(self, table: Table, pins: _Pins, length_us: int) -> None:
        self.pin = pins.claim(table, "pin", "a timed event")
        self.active_level = _level(table, "active", "high")
        self.at_us = _minutes_us(table.number("at_min", within=(0, _LONGEST_MIN)))
        if self.at_us >= length_us:
            raise table.error("at_min", "set it to a time before the end of the run")
        self.duration_us = round(table.number("for_s", LONGEST_RUN_S, within=(0.001, LONGEST_RUN_S)) * 1e6)


class RunSettings:
    def __init__(self, table: Table, pins: _Pins) -> None:
        self.length_us = _minutes_us(table.number("length_min", within=(1e-6, _LONGEST_MIN)))
        self.rest_us = _minutes_us(table.number("rest_min", 0, within=(0, _LONGEST_MIN)))
        self.margin_scans = table.integer("margin_scans", 32, 4096, 128)
        self._read_lines(table, pins)
        self._read_start(table)
        self.events: list[TimedEvent] = []
        for each in table.tables("events"):
            event = TimedEvent(each, pins, self.length_us)
            if any(other.pin == event.pin and other.active_level != event.active_level for other in self.events):
                raise each.error("active", "give all events of one pin the same polarity")
            self.events.append(event)

    def _read_lines(self, table: Table, pins: _Pins) -> None:
        self.inject_pin = pins.optional(table, "inject_pin", "a start or stop line")
        self.inject_level = _level(table, "inject_active", "low")
        self.stop_pin = pins.optional(table, "stop_pin", "a start or stop line")
        self.stop_level = _level(table, "stop_active", "low")
        if self.stop_pin is not None and (self.stop_pin, self.stop_level) == (self.inject_pin, self.inject_level):
            raise table.error("stop_pin", "choose another pin, or make stop_active the opposite of inject_active")
        self.debounce_us = round(table.number("debounce_ms", 5, within=(0, 1000)) * 1000)
        self.ready_pin = pins.optional(table, "ready_pin", "the ready line")
        self.ready_level = _level(table, "ready_active", "high")

    def _read_start(self, table: Table) -> None:
        has_line, repeats = self.inject_pin is not None, table.has("every_min")
        self.start = table.choice("start", (ON_INJECTION, ON_HOST, ON_TIMER), ON_INJECTION if has_line else ON_TIMER)
        if self.start == ON_INJECTION and not has_line:
            raise table.error("inject_pin", "set it to the pin of the start line")
        if self.start == ON_TIMER and has_line:
            raise table.error("inject_pin", "remove it, since the timer starts the runs")
        if repeats and self.start != ON_TIMER:
            raise table.error("every_min", "remove it, or leave the start to the timer, with no inject_pin")
        self.every_us = self.length_us + self.rest_us
        if repeats:
            every_us = _minutes_us(table.number("every_min", within=(0, _LONGEST_MIN)))
            if every_us + 1000 < self.every_us:
                raise table.error("every_min", "set it to at least length_min + rest_min")
            self.every_us = max(every_us, self.every_us)
        self.count = 1 if self.start == ON_TIMER and not repeats else None
        if table.has("count"):
            self.count = table.integer("count", 1, 1_000_000)


class ReportSettings:
    def __init__(self, table: Table, pins: _Pins) -> None:
        self.console = table.flag("console", True)
        self.printer = table.text("printer", "")
        self.printer_baud = table.integer("printer_baud", 110, 1_000_000, 9600)
        self.printer_framing, self.printer_handshake = table.line_mode("printer_")
        self.file = table.text("file", "")
        self.alarm_pin = pins.optional(table, "alarm_pin", "the alarm")
        self.alarm_level = _level(table, "alarm_active", "high")


class Config:
    """``pins`` says what each pin in use is for. ``signal`` is the first of ``signals``, and often the only one."""

    def __init__(self, values: "dict[str, Any]") -> None:
        root = Table(values)
        self.name = root.text("name", "peakwire")
        self.source = source_settings(root.table("source"))
        self.signals = signals_of(root, self.source)
        self.signal = self.signals[0]
        pins, run, report = _Pins(self.source.pins), root.table("run"), root.table("report")
        self.run = RunSettings(run, pins)
        self.report = ReportSettings(report, pins)
        self.pins = pins.jobs
        self.compounds = self._compounds(root.tables("compounds"))
        self.link = LinkSettings(root.table("link")) if root.has("link") else None
        self.board = None  # which means Linux
        if root.has("board"):
            from peakwire_edge.mcu.settings import BoardSettings

            self.board = BoardSettings(root.table("board"))
        root.close()
        if self.run.start == ON_HOST and not self.link:
            raise run.error("start", "add a [link] to the host, or start runs in another way")
        if self.report.alarm_pin is not None and not any(compound.limits for compound in self.compounds):
            raise report.error("alarm_pin", "give a compound a limit, such as max_amount, or remove the pin")
        if self.report.printer and self.link and self.report.printer == self.link.port:
            raise report.error("printer", "choose a port that the link does not use")

    def description(self, run: "dict[str, object] | None" = None) -> bytes:
        """All that a host needs to make sense of this instrument's runs, as JSON, with what is known of one run."""
        about = {"name": self.name, "signals": [signal.description() for signal in self.signals]}
        return json.dumps(dict(about, **(run or {}))).encode()

    def _compounds(self, tables: list[Table]) -> "list[Compound]":
        if not tables:
            return []
        from peakwire_edge.report.compounds import compound_table

        return compound_table(tables, [signal.name for signal in self.signals], self.run.length_us / 60e6)
