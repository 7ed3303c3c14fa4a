"""From a chromatogram to its peak table."""

import os
from collections.abc import Callable, Collection
from dataclasses import replace

from threadpoolctl import threadpool_limits

from peakwire.analysis.peak_table import resolve_cluster
from peakwire.analysis.prepare import prepare, spectra_on_channels
from peakwire.analysis.segment import segment
from peakwire.io.files import read
from peakwire.model.channels import default_channel, reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats, Spectrum
from peakwire.model.cluster import Cluster
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints, Override
from peakwire.model.methods import check_method
from peakwire.model.results import ResolvedCluster, Result

Progress = Callable[[int, int], None]


def analyze(
    run: Chromatogram | str | os.PathLike[str],
    *,
    method: str = "auto",
    channel: str | float | None = None,
    hints: Hints | None = None,
    modulation: float | str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the peaks of a run, or of the file that holds it, and take fused ones apart.

    Args:
        method: one of ``peakwire.METHODS``.
        channel: what areas are reported on: ``"mean"``, ``"sum"``, a channel (``254``) or the mean of a
            range (``"230-400"``). All channels are used to resolve, whichever is reported.
        hints: a blank, ranges, expected times, known spectra, and clusters drawn by hand.
        modulation: the period of a two-dimensional run in seconds, or ``"auto"``; short for that hint.
        progress: called with the clusters done and their total.

    Raises:
        FileError: the file cannot be read.
        SettingError: an argument cannot be used with this run.
    """
    check_method(method)
    hints = hints or Hints()
    if modulation is not None:
        hints = replace(hints, modulation_s=modulation)
    run = prepare(run if isinstance(run, Chromatogram) else read(run), hints)
    channel = default_channel(run) if channel is None else str(channel)
    if hints.modulation_s is not None or run.fractions is not None:
        return _in_two_dimensions(run, method, channel, hints, progress)
    known_spectra = spectra_on_channels(hints.known_spectra, run)
    resolved: list[ResolvedCluster] = []
    with threadpool_limits(1):  # the matrices are small: threads cost more than they save
        segments = segment(run, reporting_weights(run, channel), hints)
        for done, (cluster, override) in enumerate(segments.clusters, 1):
            found = _resolved(_with_hints(cluster, hints, override), override, method, known_spectra, len(resolved))
            if found.peaks:
                resolved.append(found)
            if progress:
                progress(done, len(segments.clusters))
    return Result(run, method, channel, tuple(resolved), (*run.notes, *segments.notes), baseline=segments.baseline)


def _in_two_dimensions(run: Chromatogram, method: str, channel: str, hints: Hints, progress: Progress | None) -> Result:
    from peakwire.analysis.twod import analyze_map

    if method not in ("auto", "fit") or hints.overrides or hints.events or hints.expected_min:
        raise SettingError(
            "a two-dimensional run is always fitted: leave out the method, expected times, events and forced clusters"
        )
    with threadpool_limits(1):
        return analyze_map(run, channel, hints, progress)


def resolve_again(result: Result, clusters: Collection[int], known_spectra: tuple[Spectrum, ...]) -> Result:
    """Those clusters as ``analyze`` would give them with these known spectra, at none of the others' cost."""
    if result.map is not None:  # spots are fitted on one channel, where spectra are no help
        return result
    known = spectra_on_channels(known_spectra, result.chromatogram)
    resolved = list(result.clusters)
    with threadpool_limits(1):
        for index in clusters:
            resolved[index] = _resolved(resolved[index].data, resolved[index].override, result.method, known, index)
    return replace(result, clusters=tuple(resolved))


def _resolved(cluster: Cluster, override: Override | None, usual: str, known: Floats, index: int) -> ResolvedCluster:
    if cluster.channels > 1:  # a slow link may have sent only the mean
        cluster = replace(cluster, known_spectra=known)
    return replace(resolve_cluster(cluster, cluster.method or _method_for(override, usual), index), override=override)


def _with_hints(cluster: Cluster, hints: Hints, override: Override | None) -> Cluster:
    core_s = cluster.time_s[cluster.core]
    return replace(
        cluster,
        expected_times_s=tuple(sorted(60 * at for at in hints.expected_min if core_s[0] < 60 * at < core_s[-1])),
        compounds=override.compounds if override else None,
        splits_s=tuple(sorted(60 * at for at in override.splits_min)) if override else (),
    )


def _method_for(override: Override | None, usual: str) -> str:
    if override is None:
        return usual
    return "drop" if override.splits_min else "auto" if override.compounds else override.method or usual
