"""How many of a cluster's factors are compounds.

A real detector is not bilinear: it reads its channels at slightly different times and its response bends, so
even a pure peak has further factors far above the noise. Those faults are small beside the scan that they
spoil, have the shape of each channel's own slope and square, and come as a slowly fading series. A factor is a
compound if it is too large to be a fault, or if it has another shape and stands clear of those below it.
"""

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import Cluster
from peakwire.resolve.factors import Factors, noise_edge

FAULT_SHARE = 0.03  # of a scan: the most that a detector's faults put outside the compounds' spectra
WANDER_SHARE = 0.006  # of the tallest scan: what a wandering baseline may put there
CLEAR_STEP = 3.0  # between the last compound's singular value and the next
LEAST_UNEXPLAINED = 0.3  # of a compound's factor, once the faults' shapes are taken out


def chemical_rank(cluster: Cluster, factors: Factors) -> int:
    """At least one, since a cluster holds a peak."""
    evident = _evident_rank(cluster, factors)
    strengths = np.append(factors.strengths, 0)
    found = evident
    for rank in range(evident + 1, factors.rank + 1):
        if _is_fault(cluster, factors, rank - 1):
            break
        if strengths[rank - 1] > CLEAR_STEP * strengths[rank] or factors.rank == found + 1:
            found = rank
    return found


def _evident_rank(cluster: Cluster, factors: Factors) -> int:
    """The fewest factors that leave no scan with more than faults could explain."""
    scores = factors.elution[:, : factors.rank] * factors.strengths[: factors.rank]
    size = np.linalg.norm(factors.whitening.decorrelate(cluster.signal / factors.whitening.channel_sd), axis=1)
    allowed = FAULT_SHARE * size + WANDER_SHARE * size.max() + np.sqrt(cluster.channels)
    for rank in range(1, factors.rank):
        if (np.linalg.norm(scores[:, rank:], axis=1) < allowed).all():
            return rank
    return max(factors.rank, 1)


def _is_fault(cluster: Cluster, factors: Factors, compounds: int) -> bool:
    """Whether a lag and a bend for each channel explain what that many compounds leave."""
    elution = factors.elution[:, :compounds]

    def unexplained(columns: Floats) -> Floats:
        white = factors.whitening(columns)
        return white - elution @ (elution.T @ white)

    signal = cluster.signal / factors.whitening.channel_sd
    spectra = factors.spectra[:compounds]
    smooth = signal @ spectra.T @ spectra
    shapes = np.stack([unexplained(np.gradient(smooth, cluster.time_s, axis=0)), unexplained(smooth**2)])
    basis = np.linalg.qr(shapes.T).Q  # (channels, scans, shapes)
    left = unexplained(signal).T[:, :, None]
    remainder = np.linalg.norm((left - basis @ (basis.mT @ left))[:, :, 0], 2)
    return bool(remainder < max(noise_edge(*signal.shape), LEAST_UNEXPLAINED * factors.strengths[compounds]))
