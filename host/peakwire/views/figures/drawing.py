"""The few shapes that all figures are made of. Plain dicts are a hundred times quicker than plotly's objects."""

import html
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakwire.model.chromatogram import Floats

PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#999933")
SHADES = ("#ffffff", "#d9edf0", "#7fc4c9", "#2f86b3", "#253f8f", "#0b1440")  # for maps: darker all the way
INK = "#1c2530"
MUTED = "#66717e"
RULE = "#c9d0d8"
GRID = "#edf0f3"
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
Figure = dict[str, Any]
Trace = dict[str, Any]


def colour_of(number: int) -> str:
    """By a peak's number in the table, so that neighbours differ. A peak that is not listed has the number 0."""
    return PALETTE[(number - 1) % len(PALETTE)] if number else MUTED


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def literal(text: str) -> str:
    """Text that plotly shows as it is: it reads tags, and fills in ``%{...}`` in hover labels."""
    return html.escape(text, quote=False).replace("%{", "&#37;{").replace("$", "&#36;")


def numbers(values: ArrayLike, digits: int = 5) -> list[Any]:
    """Rounded to that many digits of their range, which keeps the JSON short. What is not finite becomes a gap."""
    array = np.asarray(values, float)
    finite = np.isfinite(array)
    if finite.any() and (span := float(np.ptp(array[finite]))) > 1e-200:
        array = array.round(digits - math.floor(math.log10(span)))
    return list((array if finite.all() else np.where(finite, array.astype(object), np.array(None))).tolist())


def line(x: ArrayLike, y: ArrayLike, colour: str, *, width: float = 1.5, dash: str = "solid", **more: Any) -> Trace:
    return _scatter("lines", x, y, {"line": {"color": colour, "width": width, "dash": dash}, **more})


def dots(x: ArrayLike, y: ArrayLike, colour: Any, *, size: float = 5, symbol: str = "circle", **more: Any) -> Trace:
    marker = {"color": colour, "size": size, "symbol": symbol}
    if "text" in more:
        more = {"textposition": "top center", "cliponaxis": False, **more}
    return _scatter("markers+text" if "text" in more else "markers", x, y, {"marker": marker, **more})


def _scatter(mode: str, x: ArrayLike, y: ArrayLike, more: Trace) -> Trace:
    """Only a trace with a name stands in the legend, and only it answers to the pointer."""
    named = "name" in more
    hover = "skip" if not named and "hovertemplate" not in more else "x+y+name"
    placed = {"type": "scatter", "mode": mode, "x": numbers(x, 6), "y": numbers(y)}
    return {**placed, "showlegend": named, "hoverinfo": hover, **more}


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": literal(title), "standoff": 6, "font": {"size": 11, "color": MUTED}},
        "gridcolor": GRID,
        "linecolor": RULE,
        "zerolinecolor": RULE,
        "tickcolor": RULE,
        "ticks": "outside",
        "ticklen": 3,
        "exponentformat": "SI",
        "automargin": True,
        **more,
    }


def axis_on_the_right(title: str, number: int) -> dict[str, Any]:
    """For the traces of ``y2``, ``y3`` and so on. Those after the second stand further out."""
    outwards = {"anchor": "free", "position": 1, "autoshift": True} if number > 2 else {}
    return axis(title, overlaying="y", side="right", tickmode="auto", showgrid=False, zeroline=False, **outwards)


def time_axis(unit: str = "min", **more: Any) -> dict[str, Any]:
    return axis(unit, showgrid=False, zeroline=False, hoverformat=".3f", **more)


def figure(traces: list[Trace], x: dict[str, Any], y: dict[str, Any], **more: Any) -> Figure:
    """It takes the size of the element that it is drawn in."""
    layout = {
        "xaxis": x,
        "yaxis": y,
        "font": {"family": FONT, "size": 11, "color": INK},
        "margin": {"l": 52, "r": 12, "t": 26, "b": 38},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "showlegend": any(trace.get("showlegend") for trace in traces),
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "font": {"size": 10}},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": RULE, "font": {"color": INK}, "namelength": -1},
        "modebar": {"bgcolor": "rgba(255,255,255,0.8)", "color": MUTED, "activecolor": INK},
    }
    return {"data": traces, "layout": layout | more}


def label_sides(x: Floats, y: Floats, labels: list[str], letter: tuple[float, float]) -> dict[int, str]:
    """From the tallest down, each label takes a side that is free of taller peaks and of other labels, if any is.

    The places, and the width and height of a letter, are shares of the figure.
    """
    sides: dict[int, str] = {}
    lefts, rights = np.full(x.size, np.inf), np.full(x.size, -np.inf)
    for index in np.argsort(-y).tolist():
        width, height = letter[0] * len(labels[index]), letter[1]
        for side, left in (("center", x[index] - width / 2), ("left", x[index] - width), ("right", x[index])):
            on_a_peak = (y > y[index] + height / 2) & (left < x) & (x < left + width)
            on_a_label = (np.abs(y - y[index]) < height) & (lefts < left + width) & (left < rights)
            if not (on_a_peak | on_a_label).any():
                sides[index], lefts[index], rights[index] = side, left, left + width
                break
    return sides
