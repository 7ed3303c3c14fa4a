"""Noise scaling and factor analysis, which every multichannel method shares.

Dividing the data by its noise makes every reading equally trustworthy. Noise alone then has no singular
value much above √scans + √channels (the Marchenko–Pastur edge), so whatever stands higher is signal.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

EDGE_ALLOWANCE = 1.15  # for chance, and for error in the measured noise
BASELINE_TERMS = 3
WIDTHS_PER_FURTHER_TERM = 14  # a longer cluster's baseline has more room to bend
FOOT_DECAY = 5.0  # e-folds in each width
IGNORED_SD = 1e12


def noise_scales(cluster: Cluster) -> tuple[Floats, Floats]:
    """For each scan and for each channel: a reading's noise is the product of the two.

    Counting noise is not such a product, but scales that bring every row and column to unit variance
    restore the noise edge all the same (Sinkhorn scaling).
    """
    by_scan, by_channel = np.ones(cluster.time_s.size), cluster.noise.sd**2
    if cluster.noise.gain:
        variance = cluster.noise.variance(cluster.signal)
        for _ in range(8):
            by_channel = (variance / by_scan[:, None]).mean(axis=0)
            by_scan = (variance / by_channel).mean(axis=1)
    return np.sqrt(by_scan), np.sqrt(by_channel)


def cut_off_neighbours(cluster: Cluster) -> Floats:
    """For each scan, in units of the noise: the foot of a peak that lies beyond a cut counts as more noise."""
    at_ends = np.linalg.norm(cluster.signal[[0, -1]] / cluster.noise.sd, axis=1)
    is_cut = np.array([cluster.core.start == 0, cluster.core.stop == cluster.time_s.size])
    widths_away = np.abs(cluster.time_s[:, None] - cluster.time_s[[0, -1]]) / cluster.width_s
    feet = np.exp(-FOOT_DECAY * widths_away) @ (is_cut * np.maximum(at_ends - 3 * np.sqrt(cluster.channels), 0))
    return np.asarray(np.hypot(1, feet))


def noise_edge(scans: int, channels: int) -> float:
    """The highest singular value that unit noise reaches."""
    return float(EDGE_ALLOWANCE * (np.sqrt(scans) + np.sqrt(channels)) + 1)


class Whitening:
    """Makes a cluster's noise independent from scan to scan, and takes out what a wrong baseline could add.

    It acts on time alone, so it applies alike to the data and to trial elution profiles.
    """

    def __init__(
        self,
        cluster: Cluster,
        baseline_terms: int = BASELINE_TERMS,
        ignored: Mask | None = None,
        distrust: Floats | None = None,
    ) -> None:
        self.scan_sd, self.channel_sd = noise_scales(cluster)
        if distrust is not None:
            self.scan_sd *= distrust
        if ignored is not None:
            self.scan_sd[ignored] = IGNORED_SD
        correlation = cluster.noise.correlation
        self._own = 1 / self.scan_sd[:, None]
        self._carried = self._own[:-1] * correlation / np.sqrt(1 - correlation**2)
        self._own[1:] /= np.sqrt(1 - correlation**2)
        span = np.interp(cluster.time_s, cluster.time_s[[0, -1]], [-1, 1])
        # Without margins nothing would hold a free baseline in place.
        self.baseline_shapes = np.vander(span, baseline_terms if cluster.has_margins else 0)
        self._baseline_basis = np.linalg.qr(self.decorrelate(self.baseline_shapes))[0]

    def decorrelate(self, columns: Floats) -> Floats:
        """Takes from each scan what it carries over from the one before."""
        fresh: Floats = columns * self._own
        fresh[1:] -= columns[:-1] * self._carried
        return fresh

    def __call__(self, columns: Floats) -> Floats:
        white = self.decorrelate(columns)
        white -= (white.T @ self._baseline_basis @ self._baseline_basis.T).T
        return white


@dataclass(frozen=True, eq=False)
class Factors:
    """The singular value decomposition of a whitened cluster."""

    whitening: Whitening
    elution: Floats  # (scans, factors), orthonormal
    strengths: Floats  # singular values, in units of the noise
    spectra: Floats  # (factors, channels), orthonormal, of the signal divided by whitening.channel_sd
    rank: int  # how many stand above the noise: the compounds, and the detector's own faults too


def factor_analysis(cluster: Cluster, ignored: Mask | None = None, distrust: Floats | None = None) -> Factors:
    """``ignored`` scans take no part, and each scan's noise is taken to be ``distrust`` times what it is."""
    further_terms = min(int(np.ptp(cluster.time_s) / cluster.width_s / WIDTHS_PER_FURTHER_TERM), 2)
    whitening = Whitening(cluster, BASELINE_TERMS + further_terms, ignored, distrust)
    white = whitening(cluster.signal / whitening.channel_sd)
    elution, strengths, spectra = np.linalg.svd(white, full_matrices=False)
    return Factors(whitening, elution, strengths, spectra, int((strengths > noise_edge(*white.shape)).sum()))
