"""``peakwire library``: build a library of UV and mass spectra, and search it."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peakwire.cli import options
from peakwire.model.errors import PeakwireError, SettingError

if TYPE_CHECKING:
    from peakwire.library import Entry

library = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Build and search a library of spectra.")

LibraryFile = Annotated[Path, typer.Argument(metavar="LIBRARY", help="A .pwlib file.")]
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Runs, MSP or JCAMP-DX files, or libraries.")]


@library.command()
def add(
    path: LibraryFile,
    files: Files,
    peak: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[@MINUTES]", help="Name a run's peak at that time, or its tallest. Repeatable."),
    ] = None,
    settings: options.Settings = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    signal: options.Signal = None,
) -> None:
    """Add spectra, creating the library if need be. Of a run: the peaks that have names, or else all."""
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.lab.library_entries import entries_to_add, wanted_peak
    from peakwire.library import store

    store.check(path)
    wanted = [wanted_peak(text) for text in peak or ()]
    method = method_from(settings, use_channels=use_channels, time_min=stretch_min(time), blank=blank, signal=signal)
    for file, entries in _each(files, lambda file, notes: entries_to_add(file, method, wanted, notes)):
        new = store.add(path, entries)
        known = f", and {len(entries) - new:,} that it had" if new < len(entries) else ""
        print(f"{file}: {new:,} new in {path}{known}")
        if wanted:
            print(*(f"  {entry.name} is the peak at {entry.time_min:.3f} min" for entry in entries), sep="\n")


@library.command("list")
def list_spectra(path: LibraryFile) -> None:
    """Show what a library holds."""
    from peakwire.cli.output import plain_console
    from peakwire.library import store
    from peakwire.views.terminal.library import contents_table

    entries = store.numbered(path)
    plain_console().print(contents_table(entries) if entries else f"{path} is empty.")


@library.command()
def remove(path: LibraryFile, spectra: Annotated[list[str], typer.Argument(metavar="NUMBER|NAME...")]) -> None:
    """Take spectra out of a library."""
    from peakwire.library import store

    for entry in store.remove(path, spectra):
        print(f"Removed {entry.name}")


@library.command()
def search(
    path: Annotated[Path, typer.Argument(metavar="LIBRARY", help="A .pwlib, MSP or JCAMP-DX file.")],
    files: Files,
    hits: Annotated[int, typer.Option(min=1, metavar="N", help="The most hits for each spectrum.")] = 3,
    min_score: Annotated[int, typer.Option(min=0, max=1000, metavar="0-1000", help="Leave out worse hits.")] = 0,
    settings: options.Settings = None,
    use_channels: options.UseChannels = None,
    time: options.Time = None,
    blank: options.Blank = None,
    signal: options.Signal = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each file.")] = False,
) -> None:
    """Find the library's spectra that are most like each peak of a run, or each spectrum of a file."""
    from peakwire.cli.output import plain_console
    from peakwire.cli.settings import method_from, stretch_min
    from peakwire.lab.library_entries import entries_in
    from peakwire.library import Library, read_spectra
    from peakwire.views.terminal.library import hit_table, hits_to_json

    method = method_from(settings, use_channels=use_channels, time_min=stretch_min(time), blank=blank, signal=signal)
    [(_, known)] = _each([str(path)], read_spectra, as_json=as_json)
    index = Library(known)

    def queries_in(file: str, notes: list[str]) -> list["Entry"]:
        queries = entries_in(file, method, notes)
        if queries and {query.kind for query in queries}.isdisjoint(entry.kind for entry in known):
            kind = "UV" if queries[0].kind == "uv" else "mass"
            raise SettingError(f"{path} has no {kind} spectra: add some, or choose another detector with --signal")
        return queries

    for file, queries in _each(files, queries_in, as_json=as_json):
        found = [(query, index.search(query, hits=hits, min_score=min_score)) for query in queries]
        if as_json:
            print(json.dumps({"file": file, "spectra": hits_to_json(found)}, allow_nan=False), flush=True)
        else:
            plain_console().print(file, hit_table(found) if found else "No peaks.", sep="\n")


def _each(
    files: list[str], read: Callable[[str, list[str]], list["Entry"]], *, as_json: bool = False
) -> Iterator[tuple[str, list["Entry"]]]:
    """A bad file costs only itself, and makes the exit status 1."""
    from peakwire.cli.output import print_error, progress_bar

    failed = False
    for file in files:
        notes: list[str] = []
        try:
            with progress_bar(file):
                entries = read(file, notes)
        except PeakwireError as error:
            print_error(file, error, as_json=as_json)
            failed = True
            continue
        for note in notes:
            typer.echo(f"Note: {file}: {note}", err=True)
        yield file, entries
    if failed:
        raise typer.Exit(1)
