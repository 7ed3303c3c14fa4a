"""A two-dimensional run: its map with the peaks, sharpened, fitted and what is left; and the same for one group."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from peakwire.model.chromatogram import Floats
from peakwire.model.results import GroupEvidence, Map, Result
from peakwire.views.figures.case import Case, Marked
from peakwire.views.figures.drawing import INK, SHADES, Figure, Trace, axis, dots, figure, literal, numbers, time_axis
from peakwire.views.figures.panel import Panel, Table
from peakwire.views.figures.peak_list import peak_numbers
from peakwire.views.wording import margin, rounded

MOST_CELLS = 500, 600  # along each dimension; a larger map keeps the extreme of each block
MOST_LABELS = 40
KNEE = 4.0  # standard deviations of noise, where the shades go over from linear to logarithmic
MARK, DOUBT = "#e69f00", "#d5003c"
BOTH_WAYS = ("#b34700", "#f3c9a0", "#ffffff", "#7fc4c9", "#253f8f")

Limits = tuple[list[float], list[float]]


def map_view(result: Result) -> list[Panel]:
    """Nothing for an ordinary run. Each mark has its group's index as ``customdata``, for a click to open."""
    if (layers := result.map) is None:
        return []
    top = float(np.nanmax(layers.signal))

    # Sharpening raises the peaks and the noise, so that map has a scale of its own.
    sharp = replace(layers, noise_sd=1.5 * float(np.nanmedian(np.abs(layers.sharpened))))
    sharp_top = float(np.nanmax(layers.sharpened))
    sharpened = _figure([_shaded(sharp, layers.time1_s, layers.time2_s, layers.sharpened, sharp_top)], _limits(layers))

    def drawn(values: Floats, *, signed: bool = False) -> Figure:
        return _figure([_shaded(layers, layers.time1_s, layers.time2_s, values, top, signed=signed)], _limits(layers))

    shown = "Each ring is a peak, and a cross one that needs more resolution. The shades are logarithmic."
    return [
        Panel("Map", f"The signal above its baseline. {shown}", map_figure(result), wide=True),
        Panel("Without streaks", "What the peaks were fitted to.", drawn(layers.signal)),
        Panel("Sharpened", "Part of the broadening is undone, so hidden spots show.", sharpened),
        Panel("Fit", "The sum of the fitted spots.", drawn(layers.fitted)),
        Panel("Residual", _RESIDUAL, drawn(layers.signal - layers.fitted, signed=True)),
    ]


_RESIDUAL = "Blue where the signal is above the fit, and orange where it is below. A good fit leaves no pattern."


def map_figure(result: Result) -> Figure:
    layers = result.map
    assert layers is not None
    values = layers.signal + layers.streaks
    marked = [Marked(peak, number) for peak, number in peak_numbers(result).items()]
    marks = _marks(marked, [(each.peak.time_min, each.peak.time2_s or 0) for each in marked])
    shaded = _shaded(layers, layers.time1_s, layers.time2_s, values, float(np.nanmax(values)))
    return _figure([shaded, *marks], _limits(layers))


def spots(case: Case, title: str) -> Panel:
    evidence, layers = _of_group(case)
    time1_s, time2_s, values = _spread(evidence, layers, layers.signal.flat[evidence.cells])
    # A group that wraps around is drawn in one piece, so its marks may lie a modulation from their listed times.
    lap_s = layers.time2_s.size * float(layers.time2_s[1] - layers.time2_s[0])
    places = []
    for each, fitted in zip(case.marked, evidence.spots, strict=True):
        column = evidence.places[fitted.argmax(), 1] - evidence.places[:, 1].min()
        laps = round((time2_s[column] - (each.peak.time2_s or 0)) / lap_s)
        places.append((each.peak.time_min - laps * layers.period_s / 60, (each.peak.time2_s or 0) + laps * lap_s))
    traces = [_shaded(layers, time1_s, time2_s, values, float(np.nanmax(values))), *_marks(case.marked, places)]
    return Panel(title, "The cells that were fitted, with the apex of each spot.", _figure(traces))


def residual(case: Case, title: str) -> Panel:
    evidence, layers = _of_group(case)
    top = float(layers.signal.flat[evidence.cells].max())
    return Panel(title, _RESIDUAL, _figure([_shaded(layers, *_spread(evidence, layers, evidence.residual), top, True)]))


def moments(case: Case, title: str) -> Panel:
    headings = {
        "mean1_s": "Mean 1 (s)",
        "variance1_s2": "Variance 1 (s²)",
        "skew1": "Skew 1",
        "mean2_s": "Mean 2 (s)",
        "variance2_s2": "Variance 2 (s²)",
        "skew2": "Skew 2",
        "drift_s": "Drift (s)",
    }
    found = [each.peak.second.moments for each in case.marked if each.peak.second]
    columns = {"#": [each.tag for each in case.marked]}
    columns |= {heading: [_with_error(*each[name]) for each in found] for name, heading in headings.items()}
    table = Table.of(columns, words=("#",), colour=[each.colour for each in case.marked])
    reading = "Of the fitted shapes, with standard errors. Drift is that of the second time, for each modulation."
    return Panel(title, reading, table=table, wide=True)


def _with_error(value: float, sd: float) -> str:
    decimals = int(np.clip(1 - math.floor(math.log10(sd)), 0, 6)) if sd > 0 else 3
    return f"{value:z.{decimals}f} ± {sd:.{decimals}f}"


def _of_group(case: Case) -> tuple[GroupEvidence, Map]:
    assert isinstance(case.found.evidence, GroupEvidence)
    assert case.result.map is not None
    return case.found.evidence, case.result.map


def _spread(evidence: GroupEvidence, layers: Map, values: Floats) -> tuple[Floats, Floats, Floats]:
    """A group's cells on a rectangle, with its two time axes."""
    low, high = evidence.places.min(axis=0), evidence.places.max(axis=0) + 1
    spread = np.full(high - low, np.nan)
    spread[tuple((evidence.places - low).T)] = values
    time1_s = layers.time1_s[0] + layers.period_s * np.arange(low[0], high[0])
    return time1_s, layers.time2_s[0] + (layers.time2_s[1] - layers.time2_s[0]) * np.arange(low[1], high[1]), spread


def _shaded(layers: Map, time1_s: Floats, time2_s: Floats, values: Floats, top: float, signed: bool = False) -> Trace:
    blocks = [math.ceil(size / most) for size, most in zip(values.shape, MOST_CELLS, strict=True)]
    knee = max(KNEE * layers.noise_sd, 1e-4 * top, 1e-300)
    full = np.arcsinh(max(top / knee, 1))
    levels = np.round(99 * np.arcsinh(_extremes(values, blocks) / knee) / full).T
    shades, ticks = BOTH_WAYS if signed else SHADES, _ticks(knee, top, signed)
    bar = {"tickvals": numbers(99 * np.arcsinh(ticks / knee) / full), "ticktext": [f"{each:g}" for each in ticks]}
    steps = float(layers.period_s) / 60, float(layers.time2_s[1] - layers.time2_s[0])
    return {
        "type": "heatmap",
        "x0": float(time1_s[0]) / 60 + steps[0] * (blocks[0] - 1) / 2,
        "dx": steps[0] * blocks[0],
        "y0": float(time2_s[0]) + steps[1] * (blocks[1] - 1) / 2,
        "dy": steps[1] * blocks[1],
        "z": [[int(level) if level == level else None for level in row] for row in levels.tolist()],
        "zmin": -99 if signed else 0,
        "zmax": 99,
        "colorscale": [[number / (len(shades) - 1), shade] for number, shade in enumerate(shades)],
        "colorbar": bar | {"thickness": 8, "outlinewidth": 0, "tickfont": {"size": 9}},
        "hoverinfo": "skip",
    }


def _extremes(values: Floats, blocks: list[int]) -> Floats:
    for along, block in enumerate(blocks):
        starts = np.arange(0, values.shape[along], block)
        highest, lowest = (pick.reduceat(values, starts, axis=along) for pick in (np.fmax, np.fmin))
        values = np.where(highest > -lowest, highest, lowest)
    return values


def _ticks(knee: float, top: float, signed: bool) -> Floats:
    powers = 10.0 ** np.arange(math.ceil(math.log10(knee)), math.floor(math.log10(max(top, knee))) + 1)
    return np.concatenate([-powers if signed else [], [0], powers])


def _marks(marked: Sequence[Marked], places: list[tuple[float, float]]) -> list[Trace]:
    if not marked:
        return []
    peaks = [each.peak for each in marked]
    least = sorted(peak.area for peak in peaks)[-MOST_LABELS:][0]
    doubtful = ["unresolved" in peak.flags for peak in peaks]
    x, y = np.transpose(places)
    trace = dots(
        x,
        y,
        [DOUBT if each else MARK for each in doubtful],
        text=[each.label if each.peak.name or each.peak.area >= least else "" for each in marked],
        textposition="top right",
        textfont={"size": 10, "color": INK, "shadow": "0 0 2px white, 0 0 2px white, 0 0 2px white"},
        cliponaxis=True,
        customdata=[peak.cluster for peak in peaks],
        hovertext=[_said_of(each) for each in marked],
        hovertemplate="%{hovertext}<extra></extra>",
    )
    symbols = ["x-thin-open" if each else "circle-open" for each in doubtful]
    trace["marker"] |= {"size": 7, "symbol": symbols, "line": {"width": 1.6}}
    return [trace]


def _said_of(each: Marked) -> str:
    peak = each.peak
    volume = literal(f"volume {rounded(peak.area)} {margin(peak.area_interval)}")
    return f"<b>{each.label}</b><br>{peak.time_min:.3f} min, {peak.time2_s:.3f} s<br>{volume}"


def _limits(layers: Map) -> Limits:
    return (layers.time1_s[[0, -1]] / 60).tolist(), layers.time2_s[[0, -1]].tolist()


def _figure(traces: list[Trace], limits: Limits | None = None) -> Figure:
    ranges: list[dict[str, Any]] = [{"range": each} for each in limits] if limits else [{}, {}]
    second = axis("second dimension (s)", showgrid=False, zeroline=False, **ranges[1])
    return figure(traces, time_axis(**ranges[0]), second)
