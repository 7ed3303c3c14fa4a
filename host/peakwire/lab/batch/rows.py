"""What a batch gives, and its table of samples by compounds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

from peakwire.io.export import Cell, Table, write_table
from peakwire.io.json_result import peak_to_json
from peakwire.lab.method import Compound, Method
from peakwire.model.errors import SettingError
from peakwire.model.results import Peak


class Reading(NamedTuple):
    value: float | None
    interval: tuple[float, float] | None = None  # 95%


_READINGS: dict[str, Callable[[Peak], Reading]] = {
    "amount": lambda peak: Reading(peak.amount.value, peak.amount.interval) if peak.amount else Reading(None),
    "area": lambda peak: Reading(peak.area, peak.area_interval),
    "percent": lambda peak: Reading(peak.area_percent),
    "height": lambda peak: Reading(peak.height),
    "time": lambda peak: Reading(peak.time_min),
}


@dataclass(frozen=True, eq=False)
class Row:
    """One injection."""

    sample: str
    file: str
    peaks: tuple[Peak, ...] = ()
    unit: str = ""  # of the signal
    channel: str = ""
    checksum: str = ""
    notes: tuple[str, ...] = ()
    error: str = ""  # why it has no peaks, if it failed

    @cached_property
    def named(self) -> dict[str, Peak]:
        return {peak.name: peak for peak in self.peaks if peak.name}

    def to_json(self) -> dict[str, Any]:
        if self.error:
            return {"file": self.file, "sample": self.sample, "error": self.error}
        told = {key: getattr(self, key) for key in ("file", "sample", "unit", "channel", "checksum", "notes")}
        return {**told, "peaks": [peak_to_json(peak) for peak in self.peaks]}


@dataclass(frozen=True)
class Column:
    compound: str
    quantity: str
    heading: str

    def reading(self, row: Row) -> Reading:
        peak = row.named.get(self.compound)
        return Reading(None) if peak is None else _READINGS[self.quantity](peak)


@dataclass(frozen=True, eq=False)
class Batch:
    method: Method
    rows: tuple[Row, ...]  # in the order given
    notes: tuple[str, ...] = ()

    def columns(self, quantity: str = "amount") -> list[Column]:
        """One for each compound. A compound that is not calibrated has no amount, and shows its area."""
        check_quantity(quantity)
        return [_column(compound, quantity) for compound in self.method.compounds]

    def table(self, quantity: str = "amount") -> Table:
        """Samples by compounds. The intervals follow all the values, so that those stand side by side."""
        columns = self.columns(quantity)
        bounded = columns if quantity in ("amount", "area") else []
        bounds = [f"{column.heading} {end}" for column in bounded for end in ("low", "high")]
        about = ["flags", "not found", "error", "unit", "channel", "file", "checksum", "notes"]

        def cells(row: Row) -> list[Cell]:
            values = [column.reading(row).value for column in columns]
            ends = [end for column in bounded for end in column.reading(row).interval or (None, None)]
            flags = "; ".join(f"{name}: {' '.join(peak.flags)}" for name, peak in row.named.items() if peak.flags)
            missing = "; ".join(
                column.compound for column in columns if not row.error and column.compound not in row.named
            )
            origin = [row.unit, row.channel, row.file, row.checksum, " ".join(row.notes)]
            return [row.sample, *values, *ends, flags, missing, row.error, *origin]

        return Table(["sample", *(column.heading for column in columns), *bounds, *about], list(map(cells, self.rows)))

    def write(self, path: str | PathLike[str], quantity: str = "amount") -> None:
        """Its table as CSV or xlsx, never over one of its runs."""
        write_table(self.table(quantity), path, inputs=[row.file for row in self.rows])


def check_quantity(quantity: str) -> None:
    if quantity not in _READINGS:
        raise SettingError(f"a batch has no quantity '{quantity}': choose {', '.join(_READINGS)}")


def _column(compound: Compound, quantity: str) -> Column:
    if quantity == "amount" and not compound.points:
        quantity = "area"
    unit = {"amount": compound.unit or "amount", "percent": "area %", "time": "min"}.get(quantity, quantity)
    return Column(compound.name, quantity, f"{compound.name} ({unit})")
