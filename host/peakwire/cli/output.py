"""Prints results as tables or JSON lines, with progress, and lets a bad file cost only its own line."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from peakwire.analysis.run import Progress
from peakwire.cli.options import LIMIT_NOT_MET
from peakwire.io.export import destination
from peakwire.io.export.sheets import ENCODERS
from peakwire.io.json_result import result_to_json
from peakwire.model.errors import NO_MEMORY, FileError, PeakwireError, SettingError
from peakwire.model.results import Result


def plain_console(*, stderr: bool = False) -> Console:
    """Users' text is never taken for markup, and a pipe gets whole lines however wide they are."""
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def check_table(table: Path, inputs: list[str], overwrite: bool) -> None:
    if table.suffix.lower() not in ENCODERS:
        raise SettingError(f"--table is {table}: end it with {' or '.join(ENCODERS)}")
    destination.check_new(table, inputs, overwrite=overwrite)


def print_result(file: str, result: Result, *, as_json: bool, signal: str | None = None, vendor: bool = False) -> None:
    if as_json:
        origin = {"file": file} if signal is None else {"file": file, "signal": signal}
        print(json.dumps({**origin, **result_to_json(result)}, allow_nan=False), flush=True)
    else:
        from peakwire.views.terminal.peaks import result_tables, vendor_tables

        plain_console().print(*result_tables(file, result), *(vendor_tables(result) if vendor else ()), sep="\n")


def print_error(file: str, error: PeakwireError, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"file": file, "error": str(error)}), flush=True)
    else:
        print(f"peakwire: {error}" if file in str(error) else f"peakwire: {file}: {error}", file=sys.stderr)


def report_each(
    files: Sequence[str], work: Callable[[str, Progress], Result], *, as_json: bool, vendor: bool = False
) -> None:
    """Prints what ``work`` gives for each file, in order. Exits with status 1 if any failed, or 3 for a limit."""
    failed = is_out_of_limits = False
    for number, file in enumerate(files, 1):
        try:
            with progress_bar(f"{file} ({number} of {len(files)})" if files[1:] else file) as progress:
                result = work(file, progress)
        except (PeakwireError, MemoryError) as error:
            print_error(file, error if isinstance(error, PeakwireError) else FileError(NO_MEMORY), as_json=as_json)
            failed = True
        else:
            print_result(file, result, as_json=as_json, vendor=vendor)
            is_out_of_limits |= result.passed is False
    if failed or is_out_of_limits:
        raise typer.Exit(1 if failed else LIMIT_NOT_MET)


@contextmanager
def progress_bar(label: str, *, ticking: bool = True) -> Iterator[Progress]:
    """The clock ticks by a thread, which a process that is about to fork must not have."""
    console = plain_console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Bars(*columns, console=console, auto_refresh=ticking, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total, refresh=not ticking)
