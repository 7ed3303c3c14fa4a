"""``peakwire convert``: a run, or what is found in it, as a file for other software."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options


def convert(
    source: Annotated[str, typer.Argument(metavar="IN", help="A chromatogram or a stored run.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A .csv, .xlsx, .json, .cdf, .jdx or .msp file.")],
    content: Annotated[
        str | None,
        typer.Option(metavar="trace|peaks|profiles", help="What OUT holds. Default: trace for .csv, peaks for .xlsx."),
    ] = None,
    settings: options.Settings = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    even: Annotated[bool, typer.Option("--even", help="Interpolate uneven scans in an AIA file.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace OUT if it exists.")] = False,
) -> None:
    """Write a run's trace, peaks, profiles or spectra in the format that OUT's extension names."""
    import peakwire
    from peakwire.cli.output import plain_console, progress_bar
    from peakwire.cli.settings import method_from
    from peakwire.export import destination, write
    from peakwire.export.formats import content_for
    from peakwire.export.tables import one_channel
    from peakwire.quantify.assaying import assay_changed
    from peakwire.quantify.inputs import read_run
    from peakwire.quantify.reviewed import as_reviewed

    chosen = method_from(settings, method=method, channel=channel, signal=signal, time_unit=time_unit, rate_hz=rate_hz)
    destination.check_new(target, [source, str(settings or ""), *chosen.analysis.files], overwrite=overwrite)
    chosen, changes, on_review = as_reviewed(chosen, Path(source))
    run = read_run(source, chosen.analysis)
    content = content_for(target, content, run)
    subject: peakwire.Result | peakwire.Chromatogram
    if content == "trace":
        subject = run if channel is None else one_channel(run, channel)
    else:
        with progress_bar(source) as progress:
            subject = assay_changed(replace(run, notes=(*run.notes, *on_review)), chosen, changes, progress)
    for note in (*subject.notes, *write(subject, target, content=content, even=even)):
        plain_console(stderr=True).print(f"Note: {note}", soft_wrap=True)
    plain_console().print(f"Wrote the {content} to {target}", soft_wrap=True)
