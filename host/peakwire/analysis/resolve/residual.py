"""What fitted shapes leave of the reported trace, against the detector's noise."""

import numpy as np

from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

MOST_BEYOND_BAND = 0.15  # of the scans; noise alone puts 5% beyond twice its deviation
FARTHEST_SDS = 4.5


def noise_sd(cluster: Cluster) -> Floats:
    """(scans,), from one scan to the next."""
    return np.asarray(np.sqrt(cluster.noise.trace_variance(cluster.signal, cluster.reported)))


def closeness(cluster: Cluster, fitted: Floats, misfit: float) -> str:
    """Words for a fit. Its ``misfit`` forgives the baseline's wander, which a reader sees in the residual."""
    if misfit:
        return f"leaves a residual of {misfit:.2%} (rms)"
    left = np.abs(cluster.trace - fitted)[~cluster.unmeasured]
    sds = left / (noise_sd(cluster)[~cluster.unmeasured] + 1e-300)
    if np.mean(sds > 2) <= MOST_BEYOND_BAND and sds.max() <= FARTHEST_SDS:
        return "fits to within the noise"
    share = left.max() / np.abs(cluster.trace).max()
    return f"leaves a residual of up to {share:.1%} of the height, {sds.max():.0f} times the noise"
