"""The few shapes that all figures are made of. Plain dicts are a hundred times quicker than plotly's objects."""

import html
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peakwire.figures.palette import FONT, GRID, INK, MUTED, RULE

Figure = dict[str, Any]
Trace = dict[str, Any]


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


def time_axis(**more: Any) -> dict[str, Any]:
    return axis("min", showgrid=False, zeroline=False, hoverformat=".3f", **more)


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
