"""The workers' slow jobs: a whole run, and a cluster of one that is still arriving."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.analysis import analyze
from peakwire.chromatogram import Chromatogram
from peakwire.errors import SettingError
from peakwire.figures import cluster_title, flag_meanings, peak_table
from peakwire.files import read
from peakwire.hints import Hints
from peakwire.json_result import result_to_json
from peakwire.quantify import Method
from peakwire.quantify.assaying import assay_changed
from peakwire.quantify.inputs import read_run
from peakwire.quantify.review import Reading
from peakwire.quantify.reviewed import run_end_min
from peakwire.results import ResolvedCluster, Result
from peakwire.web.recipe import Recipe
from peakwire.web.shelf import Shelf
from peakwire.web.worker import report_progress


def check_readable(path: Path, reading: Reading) -> None:
    read(path, signal=reading.signal, time_unit=reading.time_unit, rate_hz=reading.rate_hz)


def analyse_and_keep(recipe: Recipe, shelf: Shelf) -> None:
    run = read_run(recipe.path, recipe.method.analysis)
    result, suited = _assayed(run, recipe)
    shelf.keep(recipe.key, result, _summary(result) | {"suited": suited, "run_end_min": run_end_min(run)})


def _assayed(run: Chromatogram, recipe: Recipe) -> tuple[Result, bool]:
    """Any file can be dropped in, and any channel picked, so a method that does not suit is no reason to refuse."""
    try:
        return assay_changed(run, recipe.method, recipe.changes, report_progress), True
    except SettingError as error:
        if recipe.method == recipe.plain:
            raise
        result = assay_changed(run, recipe.plain, recipe.changes, report_progress)
        return replace(result, notes=(f"The method file was not used, since {error}.", *result.notes)), False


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
