"""From a chromatogram to its peak table."""

import os
from collections.abc import Callable

from threadpoolctl import threadpool_limits

from peakwire.channels import default_channel, reporting_weights
from peakwire.chromatogram import Chromatogram
from peakwire.cluster import Cluster
from peakwire.errors import SettingError
from peakwire.files import read
from peakwire.methods import METHODS
from peakwire.peak_table import measure_peak
from peakwire.resolve.dispatch import resolve
from peakwire.results import ResolvedCluster, Result
from peakwire.segment import segment

Progress = Callable[[int, int], None]


def analyze(
    run: Chromatogram | str | os.PathLike[str],
    *,
    method: str = "auto",
    channel: str | float | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the peaks of a run, or of the file that holds it, and take fused ones apart.

    Args:
        method: one of ``peakwire.METHODS``.
        channel: what areas are reported on: ``"mean"``, ``"sum"``, a channel (``254``) or the mean of a
            range (``"230-400"``). All channels are used to resolve, whichever is reported.
        progress: called with the clusters done and their total.

    Raises:
        FileError: the file cannot be read.
        SettingError: an argument cannot be used with this run.
    """
    if method not in METHODS:
        raise SettingError(f"there is no method '{method}': choose {', '.join(METHODS)}")
    if not isinstance(run, Chromatogram):
        run = read(run)
    channel = default_channel(run) if channel is None else str(channel)
    resolved: list[ResolvedCluster] = []
    with threadpool_limits(1):  # the matrices are small: threads cost more than they save
        segments = segment(run, reporting_weights(run, channel))
        for done, cluster in enumerate(segments.clusters, 1):
            found = _resolve_cluster(cluster, method, len(resolved))
            if found.peaks:
                resolved.append(found)
            if progress:
                progress(done, len(segments.clusters))
    return Result(run, method, channel, tuple(resolved), (*run.notes, *segments.notes))


def _resolve_cluster(cluster: Cluster, method: str, index: int) -> ResolvedCluster:
    used, resolution = resolve(cluster, method)
    peaks = sorted((measure_peak(cluster, each, index) for each in resolution.compounds), key=lambda p: p.time_min)
    return ResolvedCluster(cluster, tuple(peaks), used, resolution.explanation, resolution.evidence)
