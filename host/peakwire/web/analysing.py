"""The workers' slow jobs: a whole run, and a cluster of one that is still arriving."""

from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.analysis.run import analyze
from peakwire.io.files import read
from peakwire.io.json_result import result_to_json
from peakwire.lab.assay import resolve_changes, resolve_job
from peakwire.lab.batch.journal import Resolved
from peakwire.lab.hints import read_run
from peakwire.lab.job import run_end_min
from peakwire.lab.method import Analysis, Method
from peakwire.lab.review import Reading
from peakwire.model.errors import PeakwireError
from peakwire.model.hints import Hints
from peakwire.model.results import Peak, ResolvedCluster, Result
from peakwire.views.figures import Table, cluster_title, flag_meanings, peak_table
from peakwire.views.figures.peak_list import group_table, spoken
from peakwire.views.vendor import READING, beside_vendor
from peakwire.views.verdicts import WORDS, check_columns
from peakwire.views.wording import purity_of, stated
from peakwire.web.cache import Analysed, ResultCache, Summary
from peakwire.web.jobs import KeyedJob
from peakwire.workers import report_progress


def facts_of(path: Path, reading: Reading) -> Summary:
    """What a file says of itself. Raises if it cannot be read in that way."""
    given: dict[str, Any] = reading.given
    run = read_run(path, Analysis(**given))
    return {"injected": run.injected, "sample": run.sample, "signals": run.signals}


def analysed(job: KeyedJob, cache: ResultCache) -> Analysed:
    if not ((kept := cache.get(job.resolved_key, Analysed)) and cache.has(job.resolved_key, Resolved)):
        automatic_key = replace(job, changes=()).resolved_key if job.changes else ""
        kept = _anew(job, cache.get(automatic_key, Analysed))
        cache.keep(job.resolved_key, kept, beside=automatic_key)
        cache.keep(job.resolved_key, Resolved.of(kept.result))
    return kept


def _anew(job: KeyedJob, automatic: Analysed | None) -> Analysed:
    if automatic and automatic.result.baseline:  # which a map and a run along a volume lack
        return automatic._replace(result=resolve_changes(job, *automatic, report_progress))
    run = job.read()
    return Analysed(resolve_job(job, report_progress, run), run_end_min(run))


def briefly(job: KeyedJob, cache: ResultCache) -> Resolved:
    """Without its scans."""
    return cache.get(job.resolved_key, Resolved) or Resolved.of(analysed(job, cache).result)


def analyse_and_keep(job: KeyedJob, cache: ResultCache) -> None:
    """Any file can be dropped in, and any channel picked, so a method that does not suit is no reason to refuse."""
    try:
        summary = _summary(job, cache)
    except PeakwireError as error:
        if job.method == job.plain:
            raise
        summary = _summary(job.plainly(str(error).removeprefix(f"{job.path}: ")), cache)
    cache.keep_summary(job.key, summary)


def _summary(job: KeyedJob, cache: ResultCache) -> Summary:
    kept = analysed(job, cache)
    result = job.named(kept.result)
    plain, run = result_to_json(result), result.chromatogram
    return plain | {
        "unsuited": job.unsuited,
        "run_end_min": kept.run_end_min,
        "drift": result.drift,
        "passed": result.passed,
        "channels": run.channels,
        "peaks": [
            about | {"spectrum": None, "words": _words(peak)}
            for about, peak in zip(plain["peaks"], result.peaks, strict=True)
        ],
        "clusters": [
            about | {"title": cluster_title(result, index)} | _drawing(found, result)
            for index, (about, found) in enumerate(zip(plain["clusters"], result.clusters, strict=True))
        ],
        "table": peak_table(result).to_json(),
        "group_table": group_table(result.groups).to_json(),
        "check_table": Table.of(check_columns(result.checks), words=WORDS).to_json(),
        "vendor_table": Table.of(beside_vendor(result), words=("Their name",)).to_json(),
        "vendor_reading": READING,
        "meanings": flag_meanings(result.peaks),
    }


def _words(peak: Peak) -> dict[str, Any]:
    return {"amount": stated(peak.amount), "purity": purity_of(peak), "remarks": list(map(spoken, peak.flags))}


def _drawing(found: ResolvedCluster, result: Result) -> dict[str, Any]:
    """Where the ends of its baseline are, and where drop lines stand or could stand.

    A change lists all the peaks within its limits, so those stop short of a neighbour's apex.
    """
    if result.map or result.as_timed:
        return {"override": None}
    data = found.data
    start_min, end_min = data.time_s[data.core][[0, -1]] / 60
    first_min, last_min = found.peaks[0].time_min, found.peaks[-1].time_min
    for peak in () if found.override else result.peaks:
        start_min = (peak.time_min + first_min) / 2 if start_min < peak.time_min < first_min else start_min
        end_min = min(end_min, (peak.time_min + last_min) / 2) if last_min < peak.time_min < end_min else end_min

    def valley_min(one_min: float, other_min: float) -> float:
        between = (60 * one_min < data.time_s) & (data.time_s < 60 * other_min)
        levels = np.abs(data.trace[between])
        has_valley = levels.size > 2 and 0 < levels.argmin() < levels.size - 1
        return float(data.time_s[between][levels.argmin()] / 60) if has_valley else (one_min + other_min) / 2

    return {
        "override": found.override and asdict(found.override),
        "ends_min": (start_min, end_min),
        "levels": np.interp([60 * start_min, 60 * end_min], data.time_s, data.baseline @ data.reported),
        "valleys_min": [valley_min(a.time_min, b.time_min) for a, b in pairwise(found.peaks)],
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
    mean = replace(data, signal=data.trace[:, None], baseline_points=baseline[:, None], reported=np.ones(1))
    own = (peak for peak in found.peaks if stretch_s[0] <= 60 * peak.time_min < stretch_s[1])
    return replace(found, data=mean, peaks=tuple(replace(peak, spectrum=None) for peak in own), evidence=None)
