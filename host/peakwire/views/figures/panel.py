"""What a view is made of."""

from dataclasses import dataclass, field
from typing import Any

from peakwire.views.figures.drawing import Figure


class NothingToShow(Exception):
    """A panel cannot be made for this cluster. The message says why, in a chemist's words."""


@dataclass(frozen=True)
class Row:
    cells: tuple[str, ...]
    colour: str = ""  # of the compound, for a swatch in the first cell
    cluster: int | None = None  # index of the cluster that the row leads to


@dataclass(frozen=True)
class Table:
    """Plain text, rounded for reading. Numbers stand to the right, and the columns in ``words`` to the left."""

    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    words: tuple[int, ...] = ()

    @classmethod
    def of(cls, columns: dict[str, list[str]], *, words: tuple[str, ...] = (), **row_fields: list[Any]) -> "Table":
        """From columns by heading, without those that are empty throughout."""
        kept = {heading: cells for heading, cells in columns.items() if any(cells)}
        rows = tuple(
            Row(cells, **{name: values[index] for name, values in row_fields.items()})
            for index, cells in enumerate(zip(*kept.values(), strict=True))
        )
        return cls(tuple(kept), rows, tuple(index for index, heading in enumerate(kept) if heading in words))

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "rows": [vars(row) for row in self.rows]}


@dataclass(frozen=True)
class Panel:
    """A figure or a table. With neither, ``reading`` says why it could not be made."""

    title: str
    reading: str  # a sentence or two on how to read it
    figure: Figure | None = field(default=None, repr=False)
    table: Table | None = None
    wide: bool = False  # it wants a whole row

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "table": self.table and self.table.to_json()}
