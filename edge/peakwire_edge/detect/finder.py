"""Finds peaks in a stream of scans."""

from peakwire_edge.events import MAJOR, RANK_NOT_APPLICABLE, ClusterClosed, ClusterOpened, Event, PeakJudged

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class PeakFinder:
    """Reports each excursion of the mean channel above its baseline as one peak."""

    def __init__(self, channels: int, margin_scans: int = 128) -> None:
        self._margin = margin_scans
        self._scan = self._cluster = -1
        self._level = self._noise = self._area = self._height = 0.0
        self._time_us = self._start_us = self._apex_us = self._rear = 0

    def add_scan(self, time_us: int, codes: "Sequence[int]") -> "Sequence[Event]":
        self._scan += 1
        step_s, self._time_us = (time_us - self._time_us) / 1e6, time_us
        excess = sum(codes) / len(codes) - self._level
        opened = self._rear > 0
        if self._scan > 20 and excess > 10 * self._noise + 1:
            self._rear = 40
            if not opened:
                self._cluster += 1
                self._start_us, self._area, self._height = time_us, 0.0, 0.0
            self._area += excess * step_s
            if excess > self._height:
                self._height, self._apex_us = excess, time_us
            return () if opened else (ClusterOpened(self._cluster, max(0, self._scan - self._margin + 1)),)
        self._level += excess * (0.2 if self._scan else 1)
        self._noise += (abs(excess) - self._noise) * (0.05 if self._scan else 0)
        if self._rear == 1:
            return self.finish()
        self._rear = max(0, self._rear - 1)
        return ()

    def finish(self) -> "Sequence[Event]":
        if not self._rear:
            return ()
        self._rear = 0
        start, end, purity = self._start_us, self._time_us, RANK_NOT_APPLICABLE
        width = int(0.94e6 * self._area / self._height)
        peak = PeakJudged(self._cluster, self._apex_us, start, end, width, self._height, self._area, MAJOR, purity)
        return peak, ClusterClosed(self._cluster, start, end, purity)
