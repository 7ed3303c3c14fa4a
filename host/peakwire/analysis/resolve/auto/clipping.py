"""Resolves a clipped cluster from its sound readings, and rebuilds the channels that were out of range."""

import numpy as np

from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

FEWEST_SOUND_SHARE = 0.25  # of the channels; with fewer, the clipped scans are left out instead


def sound_channels(cluster: Cluster) -> Mask:
    sound = ~cluster.clipped.any(axis=0)
    enough = sound.sum() >= max(FEWEST_SOUND_SHARE * sound.size, 3)
    strong = np.abs(cluster.signal[:, sound]).max(initial=0) > 0.1 * np.abs(cluster.signal).max()
    return np.asarray(sound) if enough and strong else np.ones(sound.size, bool)


def rebuild_spectra(cluster: Cluster, profiles: Floats) -> tuple[Floats, Floats]:
    """Each channel from the scans at which it was in range: the spectra, and the sd of the reported responses."""
    spectra, variances = np.empty((2, profiles.shape[1], cluster.channels))
    for channel in range(cluster.channels):
        sound = ~cluster.clipped[:, channel]
        solver = np.linalg.pinv(profiles[sound])
        spectra[:, channel] = solver @ cluster.signal[sound, channel]
        residual = cluster.signal[sound, channel] - profiles[sound] @ spectra[:, channel]
        variances[:, channel] = (solver**2).sum(axis=1) * (residual @ residual) / 10
    return spectra, np.sqrt(variances) @ (np.abs(cluster.reported) * cluster.clipped.any(axis=0))
