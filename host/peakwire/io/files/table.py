"""A text export, or a sheet of a workbook: its blocks give curves, and the chosen curves a chromatogram."""

import re
from dataclasses import replace

import numpy as np

from peakwire.io.files import fractions, headings, text
from peakwire.io.files.axes import likely_unit, times_of
from peakwire.io.files.blocks import blocks_in
from peakwire.io.files.curves import Curve, counts_rows, curves_in
from peakwire.io.files.detectors import chosen_channels, detector_of, names_of
from peakwire.io.files.grid import Grid, read_grid
from peakwire.io.files.scans import sound_scans
from peakwire.io.files.source import Source
from peakwire.io.files.timing import Timing, unit_named_in, words
from peakwire.io.files.title import Title
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

_MOST_TITLE_LINES = 300


def read(source: Source, timing: Timing) -> Chromatogram:
    notes: list[str] = []
    lines = text.lines(source, notes)
    # ChemStation names no units, but always writes minutes and mAU, in UTF-16, under bare wavelengths.
    if text.encoding(source) == "utf-16" and re.match(r",\d{3}[\d.,]*\s", text.opening(source) + "\n"):
        lines[0] = "time (min)" + re.sub(r"([\d.]+)", r"\1 nm (mAU)", lines[0])
        run = from_lines(lines, timing, source.signal, notes)
        return replace(run, channels=tuple(label.removesuffix(" nm (mAU)") for label in run.channels))
    return from_lines(lines, timing, source.signal, notes)


def from_lines(lines: list[str], timing: Timing, wanted: str | None, notes: list[str]) -> Chromatogram:
    blocks = blocks_in(lines, notes)
    curves: list[Curve] = []
    faults: list[FileError] = []
    title = Title([])
    for block in blocks:
        own_notes: list[str] = []
        try:
            grid = read_grid(block.lines, own_notes, first_line=block.first_line)
            if len(blocks) == 1 and (matrix := _fraction_matrix(grid, timing, wanted, notes + own_notes)):
                return matrix
            title = Title([*grid.title[-_MOST_TITLE_LINES:], *title.lines][:_MOST_TITLE_LINES])
            _refuse_other_tables(grid)
            curves += curves_in(grid, title, timing, own_notes, is_one_of_many=len(blocks) > 1)
        except FileError as error:
            faults.append(error)
    if damage := next((each for each in faults if not (curves and isinstance(each, _NoTraceError))), None):
        raise damage
    channels = chosen_channels(curves, wanted, notes)
    if wanted is None and headings.standing(channels[0].name, channels[0].unit) == headings.Standing.CONDITION:
        notes.append(f"{channels[0].name} seems not to be a detector's signal, but the file has no likelier one.")
    return _chromatogram(channels, curves, timing, [*notes, *channels[0].notes])


def _chromatogram(channels: list[Curve], beside: list[Curve], timing: Timing, notes: list[str]) -> Chromatogram:
    first = channels[0]
    times = times_of(first, beside, timing, notes)
    signal = np.column_stack([each.values for each in channels])
    time_s, signal = sound_scans(times.time_s, signal, notes, is_volume=headings.is_volume(first.axis.heading))
    labels = [each.name for each in channels]
    if len(beside) == 1 or re.match(r"Value\b", first.name):  # Chromeleon's heading; it names the channel above
        labels = [first.title.text("channel") or first.name]
    detector, axis = detector_of(labels, notes)
    about = first.about.copy()
    about.setdefault("injected", times.injected)
    return Chromatogram(
        np.full(time_s.size, np.nan) if times.is_volume else time_s,
        signal,
        detector,
        tuple(label or ("signal" if len(labels) == 1 else f"channel {i}") for i, label in enumerate(labels, 1)),
        axis,
        unit=next(filter(None, (each.unit for each in channels)), ""),
        notes=tuple(notes),
        assumed_time_unit=times.assumed_unit,
        volume_ml=time_s if times.is_volume else None,
        signals=tuple(names_of(beside)) if len(beside) > len(channels) else (),
        **about,
    )


def _fraction_matrix(grid: Grid, timing: Timing, wanted: str | None, notes: list[str]) -> Chromatogram | None:
    if across := fractions.in_rows(grid):
        time_s = timing.seconds(*across, likely_unit(across[0])[0], notes)
        unit = unit_named_in(grid.headings[0])
        return fractions.unfolded(time_s, grid.values[:, 1:], grid.values[:, 0], unit, grid.headings[0], notes)
    if wanted is None and (down := fractions.in_columns(grid)):  # with --signal, one fraction is read alone
        columns, places, unit = down
        [curve, *_] = curves_in(grid, Title(grid.title), timing, [], is_one_of_many=False)
        time_s = times_of(curve, [], timing, notes).time_s
        timed = np.isfinite(time_s)
        runs = grid.values[timed][:, columns].T
        return fractions.unfolded(time_s[timed], runs, places, unit, grid.headings[columns[0]], notes)
    return None


class _NoTraceError(FileError):
    """A table of something else, which is passed over where the file has traces too."""


def _refuse_other_tables(grid: Grid) -> None:
    """A data system's report is a table of numbers too: peaks numbered from 1, at haphazard times."""
    said = {word for heading in grid.headings for word in words(heading)}
    numbered = grid.values.shape[1] > 3 and counts_rows(grid.values[:, 0]) and not said
    steps = np.diff(grid.values[:, 1]) if numbered else np.empty(0)
    if "area" in said or (len(steps) > 2 and steps.min() > 0 and steps.std() > steps.mean() / 2):
        raise _NoTraceError("it is a table of peaks, not the detector's trace; export the signal itself")
    if any(heading.lower() == "file" for heading, _ in grid.texts) and not any(map(headings.is_axis, grid.headings)):
        raise _NoTraceError("it has no column of times; a sample sheet is for `peakwire batch` and `calibrate`")
