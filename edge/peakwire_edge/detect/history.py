"""A bunched copy of the scans that have not been judged yet, in a fixed number of rows.

When it is full, neighbouring rows are added together where the signal is straightest. Baseline and
broad peaks thus shrink to a few rows while a narrow peak beside them keeps every scan, and no area is
lost. A row is a list of integers: its number of scans, then sums over them of the time, of the total of
all channels, and of each band. Rows are replaced, never changed, so they can be shared.
"""

from array import array

from peakwire_edge.detect.noise import Noise

SCANS, TIME, TOTAL, BANDS = 0, 1, 2, 3
CAPACITY = 256
MERGES = 64  # rows freed at a time

_KEPT = 8  # the newest rows, whose neighbours are still to come
_STRAIGHT_SIGMAS = 5.0
_AGE_PER_BUNCH = 10  # a row spans at most a tenth of its age, until nothing else can give way
_OLDEST_SCANS = 1 << 15


def added(one: list[int], other: list[int]) -> list[int]:
    return [a + b for a, b in zip(one, other)]


class Trace:
    """The total of some rows against time. Both are counted from the first row, to suit single precision."""

    def __init__(self, rows: list[list[int]], noise: Noise) -> None:
        self.origin_us = origin_us = rows[0][TIME] // rows[0][SCANS]
        level = rows[0][TOTAL] // rows[0][SCANS]
        sigmas = {scans: noise.of(scans) for scans in {row[SCANS] for row in rows}}
        # Arrays, since MicroPython gives each float in a list a heap block of its own.
        self.time_s = array("d", ((row[TIME] - origin_us * row[SCANS]) / row[SCANS] * 1e-6 for row in rows))
        self.level = array("d", ((row[TOTAL] - level * row[SCANS]) / row[SCANS] for row in rows))
        self.step_s = self.time_s[-1] / sum(row[SCANS] for row in rows)  # from scan to scan, about
        self.sigma = [sigmas[row[SCANS]] for row in rows]

    def above_chord(self, row: int, first: int, last: int) -> float:
        time_s, level = self.time_s, self.level
        share = (time_s[row] - time_s[first]) / (time_s[last] - time_s[first])
        return level[row] - level[first] - share * (level[last] - level[first])


class History:
    def __init__(self) -> None:
        self.rows: list[list[int]] = []
        self.first_scan = 0

    def add(self, row: list[int], sigma: float) -> None:
        rows = self.rows
        rows.append(row)
        if len(rows) >= 5:
            jump = abs(2 * rows[-3][TOTAL] - rows[-4][TOTAL] - rows[-2][TOTAL]) // 2
            if jump > 5 * sigma:
                self._mend_spike(jump, sigma)

    def forget_before(self, scan: int) -> None:
        count = 0
        while self.first_scan + self.rows[count][SCANS] <= scan:
            self.first_scan += self.rows[count][SCANS]
            count += 1
        self.rows = self.rows[count:]

    def make_room(self, noise: Noise) -> None:
        costs = self._merge_costs(Trace(self.rows, noise))
        rows, taken, merges = self.rows, bytearray(len(self.rows) + 1), 0
        for cost in sorted(costs):
            first = cost % CAPACITY
            if not taken[first] and not taken[first + 1]:
                rows[first], rows[first + 1] = added(rows[first], rows[first + 1]), []
                taken[first] = taken[first + 1] = 1
                merges += 1
                if merges == MERGES:
                    break
        self.rows = [row for row in rows if row]
        if self.rows[0][SCANS] * _AGE_PER_BUNCH > _OLDEST_SCANS:
            self.forget_before(self.first_scan + self.rows[0][SCANS])

    def _merge_costs(self, trace: Trace) -> list[int]:
        """For each row, what it costs to merge it with the next, with the row's number as the last digit."""
        rows, age, costs, bend = self.rows, sum(row[SCANS] for row in self.rows), [], 0.0
        for row in range(CAPACITY - _KEPT):
            before, bend = bend, abs(trace.above_chord(row + 1, row, row + 2)) / trace.sigma[row + 1]
            cost = _AGE_PER_BUNCH * (rows[row][SCANS] + rows[row + 1][SCANS]) / age
            if before > _STRAIGHT_SIGMAS or bend > _STRAIGHT_SIGMAS:
                cost += max(before, bend)
            costs.append(int(1000 * cost) * CAPACITY + row)
            age -= rows[row][SCANS]
        return costs

    def _mend_spike(self, jump: int, sigma: float) -> None:
        """A spike is one scan far off a line that its four neighbours follow. No sampled peak is so narrow."""
        first, before, spike, after, last = self.rows[-5:]
        slopes = (before[TOTAL] - first[TOTAL], (after[TOTAL] - before[TOTAL]) // 2, last[TOTAL] - after[TOTAL])
        if max(slopes) - min(slopes) < jump / 10 + min(5 * sigma, jump / 3):
            self.rows[-3] = spike[:TOTAL] + [level // 2 for level in added(before, after)[TOTAL:]]
