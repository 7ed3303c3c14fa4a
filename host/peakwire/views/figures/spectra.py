"""A cluster across its channels: each compound's spectrum, and the map of all that was measured."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.views.figures.case import Case, Marked
from peakwire.views.figures.drawing import SHADES, Trace, axis, dots, figure, line, literal, numbers
from peakwire.views.figures.panel import NothingToShow, Panel
from peakwire.views.wording import rounded

NEEDS_SPECTRA = "the detector has one channel, so there are no spectra to compare"
FEW_CHANNELS = 8  # these are separate detectors or filters, not a band
ROW_PITCH = 1.5  # between stacked mass spectra, each of height 1
WEAKEST_ION = 0.005  # of the base peak
NAMED_IONS = 8  # in all, and at least the base peak of each
MAP_SCANS, MAP_CHANNELS, MAP_IONS = 140, 90, 14


def spectra(case: Case, title: str) -> Panel:
    scaled = {
        each: spectrum / np.abs(spectrum).max()
        for each in case.marked
        if (spectrum := each.peak.spectrum) is not None and spectrum.any()
    }
    if not scaled:
        raise NothingToShow(NEEDS_SPECTRA)
    places, x = _places(case.run), _channel_axis(case.run) | {"showgrid": False}
    if case.run.detector == "ions":
        rows, labels = ROW_PITCH * np.arange(len(scaled))[::-1], max(NAMED_IONS // len(scaled), 1)
        traces = [
            part
            for each, row in zip(scaled, rows, strict=True)
            for part in _sticks(places, scaled[each], row, each, labels)
        ]
        y = axis("peak", tickvals=rows.tolist(), ticktext=[each.tag for each in scaled], range=[-0.05, rows[0] + 1.3])
        reading = "Each compound's deconvolved mass spectrum, scaled to its base peak."
        return Panel(title, reading + _likeness(scaled), figure(traces, x, y, showlegend=False))
    order, mode = np.argsort(places), "lines" if places.size > FEW_CHANNELS else "lines+markers"
    traces = [line(places[order], scaled[each][order], each.colour, name=each.label, mode=mode) for each in scaled]
    reading = "Each compound's deconvolved spectrum, scaled to its maximum."
    return Panel(title, reading + _likeness(scaled), figure(traces, x, axis("relative response")))


def _likeness(scaled: dict[Marked, Floats]) -> str:
    if len(scaled) < 2:
        return ""
    directions = np.array([values / np.linalg.norm(values) for values in scaled.values()])
    cosines = np.abs(directions @ directions.T) - 3 * np.tri(len(scaled))
    first, second = (list(scaled)[at].tag for at in np.unravel_index(cosines.argmax(), cosines.shape))
    angle = rounded(float(np.degrees(np.arccos(min(cosines.max(), 1)))), 2)
    return f" The most alike, {first} and {second}, are {angle}° apart."


def _sticks(masses: Floats, spectrum: Floats, row: float, marked: Marked, most_named: int) -> list[Trace]:
    ions = np.flatnonzero(spectrum > WEAKEST_ION)
    heights = np.column_stack([np.zeros(ions.size), spectrum[ions], np.full(ions.size, np.nan)]).ravel()
    named: list[int] = []
    for ion in ions[np.argsort(-spectrum[ions])].tolist():
        if len(named) < most_named and (np.abs(masses[named] - masses[ion]) > np.ptp(masses[ions]) / 8).all():
            named.append(ion)
    labels = [f"{masses[ion]:.5g}" for ion in named]
    return [
        line(
            np.repeat(masses[ions], 3), row + heights, marked.colour, width=1.3, name=marked.label, hoverinfo="x+name"
        ),
        dots(masses[named], row + spectrum[named], marked.colour, size=1, text=labels, textfont={"size": 9}),
    ]


def channel_map(case: Case, title: str) -> Panel:
    data, places = case.data, _places(case.run)
    if data.channels == 1:
        raise NothingToShow(NEEDS_SPECTRA)
    if case.run.detector == "ions":
        strongest = np.argsort(-data.signal.max(axis=0))[:MAP_IONS]
        shown = strongest[np.argsort(places[strongest])]
        y = _listed("m/z", [f"{mass:.5g}" for mass in places[shown]], tickfont={"size": 8})
        signal, places = data.signal[:, shown], np.arange(shown.size, dtype=float)
        reading = "The strongest ions, darker where there are more. Those of one compound rise and fall together."
    else:
        shown, y = np.argsort(places), _channel_axis(case.run)
        signal, places = _pooled(data.signal[:, shown].T, MAP_CHANNELS).T, _pooled(places[shown], MAP_CHANNELS)
        reading = "All that was measured, darker where it is stronger. One compound is darkest at one time on every "
        reading += "channel; a leaning or lopsided patch is more than one."
    shading = _shading(_pooled(case.time_min, MAP_SCANS), places, _pooled(signal, MAP_SCANS))
    marks = [_apex_mark(each) for each in case.marked]
    return Panel(title, reading, figure([shading], case.time_axis(), y | {"showgrid": False}, annotations=marks))


def _shading(time_min: Floats, places: Floats, signal: Floats) -> Trace:
    """By the square root of the size, which lets weak bands show beside strong ones."""
    largest = max(float(np.abs(signal).max()), 1e-300)
    ticks = np.array([0, 0.25, 0.5, 1])
    scale = {"tickvals": (100 * ticks).tolist(), "ticktext": [rounded(size, 2) for size in largest * ticks**2]}
    return {
        "type": "heatmap",
        "x": numbers(time_min),
        "y": numbers(places),
        "z": np.rint(100 * np.sqrt(np.abs(signal.T) / largest)).astype(int).tolist(),
        "zmin": 0,
        "zmax": 100,
        "colorscale": [[step / (len(SHADES) - 1), shade] for step, shade in enumerate(SHADES)],
        "colorbar": {"thickness": 7, "outlinewidth": 0, "xpad": 2, "ypad": 0, "tickfont": {"size": 9}, **scale},
        "hoverinfo": "x+y",
    }


def _apex_mark(marked: Marked) -> dict[str, Any]:
    place = {"x": marked.peak.time_min, "y": 1, "yref": "paper", "ax": 0, "ay": -16}
    return {**place, "text": marked.tag, "arrowcolor": marked.colour, "arrowhead": 0, "arrowwidth": 2.5, "borderpad": 0}


def _pooled(rows: Floats, most: int) -> Floats:
    """Means of neighbouring rows, so that there are at most that many."""
    starts: NDArray[np.intp] = np.arange(0, len(rows), -(-len(rows) // most))
    return np.asarray((np.add.reduceat(rows, starts).T / np.diff(starts, append=len(rows))).T)


def _is_band(run: Chromatogram) -> bool:
    return run.axis is not None and (run.detector == "ions" or run.axis.size > FEW_CHANNELS)


def _places(run: Chromatogram) -> Floats:
    return run.axis if run.axis is not None and _is_band(run) else np.arange(len(run.channels), dtype=float)


def _channel_axis(run: Chromatogram) -> dict[str, Any]:
    if _is_band(run):
        return axis("m/z" if run.detector == "ions" else "nm", zeroline=False)
    return _listed("channel", list(run.channels), step=-(-len(run.channels) // FEW_CHANNELS))


def _listed(title: str, labels: list[str], step: int = 1, **more: Any) -> dict[str, Any]:
    ticks = {"tickvals": list(range(0, len(labels), step)), "ticktext": [literal(each) for each in labels[::step]]}
    return axis(title, zeroline=False, **ticks, **more)
