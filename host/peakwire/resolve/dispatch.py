"""Hands a cluster to a method, and sees that one bad cluster never costs the others."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from peakwire.cluster import Cluster
from peakwire.resolve import auto, drop, euclidean, fit, purity, subwindow
from peakwire.resolve.resolution import CannotResolve, Resolution

_RESOLVERS: dict[str, Callable[[Cluster], Resolution]] = {
    "auto": auto.resolve,
    "euclidean": euclidean.resolve,
    "subwindow": subwindow.resolve,
    "purity": purity.resolve,
    "fit": fit.resolve,
    "drop": drop.resolve,
}
_NEED_SPECTRA = {"euclidean", "subwindow", "purity"}


def resolve(cluster: Cluster, method: str) -> tuple[str, Resolution]:
    """The method that was used, and its answer."""
    if method in _NEED_SPECTRA and cluster.channels == 1:
        return "drop", drop.resolve(cluster)
    try:
        return method, _RESOLVERS[method](cluster)
    except CannotResolve as refusal:
        reason = str(refusal)
    except np.linalg.LinAlgError:
        reason = "its equations have no single solution"
    divided = drop.resolve(cluster)
    flagged = tuple(replace(each, flags=("not_converged", *each.flags)) for each in divided.compounds)
    return "drop", Resolution(flagged, f"The {method} method failed: {reason.rstrip('.')}. {divided.explanation}")
