"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.errors import SettingError
from peakwire.methods import METHODS


def _known_method(method: str) -> str:
    if method.lower() not in METHODS:
        raise SettingError(f"there is no method '{method}': give --method one of {', '.join(METHODS)}")
    return method.lower()


Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Chromatograms or stored runs.")]
Method = Annotated[str, typer.Option(callback=_known_method, metavar="|".join(METHODS), help="How to resolve peaks.")]
Channel = Annotated[
    str | None,
    typer.Option(
        metavar="254|230-400|mean|sum",
        help="What areas are reported on; a range is its mean. Default: mean for spectra, sum for ions.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one line of JSON for each run instead of a table.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="s|min", help="The unit of a table's time column.")]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Scans a second, for a file without times.")]
Signal = Annotated[
    str | None,
    typer.Option(metavar="NAME|NUMBER", help="Which detector, where there are several. Default: the richest."),
]
RunsFolder = Annotated[Path, typer.Option("--runs", metavar="FOLDER", help="Where runs are stored.")]
