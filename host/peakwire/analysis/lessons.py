"""What a run's lone peaks teach about its fused ones: their shape, and a mass spectrometer's sweep."""

from dataclasses import replace

import numpy as np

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
        lone = [each for each in clusters if _is_lone(each) and each.channels == len(run.channels)]
        self._masses = run.axis if run.detector == "ions" and len(lone) >= NEAREST else None
        self._sweep_s = 0.0 if self._masses is None else _sweep_s(lone, self._masses)
        self._clean = {each: self._without_sweep(each) for each in lone if _is_tall(each)}

    def applied_to(self, cluster: Cluster) -> Cluster:
        middle_s = cluster.time_s[cluster.core].mean()
        away_s = {each: abs(each.apexes_s[0] - middle_s) for each in self._clean if each is not cluster}
        near = (each for each in away_s if away_s[each] < REACH_WIDTHS * cluster.width_s)
        nearest = tuple(self._clean[each] for each in sorted(near, key=away_s.__getitem__)[:NEAREST])
        return replace(self._clean.get(cluster) or self._without_sweep(cluster), clean_peaks=nearest)

    def _without_sweep(self, cluster: Cluster) -> Cluster:
        """A quadrupole reads its masses one after another, so that a narrow peak's front and tail differ like two
        compounds. Here each ion is as it would have been read together with the middle one.
        """
        if self._masses is None or self._masses.size != cluster.channels or cluster.unmeasured.any():
            return cluster
        middle = np.average(self._masses, weights=np.abs(cluster.signal).sum(axis=0) + 1e-300)
        early_scans = np.clip(self._sweep_s * (middle - self._masses) / cluster.step_s, -1, 1)
        return replace(cluster, signal=_shifted(cluster.signal, early_scans))


def _shifted(signal: Floats, scans: Floats) -> Floats:
    """Each channel later by its own part of a scan, along a cubic spline."""
    knots = correlated(signal.take(range(-2, len(signal) + 2), axis=0, mode="clip"), TO_KNOTS, mirrors=False)
    away = np.abs(np.arange(-2, 3)[:, None] + scans)
    weights = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    return np.asarray(sum(knots[at:][: len(signal)] * each for at, each in enumerate(weights)))


def _is_lone(cluster: Cluster) -> bool:
    is_whole = cluster.has_margins and not cluster.unmeasured.any()
    return len(cluster.apexes_s) == 1 and is_whole and not cluster.baseline_code


def _is_tall(cluster: Cluster) -> bool:
    height = (cluster.signal / cluster.noise.sd).sum(axis=1).max() / np.sqrt(cluster.channels)
    return bool(height > CLEAN_HEIGHT and cluster.width_s > CLEAN_SCANS * cluster.step_s)


def _sweep_s(lone: list[Cluster], masses: Floats) -> float:
    """How much later an ion seems to elute for each unit of its m/z: the median over the peaks, of a line through
    their ions' mean times.
    """
    rates, weights = [], []
    for cluster in lone:
        away_s = cluster.time_s - cluster.apexes_s[0]
        body = np.maximum(cluster.signal, 0) * (np.abs(away_s) < 2 * cluster.width_s)[:, None]
        counts = body.sum(axis=0) + 1e-300
        centred = masses - np.average(masses, weights=counts)
        weights.append(np.sqrt(counts @ centred**2) + 1e-100)
        rates.append(away_s @ body @ centred / weights[-1] ** 2)
    return float(np.quantile(rates, 0.5, weights=weights, method="inverted_cdf"))
