"""From a chromatogram to its peak table."""

import os
from collections.abc import Callable, Collection, Hashable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import cast

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from peakwire.analysis.alignment import Landmarks, moved_times_s
from peakwire.analysis.edge_ranks import disagreements
from peakwire.analysis.lessons import Lessons, Sweep
from peakwire.analysis.peak_table import listed_again, notes_on_bends, notes_on_flanks, resolve_cluster
from peakwire.analysis.prepare import prepare, spectra_on_channels
from peakwire.analysis.segment import Segments, Surveyed, segment, survey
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

MOST_KEPT_VALUES = 10_000_000  # a survey takes four times the room of its run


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
    """Find the peaks of a run, or of the file that holds it, and deconvolve fused ones.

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
    with _one_thread():
        segments = segment(run, survey(run), reporting_weights(run, channel), hints)
        return _resolved_run(Result(run, method, channel, ()), segments, hints, progress)


def analyze_again(earlier: Result, hints: Hints, progress: Progress | None = None) -> Result:
    """What ``analyze`` gives with these hints, if they differ from those of an ``earlier`` result only in overrides and
    in removed peaks. Those leave every other cluster as it was, so only the new ones are resolved.
    """
    run = earlier.chromatogram
    with _one_thread():
        surveyed = _kept_survey(run) if run.signal.size < MOST_KEPT_VALUES else survey(run)
        segments = segment(run, surveyed, reporting_weights(run, earlier.channel), hints)
        return _resolved_run(earlier, segments, hints, progress)


@lru_cache(1)  # one change by hand is followed by another
def _kept_survey(run: Chromatogram) -> list[Surveyed]:
    return list(survey(run))


def _resolved_run(earlier: Result, segments: Segments, hints: Hints, progress: Progress | None) -> Result:
    run, pending = earlier.chromatogram, segments.clusters
    done = {_identity(each.data, each.override): each for each in (*earlier.clusters, *earlier.unlisted)}
    sweep = Sweep(run, _unaided(pending))
    for place, (cluster, override) in enumerate(pending):  # in place, since a run of ions has no room for two of each
        pending[place] = sweep.undone(cluster), override
    known, lessons = _Known.of(hints, run, _unaided(pending)), Lessons(run, _unaided(pending))
    listed, unlisted, notes = list[ResolvedCluster](), list[ResolvedCluster](), [*run.notes, *segments.notes]
    for count, (cluster, override) in enumerate(pending, 1):
        cluster = known.given_to(_with_hints(lessons.applied_to(cluster), hints, override))
        if before := done.get(_identity(cluster, override)):
            found = listed_again(before, cluster.events, len(listed))
        else:
            found = _resolved(cluster, override, earlier.method, len(listed))
        (listed if found.peaks else unlisted).append(found)
        notes += notes_on_flanks(found)
        if progress:
            progress(count, len(pending))
    notes += notes_on_bends([*listed, *unlisted])
    notes += disagreements(run.edge, listed) if run.edge else ()
    return Result(
        run,
        earlier.method,
        earlier.channel,
        tuple(listed),
        tuple(notes),
        baseline=segments.baseline,
        unlisted=tuple(unlisted),
    )


def _unaided(clusters: Iterable[tuple[Cluster, Override | None]]) -> list[Cluster]:
    return [cluster for cluster, override in clusters if override is None]


def _identity(cluster: Cluster, override: Override | None) -> Hashable:
    place = cluster.time_s[0], cluster.time_s[-1], cluster.core.start, cluster.core.stop, cluster.apexes_s
    return (
        place,
        cluster.channels,
        cluster.baseline_code,
        cluster.method,
        float(cluster.signal[len(cluster.signal) // 2].sum()),
        override,
    )


def _one_thread() -> AbstractContextManager[object]:
    """The matrices are small: threads cost more than they save."""
    return cast(AbstractContextManager[object], _libraries().limit(limits=1))


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _in_two_dimensions(run: Chromatogram, method: str, channel: str, hints: Hints, progress: Progress | None) -> Result:
    from peakwire.analysis.twod import analyze_map

    if method not in ("auto", "fit") or hints.overrides or hints.events or hints.expected_min:
        raise SettingError(
            "a two-dimensional run is always fitted: leave out the method, expected times, events and forced clusters"
        )
    with threadpool_limits(1):  # which finds scipy's too
        return analyze_map(run, channel, hints, progress)


def resolve_again(result: Result, clusters: Collection[int], hints: Hints) -> Result:
    """Those clusters as ``analyze`` would give them with these known spectra and standards, at no other's cost."""
    if result.map is not None:  # spots are fitted on one channel, where spectra are no help
        return result
    resolved = list(result.clusters)
    known = _Known.of(hints, result.chromatogram, _unaided((each.data, each.override) for each in resolved))
    with _one_thread():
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
        is_drawn=override is not None,
        compounds=override.compounds if override else None,
        splits_s=tuple(sorted(60 * at for at in override.splits_min)) if override else (),
    )


def _method_for(override: Override | None, usual: str) -> str:
    if override is None:
        return usual
    return "drop" if override.splits_min else "auto" if override.compounds else override.method or usual
