"""The run that is arriving. One thread adds to it, and another looks.

The page is given the whole of it each time, so a page that is late misses nothing.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.io.runfile import read_header, read_run
from peakwire.model.chromatogram import Chromatogram, EdgePeak, Floats
from peakwire.model.results import ResolvedCluster, Result
from peakwire.station.events import ClusterClosed, Growth, PeakJudged, TraceGrew
from peakwire.views.figures import Figure, Table, chromatogram_figure, peak_table, trace_figure
from peakwire.views.figures.drawing import MUTED, dots
from peakwire.views.wording import area_heading, rounded

_VERDICTS = {None: "", True: "fused", False: "pure"}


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

    def add(self, event: Growth) -> None:
        """What the file already held is left out. Each field is replaced whole, so looking needs no lock."""
        match event:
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
        self.header = read_header(path)  # as it was when the run began to arrive
        self.is_stored = False
        self.signals: dict[int, LiveSignal] = {}

    def add(self, event: Growth) -> None:
        if event.signal not in self.signals:
            name = self.header.signals[event.signal]
            signals = self.signals | {event.signal: LiveSignal(name, read_run(self.path, name))}
            self.signals = dict(sorted(signals.items()))
        self.signals[event.signal].add(event)


def _is_same(one: EdgePeak, other: EdgePeak) -> bool:
    return one.kind == other.kind and abs(one.time_min - other.time_min) < 1e-9


def live_view(signal: LiveSignal, span_min: tuple[float, float] | None) -> dict[str, Any]:
    time_s, summary = signal.trace
    clusters = tuple(
        replace(found, peaks=tuple(replace(peak, cluster=index) for peak in found.peaks))
        for index, found in enumerate(signal.resolved)
    )
    result = Result(Chromatogram(time_s, summary[:, None], unit=signal.unit), "auto", "mean", clusters)
    return {
        "figure": _figure(result, signal.judged, span_min),
        "judged": _judged_table(result.chromatogram, signal.judged).to_json(),
        "resolved": peak_table(result).to_json(),
        "resolving": len(signal.closed_s) - signal.closed_resolved,
    }


def _figure(result: Result, judged: tuple[EdgePeak, ...], span_min: tuple[float, float] | None) -> Figure:
    run = result.chromatogram
    if run.time_s.size < 2:
        return trace_figure(run.time_s, run.signal[:, 0], run.unit)
    drawn = chromatogram_figure(result, time_range_min=span_min)
    times_min = np.array([peak.time_min for peak in judged])
    levels = np.full(times_min.size, run.signal.min() - 0.05 * np.ptp(run.signal))
    hover = "judged by the instrument<br>%{x:.3f} min<extra></extra>"
    drawn["data"].append(dots(times_min, levels, MUTED, size=8, symbol="triangle-up", hovertemplate=hover))
    return drawn


def _judged_table(run: Chromatogram, judged: tuple[EdgePeak, ...]) -> Table:
    columns = {
        "Time (min)": [f"{peak.time_min:.3f}" for peak in judged],
        area_heading(run): [rounded(peak.area) for peak in judged],
        "Kind": [str(peak.kind) for peak in judged],
        "Spectra": [_VERDICTS[peak.fused] for peak in judged],
    }
    return Table.of(columns, words=("Kind", "Spectra"))
