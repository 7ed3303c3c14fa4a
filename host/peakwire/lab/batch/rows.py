"""What a batch gives, and its table of samples by compounds."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from peakwire.io.export import Cell, Table, write_tables
from peakwire.io.json_result import group_to_json, peak_to_json
from peakwire.lab.batch.journal import Sketch
from peakwire.lab.method import Method
from peakwire.lab.samples import Role
from peakwire.model.arguments import natural
from peakwire.model.checks import Check, all_passed
from peakwire.model.errors import SettingError
from peakwire.model.results import Amount, Group, Peak

if TYPE_CHECKING:
    from peakwire.lab.suitability import SuitabilityRecord


class Reading(NamedTuple):
    value: float | None
    interval: tuple[float, float] | None = None  # 95%


def _of(amount: Amount | None) -> Reading:
    return Reading(amount.value, amount.interval) if amount else Reading(None)


_READINGS: dict[str, Callable[[Peak | Group], Reading]] = {
    "amount": lambda peak: _of(peak.amount),
    "content": lambda peak: _of(peak.content),
    "area": lambda peak: Reading(peak.area, peak.area_interval),
    "percent": lambda peak: Reading(peak.area_percent),
    "height": lambda peak: Reading(getattr(peak, "height", None)),
    "time": lambda peak: Reading(getattr(peak, "time_min", None)),
}
_UNITS = {"percent": "area %", "time": "min"}
VERDICTS = {True: "pass", False: "FAIL", None: ""}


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
    type: Role = "sample"
    injected: str = ""
    dilution: float = 1.0
    columns: Mapping[str, str | float] = field(default_factory=dict)  # the sheet's own
    solution: tuple[object, ...] = ()  # equal for replicates
    groups: tuple[Group, ...] = ()
    checks: tuple[Check, ...] = ()  # its own, and those of the sequence that end with it
    recurring: Mapping[str, Peak] = field(default_factory=dict)  # its peaks without a name that have a column
    sketch: Sketch | None = field(default=None, repr=False)
    shortfall: str = ""  # if its run is not whole
    not_reached: tuple[str, ...] = ()
    drift: float = 1.0  # as the run before left it

    @cached_property
    def named(self) -> dict[str, Peak]:
        return {peak.name: peak for peak in self.peaks if peak.name}

    @cached_property
    def reported(self) -> dict[str, Peak | Group]:
        return {**self.recurring, **self.named, **{each.name: each for each in self.groups}}

    def to_json(self) -> dict[str, Any]:
        verdicts = {"checks": [check.to_json() for check in self.checks]}
        if self.error:
            return {"file": self.file, "sample": self.sample, "error": self.error, **(verdicts if self.checks else {})}
        told = {key: getattr(self, key) for key in ("file", "sample", "unit", "channel", "checksum", "notes", "type")}
        told |= {"injected": self.injected or None, "columns": dict(self.columns), **verdicts}
        told |= {"shortfall": self.shortfall or None, "not_reached": self.not_reached}
        return {**told, "peaks": list(map(peak_to_json, self.peaks)), "groups": list(map(group_to_json, self.groups))}


@dataclass(frozen=True)
class Column:
    compound: str  # or a group, or the time of a peak without a name
    quantity: str
    unit: str

    @property
    def heading(self) -> str:
        return f"{self.compound} ({self.unit})"

    def reading(self, row: Row) -> Reading:
        peak = row.reported.get(self.compound)
        if isinstance(peak, Group) and not peak.count and self.quantity in ("amount", "content"):
            return Reading(0.0)
        return Reading(None) if peak is None else _READINGS[self.quantity](peak)


class Replicates(NamedTuple):
    """One compound in the injections of one solution."""

    rows: tuple[Row, ...]
    column: Column
    values: list[float]  # of those that have it

    @property
    def mean(self) -> float | None:
        """None unless every injection has it."""
        return statistics.fmean(self.values) if len(self.values) == len(self.rows) else None

    @property
    def rsd_percent(self) -> float | None:
        return 100 * statistics.stdev(self.values) / abs(self.mean) if self.mean else None


class Calibrated(NamedTuple):
    method: Method  # with its points
    first: int  # the places of the rows that it served
    last: int


@dataclass(frozen=True, eq=False)
class Batch:
    method: Method
    rows: tuple[Row, ...]  # in the order given
    notes: tuple[str, ...] = ()
    calibrations: tuple[Calibrated, ...] = field(default=(), repr=False)
    suitability: "SuitabilityRecord | None" = field(default=None, repr=False)

    @property
    def checks(self) -> tuple[Check, ...]:
        return tuple(check for row in self.rows for check in row.checks)

    @property
    def passed(self) -> bool | None:
        """None if the method has no limits."""
        return all_passed(self.checks)

    @property
    def verdict(self) -> str:
        failed, count = sum(not check.passed for check in self.checks), len(self.checks)
        verdict = f"Failed: {failed} of {count} checks" if failed else f"Passed: all {count} checks"
        unread = sum(bool(row.error) for row in self.rows)
        return (verdict if count else "Nothing was judged") + f". Runs not analysed: {unread}" * bool(unread)

    def columns(self, quantity: str = "amount") -> list[Column]:
        """One for each compound and group. One that has no amount shows its area."""
        check_quantity(quantity)
        names = [each.name for each in self.method.compounds] + [each.name for each in self.method.groups]
        return [self._column(name, quantity) for name in names]

    def unnamed_columns(self, quantity: str = "amount") -> list[Column]:
        times_min = {name: peak.time_min for row in self.rows for name, peak in row.recurring.items()}
        return [self._column(name, quantity) for name in sorted(times_min, key=times_min.__getitem__)]

    def _column(self, name: str, quantity: str) -> Column:
        if quantity not in ("amount", "content"):
            return Column(name, quantity, _UNITS.get(quantity, quantity))
        found = (getattr(row.reported.get(name), quantity, None) for row in self.rows)
        if amount := next(filter(None, found), None):
            return Column(name, quantity, amount.unit or quantity)
        if quantity == "content":
            return self._column(name, "amount")
        methods = (self.method, *(each.method for each in self.calibrations))
        curved = (each for method in methods for each in method.compounds if each.name == name and each.is_calibrated)
        if compound := next(curved, None):
            return Column(name, quantity, compound.unit or quantity)
        return self._column(name, "percent" if any(each.name == name for each in self.method.groups) else "area")

    def replicates(self, quantity: str = "amount") -> list[Replicates]:
        """For each solution that was injected more than once, and each compound that it shows."""
        solutions: dict[tuple[object, ...], list[Row]] = {}
        for row in self.rows:
            solutions.setdefault(row.solution or (row,), []).append(row)
        return [
            Replicates(tuple(rows), column, values)
            for rows in solutions.values()
            for column in (self.columns(quantity) if rows[1:] else ())
            if (values := [value for row in rows if (value := column.reading(row).value) is not None])
        ]

    @natural
    def table(self, quantity: str = "amount") -> Table:
        """Samples by compounds. The intervals follow all the values, so that those stand side by side."""
        columns, unnamed = self.columns(quantity), self.unnamed_columns(quantity)
        bounded = columns if quantity in ("amount", "content", "area") else []
        bounds = [f"{column.heading} {end}" for column in bounded for end in ("low", "high")]
        about = [
            "flags",
            "not found",
            "error",
            "unit",
            "channel",
            "file",
            "checksum",
            "notes",
            "type",
            "injected",
            "verdict",
        ]
        own = list(dict.fromkeys(heading for row in self.rows for heading in row.columns))

        def cells(row: Row) -> list[Cell]:
            values, others = ([column.reading(row).value for column in each] for each in (columns, unnamed))
            ends = [end for column in bounded for end in column.reading(row).interval or (None, None)]
            flags = "; ".join(f"{name}: {' '.join(peak.flags)}" for name, peak in row.reported.items() if peak.flags)
            missing = "; ".join(
                each.compound + " (not reached)" * (each.compound in row.not_reached)
                for each in columns
                if not row.error and each.compound not in row.reported
            )
            origin = [
                row.unit,
                row.channel,
                row.file,
                row.checksum,
                " ".join(row.notes),
                row.type,
                row.injected or "unknown",
            ]
            verdict = VERDICTS[all_passed(check for check in row.checks if check.sample)]
            return [
                row.sample,
                *values,
                *ends,
                flags,
                missing,
                row.error,
                *origin,
                verdict,
                *map(row.columns.get, own),
                *others,
            ]

        headings = ["sample", *(each.heading for each in columns), *bounds, *about]
        headings += [f"{each} (sheet)" if each in headings else each for each in own]
        return Table([*headings, *(each.heading for each in unnamed)], list(map(cells, self.rows)))

    @natural
    def write(self, path: str | PathLike[str], quantity: str = "amount", *, inputs: Sequence[str] = ()) -> None:
        """Its table as CSV, or as xlsx with the rest of the report on further sheets. Never over one of its runs."""
        from peakwire.lab.batch.workbook import further_sheets

        further = further_sheets(self, quantity) if Path(path).suffix.lower() == ".xlsx" else {}
        write_tables(
            {"peakwire": self.table(quantity), **further}, path, inputs=[*inputs, *(r.file for r in self.rows)]
        )

    def __repr__(self) -> str:
        return f"<Batch of {len(self.rows):,} runs. {self.verdict}>"

    def _repr_html_(self) -> str:
        from peakwire.views.report.notebook import batch_html

        return batch_html(self)


def check_quantity(quantity: str) -> None:
    if quantity not in _READINGS:
        raise SettingError(f"a batch has no quantity '{quantity}': choose {', '.join(_READINGS)}")
