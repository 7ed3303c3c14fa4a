"""What every reader owes a `Chromatogram`: finite values at times that rise strictly."""

import numpy as np
from numpy.typing import NDArray

from peakwire.model.chromatogram import Chromatogram, Detector, Floats
from peakwire.model.errors import FileError

MIN_SCANS = 3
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
    sample: str = "",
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
    return Chromatogram(time_s, signal, detector, channels, axis, unit, sample, notes=tuple(notes))


def sound_scans(time_s: Floats, signal: Floats, notes: list[str]) -> tuple[Floats, Floats]:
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
    return np.ascontiguousarray(_rising(time_s, notes)), np.ascontiguousarray(signal)


def _rising(time_s: Floats, notes: list[str]) -> Floats:
    steps = np.diff(time_s)
    if (steps > 0).all():
        return time_s
    if (steps >= 0).all() and steps.any():
        # Even times that were saved with too few digits stay within half a digit of a straight line.
        scans = np.arange(len(time_s))
        even = np.polyval(np.polyfit(scans, time_s, 1), scans).astype(np.float64)
        if np.abs(even - time_s).max() <= 0.6 * steps[steps > 0].min() and (steps == 0).sum() > 1:
            notes.append("Times repeat, as they do when rounded; the scans were taken to be evenly spaced.")
            return even
    at = int((steps <= 0).argmax())
    raise FileError(
        f"its time does not rise after scan {at + 1} ({time_s[at] / 60:.6g} min, then {time_s[at + 1] / 60:.6g} min); "
        "keep one run in a file, in order of time, with each scan once"
    )


def unit_mass_bins(masses: Floats, intensities: Floats, counts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The whole masses that occur, and the (scans, masses) sums. Scan i has the next ``counts[i]`` ions."""
    scans = np.repeat(np.arange(len(counts)), counts)
    real = np.isfinite(masses) & (masses > 0)
    axis, columns = np.unique(np.rint(masses[real]), return_inverse=True)
    if len(axis) == 0:
        raise FileError("its scans hold no ions; export the run with its spectra")
    check_size(len(counts) * len(axis))
    sums = np.bincount(scans[real] * len(axis) + columns, intensities[real], len(counts) * len(axis))
    return axis, sums.reshape(len(counts), len(axis)).astype(np.float64, copy=False)
