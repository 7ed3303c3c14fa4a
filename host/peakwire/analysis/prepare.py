"""Applies the hints that change the data: ranges, a blank, and known spectra put on the run's channels."""

from dataclasses import replace
from typing import get_args

import numpy as np

from peakwire.model.channels import select_channels
from peakwire.model.chromatogram import Chromatogram, Detector, Floats, Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints


def prepare(run: Chromatogram, hints: Hints) -> Chromatogram:
    _check(run)
    if hints.time_range_min is not None:
        run = _within(run, *hints.time_range_min)
    if hints.channel_range is not None:
        run = _on_channels(run, hints.channel_range)
    return run if hints.blank is None else _less_blank(run, hints.blank)


def spectra_on_channels(spectra: tuple[Spectrum, ...], run: Chromatogram) -> Floats:
    """(spectra, channels). A run with one channel has no use for them."""
    rows = [_on_axis(spectrum, run) for spectrum in spectra if len(run.channels) > 1]
    return np.reshape([row for row in rows if row.any()], (-1, len(run.channels)))


def _check(run: Chromatogram) -> None:
    """Readers see to all this, but a run may be made from the user's own arrays."""
    if run.detector not in get_args(Detector):
        raise SettingError(f"there is no detector {run.detector!r}: choose {', '.join(get_args(Detector))}")
    places = len(run.channels) if run.axis is None else run.axis.size
    if run.time_s.ndim != 1 or run.signal.shape != (run.time_s.size, places) or places != len(run.channels):
        raise SettingError(
            f"the signal's shape is {run.signal.shape}, with {run.time_s.size} times: "
            "give a row for each time, and a column for each channel and each place on the axis"
        )
    if not (np.isfinite(run.signal).all() and np.isfinite(run.time_s).all()):
        raise SettingError("the run has a value that is not a finite number: leave that scan out")
    if (np.diff(run.time_s) <= 0).any():
        raise SettingError("the run's times do not rise from each scan to the next: sort them, and leave out repeats")


def _within(run: Chromatogram, start_min: float, end_min: float) -> Chromatogram:
    kept = (run.time_s >= 60 * start_min) & (run.time_s <= 60 * end_min)
    if not kept.any() and run.edge is None:
        span = f"{run.time_s[0] / 60:.4g} to {run.time_s[-1] / 60:.4g} min"
        raise SettingError(f"the run has no scans from {start_min:g} to {end_min:g} min: choose a range within {span}")
    return replace(run, time_s=run.time_s[kept], signal=run.signal[kept])


def _on_channels(run: Chromatogram, wanted: str) -> Chromatogram:
    kept = select_channels(run, wanted)
    labels = tuple(label for label, keep in zip(run.channels, kept, strict=True) if keep)
    return replace(run, signal=run.signal[:, kept], channels=labels, axis=None if run.axis is None else run.axis[kept])


def _less_blank(run: Chromatogram, blank: Chromatogram) -> Chromatogram:
    _check(blank)
    if run.unit and blank.unit and run.unit != blank.unit:
        raise SettingError(
            f"the blank is in {blank.unit} and the run in {run.unit}: use a blank from the same detector"
        )
    if not run.time_s.size:
        return run
    slack_s = 0.02 * np.ptp(run.time_s)
    if (
        blank.time_s.size < 2
        or blank.time_s[0] > run.time_s[0] + slack_s
        or blank.time_s[-1] < run.time_s[-1] - slack_s
    ):
        raise SettingError("the blank is shorter than the run: use a longer one, or limit the run with --time")
    signal = run.signal - np.transpose(
        [np.interp(run.time_s, blank.time_s, each) for each in _matching_channels(blank, run).T]
    )
    return replace(run, signal=signal, notes=(*run.notes, f"The blank {blank.sample or blank.source} was subtracted."))


def _matching_channels(blank: Chromatogram, run: Chromatogram) -> Floats:
    if len(run.channels) == len(blank.channels) == 1:
        return blank.signal
    column = {label: number for number, label in enumerate(blank.channels)}
    lacking = [label for label in run.channels if label not in column]
    if lacking and run.detector != "ions":
        raise SettingError(f"the blank has no channel '{lacking[0]}': use a blank from the same detector and method")
    # An ion that the blank never saw counts as zero there.
    return np.pad(blank.signal, ((0, 0), (0, 1)))[:, [column.get(label, -1) for label in run.channels]]


def _on_axis(spectrum: Spectrum, run: Chromatogram) -> Floats:
    named = f"the known spectrum of {spectrum.name}" if spectrum.name else "a known spectrum"
    if spectrum.axis is None or run.axis is None:
        if spectrum.values.size != len(run.channels):
            counts = f"{spectrum.values.size} values and the run {len(run.channels)} channels"
            raise SettingError(f"{named} has {counts}: measure it as the run was measured")
        return spectrum.values
    if run.detector == "ions":
        return np.asarray((np.abs(run.axis[:, None] - spectrum.axis) < 0.5) @ spectrum.values)
    low, high = spectrum.axis.min(), spectrum.axis.max()
    if run.axis.min() < low - 1 or run.axis.max() > high + 1:
        raise SettingError(
            f"{named} covers only {low:g}-{high:g} nm: limit the run with --use-channels {low:g}-{high:g}"
        )
    order = spectrum.axis.argsort()
    return np.interp(run.axis, spectrum.axis[order], spectrum.values[order])
