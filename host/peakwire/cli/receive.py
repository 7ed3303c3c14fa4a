"""``peakwire receive``: store and resolve what an instrument sends."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import PeakwireError, SettingError

if TYPE_CHECKING:
    from peakwire.lab.sequence import RunSequence
    from peakwire.station import Station


def receive(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="A serial device, tcp://HOST:PORT, or any URL that pyserial knows.")
    ],
    runs: options.RunsFolder = Path("runs"),
    baud: Annotated[int, typer.Option(metavar="RATE", help="As in the instrument's [link] table.")] = 115200,
    count: Annotated[int | None, typer.Option(metavar="N", help="Stop after this many runs.")] = None,
    settings: options.Settings = None,
    samples: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="A sample sheet, whose rows name the injections in turn.")
    ] = None,
    lost: Annotated[
        int | None, typer.Option(metavar="ROWS", help="When asked: how many rows went with the runs that were lost.")
    ] = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    as_json: options.Json = False,
) -> None:
    """Store each run that an instrument sends, and print its peaks. Ctrl-C stops it, and loses nothing.

    For an instrument with a link.key, put the same in the environment variable PEAKWIRE_KEY.
    """
    for name, value in (("--baud", baud), ("--count", count)):
        if value is not None and value < 1:
            raise SettingError(f"{name} is {value}: give a whole number above zero")

    from concurrent.futures import Future, ThreadPoolExecutor

    from peakwire.cli.settings import method_from
    from peakwire.lab.sample_queue import SampleQueue
    from peakwire.lab.sequence import RunSequence
    from peakwire.station import Station

    sequence = RunSequence(method_from(settings, method=method, channel=channel))
    queue = SampleQueue(samples, runs, sequence.method, partial(typer.echo, err=True)) if samples else None
    if lost is not None and not queue:
        raise SettingError("--lost counts rows of a sheet: give --samples too")
    named_late = queue.answer(lost) if queue and lost is not None else []
    reports: list[Future[bool]] = []
    # The key is not an option, since other users of this computer can see a command line.
    key = os.environ.get("PEAKWIRE_KEY", "")
    station = Station(port, runs, baud, key=key, namer=queue and queue.take, most_runs=count or math.inf)
    # Analysis has a thread of its own, so that the next run is stored meanwhile.
    with ThreadPoolExecutor(1) as analyst, closing(station), suppress(KeyboardInterrupt):
        typer.echo(f"Listening on {port}", err=True)
        if queue:
            queue.announce()
        for path in chain(named_late, islice(_stored_runs(station), count)):
            if queue:
                queue.announce()
            reports = [each for each in reports if not each.done() or each.exception() or not each.result()]
            reports.append(analyst.submit(_report, path, sequence, as_json))
            reports[-1].add_done_callback(Future.result)  # so that a crash is logged now, not at exit
    if not all(report.result() for report in reports) or (queue and queue.question):
        raise typer.Exit(1)


def _stored_runs(station: "Station") -> Iterator[Path]:
    from peakwire.station import Connected, Garbled, Lost, Printed, RunOpened, RunStored, Status

    warned_of: set[str] = set()
    while True:
        for event in station.poll():
            match event:
                case Connected(instrument):
                    typer.echo(f"Connected to {instrument!r}", err=True)
                case Lost(reason):
                    typer.echo(f"Waiting for the instrument, which keeps its data meanwhile: {reason}", err=True)
                case Garbled():
                    typer.echo("What arrives is unreadable: check --baud, and that this is the instrument", err=True)
                case Printed(line):
                    typer.echo(f"The board says: {line}", err=True)
                case Status({"warning": str(warning)}) if warning and re.sub(r"[\d.]+", "", warning) not in warned_of:
                    warned_of.add(re.sub(r"[\d.]+", "", warning))  # its figures may change by the second
                    typer.echo(f"The instrument warns: {warning}", err=True)
                case RunOpened(path):
                    typer.echo(f"Storing {path}", err=True)
                case RunStored(path):
                    yield path


def _report(path: Path, sequence: "RunSequence", as_json: bool) -> bool:
    """A table for each signal. False if one could not be analysed; it is stored all the same."""
    from peakwire.io.runfile import signal_names

    outcomes = [_report_signal(path, signal, sequence, as_json) for signal in signal_names(path)]
    return all(outcomes)


def _report_signal(path: Path, signal: str, sequence: "RunSequence", as_json: bool) -> bool:
    from peakwire.cli.output import print_error, print_result

    try:
        print_result(str(path), sequence.assay_signal(path, signal), as_json=as_json, signal=signal)
    except PeakwireError as error:
        print_error(str(path), error, as_json=as_json)
        return False
    return True
