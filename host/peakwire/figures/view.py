"""A cluster's view: the panels that show why its answer is what it is."""

from collections.abc import Callable

from peakwire.figures.case import Case
from peakwire.figures.panel import Panel
from peakwire.figures.profiles import profiles
from peakwire.results import Result

_PANELS: dict[str, Callable[[Case, str], Panel]] = {"Resolved profiles": profiles}


def cluster_view(result: Result, index: int) -> list[Panel]:
    case = Case(result, index)
    return [draw(case, title) for title, draw in _PANELS.items()]


def cluster_title(result: Result, index: int) -> str:
    data = result.clusters[index].data
    start_min, end_min = data.time_s[data.core][[0, -1]] / 60
    return f"Cluster {index + 1}, {start_min:.2f} to {end_min:.2f} min"
