"""A matrix of fractions by time, as offline LC×LC gives. Its runs are laid end to end, as a modulator would."""

import re

import numpy as np

from peakwire.io.files import headings
from peakwire.io.files.grid import Grid
from peakwire.io.files.timing import SECONDS_IN, unit_named_in
from peakwire.model.chromatogram import Chromatogram, Floats, Fractions
from peakwire.model.errors import FileError

_WORD = r"(?:fraction|fraktion|fracci[oó]n|frac|fr|f)s?"
_NUMBERED = re.compile(rf"{_WORD}[\s._#:(\[-]*(?:no\.?|at)?\s*(\d+(?:[.,]\d+)?)(.*)", re.IGNORECASE)
_CORNER = re.compile(rf"{_WORD}(?![a-z])\D*", re.IGNORECASE)
_TIME = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)\s*(\D*)", re.IGNORECASE)
_FEWEST = 6
_MOST_EMPTY = 10  # places on the map, for each fraction that was run


def in_columns(grid: Grid) -> tuple[list[int], Floats, str | None] | None:
    """The columns headed like 'Fraction 3' or 'F 12.5 min', those numbers, and the unit of time that they have."""
    found = {column: match for column, name in enumerate(grid.headings) if (match := _NUMBERED.fullmatch(name))}
    if len(found) < _FEWEST:
        return None
    return list(found), _numbers(list(found.values())), unit_named_in(next(iter(found.values()))[2])


def in_rows(grid: Grid) -> tuple[Floats, str | None] | None:
    """Where the first column is headed 'Fraction' and the others by times: those, and the unit that they have."""
    times = [match for name in grid.headings[1:] if (match := _TIME.fullmatch(name))]
    if not _CORNER.fullmatch(grid.headings[0]) or not _FEWEST <= len(times) == len(grid.headings) - 1:
        return None
    return _numbers(times), unit_named_in(times[0][2])


def unfolded(
    time_s: Floats, runs: Floats, places: Floats, unit: str | None, heading: str, notes: list[str]
) -> Chromatogram:
    """``runs`` is (fractions, times). ``places`` are the fractions' numbers, or their times in that unit."""
    numbered = np.isfinite(places)
    order = places[numbered].argsort()
    places, runs = places[numbered][order], runs[numbered][order][:, time_s.argsort()]
    time_s = np.sort(time_s)
    if places.size < _FEWEST or not np.diff(places).all() or not np.diff(time_s).all():
        raise FileError(f"it needs {_FEWEST} fractions or more, with each fraction and each time once; correct it")
    rows = _rows(places)
    spacing = float(np.ptp(places) / rows[-1])
    run_s = float(np.ptp(time_s) * time_s.size / (time_s.size - 1))
    if unit is None:
        notes.append("Unless --modulation gives the seconds for each, a fraction's number stands as its minute.")
    interval_s = spacing * SECONDS_IN[unit or "minutes"]
    fractions = Fractions(run_s, float(time_s[0]), interval_s, float(places[0] / spacing))
    measured = np.isfinite(runs)
    if not measured.all():
        notes.append(f"Cells that lack a value were left out: {np.count_nonzero(~measured)}.")
    along_s = (run_s * rows[:, None] + time_s - time_s[0])[measured]
    unit = headings.signal_unit(heading)
    unit = "" if unit_named_in(unit) else unit
    return Chromatogram(along_s, runs[measured][:, None], unit=unit, notes=tuple(notes), fractions=fractions)


def _numbers(matches: list[re.Match[str]]) -> Floats:
    return np.array([float(match[1].replace(",", ".")) for match in matches])


def _rows(places: Floats) -> Floats:
    """A fraction that was not run leaves its row empty."""
    steps = np.diff(places) / np.quantile(np.diff(places), 0.3, method="lower")
    if np.abs(steps - steps.round()).max() > 0.2 or steps.min() < 0.5 or steps.sum() > _MOST_EMPTY * places.size:
        raise FileError("its fractions are not evenly spaced; give fractions of one size, numbered in order")
    return np.concatenate([[0], steps.round().cumsum()])
