"""Readings that are not chromatography: spikes, dropouts and flat tops."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from peakwire.chromatogram import Floats, Mask
from peakwire.noise import local_excess

LONGEST_SPIKE_SCANS = 6
LONGEST_DROPOUT_SCANS = 12
_NEIGHBOURS = 5  # on each side
_TERMS = 6  # of the polynomial through them, which follows even a narrow peak


def despike(time_s: Floats, signal: Floats, trace: Floats, spared: Mask, longest_spike: int) -> tuple[Floats, Floats]:
    """The signal with spikes and dropouts bridged, and their times. ``trace`` is its sum, in noise units.

    They are runs of scans that stand far off a smooth curve through their neighbours, while the neighbours lie on it.
    """
    firsts, lasts = _suspects(trace)
    if not firsts.size:
        return signal, np.zeros(0)
    excess = local_excess(trace[:, None])
    bridges = _polynomials(time_s, firsts, lasts)
    mended, used, found = signal.copy(), spared.copy(), []
    for first, last, (near, to_inside, to_near) in zip(firsts, lasts, bridges, strict=True):
        off = (trace[first : last + 1] - to_inside @ trace[near]) / excess[first]
        ends = min(abs(off[0]), abs(off[-1]))
        scatter = np.abs(trace[near] - to_near @ trace[near]).max() / excess[first]
        clear = ends > max(8 * np.linalg.norm(to_inside, axis=1).max() + 6, 0.2 * np.abs(off).max())
        short = last - first < (longest_spike if off.max() > 0 else LONGEST_DROPOUT_SCANS)
        if clear and short and scatter < 0.008 * ends + 3 and not used[first : last + 1].any():
            mended[first : last + 1], used[first : last + 1] = to_inside @ signal[near], True
            found.append(time_s[first])
    return mended, np.sort(found)


def _suspects(trace: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first and last scans of runs with a kink at each end, shortest first."""
    kink = np.abs(np.pad(np.diff(trace, 2), 1))
    sharp = np.abs(np.pad(np.diff(trace, 6), 3)) > 4 * kink  # a smooth peak curves, but not from scan to scan
    kinks = np.flatnonzero(sharp & (kink > 10) & (kink > 0.3 * ndimage.maximum_filter1d(kink, 7)))
    kinks = kinks[(kinks >= _NEIGHBOURS) & (kinks < trace.size - _NEIGHBOURS)]
    firsts = [kinks[np.isin(kinks + extra, kinks)] for extra in range(LONGEST_DROPOUT_SCANS)]
    return np.concatenate(firsts), np.concatenate([each + extra for extra, each in enumerate(firsts)])


def _polynomials(
    time_s: Floats, firsts: NDArray[np.intp], lasts: NDArray[np.intp]
) -> list[tuple[NDArray[np.intp], Floats, Floats]]:
    """For each run: its neighbours, and the matrices that carry their polynomial to the run and to themselves."""
    near = np.hstack([firsts[:, None] - np.arange(_NEIGHBOURS, 0, -1), lasts[:, None] + np.arange(1, _NEIGHBOURS + 1)])
    inside = np.minimum(firsts[:, None] + np.arange(LONGEST_DROPOUT_SCANS), lasts[:, None])
    middle_s, reach_s = time_s[near].mean(axis=1)[:, None], np.ptp(time_s[near], axis=1)[:, None] / 2
    at_near, at_inside = (
        np.polynomial.polynomial.polyvander((time_s[scans] - middle_s) / reach_s, _TERMS - 1)
        for scans in (near, inside)
    )
    solvers = np.linalg.pinv(at_near)
    to_inside = [each[: last - first + 1] for each, first, last in zip(at_inside @ solvers, firsts, lasts, strict=True)]
    return list(zip(near, to_inside, at_near @ solvers, strict=True))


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
        has_flank = depth[max(top.start - 2, 0)] > 1.1 * depth[max(top.start - 1, 0)]  # a dropout has none
        if half >= 2 and has_flank and min(before, after) > 20 * tolerance:
            return True
    return False
