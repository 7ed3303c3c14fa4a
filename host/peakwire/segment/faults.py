"""Readings that are not chromatography: spikes, dropouts and flat tops."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from peakwire.chromatogram import Floats, Mask

LONGEST_SPIKE_SCANS = 3
LONGEST_DROPOUT_SCANS = 12


def find_spikes(trace: Floats, *, peaks_are_wide: bool) -> Mask:
    """Scans that the trace jumps away to and back from, each time in one step. The trace is in noise units.

    Where peaks are only a few scans wide they do much the same, so only one-scan spikes and dropouts count there.
    """
    steps = np.diff(trace)
    jumps = steps - ndimage.median_filter(steps, 5, mode="mirror")
    sd = max(1.48 * float(np.median(np.abs(np.diff(steps)))) / np.sqrt(2), 1.0)
    sizes = np.pad(np.abs(jumps), 2)
    roughness = np.pad(np.abs(np.diff(steps, 2)), 3)  # a smooth peak's steepest step stands out by as much as this
    large = np.flatnonzero(np.abs(jumps) > 7 * sd)
    spiked = np.zeros(trace.size, bool)
    for away, back in pairwise(large):
        size = min(abs(jumps[away]), abs(jumps[back]))
        longest = LONGEST_DROPOUT_SCANS if jumps[away] < 0 else LONGEST_SPIKE_SCANS if peaks_are_wide else 1
        returns = jumps[away] * jumps[back] < 0 and abs(jumps[away] + jumps[back]) < 0.5 * size + 4 * sd
        beside = max(sizes[away : away + 2].max(), sizes[back + 3 : back + 5].max())
        abrupt = beside < 0.1 * size + 4 * sd and min(roughness[away], roughness[back + 4]) < 0.2 * size + 4 * sd
        if back - away <= longest and returns and abrupt and not spiked[away]:
            spiked[away + 1 : back + 1] = True
    return spiked


def bridge(time_s: Floats, signal: Floats, bad: Mask) -> Floats:
    """Puts a parabola through the neighbours in the place of each run of bad scans."""
    mended = signal.copy()
    good = np.flatnonzero(~bad)
    for scan in np.flatnonzero(bad):
        after = int(np.searchsorted(good, scan))
        near = good[max(after - 2, 0) : after + 2]
        mended[scan] = np.linalg.lstsq(np.vander(time_s[near] - time_s[scan], 3), signal[near])[0][-1]
    return mended


def find_clipped(signal: Floats, sd: Floats) -> Mask:
    """Readings at the top or the bottom of the detector's range."""
    return _at_ceiling(signal, sd) | _at_ceiling(-signal, sd)


def _at_ceiling(signal: Floats, sd: Floats) -> Mask:
    highest = signal.max(axis=0)
    at_top = signal >= highest - 5 * sd
    tall = highest - np.median(signal, axis=0) > 100 * sd
    flat = np.zeros(signal.shape[1], bool)
    for channel in np.flatnonzero(tall & (at_top[:-2] & at_top[1:-1] & at_top[2:]).any(axis=0)):
        flat[channel] = _is_cut_off(highest[channel] - signal[:, channel], 5 * sd[channel])
    # A channel that only touches the ceiling of the others is clipped too.
    return np.asarray(at_top & np.isin(highest, highest[flat]))


def _is_cut_off(depth: Floats, tolerance: float) -> bool:
    """A rounded top is 4 to 9 times as deep at twice its half-length; a cut one falls away at once."""
    for (top,) in ndimage.find_objects(ndimage.label(depth <= tolerance)[0]):
        half = (top.stop - top.start + 1) // 2
        before, after = depth[max(top.start - half, 0)], depth[min(top.stop - 1 + half, depth.size - 1)]
        if half >= 2 and min(before, after) > 20 * tolerance:
            return True
    return False
