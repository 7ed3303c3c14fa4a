"""A batch for the terminal."""

from collections.abc import Iterator

from rich.cells import cell_len
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from peakwire.flags import FLAG_MEANINGS
from peakwire.lab.batch.rows import Batch, Column, Row
from peakwire.views.terminal.peaks import check_table, new_table
from peakwire.views.wording import margin, rounded, said_once


def batch_tables(batch: Batch, quantity: str, width: int) -> Iterator[RenderableType]:
    """Compounds that do not fit the width go on in another table, so that no number is ever cut."""
    room = width - min(max(cell_len(row.sample) for row in batch.rows), width // 2) - len("sample")
    page: list[list[str]] = []
    for column in (*batch.columns(quantity), *batch.unnamed_columns(quantity)):
        cells = [column.heading, *(_cell(column, row) for row in batch.rows)]
        if page and sum(max(map(cell_len, each)) + 2 for each in [*page, cells]) > room:
            yield _table(batch, page)
            page = []
        page.append(cells)
    yield _table(batch, page)
    yield from (Text(line) for line in _remarks(batch))
    if failed := [check for check in batch.checks if not check.passed]:
        yield check_table(failed)
    if batch.checks:
        yield Text(f"{batch.verdict}.", style="bold")


def _table(batch: Batch, page: list[list[str]]) -> Table:
    table = new_table("", "sample", *(cells[0] for cells in page))
    table.columns[0].justify, table.columns[0].overflow = "left", "fold"
    for column in table.columns[1:]:
        column.no_wrap = True
    for number, row in enumerate(batch.rows, 1):
        table.add_row(Text(row.sample), *(cells[number] for cells in page))
    return table


def _cell(column: Column, row: Row) -> str:
    if row.error or column.compound not in row.reported:
        return "failed" if row.error else "not reached" if column.compound in row.not_reached else "-"
    value, interval = column.reading(row)
    mark = "* " if row.reported[column.compound].flags else ""
    return mark + (rounded(value) or "none") + ("" if interval is None else f" {margin(interval)}")


def _remarks(batch: Batch) -> Iterator[str]:
    flags = ((name, flag, row) for row in batch.rows for name, peak in row.reported.items() for flag in peak.flags)
    yield from said_once((f"* {name}, {flag}: {FLAG_MEANINGS[flag]}", row.sample) for name, flag, row in flags)
    yield from said_once((f"Note: {note}", row.sample) for row in batch.rows for note in row.notes)
    yield from (f"Incomplete run: {row.sample}, {row.shortfall}" for row in batch.rows if row.shortfall)
    yield from (f"Failed: {row.file or row.sample}: {row.error}" for row in batch.rows if row.error)
