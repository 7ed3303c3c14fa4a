"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.model.errors import SettingError
from peakwire.model.methods import METHODS

LIMIT_NOT_MET = 3  # an exit status: 1 is an error, and 2 a wrong command line


def _known_method(method: str | None) -> str | None:
    if method is None:
        return None
    if method.lower().endswith(".toml"):
        raise SettingError(f"--method chooses how peaks are deconvolved: give a method file with --settings {method}")
    if method.lower() not in METHODS:
        raise SettingError(f"there is no method '{method}': give --method one of {', '.join(METHODS)}")
    return method.lower()


Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Chromatograms or stored runs.")]
Method = Annotated[str, typer.Option(callback=_known_method, metavar="|".join(METHODS), help="How to deconvolve.")]
Channel = Annotated[
    str | None,
    typer.Option(
        metavar="254|230-400|mean|sum",
        help="The channel for areas; a range is averaged. Default: mean for spectra, sum for ions.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one line of JSON for each run instead of a table.")]
TimeUnit = Annotated[str | None, typer.Option(metavar="ms|s|min|h", help="The unit of a table's time column.")]
Rate = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Scans a second, for a file without times.")]
Flow = Annotated[float | None, typer.Option("--flow", metavar="ML/MIN", help="Turns an axis of volumes into times.")]
Signal = Annotated[
    str | None,
    typer.Option(metavar="NAME|NUMBER", help="Which detector, where there are several. Default: the likeliest."),
]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write one report on all the runs.")]
RunsFolder = Annotated[Path, typer.Option("--runs", metavar="FOLDER", help="Where runs are stored.")]
Runs = Annotated[list[str], typer.Argument(metavar="FOLDER|SHEET|FILE...", help="The runs, in their order.")]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="tcp://HOST:PORT", help="A Dask scheduler, whose workers see the same files.")
]
Library = Annotated[str | None, typer.Option(metavar="FILE", help="A spectral library, to search for each peak.")]

Settings = Annotated[
    Path | None, typer.Option(metavar="METHOD.toml", help="A method file: names, amounts and how to analyse.")
]
MethodOverSettings = Annotated[
    str | None,
    typer.Option(
        callback=_known_method, metavar="|".join(METHODS), help="How to deconvolve. Default: the file's, or auto."
    ),
]
UseChannels = Annotated[str | None, typer.Option(metavar="230-400", help="Leave out all other channels.")]
Time = Annotated[str | None, typer.Option(metavar="FROM-TO", help="Leave out the run outside these minutes.")]
Modulation = Annotated[
    str | None, typer.Option(metavar="SECONDS|auto", help="The period of a two-dimensional run, such as GC×GC.")
]
ModulationOffset = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="When a modulation starts. Default: at time zero.")
]
Blank = Annotated[str | None, typer.Option(metavar="FILE", help="A blank run to subtract.")]
Expect = Annotated[list[str] | None, typer.Option(metavar="MINUTES", help="An expected retention time. Repeatable.")]
Known = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="A pure standard's run, whose tallest peak gives a known spectrum. Repeatable."),
]
Log = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Append a row to this for each run.")]
ExportTo = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Write each run's exports and report here.")]
Export = Annotated[
    list[str] | None, typer.Option(metavar="FORMAT", help="For --export-to. Repeatable. Default: csv and html.")
]
After = Annotated[
    str | None,
    typer.Option(metavar="COMMAND", help="Run this after each run, with its file, sample, verdict and exports."),
]
