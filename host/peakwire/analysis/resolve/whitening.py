"""Brings a cluster's noise to 1, and makes it independent from scan to scan."""

import numpy as np

from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster


class Whitening:
    """Unmeasured scans become 0."""

    def __init__(self, cluster: Cluster) -> None:
        self.scan_sd, self.channel_sd = _noise_scales(cluster)
        carried = cluster.noise.correlation * ~cluster.unmeasured[:-1, None]
        self.own = (~cluster.unmeasured / self.scan_sd)[:, None]
        self.own[1:] /= np.sqrt(1 - carried**2)
        self.carried = carried * self.own[1:] * (self.scan_sd[1:] / self.scan_sd[:-1])[:, None]

    def __call__(self, columns: Floats) -> Floats:
        """``columns`` is (scans, any). Only time is acted on, so this serves for data and trial profiles alike."""
        white: Floats = columns * self.own
        white[1:] -= columns[:-1] * self.carried
        return white


def _noise_scales(cluster: Cluster) -> tuple[Floats, Floats]:
    """(scans,) and (channels,): a reading's noise is the product of the two.

    Counting noise is not such a product, but scales that bring every row and column to unit variance
    restore the noise edge all the same (Sinkhorn scaling).
    """
    by_scan, by_channel = np.ones(cluster.time_s.size), cluster.noise.sd**2
    if cluster.noise.gain:
        variance = cluster.noise.variance(cluster.signal)
        for _ in range(8):
            by_channel = 1 / by_scan @ variance / by_scan.size
            by_scan = variance @ (1 / by_channel) / by_channel.size
    return np.sqrt(by_scan), np.sqrt(by_channel)
