"""``peakwire replay``: files played as the detector, through the whole chain."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import SettingError

_NOISIEST = 0.5


def replay(
    files: options.Files,
    settings: options.Settings = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    signal: options.Signal = None,
    modulation: options.Modulation = None,
    modulation_offset: options.ModulationOffset = None,
    as_json: options.Json = False,
    time_unit: options.TimeUnit = None,
    rate_hz: options.Rate = None,
    flow_ml_min: options.Flow = None,
    all_scans: Annotated[
        bool, typer.Option("--all-scans", help="Send all channels for the whole run, not only around clusters.")
    ] = False,
    noisy_link: Annotated[
        float, typer.Option(metavar="SHARE", help="Lose, damage, repeat or cut this share of the link's frames.")
    ] = 0,
    runtime: Annotated[
        str, typer.Option(metavar="cpython|micropython", help="The interpreter that runs the firmware.")
    ] = "cpython",
    runs: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Keep the stored runs here.")] = None,
    report: options.Report = None,
) -> None:
    """Play files through a simulated instrument.

    Each goes through simulated hardware, the firmware, a serial link and the host.
    """
    import peakwire
    from peakwire.analysis.run import Progress
    from peakwire.cli.output import report_each
    from peakwire.cli.reporting import Reporting
    from peakwire.cli.settings import method_from, period_s
    from peakwire.lab.hints import read_run
    from peakwire.lab.sequence import RunSequence
    from peakwire.simulation.chain import acquire

    if not 0 <= noisy_link <= _NOISIEST:
        raise SettingError(f"--noisy-link is {noisy_link:g}: give a share from 0 to {_NOISIEST}, such as 0.05")
    if runtime not in ("cpython", "micropython"):
        raise SettingError(f"--runtime is {runtime!r}: give cpython or micropython")

    chosen = method_from(
        settings,
        method=method,
        channel=channel,
        signal=signal,
        time_unit=time_unit,
        rate_hz=rate_hz,
        flow_ml_min=flow_ml_min,
        modulation_s=period_s(modulation),
        modulation_offset_s=modulation_offset,
    )
    all_scans = all_scans or chosen.analysis.modulation_s is not None  # a map needs its empty cells too
    sequence = RunSequence(chosen)

    def work(file: str, progress: Progress) -> peakwire.Result:
        given = read_run(file, chosen.analysis)
        stored = acquire(given, runs, all_scans=all_scans, noisy_link=noisy_link, micropython=runtime == "micropython")
        notes = given.notes + stored.notes + ((f"the run is stored in {stored.source}",) if runs else ())
        run = replace(given, time_s=stored.time_s, signal=stored.signal, edge=stored.edge, notes=notes)
        return sequence.assay(run, progress)

    with Reporting(report, chosen, [*files, str(settings or "")]) as reporting:
        report_each(files, reporting.around(work), as_json=as_json)
