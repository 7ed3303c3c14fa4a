"""Which channels areas are reported on, and which take part in resolving."""

import re

import numpy as np

from peakwire.model.chromatogram import Chromatogram, Floats, Mask
from peakwire.model.errors import SettingError

_NUMBER = r"(\d+(?:\.\d*)?)"
_RANGE = re.compile(rf"(?:m/z)?\s*{_NUMBER}(?:\s*(?:-|–|to)\s*{_NUMBER})?\s*(?:nm)?")


def default_channel(run: Chromatogram) -> str:
    return "sum" if run.detector == "ions" else "mean"


def reporting_weights(run: Chromatogram, channel: str) -> Floats:
    """Weights that turn a scan into the reported signal: ``mean``, ``sum``, one channel, or the mean of a range."""
    if channel.strip().lower() == "sum":
        return np.ones(len(run.channels))
    if channel.strip().lower() == "mean":
        return np.full(len(run.channels), 1 / len(run.channels))
    chosen = select_channels(run, channel)
    return np.asarray(chosen / chosen.sum())


def select_channels(run: Chromatogram, wanted: str) -> Mask:
    """By a label, a wavelength or m/z (``254``), or a range of them (``230-400``)."""
    text = wanted.strip().lower()
    named = np.array([label.lower() == text for label in run.channels])
    if named.any():
        return named
    numbers = _RANGE.fullmatch(text)
    if numbers and run.axis is not None:
        low, high = sorted([float(numbers[1]), float(numbers[2] or numbers[1])])
        chosen = (low <= run.axis) & (run.axis <= high) if numbers[2] else _nearest(run.axis, low)
        if chosen.any():
            return chosen
    raise SettingError(f"there is no channel '{wanted}' in this run: choose mean, sum or {_choices(run)}")


def _nearest(axis: Floats, position: float) -> Mask:
    """The channel whose band holds that position, if any does."""
    spacing = float(np.median(np.diff(np.sort(axis)))) if axis.size > 8 else 1.0
    distance = np.abs(axis - position)
    return np.asarray((np.arange(axis.size) == distance.argmin()) & (distance <= spacing / 2))


def _choices(run: Chromatogram) -> str:
    if run.axis is not None and run.axis.size > 8:
        return f"a value or range within {run.axis.min():g}-{run.axis.max():g}"
    return "one of " + ", ".join(f"'{label}'" for label in run.channels[:8])
