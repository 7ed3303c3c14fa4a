"""A cluster's view: the panels that show why its answer is what it is.

To add a panel, write a function of the case and the title, which may raise ``NothingToShow``, and list it below.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.model.results import Result
from peakwire.views.figures import chords, factor_plane, maps, profiles, rank, spectra
from peakwire.views.figures.case import Case
from peakwire.views.figures.panel import NothingToShow, Panel


@dataclass(frozen=True)
class Kind:
    title: str
    draw: Callable[[Case, str], Panel]
    belongs: Callable[[Case], bool] = lambda _: True  # if not, the view does not speak of it at all


PROFILES = "Resolved profiles"
KINDS = (
    Kind(PROFILES, profiles.profiles),
    Kind("Residual", profiles.residual),
    Kind("Chords", chords.chords, lambda case: case.data.channels == 1),
    Kind("Sharpened trace", profiles.sharpened, lambda case: case.found.method == "fit"),
    Kind("Spectra", spectra.spectra),
    Kind("Time-by-channel map", spectra.channel_map),
    Kind("Rank map", rank.ranks),
    Kind("Purity angle", rank.purity),
    Kind("Factor plane", factor_plane.plane),
    Kind("Iterations", factor_plane.iterations),
    Kind("Subwindows", rank.subwindows, lambda case: case.found.method == "subwindow"),
)
MAP_KINDS = (
    Kind(PROFILES, maps.spots),
    Kind("Residual", maps.residual),
    Kind("Moments", maps.moments),
)


def cluster_view(result: Result, index: int, titles: Collection[str] | None = None) -> list[Panel]:
    """All panels, or those with these titles. Any that cannot be made come last, as one panel for each reason."""
    if result.as_timed:
        return [Panel("Details", "Not shown: these figures need times, so read the run with its flow.")]
    case = Case(result, index)
    panels, absent = [], defaultdict(list)
    kinds = KINDS if result.map is None else MAP_KINDS
    with threadpool_limits(1):
        for kind in (kind for kind in kinds if kind.belongs(case) and (titles is None or kind.title in titles)):
            try:
                panels.append(kind.draw(case, kind.title))
            except (NothingToShow, CannotResolve) as reason:
                absent[str(reason)].append(kind.title)
            except Exception as error:  # a fault in one panel must not cost the others, or a whole report
                logging.getLogger(__name__).debug("%s of cluster %d", kind.title, index, exc_info=True)
                absent[f"peakwire failed to draw it ({error!r}), which does not affect the areas"].append(kind.title)
    return panels + [
        Panel(", ".join(missing).capitalize(), f"Not shown: {reason[:1].lower()}{reason[1:].rstrip('.')}.")
        for reason, missing in absent.items()
    ]


def cluster_title(result: Result, index: int) -> str:
    data = (result.as_timed or result).clusters[index].data
    start, end = data.time_s[data.core][[0, -1]] / 60
    return f"Cluster {index + 1}, {start:z.2f} to {end:.2f} {'ml' if result.as_timed else 'min'}"
