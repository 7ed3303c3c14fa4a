"""An instrument's configuration, checked. It comes as a plain dict, since a board has no TOML reader."""

from binascii import crc32

from peakwire_edge.link.settings import LinkSettings, listening_address
from peakwire_edge.runs import ON_HOST
from peakwire_edge.runs.settings import RunSettings
from peakwire_edge.settings import Pins, Table
from peakwire_edge.signals import signals_of
from peakwire_edge.sources import source_settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peakwire_edge.detect.integration_events import IntegrationEvents
    from peakwire_edge.report.compounds import Compound

_MODBUS_PORT = 5020  # 502 needs root
_MOST_MODBUS_COMPOUNDS = 100


class ReportSettings:
    def __init__(self, table: Table, pins: Pins) -> None:
        self.console = table.flag("console", True)
        self.printer = table.text("printer", "")
        self.printer_baud = table.integer("printer_baud", 110, 1_000_000, 9600)
        self.printer_framing, self.printer_handshake = table.line_mode("printer_")
        self.file = table.text("file", "")
        self.log = table.text("log", "")
        if self.log and self.log == self.file:
            raise table.error("log", "choose another file than report.file")
        self.alarm_pin = pins.optional(table, "alarm_pin", "the alarm")
        self.alarm_level = table.level("alarm_active", "high")
        self.host_alarm = table.flag("host_alarm", False)


class FaultSettings:
    """``due_us`` is the longest that a run may be waited for, or 0."""

    def __init__(self, table: Table, pins: Pins, run: RunSettings) -> None:
        self.pin = pins.optional(table, "pin", "the fault output")
        self.healthy_level = table.level("healthy", "high")
        self.pulses = table.flag("pulse", False)
        self.allows_empty_runs = table.flag("allow_empty_runs", False)
        self.most_unnamed = table.number("max_unnamed_percent", 101, (0, 101)) / 100
        self.host_runs = table.integer("host_runs", 1, 100, 3)
        self.due_us = (run.every_us * 5 // 4 + 5_000_000) * run.repeats
        if table.has("due_min"):
            self.due_us = table.minutes_us("due_min")
            if self.due_us <= run.every_us:
                raise table.error("due_min", "set it above the time from one injection to the next")


class Config:
    """``pins`` says what each pin in use is for. ``signal`` is the first of ``signals``, and often the only one.

    ``about`` is all that a host needs to make sense of the runs. ``checksum`` tells set-ups apart in a report.
    """

    def __init__(self, values: "dict[str, Any]") -> None:
        root = Table(values)
        self.name = root.text("name", "peakwire")
        self.source = source_settings(root.table("source"))
        self.signals = signals_of(root, self.source)
        self.signal = self.signals[0]
        pins, run, report = Pins(self.source.pins), root.table("run"), root.table("report")
        self.run = RunSettings(run, pins)
        self.report = ReportSettings(report, pins)
        self.pins = pins.jobs
        self.compounds = self._compounds(root.tables("compounds"))
        self.integration = self._integration(root.tables("integration"))
        self.link = LinkSettings(root.table("link")) if root.has("link") else None
        self.board = None  # which means Linux
        if root.has("board"):
            from peakwire_edge.mcu.settings import BoardSettings

            self.board = BoardSettings(root.table("board"))
        self.modbus = self._modbus(root) if root.has("modbus") else None
        watches = [root.has("fault"), self.modbus, self.report.host_alarm, self.run.check]
        watches += [each.is_required for each in self.compounds]
        watches += [each.min_level is not None for each in self.signals]
        self.fault = FaultSettings(root.table("fault"), pins, self.run) if any(watches) else None
        root.close()
        self._check_across(run, report)
        self.about: dict[str, object] = {"name": self.name, "signals": [each.description() for each in self.signals]}
        self.checksum = f"{crc32(_plainly({key: values[key] for key in values if key != 'link'}).encode()):08x}"

    def _check_across(self, run: Table, report: Table) -> None:
        if self.run.start == ON_HOST and not self.link:
            raise run.error("start", "add a [link] to the host, or start runs in another way")
        if self.report.host_alarm and not self.link:
            raise report.error("host_alarm", "add a [link] to the host, or remove this")
        has_limits = self.report.host_alarm or any(compound.limits for compound in self.compounds)
        if self.report.alarm_pin is not None and not has_limits:
            raise report.error("alarm_pin", "give a compound a limit, such as max_amount, or remove the pin")
        if self.report.printer and self.link and self.report.printer == self.link.port:
            raise report.error("printer", "choose a port that the link does not use")
        if self.run.check and not any(compound.check_amount for compound in self.compounds):
            raise run.error("check", "give a check_amount to each compound that is in this gas")

    def _compounds(self, tables: list[Table]) -> "list[Compound]":
        if not tables:
            return []
        from peakwire_edge.report.compounds import compound_table

        return compound_table(tables, [signal.name for signal in self.signals], self.run.length_us / 60e6)

    def _integration(self, tables: list[Table]) -> "list[IntegrationEvents] | None":
        if not tables:
            return None
        from peakwire_edge.detect.integration_events import events_by_signal

        return events_by_signal(tables, self.signals, self.compounds)

    def _modbus(self, root: Table) -> tuple[str, int]:
        if self.board:
            raise root.error("modbus", "remove it, since only Linux serves Modbus")
        if len(self.compounds) > _MOST_MODBUS_COMPOUNDS:
            raise root.error("modbus", f"remove it, or list {_MOST_MODBUS_COMPOUNDS} compounds at most")
        table = root.table("modbus")
        address = listening_address(table, "port", table.text("port", "tcp://"), _MODBUS_PORT)
        if self.link and self.link.address and self.link.address[1] == address[1]:
            raise table.error("port", "choose a port that the link does not use")
        return address


def _plainly(value: object) -> str:
    """The same text on either interpreter, whatever its order of keys and its precision."""
    if isinstance(value, dict):
        return "{" + ",".join([f"{key}={_plainly(value[key])}" for key in sorted(value)]) + "}"
    if isinstance(value, list):
        return "[" + ",".join([_plainly(each) for each in value]) + "]"
    return f"{value:.6g}" if type(value) in (int, float) else str(value)
