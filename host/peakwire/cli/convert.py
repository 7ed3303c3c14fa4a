"""``peakwire convert``: a run, or what is found in it, as a file for other software."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options


def convert(
    source: Annotated[str, typer.Argument(metavar="IN", help="A chromatogram or a stored run.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv, .xlsx, .json, .cdf, .jdx or .msp file.")],
    content: Annotated[
        str | None,
        typer.Option(
            metavar="trace|peaks|profiles|spectra", help="What OUT holds. Default: trace for .csv, peaks for .xlsx."
        ),
    ] = None,
    settings: options.Settings = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    even: Annotated[bool, typer.Option("--even", help="Interpolate uneven scans in an AIA file.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
) -> None:
    """Export a run's trace, peaks, profiles or spectra. OUT's extension chooses the format."""
    import peakwire
    from peakwire.cli.output import plain_console, progress_bar
    from peakwire.cli.settings import method_from
    from peakwire.io.export import destination, write
    from peakwire.io.export.formats import content_for
    from peakwire.io.export.tables import one_channel
    from peakwire.lab.assay import quantify, resolve_job
    from peakwire.lab.job import job_for

    chosen = method_from(
        settings,
        method=method,
        channel=channel,
        signal=signal,
        time_unit=time_unit,
        rate_hz=rate_hz,
        flow_ml_min=flow_ml_min,
    )
    destination.check_new(target, [source, str(settings or ""), *chosen.files], overwrite=overwrite)
    job = job_for(Path(source), chosen)
    run = job.read()
    content = content_for(target, content, run)
    subject: peakwire.Result | peakwire.Chromatogram
    if content == "trace":
        subject = run if channel is None else one_channel(run, channel)
    else:
        with progress_bar(source) as progress:
            subject = quantify(resolve_job(job, progress, run), job.method)
    for note in (*subject.notes, *write(subject, target, content=content, even=even)):
        plain_console(stderr=True).print(f"Note: {note}", soft_wrap=True)
    plain_console().print(f"Wrote the {content} to {target}", soft_wrap=True)
