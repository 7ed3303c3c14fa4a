"""``peakwire simulate``: a set-up's firmware on simulated hardware, behind a port that `receive` can open."""

from contextlib import suppress
from typing import Annotated

import typer

from peakwire.cli.firmware import ConfigFile, checked_settings, edge_errors
from peakwire.model.errors import SettingError

_FASTEST, _MOST_RUNS = 1000, 100


def simulate(
    config: ConfigFile,
    count: Annotated[int, typer.Option(metavar="N", help="How many runs to make.")] = 1,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="At most this many times real time.")] = 50,
) -> None:
    """Try a set-up without hardware: a made-up sample, its real firmware, and a port for `peakwire receive`."""
    from peakwire.simulation.trial import try_set_up

    for name, value, most in (("--count", count, _MOST_RUNS), ("--speed", speed, _FASTEST)):
        if not 1 <= value <= most:
            raise SettingError(f"{name} is {value:g}: give a number from 1 to {most}")
    with edge_errors(), suppress(KeyboardInterrupt):
        try_set_up(checked_settings(config), count, speed, typer.echo)
