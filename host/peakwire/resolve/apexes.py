"""The maxima and shoulders that can be seen on a cluster's trace."""

import numpy as np
from scipy import ndimage

from peakwire.chromatogram import Floats
from peakwire.cluster import FWHM_PER_SIGMA, Cluster
from peakwire.maxima import local_maxima

SMALLEST_RIPPLE = 0.01  # of the height at which it stands: flow ripple and shot noise grow with the signal


def upright_trace(cluster: Cluster) -> tuple[Floats, Floats, Floats]:
    """A trace on which the cluster's peaks point up, its noise at each scan, and the channels' weights in it.

    It does not depend on the reported channel, on which a compound may be invisible.
    """
    totals = cluster.durations_s @ cluster.signal / cluster.noise.sd
    one_way = abs(totals.sum()) > 0.5 * np.abs(totals).sum()
    signs = np.full(totals.size, np.sign(totals.sum())) if one_way else np.where(totals < 0, -1.0, 1.0)
    weights = signs if cluster.noise.gain else signs / cluster.noise.sd
    weights = weights / np.abs(weights).sum()
    return cluster.signal @ weights, np.sqrt(cluster.noise.variance(cluster.signal) @ weights**2), weights


def smooth_trace(cluster: Cluster) -> tuple[Floats, Floats, Floats]:
    """The upright trace, smoothed too little to move a valley."""
    trace, sd, weights = upright_trace(cluster)
    sigma = max(cluster.finest_scans / 10, 0.3)
    return ndimage.gaussian_filter1d(trace, sigma, mode="nearest"), sd, weights


def find_apexes(cluster: Cluster, smooth: Floats, sd: Floats) -> list[int]:
    """The scans of maxima that stand clear of the noise above the valleys on both sides."""
    tops = local_maxima(smooth)
    tops = tops[(tops > cluster.core.start) & (tops < cluster.core.stop - 1) & (smooth[tops] > 0)]
    if not tops.size:
        return []
    tallest = tops[smooth[tops].argmax()]
    needed = np.maximum(5 * sd[tops], SMALLEST_RIPPLE * smooth[tops])
    # The tallest needs no such test: it is the peak that the cluster was found by.
    return [
        int(top) for top, rise in zip(tops, needed, strict=True) if top == tallest or _prominence(smooth, top) > rise
    ]


def find_bends(cluster: Cluster, trace: Floats, sd: Floats) -> list[int]:
    """The scans at which the trace curves over, clear of the noise: maxima and shoulders alike."""
    sigma = max(cluster.width_s / cluster.step_s / 7, 0.6)
    impulse = np.zeros(2 * int(4 * sigma + 1) + 1)
    impulse[impulse.size // 2] = 1
    kernel = -np.diff(ndimage.gaussian_filter1d(impulse, sigma, mode="constant"), 2, prepend=0, append=0)
    bend = ndimage.correlate1d(trace, kernel, mode="nearest")
    tops = local_maxima(bend)
    tops = tops[(tops >= cluster.core.start) & (tops < cluster.core.stop) & (trace[tops] > 0)]
    sd = np.maximum(sd, _roughness(trace, cluster.width_s / cluster.step_s))
    curvature_of_peak = np.abs(trace[tops]) * (FWHM_PER_SIGMA * cluster.step_s / cluster.width_s) ** 2
    needed = np.maximum(7 * np.sqrt(cluster.noise.filtered_variance(kernel)) * sd[tops], 0.15 * curvature_of_peak)
    return [
        int(top)
        for top, rise in zip(tops, needed, strict=True)
        if bend[top] > rise / 2 and _prominence(bend, top) > rise
    ]


def _roughness(trace: Floats, width_scans: float) -> Floats | float:
    """The noise on the peaks themselves, which may be far above the baseline's. Narrow peaks hide it."""
    if width_scans < 8 or trace.size < 8:
        return 0.0
    scatter = np.pad(np.diff(trace, 6), 3) ** 2 / 924
    return np.asarray(np.sqrt(np.abs(ndimage.uniform_filter1d(scatter, round(width_scans)))))


def _prominence(values: Floats, top: int) -> float:
    """The height above the higher of the two valleys that part it from taller ground."""
    before, after = np.flatnonzero(values[:top] >= values[top]), top + np.flatnonzero(values[top:] > values[top])
    first, stop = before[-1] if before.size else 0, after[0] if after.size else values.size
    return float(values[top] - max(values[first : top + 1].min(), values[top:stop].min()))
