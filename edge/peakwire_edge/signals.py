"""The detectors on a source. Each takes some of its inputs, and is a signal with a unit and a time base of its own."""

from peakwire_edge.errors import ConfigError
from peakwire_edge.settings import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.sources import SourceSettings

_MOST_SIGNALS = 16


class Signal:
    """What the codes mean: the value in ``unit`` is ``offset + code × per_code``.

    The inputs of a detector with negative polarity are turned over to make its codes, so peaks always point up.
    """

    def __init__(self, table: Table, source: "SourceSettings", first_input: int, count: int) -> None:
        self.first_input = first_input
        self.name = table.text("name", f"signal {first_input + 1}" if count < source.channels else "signal")
        self.unit = table.text("unit", source.unit)
        self.per_code = table.positive("scale", 1) * source.per_code
        self.offset = table.number("offset", 0)
        self.sign = 1 if table.choice("polarity", ("positive", "negative"), "positive") == "positive" else -1
        self.delay_us = round(table.number("delay_s", 0, within=(-3600, 3600)) * 1e6)
        self.min_level = table.number("min_level") if table.has("min_level") else None
        self.detector = table.choice("detector", ("single", "spectra", "ions"), "single" if count == 1 else "spectra")
        if self.detector == "single" and count > 1:
            remedy = f'for {count} channels, set it to "spectra" or "ions", or give each detector its own [[signal]]'
            raise table.error("detector", remedy)
        self.axis = _axis(table, count)
        self.channels = table.texts("channels", count) if table.has("channels") else self._labels(count)

    def codes(self, inputs: list[int]) -> list[int]:
        """This signal's part of a scan."""
        if len(inputs) > len(self.channels):
            inputs = inputs[self.first_input : self.first_input + len(self.channels)]
        return inputs if self.sign > 0 else [min(-code, 0x7FFFFFFF) for code in inputs]

    def level(self, inputs: list[int]) -> float:
        """The mean over its channels, in its unit."""
        return self.offset + sum(self.codes(inputs)) / len(self.channels) * self.per_code

    def description(self) -> dict[str, object]:
        keys = ("name", "unit", "per_code", "offset", "delay_us", "detector", "axis", "channels")
        return {key: getattr(self, key) for key in keys}

    def _labels(self, count: int) -> list[str]:
        if self.axis:
            return [f"m/z {at:g}" if self.detector == "ions" else f"{at:g} nm" for at in self.axis]
        return [self.name] if count == 1 else [f"channel {number + 1}" for number in range(count)]


def signals_of(root: Table, source: "SourceSettings") -> list[Signal]:
    """One ``[signal]`` has all the inputs. Several ``[[signal]]`` share them out in order."""
    if not root.holds_list("signal"):
        return [Signal(root.table("signal"), source, 0, source.channels)]
    signals: list[Signal] = []
    taken = 0
    for table in root.tables("signal"):
        count = table.integer("inputs", 1, source.channels, 1)
        signal = Signal(table, source, taken, count)
        if signal.name.lower() in [other.name.lower() for other in signals]:
            raise table.error("name", "give each signal a name of its own")
        signals.append(signal)
        taken += count
    if taken != source.channels or len(signals) > _MOST_SIGNALS:
        raise ConfigError(
            f"the signals take {taken} inputs and the source has {source.channels}: "
            f"give each detector one [[signal]], {_MOST_SIGNALS} at most, with inputs = N if it has several"
        )
    return signals


def _axis(table: Table, count: int) -> "list[float] | None":
    if table.holds_table("axis"):
        steps = table.table("axis")
        first, step = steps.number("first"), steps.number("step")
        return [first + step * channel for channel in range(count)]
    return table.numbers("axis", count) if table.has("axis") else None
