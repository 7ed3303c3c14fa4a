"""A bunched copy of the scans that have not been judged yet, in a fixed number of rows.

When it is full, neighbouring rows are added together where the signal is straightest. Baseline and
broad peaks thus shrink to a few rows while a narrow peak beside them keeps every scan, and no area is
lost. A row holds its number of scans, then sums over them of the time, of the total of all channels,
and of each band. Each of these is a column, which takes a third of the memory of a list for each row.
Time and total are exact integers. Bands serve only the rank, for which single precision is ample.
"""

import struct
from array import array

from peakwire_edge.detect.noise import Noise
from peakwire_edge.detect.smoothing import smoothed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    Columns = list[Any]

SCANS, TIME, TOTAL, BANDS = 0, 1, 2, 3
CAPACITY = 256
PASS_ROWS = 64  # between pauses, which on a Pico is about 10 ms
MERGES = 64  # the fewest rows freed at a time

_LONG = "l" if struct.calcsize("l") == 8 else "q"
_KEPT = 8  # the newest rows, whose neighbours are still to come
_APART = 1.000001  # rows must differ in time even in single precision
_FINE = 64  # parts of a code or of a sigma, since integers make no garbage and floats do
_STRAIGHT_BEND = 5 * _FINE
_AGE_PER_BUNCH = 10  # a row spans at most a tenth of its age, until nothing else can give way
_FAIR_COST = 1000  # of a merge that makes such a row
_COST_OF_WHOLE_AGE = _FAIR_COST * _AGE_PER_BUNCH
_OLDEST_SCANS = 1 << 15


class Trace:
    """The total of some rows against time. Both are counted from the first row, to suit single precision.

    Whoever works on it calls ``pause`` every ``PASS_ROWS`` rows or so. A history has room for one trace at a time.
    """

    def __init__(self, history: "History", noise: Noise, hold_scans: int) -> None:
        self.pause = history.pause
        self.pause()
        scans, times, totals = history.scans(), history.columns[TIME], history.columns[TOTAL]
        self.origin_us = origin_us = times[0] // scans[0]
        origin = totals[0] // scans[0]
        sigmas = {count: noise.of(count) for count in set(scans)}
        views: list[Any] = [memoryview(each)[: history.rows] for each in history.workspace]
        self.time_s: array[float] = views[0]
        self.level: array[float] = views[1]
        self.sigma: array[float] = views[2]
        time_s, level, sigma = history.workspace
        least_s = 0.0
        for row in range(history.rows):
            if not row % PASS_ROWS:
                self.pause()
            count = scans[row]
            at_s = (times[row] - origin_us * count) / (count * 1_000_000)
            least_s = least_s * _APART + 1e-6 if row else at_s
            time_s[row] = least_s = at_s if at_s > least_s else least_s
            level[row] = (totals[row] - origin * count) / count
            sigma[row] = sigmas[count]
        self.step_s = self.time_s[-1] / sum(scans)  # from scan to scan, about
        self.hold_s = max(hold_scans, 1) * self.step_s  # from one value of the detector's to the next
        if hold_scans:
            self.level[:] = smoothed(self.time_s, self.level, self.hold_s, self.pause, "d")
        self.pause()

    def above_chord(self, row: int, first: int, last: int) -> float:
        time_s, level = self.time_s, self.level
        share = (time_s[row] - time_s[first]) / (time_s[last] - time_s[first])
        return level[row] - level[first] - share * (level[last] - level[first])

    def above_baseline(self, first: int, last: int) -> "array[float]":
        """The height of each of these rows above their chord."""
        time_s, level, heights = self.time_s, self.level, array("f", range(first, last + 1))
        first_s, first_level = time_s[first], level[first]
        slope = (level[last] - first_level) / (time_s[last] - first_s)
        for row in range(first, last + 1):
            if not row % PASS_ROWS:
                self.pause()
            heights[row - first] = level[row] - first_level - slope * (time_s[row] - first_s)
        return heights


class History:
    """All its memory is taken at the start, since a board's heap soon has no piece so large."""

    def __init__(self, bands: int, pause: "Callable[[], None]") -> None:
        self.pause = pause
        self.columns: Columns = [array(kind, range(CAPACITY)) for kind in "i" + _LONG + "f" * bands]
        self.columns.insert(TOTAL, [0] * CAPACITY)  # MicroPython allocates each number that it reads from a "q"
        self.workspace: Columns = [array(kind, range(CAPACITY)) for kind in "fdf"]
        self.rows = 0  # in use
        self.first_scan = 0
        self._singles = 0  # the latest rows of one scan
        self._origins: list[int] = []  # the levels of the first scan, from which the bands are counted

    def scans(self) -> "Sequence[int]":
        """How many each row in use holds. It is a view, since a copy would be a large piece."""
        return memoryview(self.columns[SCANS])[: self.rows]

    def add(self, time_us: int, levels: list[int], least_jump: int, bunch: int) -> None:
        """``levels`` are the total and then the bands. A spike stands more than ``least_jump`` off its neighbours.

        A row is filled up to ``bunch`` scans before the next begins.
        """
        columns, row = self.columns, self.rows
        scans, totals = columns[SCANS], columns[TOTAL]
        if row and scans[row - 1] < bunch and len(levels) == 1:
            scans[row - 1] += 1
            columns[TIME][row - 1] += time_us
            totals[row - 1] += levels[0]
            self._singles = 0
            return
        self.rows, self._singles = row + 1, min(self._singles, row) + 1
        scans[row], columns[TIME][row], totals[row] = 1, time_us, levels[0]
        if len(levels) > 1:
            origins = self._origins = self._origins or levels[:]
            for lane in range(1, len(levels)):
                columns[TOTAL + lane][row] = levels[lane] - origins[lane]
        if self._singles > 4:
            jump = abs(2 * totals[row - 2] - totals[row - 3] - totals[row - 1]) // 2
            if jump > least_jump:
                self._mend_spike(row - 2, jump, least_jump)

    def forget_before(self, scan: int) -> None:
        scans, count = self.columns[SCANS], 0
        while self.first_scan + scans[count] <= scan:
            self.first_scan += scans[count]
            count += 1
            if not count % PASS_ROWS:
                self.pause()
        for column in self.columns:
            self.pause()
            _close_up(column, 0, count, self.rows)
        self.rows -= count

    def make_room(self, noise: Noise, is_calm: bool) -> None:
        """On a calm baseline it makes every merge that is fair, so that it is needed less often."""
        firsts = self._cheapest_merges(noise, _FAIR_COST * CAPACITY if is_calm else 0)
        for column in self.columns:
            self.pause()
            _merge(column, firsts)
        self.rows -= len(firsts)
        oldest = self.columns[SCANS][0]
        if oldest * _AGE_PER_BUNCH > _OLDEST_SCANS:
            self.forget_before(self.first_scan + oldest)

    def _cheapest_merges(self, noise: Noise, spare_cost: int) -> "array[int]":
        """The first row of each pair, in order: ``MERGES`` of them, and any more that cost less than that."""
        costs = self._merge_costs(noise)
        self.pause()
        costs.sort()
        places, pairs = bytearray(CAPACITY), 0  # each row's place in its pair, from 1
        for cost in costs:
            if not cost % PASS_ROWS:
                self.pause()
            if pairs >= MERGES and cost >= spare_cost:
                break
            first = cost % CAPACITY
            if not places[first] and not places[first + 1]:
                places[first], places[first + 1] = 1, 2
                pairs += 1
        self.pause()
        return array("H", (row for row in range(CAPACITY) if places[row] == 1))

    def _merge_costs(self, noise: Noise) -> list[int]:
        """For each row, what it costs to merge it with the next, with the row's number as the last digit.

        A row's bend is its height above its neighbours' chord. Time is counted in half scans, which needs no ``Trace``.
        """
        scans, totals = self.columns[SCANS], self.columns[TOTAL]
        sigmas = {count: int(_FINE * noise.of(count)) for count in set(scans)}
        age, costs, bend = sum(scans), [0] * (CAPACITY - _KEPT), 0
        count, next_count, origin = scans[0], scans[1], totals[0] // scans[0]
        height = _FINE * (totals[1] - origin * next_count) // next_count
        step, rise = count + next_count, height - _FINE * (totals[0] - origin * count) // count
        for row in range(CAPACITY - _KEPT):
            if not row % (PASS_ROWS // 2):
                self.pause()
            last_count, before = scans[row + 2], bend
            next_height = _FINE * (totals[row + 2] - origin * last_count) // last_count
            next_step, next_rise = next_count + last_count, next_height - height
            bend = abs(rise * next_step - next_rise * step) // (step + next_step) * _FINE // sigmas[next_count]
            cost = _COST_OF_WHOLE_AGE * step // age
            if before > _STRAIGHT_BEND or bend > _STRAIGHT_BEND:
                cost += _FAIR_COST * max(before, bend) // _FINE
            costs[row] = cost * CAPACITY + row
            age -= step - next_count
            next_count, height = last_count, next_height
            step, rise = next_step, next_rise
        return costs

    def _mend_spike(self, row: int, jump: int, least_jump: int) -> None:
        """A spike is one scan far off a line that its four neighbours follow. No sampled peak is so narrow."""
        first, before, _, after, last = self.columns[TOTAL][row - 2 : row + 3]
        slopes = (before - first, (after - before) // 2, last - after)
        if max(slopes) - min(slopes) < jump / 10 + min(least_jump, jump / 3):
            for column in self.columns[TOTAL:]:
                column[row] = (column[row - 1] + column[row + 1]) // 2


def _merge(column: "Any", firsts: "array[int]") -> None:
    """Adds each of these rows and the next together, and closes the gaps."""
    to, row = firsts[0], firsts[0]
    for first in firsts:
        if row < first:
            _close_up(column, to, row, first)
            to += first - row
        column[to] = column[first] + column[first + 1]
        to, row = to + 1, first + 2
    _close_up(column, to, row, CAPACITY)


def _close_up(column: "Any", to: int, first: int, end: int) -> None:
    """Row by row, since each slice is garbage."""
    for row in range(first, end):
        column[to + row - first] = column[row]
