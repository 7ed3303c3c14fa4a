"""What a chromatographer knows and a score cannot: which fitted peaks could be compounds, and which maxima have none.

The search asks this of every trial. A fit has a handful of peaks, so plain loops are quicker than arrays.
"""

import math
from functools import lru_cache

import numpy as np

from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.model.chromatogram import Floats, Mask

CLAIMED_SIGMAS = 1.5  # a peak stands for a maximum, or an expected time, that is this near
CLOSE_SIGMAS = 2.0  # closer peaks (resolution 0.5) show no shoulder, and only spectra can tell them apart
SMALLEST_SHOULDER = 0.025  # of its neighbour: anything less with the same spectrum may be that peak's foot,
SMALLEST_PLAIN, PLAIN_SIGMAS = 0.005, 3.0  # unless it is plain to see, and this far from it
LOOSEST_SHOULDER = 0.25  # of its area, as a standard deviation
MISFIT_TIMES = 4.0  # the misfit of its neighbour's area counts as error too
ODD_SHAPES = 10.0  # the prior's cost, for each peak
WIDTH_TIMES = 2.5  # the tallest peak's, either way: a hidden peak of another width is the baseline or a fault
TRACE_SHARE = 0.05  # of the tallest: so small a peak may come out upside down, until it is remixed
TWIN_ANGLE, TWIN_FAULTS = 0.05, 2.0  # radians, and times the detector's faults: spectra this close are one
PROVED = 30.0  # χ²


def _claims(fit: Fit, places: Floats) -> dict[int, int]:
    """From peaks to the places that they stand for: each is the other's nearest, and near."""
    if not places.size:
        return {}
    apart = np.abs(places[:, None] - fit.places) / np.maximum(fit.sigmas, 1)
    peaks, nearest = apart.argmin(axis=1).tolist(), enumerate(apart.argmin(axis=0).tolist())
    return {peak: place for peak, place in nearest if peaks[place] == peak and apart[place, peak] < CLAIMED_SIGMAS}


@lru_cache(4)
def _maxima_claimed(fit: Fit) -> dict[int, int]:
    return _claims(fit, fit.fitter.maxima)


def has_maximum(fit: Fit) -> Mask:
    return np.array([peak in _maxima_claimed(fit) for peak in range(fit.peaks)])


def unclaimed(fit: Fit, places: Floats) -> Floats:
    claimed = (_maxima_claimed(fit) if places is fit.fitter.maxima else _claims(fit, places)).values()
    return places[[place for place in range(places.size) if place not in claimed]]


def lost_maxima(fit: Fit) -> Floats:
    return unclaimed(fit, fit.fitter.maxima)


def standing_for(fit: Fit, places: Floats) -> set[int]:
    return {peak for peak in _claims(fit, places) if fit.significance[peak] > PROVED}


def nearest_neighbour(fit: Fit, peak: int) -> tuple[float, int]:
    """How many sigmas away it is, and which. A lone peak is its own, infinitely far."""
    places, sigmas = fit.places.tolist(), fit.sigmas.tolist()
    others = (other for other in range(fit.peaks) if other != peak)
    gaps = ((abs(places[peak] - places[other]) / math.sqrt(sigmas[peak] * sigmas[other]), other) for other in others)
    return min(gaps, default=(math.inf, peak))


def has_own_spectrum(fit: Fit, peak: int) -> bool:
    """It is no multiple of the nearest neighbour's, even allowing for noise and for the detector's faults."""
    if fit.fitter.factors.rank == 1:
        return False
    own, other, variances = (
        fit.loadings[peak],
        fit.loadings[nearest_neighbour(fit, peak)[1]],
        fit.loading_variances[peak],
    )
    weighted = other / variances
    left = own - own @ weighted / (other @ weighted + 1e-300) * other
    size, others_size = math.sqrt(own @ own), math.sqrt(other @ other)
    least_angle = TWIN_ANGLE + TWIN_FAULTS * fit.fitter.factors.fault_share
    is_turned = abs(own @ other) < math.cos(least_angle) * size * others_size
    # A trace takes up any error of its parent's shape, and so may seem to have the parent's spectrum.
    return bool(left @ (left / variances) > PROVED and (is_turned or size < 2 * TRACE_SHARE * others_size))


def weakest_false_peak(fit: Fit) -> int | None:
    sizes = [math.hypot(*spectrum) for spectrum in fit.loadings.tolist()]
    heights = (fit.loadings @ fit.fitter.upright_response).tolist()
    for peak in sorted(range(fit.peaks), key=fit.significance.item):
        if heights[peak] < 0 and not (sizes[peak] < TRACE_SHARE * max(sizes) and has_own_spectrum(fit, peak)):
            return peak
        if peak not in _maxima_claimed(fit) and _cannot_hide(fit, peak, sizes):
            return peak
    return None


def _cannot_hide(fit: Fit, peak: int, sizes: list[float]) -> bool:
    """It lies outside the cluster, is unlike it in width, or is part of a misshapen neighbour."""
    fitter, (gap, neighbour) = fit.fitter, nearest_neighbour(fit, peak)
    core, times = fitter.places[fitter.cluster.core], fit.sigmas[peak] / fit.sigmas[sizes.index(max(sizes))]
    if not (core[0] <= fit.places[peak] <= core[-1] and 1 / WIDTH_TIMES <= times <= WIDTH_TIMES):
        return True
    if has_own_spectrum(fit, peak):
        return False
    if gap > PLAIN_SIGMAS and sizes[peak] > SMALLEST_PLAIN * sizes[neighbour] and _is_plain_shoulder(fit, peak):
        return False
    if sizes[peak] < SMALLEST_SHOULDER * sizes[neighbour]:
        return True
    if peak in standing_for(fit, fitter.expected):
        return False
    if gap < CLOSE_SIGMAS or not fit.misfit:
        return gap < CLOSE_SIGMAS
    # If it takes odd shapes as well as one more peak to explain a trace, it is one misshapen peak.
    if fit.prior_cost > ODD_SHAPES * fit.peaks and peak not in _claims(fit, fitter.places[fitter.upright.bends]):
        return True
    areas, sds = _upright_areas(fit)
    return bool(sds[peak] + MISFIT_TIMES * fit.misfit * abs(areas[neighbour]) > LOOSEST_SHOULDER * areas[peak])


def _is_plain_shoulder(fit: Fit, peak: int) -> bool:
    """Both the trace and its logarithm curve over there. It is listed, however doubtful its area."""
    places, upright = fit.fitter.places, fit.fitter.upright
    return all(peak in standing_for(fit, places[scans]) for scans in (upright.bends, upright.dents))


@lru_cache(1)
def _upright_areas(fit: Fit) -> tuple[Floats, Floats]:
    return fit.areas(fit.fitter.upright_response)
