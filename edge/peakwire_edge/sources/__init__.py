"""Where scans come from. Each source is one module, loaded only if the configuration names it."""

import sys

from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from peakwire_edge.clock import Clock
    from peakwire_edge.faults import Faults
    from peakwire_edge.hardware import Board
    from peakwire_edge.sources.timing import Pace

    Scan = tuple[int, list[int]]
    """When it was measured, on the firmware's clock, and a code of at most 32 bits for each channel."""

    class Source(Protocol):
        pace: Pace

        def poll(self) -> list[Scan]:
            """The scans that are new, without waiting. Times rise strictly; what was lost is counted as a fault."""

    class SourceSettings(Protocol):
        """A source's part of the configuration, which can be checked with no hardware."""

        channels: int
        rate_hz: float  # scans a second
        per_code: float  # in ``unit``
        unit: str
        pins: list[int]

        def open(self, board: Board, clock: Clock, faults: Faults) -> Source: ...


MODULES = {
    "ads1115": "ads1115",
    "ads1220": "ads1220",
    "ads1256": "ads1256",
    "ads1263": "ads1263",
    "iio": "iio",
    "scpi": "scpi",
    "serial": "serial_scans",
}


def source_settings(table: Table) -> "SourceSettings":
    name = "peakwire_edge.sources." + MODULES[table.choice("kind", sorted(MODULES))]
    __import__(name)
    settings: SourceSettings = sys.modules[name].Settings(table)
    return settings
