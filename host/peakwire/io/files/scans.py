"""What every reader owes a `Chromatogram`: finite values at times that rise strictly."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from peakwire.io.files.title import About, tidied
from peakwire.model.chromatogram import Chromatogram, Detector, Floats, VendorPeak
from peakwire.model.errors import FileError

MIN_SCANS = 3
_FEW_REPEATS = 0.02
_TABULATED_MASSES = 10_000
_SCANS_AT_ONCE = 2000
MAX_VALUES = 100_000_000  # an hour of 1000 masses at 25 Hz is 90 million


def check_size(values: int) -> None:
    """For sparse or packed data, before they are spread out."""
    if values > MAX_VALUES:
        raise FileError(f"it unpacks to over {MAX_VALUES:,} values; export fewer channels or a shorter stretch")


def count_note(declared: int, held: int, things: str = "points") -> list[str]:
    outcome = "this is only a part of the run" if held < declared else "all were read"
    return [] if held == declared else [f"The file declares {declared} {things} but holds {held}; {outcome}."]


def chromatogram(
    time_s: Floats,
    signal: Floats,
    notes: list[str],
    detector: Detector = "single",
    axis: Floats | None = None,
    *,
    channels: tuple[str, ...] = (),
    unit: str = "",
    about: About | None = None,
    vendor_peaks: Iterable[VendorPeak] = (),
) -> Chromatogram:
    """A run from decoded arrays, which are checked against each other. Channels are named after the axis by default."""
    if axis is not None:
        axis = np.asarray(axis, dtype=np.float64)
        channels = channels or tuple(f"m/z {x:g}" if detector == "ions" else f"{x:g} nm" for x in axis)
    if not channels or signal.shape != (len(time_s), len(channels)):
        raise FileError(
            f"it declares {len(time_s)} scans of {len(channels)} channels but holds {len(signal)} of "
            f"{signal.shape[1]}; export the run again"
        )
    if axis is not None and not np.isfinite(axis).all():
        raise FileError("its wavelengths or masses are not all numbers; export the run again")
    time_s, signal = sound_scans(time_s, np.asarray(signal, dtype=np.float64), notes)
    detector = detector if len(channels) > 1 else "single"
    listed = tuple(
        sorted((each for each in vendor_peaks if math.isfinite(each.time_min)), key=lambda each: each.time_min)
    )
    channels, unit = tuple(map(tidied, channels)), tidied(unit)
    return Chromatogram(
        time_s, signal, detector, channels, axis, unit, notes=tuple(notes), vendor_peaks=listed, **about or {}
    )


def sound_scans(time_s: Floats, signal: Floats, notes: list[str], *, is_volume: bool = False) -> tuple[Floats, Floats]:
    """The scans that were measured, in order of time. ``signal`` is (scans, channels)."""
    measured = np.isfinite(time_s) & np.isfinite(signal).all(axis=1)
    if (count := int(measured.sum())) < MIN_SCANS:
        raise FileError(f"it has too few whole scans ({count}) to be a chromatogram; export the whole trace")
    if count < len(measured):
        first = int(measured.argmin()) + 1
        notes.append(f"Scans that lack a value were left out: {len(measured) - count}, the first being scan {first}.")
        time_s, signal = time_s[measured], signal[measured]
    if (np.diff(time_s) < 0).all():  # saved with the newest row on top
        time_s, signal = time_s[::-1], signal[::-1]
    if not (np.diff(time_s) > 0).all():
        time_s, signal = _rising(time_s, signal, notes, is_volume)
    return np.ascontiguousarray(time_s), np.ascontiguousarray(signal)


def _rising(time_s: Floats, signal: Floats, notes: list[str], is_volume: bool) -> tuple[Floats, Floats]:
    """A volume stands still for as long as the pump does, so any number of its scans may repeat."""
    steps = np.diff(time_s)
    if (steps >= 0).all() and (steps == 0).mean() > _FEW_REPEATS and (even_s := _evened(time_s)) is not None:
        notes.append("Times repeat, as they do when rounded; the scans were taken to be evenly spaced.")
        return even_s, signal
    is_new = np.r_[True, time_s[1:] > np.maximum.accumulate(time_s)[:-1]]
    repeats, is_few = int((~is_new).sum()), (~is_new).mean() <= max(_FEW_REPEATS, 1 / len(time_s))
    is_blemish = is_few or (is_volume and (steps >= 0).all())
    if is_blemish and np.isin(time_s[~is_new], time_s[is_new]).all() and is_new.sum() >= MIN_SCANS:
        notes.append(f"Scans that repeat were left out: {repeats}, the first being scan {is_new.argmin() + 1}.")
        return time_s[is_new], signal[is_new]
    at = int((steps < 0 if (steps < 0).any() else steps == 0).argmax())
    places = "" if is_volume else f" ({time_s[at] / 60:.6g} min, then {time_s[at + 1] / 60:.6g} min)"
    raise FileError(
        f"its {'volume' if is_volume else 'time'} does not rise after scan {at + 1}{places}; "
        "keep one run in a file, in order of time, with each scan once"
    )


def _evened(time_s: Floats) -> Floats | None:
    """Even times that were saved with too few digits stay within half a digit of a straight line."""
    scans, changes = np.arange(len(time_s)), np.flatnonzero(np.diff(time_s)) + 1
    if changes.size < 2:
        return None
    even_s = np.polyfit(changes, time_s[changes], 1)[0] * scans  # the first and last digits may be cut short
    even_s += np.mean((time_s - even_s)[changes[0] : changes[-1]])
    return even_s if np.abs(even_s - time_s).max() <= 0.75 * np.diff(time_s)[changes - 1].min() else None


def unit_mass_bins(masses: Floats, intensities: Floats, counts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The whole masses that occur, and the (scans, masses) sums. Scan i has the next ``counts[i]`` ions."""
    ends, whole = np.cumsum(counts), np.rint(masses).astype(np.float32)
    real = np.isfinite(whole) & (masses > 0)
    axis = np.unique(whole[real])
    is_dense = axis.size > 0 and axis[-1] < _TABULATED_MASSES
    columns = axis.searchsorted(np.arange(_TABULATED_MASSES * is_dense))  # looking one up beats searching for it
    if len(axis) == 0:
        raise FileError("its scans hold no ions; export the run with its spectra")
    check_size(len(counts) * len(axis))
    sums = np.zeros((len(counts), len(axis)))
    for first in range(0, len(counts), _SCANS_AT_ONCE):  # indices for all the ions would take more room than the run
        block, part = counts[first : first + _SCANS_AT_ONCE], sums[first : first + _SCANS_AT_ONCE]
        ions = slice(ends[first] - block[0], ends[first] - block[0] + block.sum())
        places = np.repeat(np.arange(len(block)) * len(axis), block) + (
            columns[np.where(real[ions], whole[ions], 0).astype(int)] if is_dense else axis.searchsorted(whole[ions])
        )
        part[:] = np.bincount(places[real[ions]], intensities[ions][real[ions]], part.size).reshape(part.shape)
    return axis.astype(np.float64), sums


def stated(value: object, scale: float = 1) -> float | None:
    """A number of a vendor's peak table, or None where it has none."""
    return scale * float(value) if isinstance(value, int | float) and abs(value) < 1e300 else None
