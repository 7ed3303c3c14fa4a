"""One compound across runs: by its name, or else by its retention time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from peakwire.lab.method import Compound
from peakwire.views.figures import Figure, Table
from peakwire.views.figures.drawing import axis, colour_of, dots, figure, literal
from peakwire.views.wording import margin, rounded
from peakwire.web.catalogue import Listed

Point = tuple[Listed, dict[str, Any]]


def trend(runs: Sequence[Listed], compound: Compound) -> dict[str, Any]:
    """``runs`` are newest first. Amounts are followed if any run has one, and otherwise areas."""
    found = [(run, peak) for run in reversed(runs) if (peak := _peak_of(run, compound))]
    quantity = "amount" if any(peak["amount"] is not None for _, peak in found) else "area"
    points = [(run, peak) for run, peak in found if peak[quantity] is not None]
    by_unit: dict[str, list[Point]] = defaultdict(list)
    for run, peak in points:
        by_unit[peak["amount_unit"] if quantity == "amount" else f"{run.unit or 'signal'}·s"].append((run, peak))
    return {
        "figure": _figure(by_unit, points, quantity),
        "table": _spread(by_unit, quantity).to_json(),
        "found": len(points),
        "of": len(runs),
    }


def _peak_of(run: Listed, compound: Compound) -> dict[str, Any] | None:
    if (time_min := compound.time_min) is None:
        return next((peak for peak in run.peaks or () if peak["name"] == compound.name), None)
    near = [
        peak for peak in run.peaks or () if peak["time_min"] and abs(peak["time_min"] - time_min) <= compound.reach_min
    ]
    return min(near, key=lambda peak: abs(peak["time_min"] - time_min), default=None)


def _figure(by_unit: dict[str, list[Point]], points: list[Point], quantity: str) -> Figure:
    """Runs stand evenly, in their order, since a day's sequence would be a blot on an axis of months."""
    place = {run.entry.path: number for number, (run, _) in enumerate(points, 1)}
    traces = []
    for number, (unit, series) in enumerate(by_unit.items(), 1):
        values = np.array([peak[quantity] for _, peak in series])
        low, high = np.array([peak[f"{quantity}_interval"] for _, peak in series], float).T
        bars = {"array": high - values, "arrayminus": values - low, "thickness": 1, "color": colour_of(number)}
        trace = dots([place[run.entry.path] for run, _ in series], values, colour_of(number), size=7, error_y=bars)
        traces.append(
            trace
            | {"name": literal(unit), "showlegend": len(by_unit) > 1, "hovertemplate": "%{hovertext}<extra></extra>"}
            | {"hovertext": [_hover(*point, quantity, unit) for point in series], "hoverinfo": "text"}
            | {"customdata": [[run.entry.path.name, peak["time_min"]] for run, peak in series]}
        )
    x = axis("runs, oldest first", showgrid=False, dtick=len(points) // 12 + 1, range=[0.5, len(points) + 0.5])
    return figure(traces, x, axis(f"{quantity} ({', '.join(by_unit)})"))


def _hover(run: Listed, peak: dict[str, Any], quantity: str, unit: str) -> str:
    value = f"{rounded(peak[quantity])} {margin(peak[f'{quantity}_interval'])} {unit}"
    lines = [run.sample or run.entry.path.name, run.when, value, ", ".join(peak["flags"]).replace("_", " ")]
    return "<br>".join(map(literal, filter(None, lines)))


def _spread(by_unit: dict[str, list[Point]], quantity: str) -> Table:
    series = [np.array([peak[quantity] for _, peak in points]) for points in by_unit.values()]
    columns = {
        "Runs": [str(each.size) for each in series],
        f"Mean {quantity}": [rounded(each.mean()) for each in series],
        "Lowest": [rounded(each.min()) for each in series],
        "Highest": [rounded(each.max()) for each in series],
        "Unit": list(by_unit),
        "RSD %": [f"{100 * x.std(ddof=1) / abs(x.mean()):.2f}" if x.size > 1 and x.mean() else "" for x in series],
    }
    return Table.of(columns, words=("Unit",))
