"""The maxima and shoulders that can be seen on a cluster's trace."""

from functools import cached_property, lru_cache

import numpy as np

from peakwire.analysis.filters import bell, blurred, correlated, running_mean
from peakwire.analysis.maxima import local_maxima
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster

SMALLEST_RIPPLE = 0.01  # of the height at which it stands: flow ripple and shot noise grow with the signal
DENT_FLOOR = 0.02  # of the top: below this the logarithm would show the baseline's errors
SMALLEST_BEND = 0.15  # of the curvature of a peak as tall as the trace
_SIXTH_DIFFERENCE = np.array([1.0, -6, 15, -20, 15, -6, 1])


@lru_cache(2)
def upright_trace(cluster: Cluster) -> "UprightTrace":
    return UprightTrace(cluster)


class UprightTrace:
    """A trace on which the cluster's peaks point up.

    It does not depend on the reported channel, on which a compound may be invisible.
    """

    def __init__(self, cluster: Cluster) -> None:
        totals = cluster.durations_s @ cluster.signal / cluster.noise.sd
        one_way = abs(totals.sum()) > 0.5 * np.abs(totals).sum()
        signs = np.full(totals.size, np.sign(totals.sum())) if one_way else np.where(totals < 0, -1.0, 1.0)
        weights = signs if cluster.noise.gain else signs / cluster.noise.sd
        self._cluster = cluster
        self.weights: Floats = weights / np.abs(weights).sum()  # of the channels
        self.values: Floats = cluster.signal @ self.weights
        self.sd: Floats = np.sqrt(cluster.noise.trace_variance(cluster.signal, self.weights))  # at each scan

    @cached_property
    def smooth(self) -> Floats:
        """Too little to move a valley."""
        return blurred(self.values, max(self._cluster.finest_scans / 10, 0.3), mirrors=False)

    @cached_property
    def apexes(self) -> list[int]:
        """The scans of those that the cluster was found by, and of any other maximum that is clear."""
        cluster, smooth, maxima = self._cluster, self.smooth, self._clear_maxima(self.smooth)
        seen = np.abs(cluster.time_s[:, None] - cluster.apexes_s).argmin(axis=0)
        seen = np.clip(seen, cluster.core.start + 1, cluster.core.stop - 2).tolist()
        near = max(min(cluster.narrowest_s, 2 * cluster.width_s) / cluster.step_s / 2, 1)
        return sorted({*maxima, *(at for at in seen if smooth[at] > 0 and all(abs(at - top) > near for top in maxima))})

    def _clear_maxima(self, smooth: Floats) -> list[int]:
        """The scans of maxima that stand clear of the noise above the valleys on both sides."""
        core, tops = self._cluster.core, local_maxima(smooth)
        tops = tops[(tops > core.start) & (tops < core.stop - 1) & (smooth[tops] > 0)]
        if not tops.size:
            return []
        # Peaks were sought before, against the run's wander too. A further one must be plain.
        were_sought = bool(self._cluster.apexes_s)
        tallest = -1 if were_sought else tops[smooth[tops].argmax()]
        needed = np.maximum(5 * self.sd[tops], SMALLEST_RIPPLE * (smooth.max() if were_sought else smooth[tops]))
        needed += 3 * self.sd[tops] * were_sought
        # The tallest needs no such test: it is the peak that the cluster was found by.
        return [
            int(top) for top, rise in zip(tops, needed, strict=True) if top == tallest or _stands_out(smooth, top, rise)
        ]

    @cached_property
    def bends(self) -> list[int]:
        """The scans at which the trace curves over, clear of the noise: maxima and shoulders alike."""
        return self._bends(self.values, np.ones_like(self.values), self.values)

    @cached_property
    def dents(self) -> list[int]:
        """The same for its logarithm, which shows a smaller shoulder. On a lone peak's tail that never curves over."""
        lifted = np.maximum(self.values, 0) + DENT_FLOOR * max(self.values.max(), 0) + self.sd
        return self._bends(np.log(lifted), 1 / lifted, np.ones_like(lifted))

    def _bends(self, curve: Floats, gains: Floats, heights: Floats) -> list[int]:
        """``gains`` carry the trace's noise over to the curve, and ``heights`` are those of peaks on it."""
        cluster, trace = self._cluster, self.values
        width_scans = cluster.width_s / cluster.step_s
        kernel = _bend_kernel(max(width_scans / 7, 0.6))
        bend = correlated(curve, kernel, mirrors=False)
        tops = local_maxima(bend)
        tops = tops[(tops >= cluster.core.start) & (tops < cluster.core.stop) & (trace[tops] > 0)]
        sd = (gains * np.maximum(self.sd, _roughness(trace, width_scans)))[tops]
        curvature_of_peak = heights[tops] * (FWHM_PER_SIGMA / width_scans) ** 2
        needed = np.maximum(
            7 * np.sqrt(cluster.noise.filtered_variance(kernel)) * sd, SMALLEST_BEND * curvature_of_peak
        )
        return [
            int(top)
            for top, rise in zip(tops, needed, strict=True)
            if bend[top] > rise / 2 and _stands_out(bend, top, rise)
        ]


@lru_cache(2)
def _bend_kernel(sigma_scans: float) -> Floats:
    """A Gaussian's second differences, upside down."""
    return np.convolve(bell(sigma_scans), [-1, 2, -1])


def _roughness(trace: Floats, width_scans: float) -> Floats | float:
    """The noise on the peaks themselves, which may be far above the baseline's. Narrow peaks hide it."""
    if width_scans < 8 or trace.size < 8:
        return 0.0
    scatter = np.zeros(trace.size)
    scatter[3:-3] = np.convolve(trace, _SIXTH_DIFFERENCE, "valid") ** 2 / (_SIXTH_DIFFERENCE @ _SIXTH_DIFFERENCE)
    return np.asarray(np.sqrt(np.abs(running_mean(scatter, round(width_scans)))))


def _stands_out(values: Floats, top: int, rise: float) -> bool:
    """On each side the values fall by more than that before they reach taller ground."""
    has_fallen, is_taller = (values < values[top] - rise).tobytes(), (values > values[top]).tobytes()
    before, after = has_fallen.rfind(1, 0, top), has_fallen.find(1, top)
    return bool(min(before, after) >= 0 and is_taller.find(1, before, after) < 0)
