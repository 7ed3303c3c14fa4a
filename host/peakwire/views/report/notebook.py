"""A result or a batch in a notebook."""

from typing import Any

from peakwire.lab.batch.rows import Batch
from peakwire.model.errors import SettingError
from peakwire.model.results import Result
from peakwire.views.figures import Table, chromatogram_figure, cluster_view, flag_meanings, map_figure, peak_table
from peakwire.views.figures.view import PROFILES
from peakwire.views.report.sequence import result_tables
from peakwire.views.report.templates import templates
from peakwire.views.verdicts import WORDS, check_columns

_MOST_ROWS, _MOST_COLUMNS = 100, 12


def result_html(result: Result) -> str:
    template = templates().get_template("notebook.html")
    return template.render(result=result, peaks=peak_table(result), meanings=flag_meanings(result.peaks))


def batch_html(batch: Batch) -> str:
    failed = Table.of(check_columns([check for check in batch.checks if not check.passed]), words=WORDS)
    results, unshown = result_tables(batch, batch.rows[:_MOST_ROWS], _MOST_COLUMNS), len(batch.rows[_MOST_ROWS:])
    return templates().get_template("batch.html").render(batch=batch, failed=failed, results=results, unshown=unshown)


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
