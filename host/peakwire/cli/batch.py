"""``peakwire batch``: a folder or a sample sheet to one table of samples by compounds, its verdicts and its report."""

import dataclasses
import json
import time as clock
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import FileError

if TYPE_CHECKING:
    from peakwire.lab.batch import Row
    from peakwire.lab.method import Method

_UNFINISHED_EVERY_S = 10


def batch(
    runs: options.Runs,
    settings: options.Settings = None,
    table: Annotated[Path | None, typer.Option(metavar="OUT.csv|xlsx", help="Also write the table to a file.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write the sequence's report.")] = None,
    against: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Plot the report's results against this column of the sheet.")
    ] = None,
    quantity: Annotated[
        str, typer.Option(metavar="amount|content|area|percent|height|time", help="Amounts are areas until calibrated.")
    ] = "amount",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    library: options.Library = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    as_json: options.Json = False,
) -> None:
    """Analyse a sequence on all cores, into one table.

    The exit status is 1 if a run could not be analysed, and 3 if a limit is not met.
    With --table or --report, an interrupted batch resumes where it stopped.
    """
    from msgspec.structs import replace

    from peakwire.cli.output import check_table, plain_console, progress_bar
    from peakwire.cli.reporting import Reporting
    from peakwire.cli.scheduler import executor_at
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.lab.batch import run_batch
    from peakwire.lab.batch.listing import samples_of
    from peakwire.lab.batch.rows import check_quantity
    from peakwire.views.terminal.batch import batch_tables

    check_quantity(quantity := quantity.lower())
    reading = {"signal": signal, "time_unit": time_unit, "rate_hz": rate_hz, "flow_ml_min": flow_ml_min}
    ranges = {"use_channels": use_channels, "time_min": stretch_min(time)}
    chosen = method_from(settings, library=library, method=method, channel=channel, blank=blank, **reading, **ranges)
    chosen = replace(chosen, report=replace(chosen.report, against=against or chosen.report.against))
    notes: list[str] = []
    samples = samples_of(runs, notes)
    files = [*(sample.file for sample in samples), *(name for name in runs if Path(name).is_file())]
    inputs = [*files, str(settings or ""), *chosen.files]
    if table:
        check_table(table, inputs, overwrite)
    reporting, output = Reporting(report, chosen, inputs), table or report
    journal = output and output.with_name(f".{output.name}.progress")
    as_it_goes = _AsItGoes(chosen, table, quantity, inputs, as_json)
    with executor_at(scheduler) as executor, progress_bar(f"{len(samples)} runs", ticking=False) as progress:
        done = run_batch(
            samples,
            chosen,
            executor=executor,
            workers=workers,
            progress=progress,
            journal=journal,
            on_row=as_it_goes.add,
        )
    done = dataclasses.replace(done, notes=(*notes, *done.notes))
    try:
        if table:
            done.write(table, quantity, inputs=inputs)
        reporting.write(done)
        for path in filter(None, (journal, as_it_goes.unfinished)):
            path.unlink(missing_ok=True)
    finally:  # the results are shown even if the disk is full, and are written even if nobody reads them
        for note in done.notes:
            plain_console(stderr=True).print(f"Note: {note}", soft_wrap=True)
        if not as_json:
            console = plain_console()
            console.print(*batch_tables(done, quantity, console.width), sep="\n")
    if any(row.error for row in done.rows) or done.passed is False:
        raise typer.Exit(1 if any(row.error for row in done.rows) else options.LIMIT_NOT_MET)


class _AsItGoes:
    """Prints each row's JSON, and now and then writes the rows so far, under a name that cannot pass for the whole."""

    def __init__(self, method: "Method", table: Path | None, quantity: str, inputs: list[str], as_json: bool) -> None:
        self.unfinished = table and table.with_name(f"{table.stem}.unfinished.csv")
        self._method, self._quantity, self._inputs, self._as_json = method, quantity, inputs, as_json
        self._rows: list[Row] = []
        self._due_s = clock.monotonic() + _UNFINISHED_EVERY_S

    def add(self, row: "Row") -> None:
        from peakwire.lab.batch import Batch

        self._rows.append(row)
        if self._as_json:
            with suppress(BrokenPipeError):  # the files are written even if nobody reads
                print(json.dumps(row.to_json(), allow_nan=False), flush=True)
        if self.unfinished and (began_s := clock.monotonic()) > self._due_s:
            with suppress(FileError):  # it may be open in a spreadsheet
                Batch(self._method, tuple(self._rows)).write(self.unfinished, self._quantity, inputs=self._inputs)
            self._due_s = clock.monotonic() + max(_UNFINISHED_EVERY_S, 20 * (clock.monotonic() - began_s))
