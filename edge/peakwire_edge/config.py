"""An instrument's configuration, checked. It comes as a plain dict, since a board has no TOML reader."""

import json

from peakwire_edge.link.settings import LinkSettings
from peakwire_edge.settings import Table
from peakwire_edge.sources import source_settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from peakwire_edge.sources import SourceSettings

LONGEST_RUN_S = 7 * 24 * 3600


class Signal:
    """What the codes mean: the value in ``unit`` is ``offset + code × per_code``."""

    def __init__(self, table: Table, source: "SourceSettings") -> None:
        self.name = table.text("name", "signal")
        self.unit = table.text("unit", source.unit)
        self.per_code = table.positive("scale", 1) * source.per_code
        self.offset = table.number("offset", 0)
        self.delay_us = round(table.number("delay_s", 0) * 1e6)
        count = source.channels
        self.detector = table.choice("detector", ("single", "spectra", "ions"), "single" if count == 1 else "spectra")
        if self.detector == "single" and count > 1:
            raise table.error("detector", f'set it to "spectra" or "ions", since the source has {count} channels')
        self.axis = _axis(table, count)
        self.channels = table.texts("channels", count) if table.has("channels") else self._labels(count)

    def _labels(self, count: int) -> list[str]:
        if self.axis:
            return [f"m/z {at:g}" if self.detector == "ions" else f"{at:g} nm" for at in self.axis]
        return [self.name] if count == 1 else [f"channel {number + 1}" for number in range(count)]


def _axis(table: Table, count: int) -> "list[float] | None":
    if table.holds_table("axis"):
        steps = table.table("axis")
        first, step = steps.number("first"), steps.number("step")
        return [first + step * channel for channel in range(count)]
    return table.numbers("axis", count) if table.has("axis") else None


class RunSettings:
    def __init__(self, table: Table, source: "SourceSettings") -> None:
        self.length_us = round(table.number("length_min", within=(1e-6, LONGEST_RUN_S // 60)) * 60e6)
        self.inject_pin = table.pin("inject_pin") if table.has("inject_pin") else None
        if self.inject_pin in source.pins:
            raise table.error("inject_pin", "choose a pin that the source does not use")
        self.inject_level = int(table.choice("inject_active", ("low", "high"), "low") == "high")
        self.debounce_us = round(table.number("debounce_ms", 5, within=(0, 1000)) * 1000)
        self.margin_scans = table.integer("margin_scans", 32, 4096, 128)


class Config:
    def __init__(self, values: "dict[str, Any]") -> None:
        root = Table(values)
        self.name = root.text("name", "peakwire")
        self.source = source_settings(root.table("source"))
        self.signal = Signal(root.table("signal"), self.source)
        self.run = RunSettings(root.table("run"), self.source)
        self.link = LinkSettings(root.table("link")) if root.has("link") else None
        root.close()

    def description(self) -> bytes:
        """All that a host needs to make sense of this instrument's runs, as JSON."""
        return json.dumps({"name": self.name, "signals": [self.signal.__dict__]}).encode()
