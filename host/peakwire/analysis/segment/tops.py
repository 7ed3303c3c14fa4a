"""The tops that one rung's window holds whole: on each side they do half of their fall within a third of the way."""

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis import native
from peakwire.analysis.maxima import local_maxima
from peakwire.analysis.segment import tuning
from peakwire.analysis.segment.ladder import Rung
from peakwire.model.chromatogram import Floats, Mask

_Points = NDArray[np.intp]
_SIDES = np.array([[-1], [1]])


def tops_of(rung: Rung, sign: int) -> list[list[float]]:
    """For each: its point, its height, and the points from there to half of that, in front and behind."""
    may_be_cut = 4 * rung.window < rung.trace.size
    if native.kernels is None:
        return _by_numpy(rung, sign, may_be_cut)
    curves = [native.doubles(each) for each in (rung.smooth, rung.slope, rung.level, rung.swing, rung.noise)]
    shares = tuning.CALM_SHARE, tuning.LOPSIDED_SHARE, tuning.ROUND_TOP, tuning.CLEARANCE, tuning.PLAIN_CLEARANCE
    found = np.empty((rung.scans.size // 2 + 1, 4))
    given = native.ffi.new("rung *", [rung.scans.size, rung.points, may_be_cut, *curves, *shares])
    return list(found[: native.kernels.tops_of(given, sign, native.doubles(found))].tolist())


def _by_numpy(rung: Rung, sign: int, may_be_cut: bool) -> list[list[float]]:
    reach, tops = rung.points // 2, local_maxima(np.pad(sign * rung.level, 1, constant_values=-np.inf)) - 1
    tops = tops[rung.swing[tops] > rung.noise[tops]]
    falls = _falls(rung, tops, sign, rung.slope[tops])
    if sign < 0:  # the side of a dip may be the flank of a peak
        falls = np.minimum(falls, falls[:, :, -1:].min(axis=0))
    depths, steps = falls[:, :, -1], np.arange(reach + 1)
    stands_out = _stands_out(rung, tops, sign, depths)
    found = []
    for top in np.flatnonzero(stands_out | _is_cut(rung, tops, depths) & may_be_cut):
        height, deeper = float(depths[:, top].max()), depths[:, top].argmax()
        halves = np.array([np.interp(fall[-1] / 2, fall, steps) * (fall[-1] > 0) for fall in falls[:, top]])
        is_round = np.interp(halves[deeper] / 2, steps, falls[deeper, top]) < tuning.ROUND_TOP * height
        if halves.max() < reach / 3 and (stands_out[top] or is_round):
            # A side that a neighbour or the run's end cuts short seems steeper than it is.
            front, rear = np.maximum(halves, (1 - depths[:, top] / height) * halves.max())
            found.append([tops[top], height, float(front), float(rear)])
    return found


def _falls(rung: Rung, tops: _Points, sign: int, slopes: Floats) -> Floats:
    """(sides, tops, points): how far the trace has fallen from each top, on that slope, until it rises again."""
    places = np.clip(tops[:, None] + _SIDES[:, :, None] * np.arange(rung.points // 2 + 1), 0, rung.scans.size - 1)
    below = sign * (rung.smooth[tops, None] - rung.smooth[places] + slopes[:, None] * (places - tops[:, None]))
    is_lower = below >= -tuning.CALM_SHARE / 2 * below.max(axis=2, keepdims=True, initial=0)
    fallen = np.maximum.accumulate(below, axis=2)
    is_falling = fallen - below < tuning.CALM_SHARE * fallen + tuning.CLEARANCE * rung.noise[tops, None]
    return np.asarray(np.maximum.accumulate(below * np.logical_and.accumulate(is_lower & is_falling, axis=2), axis=2))


def _stands_out(rung: Rung, tops: _Points, sign: int, depths: Floats) -> Mask:
    """Which fall clear of the noise on both sides, and are no step or stair."""
    noise, least, eighth = rung.noise[tops], depths.min(axis=0), rung.points // 8
    near = np.clip(tops[:, None] + np.arange(-eighth, eighth + 1), 0, rung.scans.size - 1)
    highest = near[range(tops.size), (sign * rung.smooth[near]).argmax(axis=1)]
    prominence = _falls(rung, highest, sign, 0 * noise)[:, :, -1].min(axis=0)  # with no ground taken off
    # A stair stands out from a slope too. What is no true maximum must have calm trace on both sides.
    is_maximum = prominence > np.maximum(noise, tuning.LOPSIDED_SHARE * least)
    beside = rung.swing.take(tops + 6 * eighth * _SIDES, mode="clip")
    is_alone = beside.max(axis=0) < noise + tuning.CALM_SHARE * least
    # What falls far on one side only is a step, unless a taller neighbour cuts the other side short.
    is_even = least > tuning.LOPSIDED_SHARE * depths.max(axis=0)
    rises = sign * (rung.smooth.take(tops + 2 * eighth * _SIDES, mode="clip") - rung.smooth[tops])
    is_dwarfed = (rises.max(axis=0) > least) & (prominence > tuning.CLEARANCE * noise)
    return np.asarray((least > tuning.CLEARANCE * noise) & (is_even & (is_maximum | is_alone) | is_dwarfed))


def _is_cut(rung: Rung, tops: _Points, depths: Floats) -> Mask:
    """Which are tall and narrow, with the record's end on their shallow side."""
    to_end = np.where(depths[0] <= depths[1], tops, rung.scans.size - 1 - tops)
    is_tall = depths.max(axis=0) > tuning.PLAIN_CLEARANCE * rung.noise[tops]
    return np.asarray(is_tall & (to_end < rung.points / 4))
