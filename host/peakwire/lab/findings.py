"""A run's peaks without its scans: all that naming needs, and small enough to keep for a whole archive."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from peakwire.analysis.noise import measure_noise
from peakwire.analysis.resolve.drop import integration_margin
from peakwire.lab.method import Method
from peakwire.lab.noise_range import between_peaks
from peakwire.model.channels import reporting_weights
from peakwire.model.checks import Check
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Group, Measure, Peak, Result

_RANGE_SDS = 5


@dataclass(frozen=True, eq=False)
class Findings:
    """The fields are those of a `Result`."""

    run: Chromatogram  # with no scans
    channel: str
    all_peaks: tuple[Peak, ...]  # cluster by cluster, and with those under a reporting threshold
    notes: tuple[str, ...]
    end_min: float
    missing: tuple[str, ...] = ()
    drift: float = 1.0
    groups: tuple[Group, ...] = ()
    checks: tuple[Check, ...] = ()
    not_reached: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: Result) -> "Findings":
        run = result.chromatogram
        end_s = max(run.time_s.max(initial=0), run.edge.time_s.max(initial=0) if run.edge else 0)
        bare = replace(run, time_s=np.empty(0), signal=np.empty((0, len(run.channels))), edge=None)
        peaks = tuple(peak for found in result.clusters for peak in found.peaks)
        return cls(bare, result.channel, peaks, result.notes, float(end_s) / 60)

    @property
    def peaks(self) -> tuple[Peak, ...]:
        reported = (peak for peak in self.all_peaks if "under_threshold" not in peak.flags)
        return tuple(sorted(reported, key=lambda peak: peak.time_min))

    @property
    def named(self) -> dict[str, Peak]:
        return {peak.name: peak for peak in self.peaks if peak.name}


def with_measures(result: Result, method: Method) -> Result:
    """What needs the scans: each peak's S/N, and its size on the channels that the method's compounds name."""
    if result.map is not None or result.as_timed:
        return result
    weights = {each: _weights(result.chromatogram, each) for each in method.own_channels}
    background = between_peaks(result)
    # Where no stretch is free of peaks for long enough, the range that such a stretch would have.
    usual = cache(lambda: _RANGE_SDS * float(measure_noise(background.signal[:, None]).sd[0]))

    def measured(peak: Peak, cluster: Cluster) -> Peak:
        noise = background.noise(60 * peak.time_min, method.suitability.noise_widths * peak.width_s)
        on_channels = {name: each for name in weights if (each := _on_channel(peak, cluster, weights[name]))}
        ratio = 2 * abs(peak.height) / height if (height := noise.height if noise else usual()) else None
        return replace(peak, signal_to_noise=ratio, on_channels=on_channels)

    clusters = (
        replace(each, peaks=tuple(measured(peak, each.data) for peak in each.peaks)) for each in result.clusters
    )
    return replace(result, clusters=tuple(clusters))


def _weights(run: Chromatogram, channel: str) -> Floats:
    """A run has no channel for an ion that it never saw."""
    if run.detector == "ions" and run.axis is not None and channel.replace(".", "", 1).isdigit():
        return np.asarray(np.abs(run.axis - float(channel)) <= 0.5, float)
    return reporting_weights(run, channel)


def _on_channel(peak: Peak, cluster: Cluster, weights: Floats) -> Measure | None:
    """The peak's own spectrum gives it, so a neighbour that shares the ion has been taken out."""
    spectrum = np.array([peak.height]) if peak.spectrum is None else peak.spectrum
    if spectrum.size != weights.size or not peak.height:  # a slow link may have sent only the mean
        return None
    share = float(spectrum @ weights) / peak.height
    under = (cluster.time_s >= 60 * peak.start_min) & (cluster.time_s <= 60 * peak.end_min)
    margin = max(integration_margin(replace(cluster, reported=weights), under), abs(share) * margin_of(peak))
    return Measure(share * peak.area, margin, share * peak.height)


def margin_of(peak: Peak | Group) -> float:
    return (peak.area_interval[1] - peak.area_interval[0]) / 2
