"""Where scans come from. Each source is one module, loaded only if the configuration names it."""

from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from peakwire_edge.clock import Clock
    from peakwire_edge.hardware import Board
    from peakwire_edge.health import Faults
    from peakwire_edge.sources.timing import Pace

    Scan = tuple[int, list[int]]
    """When it was measured, on the firmware's clock, and a code of at most 32 bits for each channel."""

    class Source(Protocol):
        pace: Pace

        def poll(self) -> list[Scan]:
            """The scans that are new, without waiting, in a list that the next poll may use again.

            Times rise strictly, and what was lost is counted as a fault.
            """

    class SourceSettings(Protocol):
        """A source's part of the configuration, which can be checked with no hardware."""

        channels: int
        rate_hz: float  # scans a second
        per_code: float  # in ``unit``
        unit: str
        pins: list[int]

        def open(self, board: Board, clock: Clock, faults: Faults) -> Source: ...


def source_settings(table: Table) -> "SourceSettings":
    kind = table.choice("kind", ["ads1115", "ads1220", "ads1256", "ads1263", "iio", "scpi", "serial"])
    if kind == "ads1115":
        from peakwire_edge.sources import ads1115

        return ads1115.Settings(table)
    if kind == "ads1220":
        from peakwire_edge.sources import ads1220

        return ads1220.Settings(table)
    if kind == "ads1256":
        from peakwire_edge.sources import ads1256

        return ads1256.Settings(table)
    if kind == "ads1263":
        from peakwire_edge.sources import ads1263

        return ads1263.Settings(table)
    if kind == "iio":
        from peakwire_edge.sources import iio

        return iio.Settings(table)
    if kind == "scpi":
        from peakwire_edge.sources import scpi

        return scpi.Settings(table)
    from peakwire_edge.sources import serial_scans

    return serial_scans.Settings(table)
