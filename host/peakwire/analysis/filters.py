"""Running filters along the first axis, with the ends mirrored.

``scipy.ndimage`` has them all, and is the twin. But it takes longer to load than a run takes to analyse, and is slow
down the rows of a wide table.
"""

from collections.abc import Callable
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from peakwire.analysis import native
from peakwire.model.chromatogram import Floats, Mask


def running_mean(values: Floats, size: int, later: int = 0) -> Floats:
    """The window has ``size // 2 - later`` scans before its own."""
    if native.kernels is None:
        return _by_scipy("uniform_filter1d", values, size, axis=0, origin=-later)
    return _by_kernel(native.kernels.running_mean, values, size, size // 2 - later)


def running_max(values: Floats | Mask, size: int) -> Floats:
    if native.kernels is None:
        return _by_scipy("maximum_filter1d", values, size, axis=0)
    return _by_kernel(native.kernels.running_extreme, values, size, True)


def running_min(values: Floats | Mask, size: int) -> Floats:
    if native.kernels is None:
        return _by_scipy("minimum_filter1d", values, size, axis=0)
    return _by_kernel(native.kernels.running_extreme, values, size, False)


def running_range(values: Floats, size: int) -> Floats:
    return running_max(values, size) - running_min(values, size)


def running_quantile(trace: Floats, size: int, share: float) -> Floats:
    if native.kernels is None:
        return _by_scipy("rank_filter", trace, int(share * size), size)
    return _by_kernel(native.kernels.running_rank, trace, size, int(share * size))


def correlated(values: Floats, kernel: Floats, *, mirrors: bool = True) -> Floats:
    """If it does not mirror the ends, it holds them level."""
    if native.kernels is None:
        return _by_scipy("correlate1d", values, kernel, axis=0, mode="reflect" if mirrors else "nearest")
    return _by_kernel(native.kernels.correlated, values, kernel.size, native.doubles(kernel), mirrors)


def blurred(values: Floats, sigma_scans: float, *, mirrors: bool = True) -> Floats:
    return correlated(values, bell(sigma_scans), mirrors=mirrors)


@lru_cache(16)
def bell(sigma_scans: float) -> Floats:
    """A Gaussian kernel."""
    reach = int(4 * sigma_scans + 0.5)
    heights = np.exp(np.arange(-reach, reach + 1) ** 2 * (-0.5 / sigma_scans**2))
    return np.asarray(heights / heights.sum())


def runs_of(holds: Mask) -> list[slice]:
    """The unbroken runs of scans in which it holds."""
    if not holds.any():
        return []
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def _by_kernel(kernel: Callable[..., int], values: Floats | Mask, size: int, *settings: object) -> Floats:
    filtered = np.empty(values.shape)
    if size < 1:
        raise ValueError("a filter needs a window of at least one scan")
    if values.size and not kernel(
        native.doubles(values), len(values), values.size // len(values), size, *settings, native.doubles(filtered)
    ):
        raise MemoryError
    return filtered


def _by_scipy(name: str, values: Floats | Mask, *settings: object, **named: Any) -> Floats:
    return np.asarray(getattr(import_module("scipy.ndimage"), name)(np.asarray(values, float), *settings, **named))
