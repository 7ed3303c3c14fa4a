"""``peakwire simulate``: a set-up's firmware on simulated hardware, behind a port that `receive` can open."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from peakwire.cli.firmware import ConfigFile, checked_settings, edge_errors
from peakwire.model.errors import SettingError

_FASTEST, _MOST_RUNS = 1000, 100


def simulate(
    config: ConfigFile,
    count: Annotated[
        int | None, typer.Option(metavar="N", help="How many runs to make. Default: 1, or a sheet's rows.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="TIMES", help="At most this many times real time.")] = 50,
    samples: Annotated[
        Path | None, typer.Option(metavar="SHEET", help="Inject a sample sheet's standards, blanks and samples.")
    ] = None,
    carry_over: Annotated[float, typer.Option(metavar="PERCENT", help="Carry-over into the next injection.")] = 0,
    drift: Annotated[float, typer.Option(metavar="PERCENT", help="Drift of the response over the sequence.")] = 0,
    off: Annotated[
        list[str] | None, typer.Option(metavar="SAMPLE=PERCENT", help="An error in its stated amounts. Repeatable.")
    ] = None,
) -> None:
    """Try a set-up without hardware. Its firmware runs on simulated samples, with a port for `peakwire receive`."""
    from peakwire.lab.sheet import read_samples
    from peakwire.simulation.sheet import Faults
    from peakwire.simulation.trial import try_set_up

    rows = [each for each in read_samples(samples) if not each.file] if samples else []
    if samples and not rows:
        raise SettingError(f"every row of {samples} has a file already: leave that empty for the injections to come")
    if not samples and (carry_over or drift or off):
        raise SettingError("--carry-over, --drift and --off are faults of a sheet's sequence: give --samples too")
    count = (len(rows) or 1) if count is None else count
    offs = dict(map(_off, off or []))
    ranges = [("--count", count, 1, min(len(rows) or _MOST_RUNS, _MOST_RUNS)), ("--speed", speed, 1, _FASTEST)]
    ranges += [("--carry-over", carry_over, 0, 50), ("--drift", drift, -90, 100)]
    for name, value, least, most in (*ranges, *(("--off", each, -100, 100) for each in offs.values())):
        if not least <= value <= most:
            raise SettingError(f"{name} is {value:g}: give a number from {least} to {most}")
    with edge_errors(), suppress(KeyboardInterrupt):
        try_set_up(checked_settings(config), count, speed, typer.echo, rows, Faults(carry_over, drift, offs))


def _off(text: str) -> tuple[str, float]:
    name, _, percent = text.rpartition("=")
    try:
        return name.strip(), float(percent.replace(",", ".").removesuffix("%"))
    except ValueError:
        raise SettingError(f"--off is {text!r}: give a sample and a percentage, such as 'QC 1=-30'") from None
