"""The ``peakwire`` command. Each command imports its heavy parts when it runs, so that help is quick."""

import io
import sys
from typing import Annotated

import typer

from peakwire.cli.analyze import analyze
from peakwire.cli.batch import batch
from peakwire.cli.calibrate import calibrate
from peakwire.cli.convert import convert
from peakwire.cli.demo import demo
from peakwire.cli.examples import examples
from peakwire.cli.firmware import firmware
from peakwire.cli.learn import learn
from peakwire.cli.library import library
from peakwire.cli.receive import receive
from peakwire.cli.replay import replay
from peakwire.cli.serve import serve
from peakwire.cli.simulate import simulate
from peakwire.cli.suitability import suitability
from peakwire.model.errors import NO_MEMORY, PeakwireError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(examples)
for command in (demo, analyze, calibrate, learn, batch, suitability, convert, replay, receive, serve, simulate):
    app.command()(command)
app.add_typer(library, name="library")
app.add_typer(firmware, name="firmware")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"peakwire {version('peakwire')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A data system for old chromatographs that deconvolves fused peaks."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # an old terminal may lack ± or the letters of a name
        sys.stdout.reconfigure(errors="replace")
    try:
        app()
    except (PeakwireError, MemoryError) as error:
        typer.echo(f"peakwire: {NO_MEMORY if isinstance(error, MemoryError) else error}", err=True)
        sys.exit(1)
