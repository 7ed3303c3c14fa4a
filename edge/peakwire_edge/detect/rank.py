"""Fixed-size moving-window rank analysis of a cluster (Manne, Shen and Liang, Subwindow factor analysis).

A window over one compound holds one spectrum, however its amount changes, and so has rank 1. A factor
counts when it exceeds all that one compound could give on a real detector: the noise, the curve of the
baseline, channels read at different moments (which adds the peak's derivative), and a bending response.
"""

from peakwire_edge.detect.history import BANDS, SCANS, TIME, added
from peakwire_edge.detect.noise import Noise

try:
    from peakwire_edge.linux.kernel import RankWindow

    KERNEL = "C"
except ImportError:
    from peakwire_edge.detect.window import RankWindow  # type: ignore[assignment]

    KERNEL = "Python"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

WINDOW = 7

_STEPS_PER_WIDTH = 5  # scans are bunched so that the window spans a like share of any peak
_NOISE_EDGE = 1.5  # times √rows + √bands, the largest singular value of unit noise
_SAGS = 4.0  # a band's sag is taken as noise, and generously: it is a rough guess, and does not average out
_LAG_SCANS = 0.05
_BENDING = 0.005  # of the window's signal
_RESIDUE = 0.001  # of the cluster's strongest signal


def local_ranks(
    rows: list[list[int]], first: int, last: int, width_us: int, noises: list[Noise]
) -> "Iterator[tuple[int, int]]":
    """Gives (scans, rank) for each step from row ``first`` to row ``last``, which are the cluster's feet."""
    steps = _bunched(rows[first : last + 1], width_us // _STEPS_PER_WIDTH)
    if len(steps) < 3:
        return
    baseline = _Baseline(steps[0], steps[-1])
    sags = baseline.sags(rows[:first], rows[last + 1 :])
    strongest = max(steps, key=baseline.total_above)
    weights = [1 / (noise.of(strongest[SCANS]) + _SAGS * sag) for noise, sag in zip(noises, sags)]
    floor = (_NOISE_EDGE * (WINDOW**0.5 + len(weights) ** 0.5)) ** 2
    floor += WINDOW * _RESIDUE**2 * sum([(a * b) ** 2 for a, b in zip(baseline.above(strongest), weights)])
    window, changes, previous = RankWindow(WINDOW, len(weights)), [0.0] * WINDOW, [0.0] * len(weights)
    for number in range(len(steps) + WINDOW // 2):
        step = steps[min(number, len(steps) - 1)]  # the rear foot is all baseline, and pads the window
        spectrum = [a * b for a, b in zip(baseline.above(step), weights)]
        changes[number % WINDOW] = sum([(a - b) ** 2 for a, b in zip(spectrum, previous)]) / step[SCANS] ** 2
        previous = spectrum
        window.push(spectrum)
        if number >= WINDOW // 2:
            threshold = floor + _LAG_SCANS**2 * sum(changes) + _BENDING**2 * window.energy()
            yield steps[number - WINDOW // 2][SCANS], window.count_above(threshold)


def _apart_us(row: list[int], origin: list[int]) -> int:
    return row[TIME] // row[SCANS] - origin[TIME] // origin[SCANS]


def _bunched(rows: list[list[int]], step_us: int) -> list[list[int]]:
    steps, opening = [rows[0]], rows[0]
    for row in rows[1:]:
        if 3 * _apart_us(row, opening) < 2 * step_us:
            steps[-1] = added(steps[-1], row)
        else:
            steps.append(row)
            opening = row
    return steps


class _Baseline:
    """A straight line for each band, between two rows."""

    def __init__(self, front: list[int], rear: list[int]) -> None:
        self._front, self._rear = front, rear
        self._span_us = _apart_us(rear, front)
        self._rises = self._from_front(rear)

    def above(self, row: list[int]) -> list[float]:
        share = _apart_us(row, self._front) / self._span_us
        return [level - share * rise for level, rise in zip(self._from_front(row), self._rises)]

    def total_above(self, row: list[int]) -> float:
        return sum(self.above(row))

    def sags(self, before: list[list[int]], after: list[list[int]]) -> list[float]:
        """How far each band's true baseline may be from the line, judged by its curve just outside the feet.

        Of the two sides the straighter is believed, since the other may hold the next peak.
        """
        sides = []
        for foot, outside in ((self._front, before), (self._rear, after)):
            near = [row for row in outside if abs(_apart_us(row, foot)) < self._span_us // 3]
            if len(near) > 1:
                bunch = _bunched(near, self._span_us)[0]
                share = _apart_us(bunch, self._front) / self._span_us
                sides.append([abs(off) / max(0.3, 4 * share * (share - 1)) for off in self.above(bunch)])
        return [min(sags) for sags in zip(*sides)] if sides else [0.0] * len(self._rises)

    def _from_front(self, row: list[int]) -> list[float]:
        scans, front_scans = row[SCANS], self._front[SCANS]
        return [(a * front_scans - b * scans) / (scans * front_scans) for a, b in zip(row[BANDS:], self._front[BANDS:])]
