"""The run that is arriving, as the page shows it. One thread adds to it, and another looks."""

from pathlib import Path

import numpy as np

from peakwire.chromatogram import Chromatogram, EdgePeak, Floats
from peakwire.results import ResolvedCluster
from peakwire.runfile import read_run, signal_names
from peakwire.station.news import ClusterClosed, Growth, PeakJudged, TraceGrew


class LiveSignal:
    """It begins with what the file holds, since the run may have begun before the station did."""

    def __init__(self, name: str, stored: Chromatogram) -> None:
        assert stored.edge is not None
        self.name = name
        self.unit = stored.unit
        self.sample = stored.sample
        self.judged: tuple[EdgePeak, ...] = stored.edge.peaks
        self.closed_s = tuple((each.start_s, each.end_s) for each in stored.edge.clusters)
        self.resolved: tuple[ResolvedCluster, ...] = ()  # the first opinion, until the whole run is analysed
        self.closed_resolved = 0  # how many of those that closed have had it
        self._room = np.array([stored.edge.time_s, stored.edge.summary])
        self.trace: Floats = self._room  # times in seconds, and the mean over the channels

    @property
    def edition(self) -> tuple[int, ...]:
        """It changes whenever there is more to see."""
        return self.trace.size, len(self.judged), len(self.closed_s), self.closed_resolved

    def add(self, news: Growth) -> None:
        """What the file already held is left out. Each field is replaced whole, so looking needs no lock."""
        match news:
            case TraceGrew(time_s=time_s, summary=summary):
                new = time_s > (self.trace[0, -1] if self.trace.size else -np.inf)
                self._extend(np.array([time_s[new], summary[new]]))
            case PeakJudged(peak=peak) if not any(_is_same(peak, each) for each in self.judged):
                self.judged = (*self.judged, peak)
            case ClusterClosed(start_s=start_s, end_s=end_s) if not self.closed_s or end_s > self.closed_s[-1][1]:
                self.closed_s = (*self.closed_s, (start_s, end_s))

    def _extend(self, points: Floats) -> None:
        had, has = self.trace.shape[1], self.trace.shape[1] + points.shape[1]
        if has > self._room.shape[1]:
            self._room = np.hstack([self.trace, np.empty((2, has))])
        self._room[:, had:has] = points
        self.trace = self._room[:, :has]


class LiveRun:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_stored = False
        self.signals: dict[int, LiveSignal] = {}

    def add(self, news: Growth) -> None:
        if news.signal not in self.signals:
            name = signal_names(self.path)[news.signal]
            signals = self.signals | {news.signal: LiveSignal(name, read_run(self.path, name))}
            self.signals = dict(sorted(signals.items()))
        self.signals[news.signal].add(news)


def _is_same(one: EdgePeak, other: EdgePeak) -> bool:
    return one.kind == other.kind and abs(one.time_min - other.time_min) < 1e-9
