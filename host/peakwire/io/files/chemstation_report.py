"""The peak tables that ChemStation leaves in a .D folder. Report00.CSV says which signal and columns each has."""

from dataclasses import replace
from pathlib import Path

from peakwire.io.files import cells, text
from peakwire.io.files.scans import stated
from peakwire.io.files.source import Source
from peakwire.io.files.title import Title
from peakwire.model.chromatogram import Chromatogram, VendorPeak
from peakwire.model.errors import FileError

_MOST = 30  # signals, or columns


def with_report(run: Chromatogram, folder: Source, file: Path) -> Chromatogram:
    try:
        title = Title(_lines(folder, 0))
        signals = [title.text(f"signal {number}").partition(",")[0].replace(" ", "") for number in range(1, _MOST)]
        own = [number for number, name in enumerate(signals, 1) if name.upper() == file.stem.upper()]
        headings = [next(iter(title.values(f"column {number}")), "") for number in range(1, _MOST)]
        rows = [
            dict(zip(headings, cells.split(line, ","), strict=False)) for each in own for line in _lines(folder, each)
        ]
    except FileError:
        return replace(run, notes=(*run.notes, "The folder's own report is damaged, and was left out."))
    peaks = []
    for row in rows:
        time_min, area, height, amount = (
            stated(cells.value(row.get(name, ""), ".")) for name in ("Retention Time", "Area", "Height", "Amount")
        )
        if time_min:
            peaks.append(
                VendorPeak(time_min, area, height, row.get("Compound Name") or row.get("Name", ""), amount=amount)
            )
    return replace(run, vendor_peaks=tuple(peaks), vial=run.vial or title.text("location"))


def _lines(folder: Source, number: int) -> list[str]:
    files = [file for file in folder.files(rf"report{number:02}\.csv") if file.stat().st_size]
    return text.lines(Source(files[0]), []) if files else []
