"""``peakwire examples``: simulated files on which to follow the manual."""

from pathlib import Path
from typing import Annotated

import typer

from peakwire.model.errors import FileError

_CONTENTS = """\
  mixture.csv  a diode-array run with fused peaks
  sheet.csv    a sample sheet, which lists the seven GC runs in runs/
  method.toml  their compounds and limits, not yet calibrated
  gc.toml      an instrument's set-up
  truth.csv    the true retention times, areas and amounts"""


def examples(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")]) -> None:
    """Write simulated files to practise on. They are a run, a sequence with its method, and an instrument's set-up."""
    from peakwire.io.export import save
    from peakwire.simulation.practice import practice_files

    try:
        if folder.exists() and any(folder.iterdir()):
            raise FileError(f"{folder} holds files already: choose a new or empty folder")
        (folder / "runs").mkdir(parents=True)
    except OSError as error:
        raise FileError(f"cannot write examples in {folder} ({error.strerror}): choose another folder") from error
    for name, content in practice_files().items():
        save(folder / name, content)
    typer.echo(f"Wrote simulated files to {folder}:\n{_CONTENTS}")
