"""A library's record: one compound's spectrum, and where it came from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Chromatogram, Floats, Spectrum
from peakwire.model.errors import FileError, SettingError
from peakwire.model.results import Peak, Result

Kind = Literal["uv", "ms"]


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    kind: Kind
    axis: Floats  # rising: nm or m/z
    values: Floats  # absorbance or abundance, on any scale
    time_min: float | None = None
    cas: str = ""
    formula: str = ""
    source: str = ""  # the name of the file that it was taken from
    scanned: bool = False  # the axis has every mass that was looked for, not only those that were seen

    @property
    def spectrum(self) -> Spectrum:
        """As `Hints.known_spectra` takes it."""
        return Spectrum(self.values, self.axis, self.name)


@natural
def entry_of(result: Result, peak: Peak, name: str = "") -> Entry:
    """A resolved peak's spectrum. Without a name, it is called after its sample and time."""
    return entry_in(result.chromatogram, peak, name)


def entry_in(run: Chromatogram, peak: Peak, name: str = "") -> Entry:
    file = Path(run.source).name
    if run.detector == "single" or run.axis is None or (upright := peak.upright_spectrum) is None:
        raise SettingError("the run has no spectra on known wavelengths or masses; use a diode-array or MS run")
    run.require_times("a library's entry")
    order = run.axis.argsort()
    return Entry(
        name or f"{run.sample or file} at {peak.time_min:.3f} min".strip(),
        "ms" if run.detector == "ions" else "uv",
        run.axis[order],
        upright[order].clip(min=0) if run.detector == "ions" else upright[order],
        peak.time_min,
        source=file,
        scanned=run.detector == "ions",
    )


def tidied(kind: Kind, axis: Floats, values: Floats) -> tuple[Floats, Floats]:
    """On a rising axis without repeats, and without the points that a file leaves unknown."""
    known = np.isfinite(axis) & np.isfinite(values) & (axis > 0)
    places, which = np.unique(axis[known], return_inverse=True)
    totals = np.bincount(which, values[known], places.size).astype(float)
    if not (totals > 0).any():
        raise FileError("it has no signal")
    return (places[totals > 0], totals[totals > 0]) if kind == "ms" else (places, totals / np.bincount(which))
