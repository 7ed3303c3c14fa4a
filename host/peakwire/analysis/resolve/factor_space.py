"""A cluster's scans as points in the space of its compounds: where every model-free method works.

The signal is divided by the noise vector, so distances are signal-to-noise ratios and a noisy channel cannot
sway the result. Channels that ran out of range take no part (Kalambet, Maltsev and Kozmin).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peakwire.analysis.filters import blurred
from peakwire.analysis.resolve.factors import factor_analysis, noise_edge
from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.analysis.svd import down_to
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster
from peakwire.model.quantiles import quantile

FEWEST_SCANS = 8
SMOOTHING_WIDTHS = 0.08  # sd of the smoothing kernel: it widens a peak by 2%
SIGNIFICANT = 3.0  # times the error
QUIET_SHARE = 0.15  # of the scans
MOST_BACKGROUND = 0.01  # of the tallest scan: a piece of a long cluster may have no quiet scans
LEAST_NEARNESS = 0.2
PRESENT_ANGLE = 0.05  # radians: a standard that lies farther from a cluster's factors is not in it
CLEAR_SIGNAL = 15.0  # times its noise: a weaker scan has no direction worth judging
CLEAR_OF_FAULTS = 6.0  # likewise; less, because the faults are given at their worst


@dataclass(frozen=True, eq=False)
class FactorSpace:
    """Spectra in this space are rows of ``rank`` coordinates."""

    cluster: Cluster
    in_range: Mask  # (channels,): those that take part
    channel_sd: Floats  # (channels in range,)
    signal: Floats  # (scans, channels in range), divided by channel_sd
    axes: Floats  # (rank, channels in range), orthonormal
    strengths: Floats  # (rank,): singular values
    scores: Floats  # (scans, rank)
    noise: Floats  # (scans,): sd of each coordinate
    faults: Floats  # (scans,): signal that no compound explains; as much again may lie inside the space

    @property
    def rank(self) -> int:
        return len(self.axes)

    @cached_property
    def error(self) -> Floats:
        return np.hypot(self.noise, self.faults)

    @cached_property
    def width_scans(self) -> float:
        return self.cluster.width_s / self.cluster.step_s

    def smoothed(self, columns: Floats) -> Floats:
        return blurred(columns, max(SMOOTHING_WIDTHS * self.width_scans, 0.1), mirrors=False)

    @cached_property
    def directions(self) -> Floats:
        """Each scan, lightly smoothed, at unit Euclidean length."""
        return unit(self.smoothed(self.scores))

    @cached_property
    def angle_error(self) -> Floats:
        """How far each direction may be off, in radians."""
        return np.asarray(self.error / np.maximum(np.linalg.norm(self.smoothed(self.scores), axis=1), 1e-9))

    @cached_property
    def clear(self) -> Mask:
        """The scans whose direction means something."""
        limit = np.hypot(self.noise, self.faults * CLEAR_OF_FAULTS / CLEAR_SIGNAL)
        weakness = self.angle_error * limit / self.error
        return np.asarray(weakness <= max(1 / CLEAR_SIGNAL, 2 * weakness.min()))

    def reach(self, spectra: Floats) -> Floats:
        """How surely each clear scan lies away from all mixtures of these spectra; -inf for the other scans."""
        distance = distance_from_span(self.directions, spectra) - SIGNIFICANT * self.angle_error
        return np.where(self.clear, distance / self._nearness, -np.inf)

    @cached_property
    def _nearness(self) -> Floats:
        """Dividing by this puts the scans on one plane, where a pure spectrum is farthest out even past 90°."""
        pole = np.linalg.lstsq(self.directions[self.clear], np.ones(self.clear.sum()))[0]
        return np.asarray(np.maximum(self.directions @ pole, LEAST_NEARNESS))

    def project(self, spectra: Floats) -> Floats:
        """From the detector's units into the space."""
        return (spectra[..., self.in_range] / self.channel_sd) @ self.axes.T

    def restore(self, spectra: Floats) -> Floats:
        """Back to the detector's units, with zero on the channels that took no part."""
        full = np.zeros((*spectra.shape[:-1], self.cluster.channels))
        full[..., self.in_range] = spectra @ self.axes * self.channel_sd
        return full


def factor_space(cluster: Cluster) -> FactorSpace:
    in_range = np.asarray(~cluster.clipped.any(axis=0))
    if in_range.sum() < 2:
        raise CannotResolve("this method compares spectra, and needs two or more channels that stay in range")
    if cluster.time_s.size < FEWEST_SCANS:
        raise CannotResolve("the cluster has too few scans for factor analysis")
    factors = factor_analysis(cluster.unclipped)
    signal, channel_sd, scan_sd = factors.signal, factors.whiten.channel_sd, factors.whiten.scan_sd
    for rank in range(factors.rank, 0, -1):
        axes = factors.spectra[:rank]
        scores = signal @ axes.T
        outside = scan_sd * _faults((signal - scores @ axes) / scan_sd[:, None], cluster)
        faults = np.hypot(outside, _background(scores, scan_sd))
        space = FactorSpace(
            cluster, in_range, channel_sd, signal, axes, factors.strengths[:rank], scores, scan_sd, faults
        )
        if _shows_every_factor(space):
            break
    return space


def length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(length(vectors)[..., None], 1e-300))


def angle_between(first: Floats, second: Floats) -> Floats:
    """In radians, between unit vectors. From the chord, since a cosine loses small angles to rounding."""
    return np.asarray(2 * np.arcsin(np.minimum(length(first - second) / 2, 1)))


def distance_from_span(vectors: Floats, spanning: Floats) -> Floats:
    basis = unit(spanning) if len(spanning) < 2 else np.linalg.qr(spanning.T).Q.T
    return length(vectors - vectors @ basis.T @ basis)


def _shows_every_factor(space: FactorSpace) -> bool:
    """A compound that no clear scan shows cannot be resolved, and trying would spoil the others."""
    weighted = space.scores[space.clear] / space.error[space.clear, None]
    if len(weighted) < space.rank:
        return False
    weakest = np.linalg.eigh(weighted.T @ weighted).eigenvectors[:, 0]
    return bool(np.abs(weighted @ weakest).max() > SIGNIFICANT)


def _background(scores: Floats, scan_sd: Floats) -> float:
    """What is left in the quietest scans, beyond their noise, where the baseline missed some of it."""
    size = np.linalg.norm(scores, axis=1)
    quiet = quantile(size - np.sqrt(scores.shape[1]) * scan_sd, QUIET_SHARE)
    return float(np.clip(quiet, 0, MOST_BACKGROUND * size.max()))


def _faults(residual: Floats, cluster: Cluster) -> Floats:
    """The size, at each scan, of the part of the residual that is not noise."""
    correlation = cluster.noise.correlation
    edge = noise_edge(*residual.shape) * np.sqrt((1 + correlation) / (1 - correlation))
    strengths, spectra = down_to(residual, edge)
    power = ((residual @ spectra[strengths > edge].T) ** 2).sum(axis=1)
    # A fault that passes through zero outside the space need not do so inside it.
    return np.sqrt(blurred(power, max(cluster.width_s / cluster.step_s / 4, 0.1), mirrors=False))
