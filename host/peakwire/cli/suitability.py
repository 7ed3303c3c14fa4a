"""``peakwire suitability``: replicate injections against the method's limits."""

import json
from typing import Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import SettingError


def suitability(
    files: options.Files,
    settings: options.Settings = None,
    noise_blank: Annotated[
        str | None, typer.Option(metavar="FILE", help="The blank on which noise is measured. It is not subtracted.")
    ] = None,
    channel: options.Channel = None,
    signal: options.Signal = None,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the record as one line of JSON.")] = False,
    report: options.Report = None,
) -> None:
    """Test system suitability, by USP <621>. The exit status is 3 if a limit is not met."""
    from peakwire.cli.output import plain_console, progress_bar
    from peakwire.cli.reporting import Reporting
    from peakwire.cli.settings import method_from
    from peakwire.lab.hints import read_run
    from peakwire.lab.sequence import RunSequence
    from peakwire.lab.suitability import check_suitability
    from peakwire.lab.suitability.checks import check_limits
    from peakwire.views.terminal.suitability import suitability_tables

    method = method_from(
        settings, channel=channel, signal=signal, time_unit=time_unit, rate_hz=rate_hz, flow_ml_min=flow_ml_min
    )
    if settings and not method.suitability.limits:  # a script must not take this for a pass
        raise SettingError(f"{settings} has no limits: add a [[suitability.limit]], such as min_plates = 2000")
    check_limits(method)
    blank = read_run(noise_blank, method.analysis) if noise_blank else None
    reporting = Reporting(report, method, [*files, str(settings or ""), noise_blank or ""])
    sequence, results = RunSequence(method), []
    for file in files:
        with progress_bar(file) as progress:
            results.append(sequence.assay(file, progress))
    record = check_suitability(results, method, blank=blank)
    if as_json:
        print(json.dumps(record.to_json(), allow_nan=False))
    else:
        plain_console().print(*suitability_tables(record), sep="\n")
    reporting.write(results, record)
    if record.passed is False:
        raise typer.Exit(options.LIMIT_NOT_MET)
