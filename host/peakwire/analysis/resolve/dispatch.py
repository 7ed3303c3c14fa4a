"""Hands a cluster to a method, and sees that one bad cluster never costs the others."""

from dataclasses import replace
from importlib import import_module

import numpy as np

from peakwire.analysis.resolve import drop
from peakwire.analysis.resolve.resolution import CannotResolve, Compound, Resolution
from peakwire.model.cluster import Cluster

_MODULES = {"fit": "hanke"}  # where it is not the method's name. Only the one that is asked for is loaded.
_NEED_SPECTRA = {"euclidean", "subwindow", "purity"}


def resolve(cluster: Cluster, method: str) -> tuple[str, Resolution]:
    """The method that was used, and its answer."""
    used, resolution = _attempt(cluster, method)
    if len(resolution.compounds) == 1 and _could_be_nothing(cluster, resolution.compounds[0]):
        return used, Resolution((), "No peak rises above the baseline's wander.")
    return used, resolution


def _could_be_nothing(cluster: Cluster, lone: Compound) -> bool:
    """Faint, and with an area that may be zero."""
    size = abs(cluster.durations_s @ lone.profile) * np.abs(lone.spectrum).mean() * np.abs(cluster.reported).sum()
    faint = np.abs(lone.profile).max() * np.linalg.norm(lone.spectrum / cluster.noise.sd) < 10 * cluster.channels**0.5
    return bool(faint and size < lone.area_margin) and not cluster.compounds


def _attempt(cluster: Cluster, method: str) -> tuple[str, Resolution]:
    featureless = cluster.unmeasured.all() or not np.ptp(cluster.signal[~cluster.unmeasured], axis=0).any()
    if featureless or (method in _NEED_SPECTRA and cluster.channels == 1):
        return "drop", drop.resolve(cluster)
    try:
        return method, import_module(f".{_MODULES.get(method, method)}", __package__).resolve(cluster)
    except CannotResolve as refusal:
        reason = str(refusal)
    except np.linalg.LinAlgError:
        reason = "its equations have no single solution"
    divided = drop.resolve(cluster)
    flagged = tuple(replace(each, flags=("not_converged", *each.flags)) for each in divided.compounds)
    return "drop", Resolution(flagged, f"The {method} method failed: {reason.rstrip('.')}. {divided.explanation}")
