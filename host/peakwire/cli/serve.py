"""``peakwire serve``: the lab's station, with its web page."""

import os
import signal
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import SettingError

if TYPE_CHECKING:
    from peakwire.delivery import Outlets
    from peakwire.lab.method import Method
    from peakwire.station.station import Connection
    from peakwire.web.service import Service

_FASTEST = 100


def serve(
    ports: Annotated[
        list[str] | None,
        typer.Argument(metavar="[INSTRUMENT]...", help="A serial device, DEVICE@BAUD, or tcp://HOST:PORT."),
    ] = None,
    edge: Annotated[str | None, typer.Option(metavar="CONFIG.toml", help="Run this set-up's firmware here.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Add two simulated instruments.")] = False,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="The simulation's speed, in times real time.")] = 5,
    runs: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Default: runs; with --simulate alone, a temporary folder.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]METHOD.toml", help="A method file, for all runs or one instrument's. Repeatable."),
    ] = None,
    baud: Annotated[int, typer.Option(metavar="RATE", help="As in the instruments' [link] tables.")] = 115200,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="NUMBER", help="The page's port; 0 for any free one.")] = 8750,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name of this computer. Repeatable.")
    ] = None,
    upload_mb: Annotated[int, typer.Option(metavar="MB", help="The most that one upload may hold.")] = 256,
    log: options.Log = None,
    export_to: options.ExportTo = None,
    export: options.Export = None,
    after: options.After = None,
) -> None:
    """Store instruments' runs, and serve the lab's web page. Ctrl-C stops it.

    The page's token is taken from the environment variable PEAKWIRE_TOKEN, or else made up and printed.
    For instruments with a link.key, put the same in PEAKWIRE_KEY.
    """
    from peakwire.delivery import Outlets
    from peakwire.station.station import Connection
    from peakwire.web.access import access_for
    from peakwire.web.server import link_to, listen, serve_page

    for name, value, most in (("--speed", speed, _FASTEST), ("--upload-mb", upload_mb, 512), ("--baud", baud, 12e6)):
        if not 1 <= value <= most:
            raise SettingError(f"{name} is {value:g}: give a number from 1 to {most:.0f}")
    host = "127.0.0.1" if host == "localhost" else host
    access = access_for(host, os.environ.get("PEAKWIRE_TOKEN", "").strip(), allow_host or (), upload_mb)
    key = os.environ.get("PEAKWIRE_KEY", "")
    connections = [Connection(*_with_baud(each, baud), key) for each in dict.fromkeys(ports or ())]
    outlets = Outlets.checked(log, export_to, export or (), after)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that it leaves as tidily as after Ctrl-C
    with suppress(KeyboardInterrupt), listen(host, port) as listener, ExitStack() as stack:
        service = _service(
            stack, connections, edge, speed if simulate else None, runs, _methods(settings or []), outlets
        )
        typer.echo(f"Open {link_to(listener, access)}")
        _say(f"Runs are kept in {service.folder.path}")
        serve_page(service, access, listener)


def _service(
    stack: ExitStack,
    connections: list["Connection"],
    edge: str | None,
    simulated_speed: float | None,
    runs: Path | None,
    methods: dict[str, "Path | Method"],
    outlets: "Outlets",
) -> "Service":
    """``stack`` ends whatever is started here."""
    from peakwire.cli.firmware import checked_settings
    from peakwire.station.own_edge import OwnEdge
    from peakwire.web import sequence_results, showing, trend
    from peakwire.web.cache import usual_cache
    from peakwire.web.service import Service
    from peakwire.workers import preload

    cache = usual_cache()
    if runs is None and simulated_speed and not (connections or edge):
        runs = Path(stack.enter_context(TemporaryDirectory(prefix="peakwire-")))
        cache = runs / ".results"
    preload(sys.modules[__name__], sequence_results, showing, trend)
    if firmware := edge and stack.enter_context(closing(OwnEdge(checked_settings(edge)))):
        connections = [*connections, firmware.connection]
    if simulated_speed:
        from peakwire.simulation.instruments import METHODS, running

        connections, methods = [*connections, *stack.enter_context(running(simulated_speed))], {**METHODS, **methods}
    service = stack.enter_context(closing(Service(runs or Path("runs"), cache, connections, methods, _say, outlets)))
    if firmware:  # first, while the station still listens
        stack.callback(firmware.close)
    return service


def _say(line: str) -> None:
    with suppress(OSError):  # the terminal has gone, but the instruments have not
        typer.echo(line, err=True)


def _with_baud(given: str, usual: int) -> tuple[str, int]:
    port, _, baud = given.rpartition("@")
    return (port, int(baud)) if port and baud.isdecimal() else (given, usual)


def _methods(given: list[str]) -> dict[str, "Path | Method"]:
    from peakwire.cli.settings import method_from

    methods: dict[str, Path | Method] = {}
    for each in given:
        instrument, path = ("", each) if "=" not in each or Path(each).exists() else each.split("=", 1)
        if instrument in methods:
            raise SettingError("--settings has two files for the same runs: give each as INSTRUMENT=METHOD.toml")
        method_from(Path(path))  # a fault in it is told now
        methods[instrument] = Path(path)
    return methods
