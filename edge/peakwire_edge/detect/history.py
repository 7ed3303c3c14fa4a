"""A bunched copy of the scans that have not been judged yet, in a fixed number of rows.

When it is full, neighbouring rows are added together where the signal is straightest. Baseline and
broad peaks thus shrink to a few rows while a narrow peak beside them keeps every scan, and no area is
lost. A row holds its number of scans, then sums over them of the time, of the total of all channels,
and of each band. Each of these is an array, which takes a third of the memory of a list for each row.
Time and total are exact integers. Bands serve only the rank, for which single precision is ample.
"""

from array import array

from peakwire_edge.detect.noise import Noise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    Columns = list[array[Any]]

SCANS, TIME, TOTAL, BANDS = 0, 1, 2, 3
CAPACITY = 256
MERGES = 64  # the fewest rows freed at a time

_KEPT = 8  # the newest rows, whose neighbours are still to come
_STRAIGHT_SIGMAS = 5.0
_AGE_PER_BUNCH = 10  # a row spans at most a tenth of its age, until nothing else can give way
_FAIR_COST = 1000  # of a merge that makes such a row
_COST_OF_WHOLE_AGE = _FAIR_COST * _AGE_PER_BUNCH
_OLDEST_SCANS = 1 << 15


class Trace:
    """The total of some rows against time. Both are counted from the first row, to suit single precision.

    Whoever works on it calls ``pause`` after each pass over its rows. A history has room for one trace at a time.
    """

    def __init__(self, history: "History", noise: Noise) -> None:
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
        for row in range(history.rows):
            count = scans[row]
            time_s[row] = (times[row] - origin_us * count) / (count * 1_000_000)
            level[row] = (totals[row] - origin * count) / count
            sigma[row] = sigmas[count]
        self.step_s = self.time_s[-1] / sum(scans)  # from scan to scan, about
        self.pause()

    def above_chord(self, row: int, first: int, last: int) -> float:
        time_s, level = self.time_s, self.level
        share = (time_s[row] - time_s[first]) / (time_s[last] - time_s[first])
        return level[row] - level[first] - share * (level[last] - level[first])

    def above_baseline(self, first: int, last: int) -> "array[float]":
        """The height of each of these rows above their chord."""
        time_s, level, heights = self.time_s, self.level, array("d", range(first, last + 1))
        first_s, first_level = time_s[first], level[first]
        slope = (level[last] - first_level) / (time_s[last] - first_s)
        for row in range(first, last + 1):
            heights[row - first] = level[row] - first_level - slope * (time_s[row] - first_s)
        return heights


class History:
    """All its memory is taken at the start, since a board's heap soon has no piece so large."""

    def __init__(self, bands: int, pause: "Callable[[], None]") -> None:
        self.pause = pause
        self.columns: Columns = [array(kind, range(CAPACITY)) for kind in "iqq" + "f" * bands]
        self.workspace: Columns = [array(kind, range(CAPACITY)) for kind in "ddf"]
        self.rows = 0  # in use
        self.first_scan = 0
        self._origins: list[int] = []  # the levels of the first scan, from which the bands are counted

    def scans(self) -> "Sequence[int]":
        """How many each row in use holds. It is a view, since a copy would be a large piece."""
        return memoryview(self.columns[SCANS])[: self.rows]

    def add(self, time_us: int, levels: list[int], sigma: float) -> None:
        """``levels`` are the total and then the bands."""
        columns, row = self.columns, self.rows
        self.rows, totals = row + 1, columns[TOTAL]
        columns[SCANS][row], columns[TIME][row], totals[row] = 1, time_us, levels[0]
        if len(levels) > 1:
            origins = self._origins = self._origins or levels[:]
            for lane in range(1, len(levels)):
                columns[TOTAL + lane][row] = levels[lane] - origins[lane]
        if row >= 4:
            jump = abs(2 * totals[row - 2] - totals[row - 3] - totals[row - 1]) // 2
            if jump > 5 * sigma:
                self._mend_spike(row - 2, jump, sigma)

    def forget_before(self, scan: int) -> None:
        scans, count = self.columns[SCANS], 0
        while self.first_scan + scans[count] <= scan:
            self.first_scan += scans[count]
            count += 1
        for column in self.columns:
            view = memoryview(column)
            view[: self.rows - count] = view[count : self.rows]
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
        costs.sort()
        places, pairs = bytearray(CAPACITY), 0  # each row's place in its pair, from 1
        for cost in costs:
            if pairs >= MERGES and cost >= spare_cost:
                break
            first = cost % CAPACITY
            if not places[first] and not places[first + 1]:
                places[first], places[first + 1] = 1, 2
                pairs += 1
        return array("H", (row for row in range(CAPACITY) if places[row] == 1))

    def _merge_costs(self, noise: Noise) -> list[int]:
        """For each row, what it costs to merge it with the next, with the row's number as the last digit.

        A row's bend is its height above its neighbours' chord. Time is counted in half scans, which needs no ``Trace``.
        """
        scans, totals = self.columns[SCANS], self.columns[TOTAL]
        sigmas = {count: noise.of(count) for count in set(scans)}
        age, costs, bend = sum(scans), [0] * (CAPACITY - _KEPT), 0.0
        count, next_count, origin = scans[0], scans[1], totals[0] // scans[0]
        height = (totals[1] - origin * next_count) / next_count
        step, rise = count + next_count, height - (totals[0] - origin * count) / count
        for row in range(CAPACITY - _KEPT):
            if row % 64 == 0:
                self.pause()
            last_count, before = scans[row + 2], bend
            next_height = (totals[row + 2] - origin * last_count) / last_count
            next_step, next_rise = next_count + last_count, next_height - height
            bend = abs(rise * next_step - next_rise * step) / ((step + next_step) * sigmas[next_count])
            cost = _COST_OF_WHOLE_AGE * step // age
            if before > _STRAIGHT_SIGMAS or bend > _STRAIGHT_SIGMAS:
                cost += int(_FAIR_COST * max(before, bend))
            costs[row] = cost * CAPACITY + row
            age -= step - next_count
            next_count, height = last_count, next_height
            step, rise = next_step, next_rise
        return costs

    def _mend_spike(self, row: int, jump: int, sigma: float) -> None:
        """A spike is one scan far off a line that its four neighbours follow. No sampled peak is so narrow."""
        first, before, _, after, last = self.columns[TOTAL][row - 2 : row + 3]
        slopes = (before - first, (after - before) // 2, last - after)
        if max(slopes) - min(slopes) < jump / 10 + min(5 * sigma, jump / 3):
            for column in self.columns[TOTAL:]:
                column[row] = (column[row - 1] + column[row + 1]) // 2


def _merge(column: "array[Any]", firsts: "array[int]") -> None:
    """Adds each of these rows and the next together, and closes the gaps."""
    view, kept, freed = memoryview(column), firsts[0], 0  # rows before ``kept`` have been dealt with
    for first in firsts:
        if kept < first:
            view[kept - freed : first - freed] = view[kept:first]
        column[first - freed] = column[first] + column[first + 1]
        kept, freed = first + 2, freed + 1
    view[kept - freed : CAPACITY - freed] = view[kept:]
