"""A table of text, with a row for each scan: CSV however it was saved, and ChemStation's and Chromeleon's."""

import re

import numpy as np

from peakwire.io.files import fractions, headings, text
from peakwire.io.files.grid import Grid, read_grid
from peakwire.io.files.scans import count_note, sound_scans
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing, unit_named_in, words
from peakwire.io.signals import named, unused
from peakwire.model.chromatogram import Chromatogram, Detector, Floats
from peakwire.model.errors import FileError

_UV_VIS_NM = (180, 1100)


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    grid = read_grid(text.lines(source, notes), notes)
    # ChemStation names no units, but always writes minutes and mAU, in UTF-16, under bare wavelengths.
    chemstation = text.encoding(source) == "utf-16" and re.match(r",\d{3}[\d.,]*\s", text.opening(source) + "\n")
    return from_grid(grid, timing, source.signal, notes, chemstation=bool(chemstation))


def from_grid(
    grid: Grid, timing: Timing, wanted: str | None, notes: list[str], *, chemstation: bool = False
) -> Chromatogram:
    if matrix := _fraction_matrix(grid, timing, wanted, notes):
        return matrix
    _refuse_peak_table(grid)
    if re.fullmatch(r"\d{1,12}", declared := _detail(grid, r"((number|no\.?|#) of )?(data ?)?points")):
        notes += count_note(int(declared), len(grid.values))
    time_column = _time_column(grid, timing)
    columns = _signal_columns(grid, time_column, wanted, notes)
    if time_column is None:
        time_s = timing.counted(len(grid.values), _lack_of_times(grid))
    else:
        times = grid.values[:, time_column]
        stated = "minutes" if chemstation else unit_named_in(grid.headings[time_column])
        time_s = timing.seconds(times, stated, _likely_unit(times), notes)
    time_s, signal = sound_scans(time_s, grid.values[:, columns], notes)
    labels = [grid.headings[column] for column in columns]
    unit = "mAU" if chemstation else headings.signal_unit(labels[0]) or _detail(grid, "signal unit")
    if len(labels) == 1:  # Chromeleon heads its column "Value", and names the channel above
        labels = [_detail(grid, "channel") or labels[0]]
    detector, axis = _detector([f"{label} nm" for label in labels] if chemstation else labels, notes)
    return Chromatogram(
        time_s,
        signal,
        detector,
        tuple(label or ("signal" if len(labels) == 1 else f"channel {i}") for i, label in enumerate(labels, 1)),
        axis,
        unit=unit,
        sample=_detail(grid, r"sample([ _]?name)?") or _detail(grid, r"injection( name)?"),
        notes=tuple(notes),
    )


def _fraction_matrix(grid: Grid, timing: Timing, wanted: str | None, notes: list[str]) -> Chromatogram | None:
    if across := fractions.in_rows(grid):
        time_s = timing.seconds(*across, _likely_unit(across[0]), notes)
        unit = unit_named_in(grid.headings[0])
        return fractions.unfolded(time_s, grid.values[:, 1:], grid.values[:, 0], unit, grid.headings[0], notes)
    if wanted is None and (down := fractions.in_columns(grid)):  # with --signal, one fraction is read alone
        columns, places, unit = down
        if (time_column := _time_column(grid, timing)) is None:
            time_s = timing.counted(len(grid.values), _lack_of_times(grid))
        else:
            times = grid.values[:, time_column]
            time_s = timing.seconds(times, unit_named_in(grid.headings[time_column]), _likely_unit(times), notes)
        timed = np.isfinite(time_s)
        runs = grid.values[timed][:, columns].T
        return fractions.unfolded(time_s[timed], runs, places, unit, grid.headings[columns[0]], notes)
    return None


def _refuse_peak_table(grid: Grid) -> None:
    """A data system's report is a table of numbers too: peaks numbered from 1, at haphazard times."""
    said = {word for heading in grid.headings for word in words(heading)}
    numbered = grid.values.shape[1] > 3 and _counts_rows(grid.values[:, 0]) and not said
    steps = np.diff(grid.values[:, 1]) if numbered else np.empty(0)
    if "area" in said or (len(steps) > 2 and steps.min() > 0 and steps.std() > steps.mean() / 2):
        raise FileError("it is a table of peaks, not the detector's trace; export the signal itself")


def _lack_of_times(grid: Grid) -> str:
    for heading, cell in grid.not_numbers.items():
        if headings.is_time(heading):
            return f"its times, such as {cell[:40]!r}, are not plain numbers of minutes or seconds"
    if any(heading.strip().lower() == "file" for heading in grid.not_numbers):
        return "it has no column of times (a sample sheet is for `peakwire batch` and `calibrate`)"
    return "it has no column of times"


def _detail(grid: Grid, name: str) -> str:
    """The value on a line of the title, such as 'Sample: blank' or 'Data Points,3241'."""
    rows = ("\t".join(filter(None, row)) for row in grid.title if sum(map(bool, row)) <= 2)
    matches = (re.fullmatch(rf"(# ?)?({name}) ?[:=\t]\s*(?P<value>.+)", row, re.IGNORECASE) for row in rows)
    return next((match["value"] for match in matches if match), "")


def _time_column(grid: Grid, timing: Timing) -> int | None:
    """The column headed as time, or else a leading one that runs like a clock."""
    headed = [i for i, heading in enumerate(grid.headings) if headings.is_time(heading)]
    if headed:
        _refuse_several_runs(grid, headed)
        return max(headed, key=lambda i: unit_named_in(grid.headings[i]) is not None)
    width = len(grid.headings)
    if width == 1 or not _runs_one_way(grid.values[:, 0]):
        return None
    if not _counts_rows(grid.values[:, 0]) or unit_named_in(grid.headings[0]):
        return 0
    if width > 2 and _runs_one_way(grid.values[:, 1]):
        return 1
    if timing.rate_hz or headings.is_counter(grid.headings[0]):
        return None
    if timing.time_unit is None:
        raise FileError("its first column counts in ones; give --time-unit if it is time, or --rate if it is not")
    return 0


def _refuse_several_runs(grid: Grid, time_columns: list[int]) -> None:
    first, *others = time_columns
    for other in others:
        repeated = grid.headings[other] == grid.headings[first]
        if repeated and not np.array_equal(grid.values[:, other], grid.values[:, first], equal_nan=True):
            raise FileError("it has traces side by side, each with its own times; save each in a file of its own")


def _runs_one_way(column: Floats) -> bool:
    """Loosely, so that a column of times with a fault in it is refused and not taken for a signal."""
    steps = np.diff(column[np.isfinite(column)])
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return bool(max(up, down) > 10 * min(up, down))


def _counts_rows(column: Floats) -> bool:
    return len(column) > 2 and column[0] in (0, 1) and np.array_equal(column, column[0] + np.arange(len(column)))


def _likely_unit(times: Floats) -> str | None:
    """Minutes are the custom, unless they would make the scans very slow or the run very long."""
    times = times[np.isfinite(times)]
    step = np.ptp(times) / (len(times) - 1) if len(times) > 1 else 0.0
    if step < 0.045 and times.max(initial=0) <= 300:
        return "minutes"
    return "seconds" if step < 8 else None


def _signal_columns(grid: Grid, time_column: int | None, wanted: str | None, notes: list[str]) -> list[int]:
    """The channels of one detector: those with a wavelength or a mass if any have, rising, and in one unit."""
    names = grid.headings
    others = [i for i, name in enumerate(names) if i != time_column and not headings.is_time(name)]
    others = [i for i in others if not (_counts_rows(grid.values[:, i]) and headings.is_counter(names[i] or "#"))]
    if not others and (cell := next(filter(None, grid.not_numbers.values()), "")):
        raise FileError(f"it has no column of signal, only text such as {cell[:40]!r}; save plain numbers")
    if not others:
        raise FileError("it has no column of signal beside its times; export the detector's trace too")
    if wanted is not None and len(others) > 1:
        return [others[named([names[i] for i in others], wanted)]]
    notes += unused(names[others[0]], wanted)
    kept = [i for i in others if np.isfinite(grid.values[:, i]).mean() > 0.5] or others
    kept = [i for i in kept if not headings.is_condition(names[i]) and not headings.is_counter(names[i])] or kept
    for position in (headings.wavelength_nm, headings.mass, headings.bare_number):
        placed = {i: place for i in kept if (place := position(names[i]))}
        kept = sorted(placed, key=placed.__getitem__) or kept
    unit = headings.signal_unit(names[kept[0]])
    kept = [i for i in kept if headings.signal_unit(names[i]) in (unit, "")]
    if left := sorted(set(others) - set(kept)):
        listed = ", ".join(names[i] or f"column {i + 1}" for i in left)
        notes.append(f"Columns that do not belong with {names[kept[0]] or 'the signal'} were left out: {listed}.")
    return kept


def _detector(labels: list[str], notes: list[str]) -> tuple[Detector, Floats | None]:
    wavelengths, masses, numbers = (
        np.array([position(label) for label in labels], dtype=np.float64)  # None becomes NaN
        for position in (headings.wavelength_nm, headings.mass, headings.bare_number)
    )
    if len(labels) == 1:
        return "single", next((axis for axis in (wavelengths, masses) if axis[0] > 0), None)
    if (wavelengths > 0).all():
        return "spectra", wavelengths
    if (masses > 0).all():
        return "ions", masses
    if ((numbers >= _UV_VIS_NM[0]) & (numbers <= _UV_VIS_NM[1])).all():
        notes.append("The headings were taken to be wavelengths in nm; if they are masses, write them as 'm/z 273'.")
        return "spectra", numbers
    if (numbers >= 10).all():
        notes.append("The headings were taken to be masses; if they are wavelengths, write them as '254 nm'.")
        return "ions", numbers
    notes.append(f"The {len(labels)} columns of signal were taken to be channels of one detector.")
    return "spectra", None
