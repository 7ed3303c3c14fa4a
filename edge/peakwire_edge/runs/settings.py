"""The ``[run]`` table of a configuration."""

from peakwire_edge.runs import ON_HOST, ON_INJECTION, ON_TIMER
from peakwire_edge.settings import LONGEST_RUN_S, Pins, Table

_MOST_STREAMS = 32


class TimedEvent:
    """A pin that is on from ``at_us`` after each injection, for ``duration_us`` or until the run ends."""

    def __init__(self, table: Table, pins: Pins, length_us: int) -> None:
        self.pin = pins.claim(table, "pin", "a timed event")
        self.active_level = table.level("active", "high")
        self.at_us = table.minutes_us("at_min", least=-LONGEST_RUN_S // 60)
        if self.at_us >= length_us:
            raise table.error("at_min", "set it to a time before the end of the run")
        self.duration_us = round(table.number("for_s", LONGEST_RUN_S, within=(0.001, LONGEST_RUN_S)) * 1e6)


class Stream:
    """What is sampled while its valve is on. One with no valve is sampled while all the others are off."""

    def __init__(self, table: Table, pins: Pins, others: "list[Stream]", name: "str | None" = None) -> None:
        self.name = table.text("name", name)
        if not self.name.strip() or self.name in [other.name for other in others]:
            raise table.error("name", "give each stream, and the check gas, a name of its own")
        self.pin = pins.optional(table, "pin", f"the stream {self.name}")
        self.active_level = table.level("active", "high")
        if self.pin is None and None in [other.pin for other in others]:
            raise table.error("pin", "give the pin of its valve, since only one stream can do without")


class RunSettings:
    """``lead_us`` is how long before the injection the first event comes."""

    def __init__(self, table: Table, pins: Pins) -> None:
        self.length_us = table.minutes_us("length_min", least=1e-6)
        self.rest_us = table.minutes_us("rest_min", 0)
        self.margin_scans = table.integer("margin_scans", 32, 4096, 128)
        self._read_lines(table, pins)
        self.events: list[TimedEvent] = []
        for each in table.tables("events"):
            event = TimedEvent(each, pins, self.length_us)
            if any(other.pin == event.pin and other.active_level != event.active_level for other in self.events):
                raise each.error("active", "give all events of one pin the same polarity")
            self.events.append(event)
        self.lead_us = max([0] + [-event.at_us for event in self.events])
        self._read_start(table)
        self._read_streams(table, pins)
        waits = self.wait_pin is not None or (self.start == ON_TIMER and self.inject_pin is not None)
        self.is_cycle = bool(waits or self.lead_us or self.streams or self.check)

    def _read_lines(self, table: Table, pins: Pins) -> None:
        self.inject_pin = pins.optional(table, "inject_pin", "a start or stop line")
        self.inject_level = table.level("inject_active", "low")
        self.stop_pin = pins.optional(table, "stop_pin", "a start or stop line")
        self.stop_level = table.level("stop_active", "low")
        if self.stop_pin is not None and (self.stop_pin, self.stop_level) == (self.inject_pin, self.inject_level):
            raise table.error("stop_pin", "choose another pin, or make stop_active the opposite of inject_active")
        self.debounce_us = round(table.number("debounce_ms", 5, within=(0, 1000)) * 1000)
        self.ready_pin = pins.optional(table, "ready_pin", "the ready line")
        self.ready_level = table.level("ready_active", "high")
        self.wait_pin = pins.optional(table, "wait_pin", "the chromatograph's ready line")
        self.wait_level = table.level("wait_until", "low")

    def _read_start(self, table: Table) -> None:
        has_line, self.repeats = self.inject_pin is not None, table.has("every_min")
        usual = ON_INJECTION if has_line and not self.repeats else ON_TIMER
        self.start = table.choice("start", (ON_INJECTION, ON_HOST, ON_TIMER), usual)
        if self.start == ON_INJECTION and not has_line:
            raise table.error("inject_pin", "set it to the pin of the start line")
        if self.start != ON_TIMER and self.repeats:
            raise table.error("every_min", 'remove it, or set start to "timer"')
        if self.start != ON_TIMER and self.lead_us:
            raise table.error("every_min", "set it, since only the timer knows of an injection before it comes")
        if self.start == ON_TIMER and has_line and not any(event.at_us <= 0 for event in self.events):
            raise table.error("inject_pin", "remove it, or give the timer a valve to inject with: an event at 0 min")
        self.every_us = self.length_us + max(self.rest_us, self.lead_us)
        if self.repeats:
            every_us = table.minutes_us("every_min")
            if every_us + 1000 < self.every_us:
                between = "the time of the first event" if self.lead_us > self.rest_us else "rest_min"
                raise table.error("every_min", f"set it to at least length_min + {between}")
            self.every_us = max(every_us, self.every_us)
        self.count = 1 if self.start == ON_TIMER and not self.repeats else None
        if table.has("count"):
            self.count = table.integer("count", 1, 1_000_000)

    def _read_streams(self, table: Table, pins: Pins) -> None:
        self.streams: list[Stream] = []
        for each in table.tables("streams"):
            self.streams.append(Stream(each, pins, self.streams))
        if len(self.streams) > _MOST_STREAMS:
            raise table.error("streams", f"list {_MOST_STREAMS} at most")
        self.check: Stream | None = None
        if table.has("check"):
            check = table.table("check")
            check.pin("pin")
            self.check = Stream(check, pins, self.streams, "check gas")
            self.check_every = check.integer("every_runs", 2, 1_000_000)
            self.check_tolerance = check.number("tolerance_percent", 10, (0.01, 100)) / 100
            self.calibrates = check.flag("calibrate", False)
