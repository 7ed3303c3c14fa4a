"""What every reader owes a `Chromatogram`: finite values at times that rise strictly."""

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.errors import FileError

MIN_SCANS = 3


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
