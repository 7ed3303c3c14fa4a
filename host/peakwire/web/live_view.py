"""What the page shows of a signal that is arriving. It is whole each time, so a page that is late misses nothing."""

from dataclasses import replace
from typing import Any

import numpy as np

from peakwire.chromatogram import Chromatogram, EdgePeak
from peakwire.figures import Figure, Table, chromatogram_figure, peak_table, trace_figure
from peakwire.figures.drawing import dots
from peakwire.figures.palette import MUTED
from peakwire.results import Result
from peakwire.web.live_run import LiveSignal
from peakwire.wording import area_heading, rounded

_VERDICTS = {None: "", True: "fused", False: "pure"}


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
