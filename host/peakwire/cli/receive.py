"""``peakwire receive``: store and resolve what an instrument sends."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import PeakwireError, SettingError

if TYPE_CHECKING:
    from peakwire.delivery import Courier
    from peakwire.model.results import Result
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
        int | None, typer.Option(metavar="ROWS", help="When asked: how many of the sheet's injections were lost.")
    ] = None,
    method: options.MethodOverSettings = None,
    channel: options.Channel = None,
    as_json: options.Json = False,
    log: options.Log = None,
    export_to: options.ExportTo = None,
    export: options.Export = None,
    after: options.After = None,
) -> None:
    """Store each run that an instrument sends, and print its peaks. Ctrl-C stops it, and loses nothing.

    For an instrument with a link.key, put the same in the environment variable PEAKWIRE_KEY.
    """
    for name, value in (("--baud", baud), ("--count", count)):
        if value is not None and value < 1:
            raise SettingError(f"{name} is {value}: give a whole number above zero")

    from peakwire.cli.settings import method_from
    from peakwire.delivery import Courier, Outlets
    from peakwire.lab.sample_queue import SampleQueue
    from peakwire.station import Station

    chosen, say = method_from(settings, method=method, channel=channel), partial(typer.echo, err=True)
    outlets = Outlets.checked(log, export_to, export or (), after)
    queue = SampleQueue(samples, runs, chosen, say) if samples else None
    if lost is not None and not queue:
        raise SettingError("--lost counts rows of a sheet: give --samples too")
    named_late = queue.answer(lost) if queue and lost is not None else []
    # The key is not an option, since other users of this computer can see a command line.
    key = os.environ.get("PEAKWIRE_KEY", "")
    station = Station(port, runs, baud, key=key, namer=queue and queue.take, most_runs=count or math.inf)
    with closing(station):
        courier = Courier(runs, lambda _: chosen, outlets, say, partial(_show, as_json=as_json))
        try:
            say(f"Listening on {port}")
            if queue:
                queue.announce()
            for path in named_late:
                courier.take(path, station, renamed=True)
            for path in islice(_stored_runs(station, courier), count):
                if queue:
                    queue.announce()
                courier.take(path, station)
        except KeyboardInterrupt:
            pass
        finally:
            station.close()
            is_all_done = courier.close()
    if not is_all_done or (queue and queue.question):
        raise typer.Exit(1)


def _stored_runs(station: "Station", courier: "Courier") -> Iterator[Path]:
    from peakwire.station import Connected, Garbled, Lost, Printed, RunOpened, RunStored, Status

    warned_of: set[str] = set()
    while True:
        for event in station.poll():
            match event:
                case Connected(instrument):
                    typer.echo(f"Connected to {instrument!r}", err=True)
                    courier.catch_up(instrument)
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


def _show(path: Path, signal: str, outcome: "Result | PeakwireError", *, as_json: bool) -> None:
    from peakwire.cli.output import print_error, print_result

    if isinstance(outcome, PeakwireError):
        print_error(str(path), outcome, as_json=as_json)
    else:
        print_result(str(path), outcome, as_json=as_json, signal=signal)
