"""A figure from run to run, against its limits."""

from collections.abc import Sequence
from dataclasses import dataclass

from peakwire.views.figures.drawing import Figure, Trace, axis, axis_on_the_right, colour_of, dots, figure, literal
from peakwire.views.wording import margin, rounded

FAILED = "#b42318"
_MOST_NAMED, _LONGEST_NAME = 24, 16  # on the axis


@dataclass(frozen=True)
class Dot:
    place: int  # runs stand evenly, in their order, since a day's sequence would be a blot on an axis of months
    value: float
    unit: str
    interval: tuple[float, float] | None
    about: tuple[str, ...]  # lines for the pointer
    leads_to: tuple[str, float | None]  # a run, and a time in it
    is_in_doubt: bool = False
    has_failed: bool = False


def trend_figure(
    points: Sequence[Dot], quantity: str, along: str, limits: tuple[float | None, float | None] = (None, None)
) -> Figure:
    """Each unit has an axis of its own."""
    units, places = list(dict.fromkeys(each.unit for each in points)), [each.place for each in points] or [1]
    traces = [
        _series([each for each in points if each.unit == unit], number, len(units))
        for number, unit in enumerate(units, 1)
    ]
    x = axis(along, showgrid=False, dtick=max(places) // 12 + 1, range=[min(places) - 0.5, max(places) + 0.5])
    if len(points) <= _MOST_NAMED:
        x |= {"tickvals": places, "ticktext": [literal(each.about[0][:_LONGEST_NAME]) for each in points]}
    titles = [f"{quantity} ({unit})" if unit else quantity for unit in units or [""]]
    further = {f"yaxis{number}": axis_on_the_right(title, number) for number, title in enumerate(titles[1:], 2)}
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": FAILED, "width": 1, "dash": "dash"}}
    label = {"textposition": "end", "yanchor": "top", "font": {"size": 10, "color": FAILED}}
    lines = [line | {"y0": at, "y1": at, "label": label | {"text": f"limit {at:g}"}} for at in limits if at is not None]
    return figure(traces, x, axis(titles[0]), shapes=lines, **further)


def _series(points: Sequence[Dot], number: int, of: int) -> Trace:
    def hover(dot: Dot) -> str:
        value = f"{rounded(dot.value)} {margin(dot.interval) if dot.interval else ''} {dot.unit}"
        return "<br>".join(map(literal, filter(None, (dot.about[0], value, *dot.about[1:]))))

    margins = [(each.interval[1] - each.interval[0]) / 2 if each.interval else 0 for each in points]
    colours = [FAILED if each.has_failed else colour_of(number) for each in points]
    bars = {"array": margins, "thickness": 1, "width": 0, "color": colour_of(number)}
    trace = dots([each.place for each in points], [each.value for each in points], colours, size=8, error_y=bars)
    trace["marker"]["symbol"] = ["x" if p.has_failed else "circle-open" if p.is_in_doubt else "circle" for p in points]
    return trace | {
        "name": literal(points[0].unit),
        "showlegend": of > 1,
        "yaxis": f"y{number}" if number > 1 else "y",
        "hovertext": list(map(hover, points)),
        "hovertemplate": "%{hovertext}<extra></extra>",
        "hoverinfo": "text",
        "customdata": [each.leads_to for each in points],
    }
