"""``peakwire analyze``: files to peak tables."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options


def analyze(
    files: options.Files,
    settings: options.Settings = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    expect: options.Expect = None,
    known: options.Known = None,
    library: options.Library = None,
    modulation: options.Modulation = None,
    modulation_offset: options.ModulationOffset = None,
    dilution: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Multiply amounts by this. Default: as it was stored, or 1.")
    ] = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    as_json: options.Json = False,
    table: Annotated[
        Path | None, typer.Option(metavar="OUT.csv|xlsx", help="Also write the peaks of all the files as one table.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that table if it exists.")] = False,
    report: options.Report = None,
    vendor: Annotated[bool, typer.Option("--vendor", help="Show the file's own peak table beside ours.")] = False,
) -> None:
    """Find, deconvolve and integrate the peaks in files. With a method file, give them names and amounts."""
    from peakwire import Result, Sample
    from peakwire.analysis.run import Progress
    from peakwire.cli.output import check_table, report_each
    from peakwire.cli.reporting import Reporting
    from peakwire.cli.settings import method_from, minutes, period_s, stretch_min
    from peakwire.io.export import Table, write_table
    from peakwire.io.export.tables import peak_table
    from peakwire.lab.sequence import RunSequence

    sample = Sample() if dilution is None else Sample(dilution=dilution)
    chosen = method_from(
        settings,
        method=method,
        channel=channel,
        use_channels=use_channels,
        time_min=stretch_min(time),
        blank=blank,
        expect_min=expect and [minutes(each, "--expect") for each in expect],
        known=known,
        library=library,
        signal=signal,
        time_unit=time_unit,
        rate_hz=rate_hz,
        flow_ml_min=flow_ml_min,
        modulation_s=period_s(modulation),
        modulation_offset_s=modulation_offset,
    )
    inputs = [*files, str(settings or ""), *chosen.files]
    if table:
        check_table(table, inputs, overwrite)
    sequence = RunSequence(chosen)
    tables: list[Table] = []

    def work(file: str, progress: Progress) -> Result:
        result = sequence.assay(file, progress, sample)
        tables.append(peak_table(result))
        return result

    try:
        with Reporting(report, chosen, inputs) as reporting:
            report_each(files, reporting.around(work), as_json=as_json, vendor=vendor)
    finally:  # a bad file, or Ctrl-C, costs none of the rows before it
        if table and tables:
            # Two-dimensional runs, and those along a volume, have more columns.
            widest_first = sorted((each.headings for each in tables), key=len, reverse=True)
            headings = list(dict.fromkeys(heading for each in widest_first for heading in each))
            cells = (dict(zip(each.headings, row, strict=True)) for each in tables for row in each.rows)
            rows = [[row.get(heading) for heading in headings] for row in cells]
            write_table(Table(headings, rows), table, inputs=inputs)
