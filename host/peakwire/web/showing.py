"""The workers' jobs on results that are kept: figures, and files to download."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from peakwire.io.export.formats import encode
from peakwire.io.json_result import to_json
from peakwire.lab.job import applied, is_made_on, with_changes
from peakwire.model.errors import SettingError
from peakwire.model.results import Result
from peakwire.views.figures import chromatogram_figure, cluster_title, cluster_view, flag_meanings, map_view, peak_table
from peakwire.views.figures.overview import Span
from peakwire.views.report import report_html
from peakwire.views.vendor import vendor_marks
from peakwire.web.analysing import analysed
from peakwire.web.cache import ResultCache
from peakwire.web.jobs import KeyedJob

DOWNLOADS = ("csv", "xlsx", "cdf", "html")


def chromatogram(cache: ResultCache, jobs: Sequence[KeyedJob], minutes: Span | None, levels: Span | None) -> bytes:
    """The first run, under the others."""
    first, *others = _told_apart([_result(cache, job) for job in jobs])
    figure = chromatogram_figure(first, time_range_min=minutes, signal_range=levels, overlays=others)
    if not others:
        figure["layout"]["annotations"] = vendor_marks(first, figure["layout"]["xaxis"]["range"])
    return to_json(figure)


def maps(cache: ResultCache, job: KeyedJob) -> bytes:
    return to_json([panel.to_json() for panel in map_view(_result(cache, job))])


def cluster(cache: ResultCache, job: KeyedJob, index: int) -> bytes:
    """With its own heading, which can then never stand over another's peaks."""
    result = _result(cache, job)
    if not 0 <= index < len(result.clusters):
        raise SettingError(f"this run has no cluster {index + 1}: click one in the chromatogram")
    return to_json(
        {
            "title": cluster_title(result, index),
            "explanation": result.clusters[index].explanation,
            "table": peak_table(result, index).to_json(),
            "meanings": flag_meanings(result.clusters[index].peaks),
            "panels": [panel.to_json() for panel in cluster_view(result, index)],
        }
    )


def download(cache: ResultCache, job: KeyedJob, extension: str) -> bytes:
    result = _result(cache, job)
    if extension == "html":
        own = [each for each in job.changes if is_made_on(each, result.chromatogram.checksum, None)]
        return report_html(result, with_changes(job.method, applied(own, result))).encode()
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


def _result(cache: ResultCache, job: KeyedJob) -> Result:
    return job.named(analysed(job, cache).result)
