"""The whole run: its trace, its baselines and its peaks, for the stretch of time that is in view."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from peakwire.analysis.thinning import COLUMNS, thin
from peakwire.analysis.volume import timed
from peakwire.io.export.tables import place_of
from peakwire.model.channels import default_channel, reporting_weights
from peakwire.model.chromatogram import Chromatogram, EdgeLog, Floats
from peakwire.model.errors import SettingError
from peakwire.model.results import Baseline, Peak, ResolvedCluster, Result
from peakwire.views.figures.drawing import (
    INK,
    MUTED,
    Figure,
    Trace,
    axis,
    axis_on_the_right,
    colour_of,
    dots,
    figure,
    label_sides,
    line,
    literal,
    time_axis,
    tint,
)
from peakwire.views.figures.peak_list import peak_numbers
from peakwire.views.wording import margin, rounded, signal_title

Span = tuple[float, float]
LETTER = 0.012, 0.06  # its width and height, as shares of the figure
LONGEST_LABEL = 18
FEWEST_POINTS = 12  # for a peak, however narrow it is drawn


def chromatogram_figure(
    subject: Result | Chromatogram,
    *,
    channel: str | None = None,
    time_range_min: Span | None = None,
    overlays: Sequence[Result | Chromatogram] = (),
    signal_range: Span | None = None,
    columns: int = COLUMNS,
) -> Figure:
    """Each apex has its cluster's index as ``customdata``, for a click to open.

    Args:
        channel: as for ``analyze``. The default is the one on which areas were reported.
        time_range_min: only this stretch is drawn, in as much detail as a screen can show.
        overlays: other runs, drawn as lines on the same channel. Each further unit gets an axis on the right.
        signal_range: of the vertical axis, to bring out small peaks.
        columns: of pixels, into which the trace is thinned.

    Raises:
        SettingError: a run has no such channel.
    """
    if len({_run_of(each).volume_ml is None for each in (subject, *overlays)}) > 1:
        raise SettingError("a run along a volume cannot be drawn over one along time: read it with its flow")
    by_volume, subject, overlays = (
        _run_of(subject).volume_ml is not None,
        _drawable(subject),
        list(map(_drawable, overlays)),
    )
    run = _run_of(subject)
    channel = channel or (subject.channel if isinstance(subject, Result) else default_channel(run))
    weights = reporting_weights(run, channel)
    time_range_min = time_range_min and (min(time_range_min), max(time_range_min))
    span = time_range_min or _whole([run, *map(_run_of, overlays)])
    traces = [_trace(run, channel, time_range_min, columns, INK, legend=bool(overlays))]
    if isinstance(edge := fullest_record(run), EdgeLog) and np.allclose(weights, 1 / weights.size):
        traces.insert(0, line(*thin(edge.time_s / 60, edge.summary, time_range_min), MUTED, width=0.8))
    units, further_axes = list(dict.fromkeys(_run_of(each).unit for each in (subject, *overlays))), {}
    for number, other in enumerate(map(_run_of, overlays), 1):
        traces.append(_trace(other, channel, time_range_min, columns, colour_of(number), legend=True))
        if place := units.index(other.unit):
            traces[-1] |= {
                "yaxis": f"y{place + 1}",
                "name": f"{traces[-1]['name']} ({literal(other.unit or 'no unit')}, right)",
            }
            further_axes[f"yaxis{place + 1}"] = axis_on_the_right(other.unit or "no unit", place + 1)
    if isinstance(subject, Result) and subject.map is None:
        shading = [] if overlays else _shading(subject, weights, span, columns)  # the overlays have the colours
        traces = [*shading, *traces, *_apexes(subject, weights, span, signal_range)]
    y = axis(signal_title(run, channel)) | ({"range": list(signal_range)} if signal_range else {})
    return figure(traces, time_axis("ml" if by_volume else "min", range=list(span)), y, **further_axes)


def trace_figure(time_s: Floats, values: Floats, unit: str = "", time_range_min: Span | None = None) -> Figure:
    """A bare trace, such as that of a run which is still growing."""
    trace = line(*thin(time_s / 60, values, time_range_min), INK, width=1.1, hoverinfo="x+y")
    return figure([trace], time_axis(), axis(unit or "signal"))


def fullest_record(run: Chromatogram) -> Chromatogram | EdgeLog:
    """A slow link sends all the channels only around the peaks, if there are any, and their mean throughout."""
    if run.edge is None or run.edge.time_s.size <= run.time_s.size:
        return run
    return run.edge if len(run.channels) > 1 or not run.time_s.size else run


def _drawable(subject: Result | Chromatogram) -> Result | Chromatogram:
    """A run along a volume is drawn with a minute for each ml."""
    if isinstance(subject, Chromatogram):
        return timed(subject)
    if not subject.as_timed:
        return subject
    clusters = (
        replace(
            then,
            peaks=tuple(
                replace(peak, time_min=at.time_min, start_min=at.start_min, end_min=at.end_min)
                for peak, at in zip(now.peaks, then.peaks, strict=True)
            ),
        )
        for now, then in zip(subject.clusters, subject.as_timed.clusters, strict=True)
    )
    return replace(subject.as_timed, clusters=tuple(clusters))


def _run_of(subject: Result | Chromatogram) -> Chromatogram:
    return subject.chromatogram if isinstance(subject, Result) else subject


def _whole(runs: list[Chromatogram]) -> Span:
    ends_min = [end_s / 60 for run in runs if (time_s := fullest_record(run).time_s).size for end_s in time_s[[0, -1]]]
    return float(min(ends_min, default=0)), float(max(ends_min, default=1))


def _trace(run: Chromatogram, channel: str, visible: Span | None, columns: int, colour: str, *, legend: bool) -> Trace:
    values = run.signal[:, 0] if len(run.channels) == 1 else run.signal @ reporting_weights(run, channel)
    name = literal(run.sample or PurePath(run.source).name or "run")
    return line(*thin(run.time_s / 60, values, visible, columns), colour, width=1, name=name, showlegend=legend)


def _in_view(result: Result, span: Span) -> Iterator[ResolvedCluster]:
    return (
        each for each in result.clusters if each.data.time_s[0] < 60 * span[1] and each.data.time_s[-1] > 60 * span[0]
    )


def _shading(result: Result, weights: Floats, span: Span, columns: int) -> list[Trace]:
    """One trace for each colour and one for all baselines, since a browser is slowed by traces, not by points."""
    numbers = peak_numbers(result)
    outlines: dict[str, list[Floats]] = defaultdict(list)
    baselines = []
    if (whole := result.baseline) is not None and whole.time_s.size:
        baselines.append(np.transpose(thin(whole.time_s / 60, whole.signal @ weights, span, columns // 2)))
    for found in _in_view(result, span):
        time_min, baseline = found.data.time_s / 60, _on(found.data.baseline, weights)
        if whole is None or not whole.time_s.size or _is_off(found, whole):
            baselines.append(_coarse(time_min[found.data.core], baseline[found.data.core], span, columns // 10))
        for peak in found.peaks:
            first, stop = np.searchsorted(time_min, [peak.start_min, peak.end_min]).tolist()
            under = slice(max(first - 1, 0), stop + 1)
            top = baseline + peak.profile * _response(peak, found, weights)
            outline = np.vstack(
                [
                    _coarse(time_min[under], top[under], span, columns),
                    _coarse(time_min[under], baseline[under], span, columns // 10)[::-1],
                ]
            )
            outlines[colour_of(numbers.get(peak, 0))].append(outline)
    shaded = [
        line(*_joined(pieces), colour, width=0.8, fill="toself", fillcolor=tint(colour, 0.3))
        for colour, pieces in outlines.items()
    ]
    return [*shaded, line(*_joined(baselines), MUTED, width=1, dash="dot")] if baselines else []


def _on(signal: Floats, weights: Floats) -> Floats:
    """A peak whose channels the instrument did not send has only their mean."""
    return signal @ (weights if signal.shape[-1] == weights.size else weights.sum(keepdims=True))


def _is_off(found: ResolvedCluster, whole: Baseline) -> bool:
    """It stands on something else than the run's baseline, as a rider does."""
    data = found.data
    apart = np.abs(data.baseline @ data.reported - np.interp(data.time_s, whole.time_s, whole.trace))[data.core]
    return bool(apart.max() > 0.01 * np.abs(data.trace).max())


def _response(peak: Peak, found: ResolvedCluster, weights: Floats) -> float:
    """On the channel in view, over that on the reported one."""
    if peak.spectrum is None or not (reported := peak.spectrum @ found.data.reported):
        return 1.0
    return float(peak.spectrum @ weights / reported)


def _coarse(time_min: Floats, values: Floats, span: Span, columns_in_view: int) -> Floats:
    """A smooth curve by even steps and its two extremes, which is far quicker than ``thin`` for hundreds of them."""
    first, stop = time_min.searchsorted(span)
    time_min, values = time_min[max(first - 1, 0) : stop + 1], values[max(first - 1, 0) : stop + 1]
    share = min((time_min[-1] - time_min[0]) / max(span[1] - span[0], 1e-9), 1)
    step = -(-values.size // max(int(share * columns_in_view), FEWEST_POINTS))
    kept = sorted({*range(0, values.size, step), values.size - 1, int(values.argmin()), int(values.argmax())})
    return np.array([time_min[kept], values[kept]]).T


def _joined(pieces: list[Floats]) -> tuple[Floats, Floats]:
    x, y = np.vstack([part for piece in pieces for part in (piece, [[np.nan, np.nan]])]).T
    return x, y


def _apexes(result: Result, weights: Floats, span: Span, signal_range: Span | None) -> list[Trace]:
    numbers = {peak: number for peak, number in peak_numbers(result).items() if span[0] <= peak.time_min <= span[1]}
    if not numbers:
        return []
    times_min = np.array([peak.time_min for peak in numbers])
    levels = np.array([_level(result.clusters[peak.cluster], peak, weights) for peak in numbers])
    labels = [f"{number} {_shortened(peak.name)}".strip() for peak, number in numbers.items()]
    if signal_range:  # a peak that runs off the top keeps its label there
        levels = np.clip(levels, *signal_range)
    rise = np.ptp(signal_range or [0, *levels]) or 1
    sides = label_sides((times_min - span[0]) / max(span[1] - span[0], 1e-9), levels / rise, labels, LETTER)
    apexes = dots(
        times_min,
        levels,
        [colour_of(number) for number in numbers.values()],
        size=4,
        text=[literal(label) if index in sides else "" for index, label in enumerate(labels)],
        textposition=[f"{'bottom' if p.area < 0 else 'top'} {sides.get(at, 'center')}" for at, p in enumerate(numbers)],
        hovertext=[_hover(peak, number) for peak, number in numbers.items()],
        hovertemplate="%{hovertext}<extra></extra>",
        customdata=[peak.cluster for peak in numbers],
    )
    return [apexes]


def _level(found: ResolvedCluster, peak: Peak, weights: Floats) -> float:
    """Of the measured trace, at the peak's apex."""
    scan = np.abs(found.data.time_s - 60 * peak.time_min).argmin()
    return float(_on(found.data.signal[scan] + found.data.baseline[scan], weights))


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


def _hover(peak: Peak, number: int) -> str:
    lines = [f"<b>{number} {literal(peak.name)}</b>", place_of(peak)]
    lines.append(f"area {rounded(peak.area)} {margin(peak.area_interval)}")
    if peak.amount:
        lines.append(f"{rounded(peak.amount.value)} {margin(peak.amount.interval)} {literal(peak.amount.unit)}")
    return "<br>".join(lines)
