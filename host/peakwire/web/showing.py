"""The workers' jobs on results that are kept: figures, and files to download."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from peakwire.errors import SettingError
from peakwire.export.formats import encode
from peakwire.figures import chromatogram_figure, cluster_view, flag_meanings, map_view, peak_table
from peakwire.figures.overview import Span
from peakwire.quantify.reviewed import applied, with_changes
from peakwire.report import report_html
from peakwire.results import Result
from peakwire.web.encoding import to_json
from peakwire.web.recipe import Recipe
from peakwire.web.shelf import Shelf
from peakwire.web.worker import WorkFailed

DOWNLOADS = ("csv", "xlsx", "cdf", "html")


def chromatogram(shelf: Shelf, recipes: Sequence[Recipe], minutes: Span | None, levels: Span | None) -> bytes:
    """The first run, under the others."""
    first, *others = _told_apart([_kept(shelf, recipe) for recipe in recipes])
    return to_json(chromatogram_figure(first, time_range_min=minutes, signal_range=levels, overlays=others))


def maps(shelf: Shelf, recipe: Recipe) -> bytes:
    return to_json([panel.to_json() for panel in map_view(_kept(shelf, recipe))])


def cluster(shelf: Shelf, recipe: Recipe, index: int) -> bytes:
    result = _kept(shelf, recipe)
    if not 0 <= index < len(result.clusters):
        raise SettingError(f"this run has no cluster {index + 1}: reload the page, and click one in the chromatogram")
    return to_json(
        {
            "table": peak_table(result, index).to_json(),
            "meanings": flag_meanings(result.clusters[index].peaks),
            "panels": [panel.to_json() for panel in cluster_view(result, index)],
        }
    )


def download(shelf: Shelf, recipe: Recipe, extension: str, *, suited: bool) -> bytes:
    result = _kept(shelf, recipe)
    if extension == "html":
        method = with_changes(recipe.method if suited else recipe.plain, applied(recipe.changes, result))
        return report_html(result, method).encode()
    if extension == "cdf" and not result.chromatogram.time_s.size:
        raise SettingError("the instrument sent no whole scans of this run, so it has no AIA file: take the report")
    return encode(result, Path(f"run.{extension}"), "peaks", False, [])


def _told_apart(results: list[Result]) -> Iterator[Result]:
    """Replicates share their sample's name, so the legend gives their files too."""
    samples = [result.chromatogram.sample for result in results]
    for result, sample in zip(results, samples, strict=True):
        if sample and samples.count(sample) > 1:
            run = result.chromatogram
            result = replace(result, chromatogram=replace(run, sample=f"{sample} ({Path(run.source).stem})"))
        yield result


def _kept(shelf: Shelf, recipe: Recipe) -> Result:
    if result := shelf.result(recipe.key):
        return result
    raise WorkFailed(f"the result of {recipe.path.name} is no longer kept: reload the page")
