"""``peakwire batch``: a folder or a sample sheet to one table of samples by compounds."""

import json
from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options


def batch(
    runs: Annotated[list[str], typer.Argument(metavar="FOLDER|SHEET|FILE...", help="The runs, in their order.")],
    settings: options.Settings = None,
    table: Annotated[Path | None, typer.Option(metavar="OUT.csv|xlsx", help="Also write the table to a file.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    quantity: Annotated[
        str, typer.Option(metavar="amount|area|percent|height|time", help="Amounts are areas until calibrated.")
    ] = "amount",
    workers: Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one a core.")] = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    as_json: options.Json = False,
) -> None:
    """Analyse many runs on all cores, into one table. The exit status is 1 if a run failed."""
    from peakwire.cli.output import check_table, plain_console, progress_bar
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.io.export import write_table
    from peakwire.lab.batch import run_batch
    from peakwire.lab.batch.listing import samples_of
    from peakwire.lab.batch.rows import check_quantity
    from peakwire.views.terminal.batch import batch_tables

    check_quantity(quantity := quantity.lower())
    reading = {"signal": signal, "time_unit": time_unit, "rate_hz": rate_hz}
    ranges = {"use_channels": use_channels, "time_min": stretch_min(time)}
    chosen = method_from(settings, method=method, channel=channel, blank=blank, **reading, **ranges)
    notes: list[str] = []
    samples = samples_of(runs, notes)
    files = [*(sample.file for sample in samples), *(name for name in runs if Path(name).is_file())]
    inputs = [*files, str(settings or ""), *chosen.analysis.files]
    if table:
        check_table(table, inputs, overwrite)
    with progress_bar(f"{len(samples)} runs", ticking=False) as progress:
        done = run_batch(samples, chosen, workers=workers, progress=progress)
    try:
        if table:
            write_table(done.table(quantity), table, inputs=inputs)
    finally:  # the results are shown even if the disk is full, and are written even if nobody reads them
        for note in (*notes, *done.notes):
            plain_console(stderr=True).print(f"Note: {note}", soft_wrap=True)
        if as_json:
            print(*(json.dumps(row.to_json(), allow_nan=False) for row in done.rows), sep="\n")
        else:
            console = plain_console()
            console.print(*batch_tables(done, quantity, console.width), sep="\n")
    if any(row.error for row in done.rows):
        raise typer.Exit(1)
