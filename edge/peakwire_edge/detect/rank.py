"""Fixed-size moving-window rank analysis of a cluster (Manne, Shen and Liang, Subwindow factor analysis).

A window over one compound holds one spectrum, however its amount changes, and so has rank 1. A factor
counts when it exceeds all that one compound could give on a real detector: the noise, the curve of the
baseline, channels read at different moments (which adds the peak's derivative), and a bending response.
"""

from array import array

from peakwire_edge.detect.history import BANDS, PASS_ROWS, SCANS, TIME
from peakwire_edge.detect.noise import Noise

try:
    from peakwire_edge.linux.kernel import RankWindow

    KERNEL = "C"
except ImportError:
    from peakwire_edge.detect.window import RankWindow  # type: ignore[assignment]

    KERNEL = "Python"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from peakwire_edge.detect.history import Columns

WINDOW = 7

_STEPS_PER_WIDTH = 5  # scans are bunched so that the window spans a like share of any peak
_NOISE_EDGE = 1.5  # times √rows + √bands, the largest singular value of unit noise
_SAGS = 4.0  # a band's sag is taken as noise, and generously: it is a rough guess, and does not average out
_LAG_SCANS = 0.05
_BENDING = 0.005  # of the window's signal
_RESIDUE = 0.001  # of the cluster's strongest signal


def local_ranks(
    columns: "Columns",
    first: int,
    last: int,
    rows: int,
    width_us: int,
    noise_of: "Callable[[int], Noise]",
    pause: "Callable[[], None]",
) -> "Iterator[tuple[int, int]]":
    """Gives (scans, rank) for each step from row ``first`` to row ``last`` of ``rows``, the cluster's feet.

    ``noise_of`` gives a band's noise. Little is kept from step to step, since a board's heap is now at its fullest.
    """
    bounds = _step_bounds(columns, first, last + 1, width_us // _STEPS_PER_WIDTH, pause)
    steps = len(bounds) - 1
    if steps < 3:
        return

    def step(number: int) -> _Bunch:
        pause()
        return _Bunch(columns, bounds[number], bounds[number + 1])

    baseline = _Baseline(step(0), step(steps - 1))
    weights, floor = _weights_and_floor(
        baseline,
        max(map(step, range(steps)), key=baseline.total_above),
        baseline.sags(columns, range(first), range(last + 1, rows), pause),
        noise_of,
    )
    window, changes, previous = RankWindow(WINDOW, len(weights)), [0.0] * WINDOW, [0.0] * len(weights)
    for number in range(steps + WINDOW // 2):
        newest = step(min(number, steps - 1))  # the rear foot is all baseline, and pads the window
        spectrum, change = baseline.above(newest), 0.0
        for band in range(len(spectrum)):
            spectrum[band] *= weights[band]
            change += (spectrum[band] - previous[band]) ** 2
        changes[number % WINDOW], previous = change / newest.scans**2, spectrum
        window.push(spectrum)
        middle = number - WINDOW // 2
        if middle >= 0:
            threshold = floor + _LAG_SCANS**2 * sum(changes) + _BENDING**2 * window.energy()
            yield sum(columns[SCANS][bounds[middle] : bounds[middle + 1]]), window.count_above(threshold)


def _weights_and_floor(
    baseline: "_Baseline", strongest: "_Bunch", sags: list[float], noise_of: "Callable[[int], Noise]"
) -> tuple[list[float], float]:
    """What scales each band to unit noise, and the part of the threshold that is the same for every window."""
    weights = [1 / (noise_of(band).of(strongest.scans) + _SAGS * sags[band]) for band in range(len(sags))]
    noise = (_NOISE_EDGE * (WINDOW**0.5 + len(weights) ** 0.5)) ** 2
    return weights, noise + WINDOW * _RESIDUE**2 * sum(
        [(a * b) ** 2 for a, b in zip(baseline.above(strongest), weights)]
    )


def _time_us(columns: "Columns", row: int) -> int:
    return int(columns[TIME][row] // columns[SCANS][row])


def _step_bounds(columns: "Columns", first: int, end: int, step_us: int, pause: "Callable[[], None]") -> "array[int]":
    """The first row of each step, and then ``end``."""
    bounds, began_us = array("H", [first]), _time_us(columns, first)
    pause()
    for row in range(first + 1, end):
        if not row % PASS_ROWS:
            pause()
        time_us = _time_us(columns, row)
        if 3 * (time_us - began_us) >= 2 * step_us:  # the next row would likely overshoot by more
            bounds.append(row)
            began_us = time_us
    bounds.append(end)
    return bounds


class _Bunch:
    """The mean time and bands of some rows."""

    def __init__(self, columns: "Columns", first: int, end: int) -> None:
        self.scans: int = sum(columns[SCANS][first:end])
        self.time_us: int = sum(columns[TIME][first:end]) // self.scans
        self.bands: list[float] = [sum(column[first:end]) / self.scans for column in columns[BANDS:]]


class _Baseline:
    """A straight line for each band, between two bunches."""

    def __init__(self, front: _Bunch, rear: _Bunch) -> None:
        self._front, self._rear = front, rear
        self._span_us = rear.time_us - front.time_us

    def above(self, bunch: _Bunch) -> list[float]:
        share, front, rear, levels = self._share(bunch), self._front.bands, self._rear.bands, bunch.bands[:]
        for band in range(len(levels)):
            levels[band] -= front[band] + share * (rear[band] - front[band])
        return levels

    def total_above(self, bunch: _Bunch) -> float:
        return sum(self.above(bunch))

    def sags(self, columns: "Columns", before: range, after: range, pause: "Callable[[], None]") -> list[float]:
        """How far each band's true baseline may be from the line, judged by its curve just outside the feet.

        Of the two sides the straighter is believed, since the other may hold the next peak.
        """
        sides = []
        for foot, outside in ((self._front, before), (self._rear, after)):
            pause()
            reach_us = self._span_us // 3
            near = array("H", (row for row in outside if abs(_time_us(columns, row) - foot.time_us) < reach_us))
            if len(near) > 1:
                bunch = _Bunch(columns, near[0], near[-1] + 1)
                share = self._share(bunch)
                sides.append([abs(off) / max(0.3, 4 * share * (share - 1)) for off in self.above(bunch)])
        return [min(sags) for sags in zip(*sides)] if sides else [0.0] * len(self._front.bands)

    def _share(self, bunch: _Bunch) -> float:
        return (bunch.time_us - self._front.time_us) / self._span_us
