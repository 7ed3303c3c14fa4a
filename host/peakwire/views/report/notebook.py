"""A result in a notebook."""

from typing import Any

from peakwire.model.errors import SettingError
from peakwire.model.results import Result
from peakwire.views.figures import chromatogram_figure, cluster_view, flag_meanings, map_figure, peak_table
from peakwire.views.figures.view import PROFILES
from peakwire.views.report.templates import templates


def result_html(result: Result) -> str:
    template = templates().get_template("notebook.html")
    return template.render(result=result, peaks=peak_table(result), meanings=flag_meanings(result.peaks))


def plot(result: Result, cluster: int | None, panel: str | None, channel: str | float | None) -> Any:
    from plotly.graph_objects import Figure

    if cluster is None and panel is None and result.map is not None:
        drawn = map_figure(result)
    elif cluster is None and panel is None:
        drawn = chromatogram_figure(result, channel=None if channel is None else str(channel))
    else:
        drawn = _of_cluster(result, cluster, panel or PROFILES)
    return Figure(drawn).update_layout(template="none", paper_bgcolor="white", height=380)


def _of_cluster(result: Result, cluster: int | None, title: str) -> dict[str, Any]:
    if cluster is None or cluster not in range(len(result.clusters)):
        raise SettingError(f"there is no cluster {cluster} among {len(result.clusters)}: give a peak's .cluster")
    figures = {each.title: each.figure for each in cluster_view(result, cluster) if each.figure}
    for name, figure in figures.items():
        if name.casefold() == title.casefold():
            return figure
    raise SettingError(f"this cluster has no figure '{title}': choose one of {', '.join(figures)}")
