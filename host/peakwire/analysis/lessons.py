"""What the rest of a run teaches about a cluster: the usual shape, whose feet it lies on, and a quadrupole's sweep."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peakwire.analysis.filters import correlated
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.cluster import Cluster

NEAREST = 3  # shape changes along a run, so only that many clean peaks are asked; and a sweep needs as many
REACH_WIDTHS = 25  # and none that is farther away
CLEAN_HEIGHT = 100  # times the noise
CLEAN_SCANS = 3  # at half height
TO_KNOTS = 3**0.5 * (3**0.5 - 2) ** np.abs(np.arange(-12, 13))  # the inverse of a cubic B-spline's smoothing


class Lessons:
    def __init__(self, run: Chromatogram, clusters: list[Cluster]) -> None:
        """``clusters`` are those that were found with no help, so that a change by hand teaches nothing elsewhere."""
        self._clean = [each for each in clusters if _is_lone(each, run) and _is_tall(each)]
        self._apexes_s = np.array([each.apexes_s[0] for each in self._clean])
        self._peaks = sorted(peak for each in clusters for peak in _rough_peaks(each))

    def applied_to(self, cluster: Cluster) -> Cluster:
        away_s = np.abs(self._apexes_s - cluster.time_s[cluster.core].mean())
        order, reach_s = away_s.argsort(kind="stable")[: NEAREST + 1], REACH_WIDTHS * cluster.width_s
        near = [self._clean[at] for at in order if away_s[at] < reach_s and self._clean[at] is not cluster]
        before = bisect_left(self._peaks, (min(cluster.apexes_s, default=-np.inf),))
        after = bisect_left(self._peaks, (max(cluster.apexes_s, default=np.inf), np.inf))
        neighbours = (*self._peaks[max(before - NEAREST, 0) : before], *self._peaks[after : after + 1])
        return replace(cluster, clean_peaks=tuple(near[:NEAREST]), neighbours=neighbours)


class Sweep:
    """A quadrupole reads its masses one after another, so that a narrow peak's front and tail differ like two
    compounds.
    """

    def __init__(self, run: Chromatogram, clusters: list[Cluster]) -> None:
        lone = [each for each in clusters if _is_lone(each, run)] if run.detector == "ions" else []
        self._masses = run.axis if len(lone) >= NEAREST else None
        self._sweep_s = 0.0 if self._masses is None else _sweep_s(lone, self._masses)

    def undone(self, cluster: Cluster) -> Cluster:
        """Each ion as it would have been read together with the middle one."""
        if self._masses is None or self._masses.size != cluster.channels or cluster.unmeasured.any():
            return cluster
        middle = np.average(self._masses, weights=np.abs(cluster.signal).sum(axis=0, dtype=float) + 1e-300)
        early_scans = np.clip(self._sweep_s * (middle - self._masses) / cluster.step_s, -1, 1)
        return replace(cluster, signal=_shifted(cluster.signal, early_scans).astype(cluster.signal.dtype))


def _shifted(signal: Floats, scans: Floats) -> Floats:
    """Each channel later by its own part of a scan, along a cubic spline."""
    knots = correlated(signal.take(range(-2, len(signal) + 2), axis=0, mode="clip"), TO_KNOTS, mirrors=False)
    away = np.abs(np.arange(-2, 3)[:, None] + scans)
    weights = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    return np.asarray(np.einsum("sck,kc->sc", sliding_window_view(knots, len(weights), axis=0), weights))


def _rough_peaks(cluster: Cluster) -> Iterator[tuple[float, float, float]]:
    heights = np.interp(cluster.apexes_s, cluster.time_s, cluster.trace).tolist()
    for apex_s, width_s, height in zip(cluster.apexes_s, cluster.widths_s, heights, strict=True):
        yield float(apex_s), width_s, max(height, 0) * width_s


def _is_lone(cluster: Cluster, run: Chromatogram) -> bool:
    is_whole = cluster.has_margins and cluster.channels == len(run.channels) and not cluster.unmeasured.any()
    return len(cluster.apexes_s) == 1 and is_whole and not cluster.baseline_code


def _is_tall(cluster: Cluster) -> bool:
    height = (cluster.signal @ (1 / cluster.noise.sd)).max() / np.sqrt(cluster.channels)
    return bool(height > CLEAN_HEIGHT and cluster.width_s > CLEAN_SCANS * cluster.step_s)


def _sweep_s(lone: list[Cluster], masses: Floats) -> float:
    """How much later an ion seems to elute for each unit of its m/z: the median over the peaks, of a line through
    their ions' mean times.
    """
    rates, weights = [], []
    for cluster in lone:
        away_s = cluster.time_s - cluster.apexes_s[0]
        is_body = np.abs(away_s) < 2 * cluster.width_s
        body = np.maximum(cluster.signal[is_body], 0, dtype=float)
        counts = body.sum(axis=0) + 1e-300
        centred = masses - np.average(masses, weights=counts)
        weights.append(np.sqrt(counts @ centred**2) + 1e-100)
        rates.append(away_s[is_body] @ body @ centred / weights[-1] ** 2)
    return float(np.quantile(rates, 0.5, weights=weights, method="inverted_cdf"))
