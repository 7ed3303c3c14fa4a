"""From a chromatogram to its peak table."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from peakwire.analysis.alignment import Landmarks, moved_times_s
from peakwire.analysis.edge_ranks import disagreements
from peakwire.analysis.lessons import Lessons
from peakwire.analysis.peak_table import notes_on_flanks, resolve_cluster
from peakwire.analysis.prepare import prepare, spectra_on_channels
from peakwire.analysis.segment import segment
from peakwire.analysis.volume import by_volume, timed, timed_hints
from peakwire.io.files import read
from peakwire.model.arguments import natural
from peakwire.model.channels import default_channel, reporting_weights
from peakwire.model.chromatogram import Chromatogram, Floats, Spectrum
from peakwire.model.cluster import Cluster
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints, Override, Standard
from peakwire.model.methods import check_method
from peakwire.model.results import ResolvedCluster, Result

Progress = Callable[[int, int], None]


@natural
def analyze(
    run: Chromatogram | str | os.PathLike[str],
    *,
    method: "str" = "auto",  # check_method has better words for a wrong one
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
    run = run if isinstance(run, Chromatogram) else read(run)
    hints = timed_hints(run, hints)
    if run.volume_ml is not None:
        return by_volume(analyze(timed(run), method=method, channel=channel, hints=hints, progress=progress))
    run = prepare(run, hints)
    channel = default_channel(run) if channel is None else str(channel)
    if hints.modulation_s is not None or run.fractions is not None:
        return _in_two_dimensions(run, method, channel, hints, progress)
    resolved: list[ResolvedCluster] = []
    with _libraries().limit(limits=1):  # the matrices are small: threads cost more than they save
        segments = segment(run, reporting_weights(run, channel), hints)
        notes = [*run.notes, *segments.notes]
        known = _Known.of(hints, run, [cluster for cluster, _ in segments.clusters])
        lessons = Lessons(run, [cluster for cluster, override in segments.clusters if override is None])
        for done, (cluster, override) in enumerate(segments.clusters, 1):
            cluster = known.given_to(_with_hints(lessons.applied_to(cluster), hints, override))
            if (found := _resolved(cluster, override, method, len(resolved))).peaks:
                resolved.append(found)
            notes += notes_on_flanks(found)
            if progress:
                progress(done, len(segments.clusters))
    notes += disagreements(run.edge, resolved) if run.edge else ()
    return Result(run, method, channel, tuple(resolved), tuple(notes), baseline=segments.baseline)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _in_two_dimensions(run: Chromatogram, method: str, channel: str, hints: Hints, progress: Progress | None) -> Result:
    from peakwire.analysis.twod import analyze_map

    if method not in ("auto", "fit") or hints.overrides or hints.events or hints.expected_min:
        raise SettingError(
            "a two-dimensional run is always fitted: leave out the method, expected times, events and forced clusters"
        )
    with _libraries().limit(limits=1):
        return analyze_map(run, channel, hints, progress)


def resolve_again(result: Result, clusters: Collection[int], hints: Hints) -> Result:
    """Those clusters as ``analyze`` would give them with these known spectra and standards, at no other's cost."""
    if result.map is not None:  # spots are fitted on one channel, where spectra are no help
        return result
    resolved = list(result.clusters)
    known = _Known.of(hints, result.chromatogram, [each.data for each in resolved])
    with _libraries().limit(limits=1):
        for index in clusters:
            cluster = known.given_to(resolved[index].data)
            resolved[index] = _resolved(cluster, resolved[index].override, result.method, index)
    return replace(result, clusters=tuple(resolved))


@dataclass(frozen=True, eq=False)
class _Known:
    """What is known of the compounds, on a run's channels."""

    spectra: Floats  # (spectra, channels)
    standards: list[Standard]

    @classmethod
    def of(cls, hints: Hints, run: Chromatogram, clusters: list[Cluster]) -> "_Known":
        def on_channels(standard: Standard) -> Standard:
            rows = spectra_on_channels((standard.spectrum,) if standard.spectrum else (), run)
            return replace(standard, spectrum=Spectrum(rows[0]) if len(rows) else None)

        standards = _aligned([on_channels(each) for each in hints.standards], clusters)
        return cls(spectra_on_channels(hints.known_spectra, run), standards)

    def given_to(self, cluster: Cluster) -> Cluster:
        if cluster.channels != self.spectra.shape[1]:  # a slow link may have sent only the mean
            return cluster
        start_s, end_s = cluster.time_s[cluster.core][[0, -1]]
        near = (each for each in self.standards if start_s - each.reach_s < each.time_s < end_s + each.reach_s)
        return replace(cluster, known_spectra=self.spectra, standards=tuple(near))


def _aligned(standards: list[Standard], clusters: list[Cluster]) -> list[Standard]:
    """Those that are landmarks move them all to where this run has them."""
    seen = [(at_s, np.interp(at_s, each.time_s, each.trace)) for each in clusters for at_s in each.apexes_s]
    if not (seen and any(each.height for each in standards)):
        return standards
    usual = Landmarks(*np.transpose([(each.time_s, each.height or 0) for each in standards]))
    width_s = float(np.median([each.profiles[0].width_s for each in standards]))
    times_s = moved_times_s(usual, Landmarks(*np.transpose(seen)), width_s)
    return [replace(each, time_s=float(time_s)) for each, time_s in zip(standards, times_s, strict=True)]


def _resolved(cluster: Cluster, override: Override | None, usual: str, index: int) -> ResolvedCluster:
    return replace(resolve_cluster(cluster, cluster.method or _method_for(override, usual), index), override=override)


def _with_hints(cluster: Cluster, hints: Hints, override: Override | None) -> Cluster:
    core_s = cluster.time_s[cluster.core]
    return replace(
        cluster,
        expected_times_s=tuple(sorted(60 * at for at in hints.expected_min if core_s[0] < 60 * at < core_s[-1])),
        events=tuple(each for each in hints.events if each.kind == "remove_peaks") if override else cluster.events,
        compounds=override.compounds if override else None,
        splits_s=tuple(sorted(60 * at for at in override.splits_min)) if override else (),
    )


def _method_for(override: Override | None, usual: str) -> str:
    if override is None:
        return usual
    return "drop" if override.splits_min else "auto" if override.compounds else override.method or usual
