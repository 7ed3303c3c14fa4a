"""The workers' slow jobs: a whole run, and a cluster of one that is still arriving."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.analysis.run import analyze
from peakwire.io.files import read
from peakwire.io.json_result import result_to_json
from peakwire.lab.assay import resolve_job
from peakwire.lab.job import run_end_min
from peakwire.lab.method import Method
from peakwire.lab.review import Reading
from peakwire.model.errors import PeakwireError
from peakwire.model.hints import Hints
from peakwire.model.results import ResolvedCluster, Result
from peakwire.views.figures import cluster_title, flag_meanings, peak_table
from peakwire.web.cache import Resolved, ResultCache
from peakwire.web.jobs import KeyedJob
from peakwire.workers import report_progress


def check_readable(path: Path, reading: Reading) -> None:
    read(
        path,
        signal=reading.signal,
        time_unit=reading.time_unit,
        rate_hz=reading.rate_hz,
        flow_ml_min=reading.flow_ml_min,
    )


def analyse_and_keep(job: KeyedJob, cache: ResultCache) -> None:
    if not (resolved := cache.resolved(job.resolved_key)):
        cache.keep_resolved(job.resolved_key, resolved := _resolved(job))
    result = job.named(resolved)
    about = {"suited": resolved.suited, "run_end_min": resolved.run_end_min, "drift": result.drift}
    cache.keep_summary(job.key, _summary(result) | about)


def _resolved(job: KeyedJob) -> Resolved:
    """Any file can be dropped in, and any channel picked, so a method that does not suit is no reason to refuse."""
    try:
        resolved = _resolved_as(job, suited=True)
        job.named(resolved)  # which refuses a run that was not measured as the standards were
    except PeakwireError as error:
        if job.method == job.plain:
            raise
        cause = str(error).removeprefix(f"{job.path}: ")
        resolved = _resolved_as(replace(job, method=job.plain), suited=False)
        notes = (f"The method file was not used, since {cause}.", *resolved.result.notes)
        return resolved._replace(result=replace(resolved.result, notes=notes))
    return resolved


def _resolved_as(job: KeyedJob, *, suited: bool) -> Resolved:
    run = job.read()
    return Resolved(resolve_job(job, report_progress, run), suited, run_end_min(run))


def _summary(result: Result) -> dict[str, Any]:
    plain, run = result_to_json(result), result.chromatogram
    return plain | {
        "channels": run.channels,
        "peaks": [peak | {"spectrum": None} for peak in plain["peaks"]],
        "clusters": [
            about | {"title": cluster_title(result, index), "override": found.override and asdict(found.override)}
            for index, (about, found) in enumerate(zip(plain["clusters"], result.clusters, strict=True))
        ],
        "table": peak_table(result).to_json(),
        "meanings": flag_meanings(result.peaks),
    }


def first_opinion(path: Path, signal: str, stretch_s: tuple[float, float], method: Method) -> list[ResolvedCluster]:
    """The clusters of one stretch, on the mean over the channels, as the live trace and the instrument have it."""
    start_s, end_s = stretch_s
    around_min = (2 * start_s - end_s) / 60, (2 * end_s - start_s) / 60  # for the baseline and the noise
    hints = Hints(time_range_min=around_min)
    result = analyze(read(path, signal=signal), method=method.analysis.method, channel="mean", hints=hints)
    return [_on_the_mean(found, stretch_s) for found in result.clusters]


def _on_the_mean(found: ResolvedCluster, stretch_s: tuple[float, float]) -> ResolvedCluster:
    data = found.data
    baseline = data.baseline @ data.reported
    mean = replace(data, signal=data.trace[:, None], baseline=baseline[:, None], reported=np.ones(1))
    own = (peak for peak in found.peaks if stretch_s[0] <= 60 * peak.time_min < stretch_s[1])
    return replace(found, data=mean, peaks=tuple(replace(peak, spectrum=None) for peak in own), evidence=None)
