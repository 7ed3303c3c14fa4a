"""``peakwire firmware``: check an instrument's set-up, and build it for a MicroPython board."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from peakwire.model.errors import SettingError

ConfigFile = Annotated[str, typer.Argument(metavar="CONFIG.toml", help="The instrument's set-up.")]

firmware = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Check a set-up, or build it for a board.")


@firmware.command()
def check(config: ConfigFile) -> None:
    """Say what a set-up will do, or which setting is wrong and how to put it right."""
    checked_settings(config)


@firmware.command()
def build(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the bundle goes.")] = Path("bundle"),
) -> None:
    """Compile the firmware and a set-up into the files that mpremote copies to a MicroPython board."""
    from peakwire.firmware.bundle import build_bundle

    settings = checked_settings(config)
    if "board" not in settings:
        raise SettingError(f"{config}: board is missing: add a [board] table, or run this set-up with peakwire-edge")
    files = build_bundle(settings, out)
    typer.echo(f"Built {len(files)} files, {sum(file.stat().st_size for file in files) / 1024:.0f} KB. To install:")
    names = shlex.join(str(out / name) for name in ("peakwire_edge", "peakwire.json", "main.py"))
    typer.echo(f"mpremote cp -r {names} : + reset")


def checked_settings(path: str) -> dict[str, Any]:
    """Reads a configuration file, and describes it."""
    from peakwire.firmware.check import check
    from peakwire_edge.linux.config_file import faults_of, load_settings

    with edge_errors():
        settings = load_settings(path)
        with faults_of(path):
            typer.echo("\n".join(check(settings)))
    return settings


@contextmanager
def edge_errors() -> Iterator[None]:
    """The firmware has errors of its own, since it stands alone."""
    from peakwire_edge.errors import EdgeError

    try:
        yield
    except EdgeError as error:
        raise SettingError(str(error)) from error
