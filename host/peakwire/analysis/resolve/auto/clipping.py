"""Resolves a clipped cluster from its sound readings, and rebuilds the channels that were out of range."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakwire.analysis.resolve.auto.explaining import AutoEvidence
from peakwire.analysis.resolve.resolution import Resolution
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

FEWEST_SOUND_SHARE = 0.25  # of the channels; with fewer, the clipped scans are left out instead


def with_clipped_channels_rebuilt(cluster: Cluster, resolve: Callable[[Cluster], Resolution]) -> Resolution:
    sound = _sound_channels(cluster)
    if sound.all():
        return resolve(cluster)
    # The channel that the user chose may be among those left out, so the margins are first found on the sum.
    found = resolve(replace(cluster.on_channels(sound), reported=np.ones(sound.sum())))
    if not found.compounds:
        return found
    profiles = np.transpose([compound.profile for compound in found.compounds])
    compounds = []
    for compound, spectrum, response_sd in zip(found.compounds, *_rebuilt_spectra(cluster, profiles), strict=True):
        from_sound = compound.area_margin * (spectrum @ cluster.reported) / compound.spectrum.sum()
        margin = np.hypot(from_sound, 2 * response_sd * (cluster.durations_s @ compound.profile))
        compounds.append(replace(compound, spectrum=spectrum, area_margin=float(margin)))
    note = f" {(~sound).sum()} channels were out of range, and were rebuilt from their flanks."
    evidence = found.evidence
    if isinstance(evidence, AutoEvidence):
        evidence = replace(evidence, bare=profiles @ [each.spectrum @ cluster.reported for each in compounds])
    return Resolution(tuple(compounds), found.explanation + note, evidence)


def _sound_channels(cluster: Cluster) -> Mask:
    sound = ~cluster.clipped.any(axis=0)
    enough = sound.sum() >= max(FEWEST_SOUND_SHARE * sound.size, 3)
    strong = np.abs(cluster.signal[:, sound]).max(initial=0) > 0.1 * np.abs(cluster.signal).max()
    return np.asarray(sound) if enough and strong else np.ones(sound.size, bool)


def _rebuilt_spectra(cluster: Cluster, profiles: Floats) -> tuple[Floats, Floats]:
    """Each channel from the scans at which it was in range: the spectra, and the sd of the reported responses."""
    spectra, variances = np.empty((2, profiles.shape[1], cluster.channels))
    for channel in range(cluster.channels):
        sound = ~cluster.clipped[:, channel]
        solver = np.linalg.pinv(profiles[sound])
        spectra[:, channel] = solver @ cluster.signal[sound, channel]
        residual = cluster.signal[sound, channel] - profiles[sound] @ spectra[:, channel]
        variances[:, channel] = (solver**2).sum(axis=1) * (residual @ residual) / 10
    return spectra, np.sqrt(variances) @ (np.abs(cluster.reported) * cluster.clipped.any(axis=0))
