"""Counts a cluster's compounds: peaks are dropped and added for as long as that lowers the score.

The score cannot know what a chromatographer knows. So a maximum that is left without a peak costs dearly, and no
peak is kept that could not be a compound: see ``false_peaks``.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from peakwire.analysis.resolve.fitting.fit import Fit, first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH, OWN, PLACE
from peakwire.analysis.resolve.shapes import FLEXIBLE, FLEXIBLE_WITH_SPECTRA, Shape
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

SHAPE_ERROR = 0.002  # of the signal: what the flexible shape is expected to leave of a real peak
POOR_MISFIT = 0.02  # and what it leaves only if something else is there
MOST_COMPOUNDS, SCANS_PER_COMPOUND = 14, 4
CLAIMED_SIGMAS = 1.5  # a peak stands for a maximum, or an expected time, that is this near
CLOSE_SIGMAS = 2.0  # closer peaks (resolution 0.5) show no shoulder, and only spectra can tell them apart
SMALLEST_SHOULDER = 0.025  # of its neighbour: anything less with the same spectrum may be that peak's foot
LOOSEST_SHOULDER = 0.25  # of its area, as a standard deviation
MISFIT_TIMES = 4.0  # the misfit of its neighbour's area counts as error too
ODD_SHAPES = 10.0  # the prior's cost, for each peak
WIDTH_TIMES = 2.5  # the tallest peak's, either way: a hidden peak of another width is the baseline or a fault
TRACE_SHARE = 0.05  # of the tallest: so small a peak may come out upside down, until it is remixed
TWIN_ANGLE, TWIN_FAULTS = 0.05, 2.0  # radians, and times the detector's faults: spectra this close are one
PROVED = 30.0  # χ²
SURE = 300.0  # a peak with a factor to itself and this χ² is not worth a trial without it
PROMISING = 4.0  # χ² that a template must save, while its neighbours keep their shapes
LEADS = 2
FAR_OFF = 0.05  # of the signal: under such a misfit no template looks promising, so the best are tried anyway
FORESEEN_BONUS = 50.0  # about what a clear peak's freedom costs
LOST_PRICE = 300.0  # of a maximum with no peak: enough for any fair fit that has one to win, but not a hopeless one
SAME_SIGMAS = 0.3


def count(fitter: Fitter, starts: list[Floats], seen: Floats) -> Fit:
    """From the best of these sets of places. A peak is likelier where one was ``seen``, or is expected."""
    shape, variance, most = usual_shape(fitter), fitter.variance(SHAPE_ERROR), _most_compounds(fitter)

    def standing(fit: Fit) -> tuple[int, float]:
        """The lower the better. A number of compounds that the user has set comes before all else."""
        foreseen = _expected(fit) | _stands_for(fit, seen)
        miscount = abs(fit.peaks - (fitter.cluster.compounds or fit.peaks))
        return miscount, fit.score + LOST_PRICE * lost_maxima(fit).size - FORESEEN_BONUS * foreseen.sum()

    starts = [*starts, *([places] if (places := joined(starts[-1], seen)).size > starts[-1].size else [])]
    fit = min((_sound(first_fit(fitter, shape, variance, places[:most])) for places in starts), key=standing)
    for _ in range(2 * most):
        trials = (trial for trial in map(_sound, _changes(fit)) if not _is_same(trial, fit))
        if (better := next((trial for trial in trials if standing(trial) < standing(fit)), None)) is None:
            break
        fit = better
    return fit


def joined(places: Floats, others: Floats) -> Floats:
    """With those of the others that none of them stands for."""
    return np.append(places, others[np.abs(others[:, None] - places).min(axis=1, initial=np.inf) > CLAIMED_SIGMAS])


def usual_shape(fitter: Fitter) -> Shape:
    """The flexible shape, expected to be like the run's own clean peaks."""
    shape = FLEXIBLE if fitter.factors.rank == 1 else FLEXIBLE_WITH_SPECTRA
    clean = [each for each in map(_clean_shape, fitter.cluster.clean_peaks) if each is not None]
    if not clean:
        return shape
    priors = (replace(prior, usual=usual) for prior, usual in zip(shape.priors, np.mean(clean, axis=0), strict=True))
    return replace(shape, priors=tuple(priors))


@lru_cache(8)  # neighbours ask the same peaks
def _clean_shape(lone: Cluster) -> Floats | None:
    """The flexible shape's own parameters, unless the peak turns out to hide another."""
    fitter = Fitter(lone)
    if len(fitter.upright.dents) > 1:
        return None
    try:
        fit = first_fit(fitter, FLEXIBLE, fitter.variance(SHAPE_ERROR), fitter.place_of(lone.apexes_s))
    except np.linalg.LinAlgError:
        return None
    return fit.parameters[0, OWN:] if fit.misfit < POOR_MISFIT else None


def _most_compounds(fitter: Fitter) -> int:
    return int(np.clip(fitter.places[fitter.cluster.core].size // SCANS_PER_COMPOUND, 1, MOST_COMPOUNDS))


def _is_same(one: Fit, other: Fit) -> bool:
    return one.peaks == other.peaks and np.abs(np.sort(one.places) - np.sort(other.places)).max() < SAME_SIGMAS


# What can be a compound.


def _claims(fit: Fit, places: Floats) -> Mask:
    """(places, peaks): each is the other's nearest, and near."""
    apart = np.abs(places[:, None] - fit.places) / np.maximum(fit.sigmas, 1)
    nearest = (apart == apart.min(axis=1, keepdims=True)) & (apart == apart.min(axis=0, initial=np.inf))
    return np.asarray(nearest & (apart < CLAIMED_SIGMAS))


def has_maximum(fit: Fit) -> Mask:
    return np.asarray(_claims(fit, fit.fitter.places[fit.fitter.upright.apexes]).any(axis=0))


def unclaimed(fit: Fit, places: Floats) -> Floats:
    return np.asarray(places[~_claims(fit, places).any(axis=1)])


def lost_maxima(fit: Fit) -> Floats:
    return unclaimed(fit, fit.fitter.places[fit.fitter.upright.apexes])


def _stands_for(fit: Fit, places: Floats) -> Mask:
    return np.asarray(_claims(fit, places).any(axis=0) & (_significance(fit) > PROVED))


def _expected(fit: Fit) -> Mask:
    return _stands_for(fit, fit.fitter.place_of(fit.fitter.cluster.expected_times_s))


def _significance(fit: Fit) -> Floats:
    """The χ² that it would cost to take each peak away, if the others kept their shapes."""
    return np.asarray((fit.loadings**2 / fit.loading_variances).sum(axis=1))


def _gaps(fit: Fit) -> Floats:
    """(peaks, peaks), in sigmas."""
    gaps = np.abs(fit.places[:, None] - fit.places) / np.sqrt(np.outer(fit.sigmas, fit.sigmas))
    return np.asarray(gaps + np.diag(np.full(fit.peaks, np.inf)))


def has_own_spectrum(fit: Fit) -> Mask:
    """It is no multiple of the nearest neighbour's, even allowing for noise and for the detector's faults."""
    own, other, variances = fit.loadings, fit.loadings[_gaps(fit).argmin(axis=1)], fit.loading_variances
    multiple = (own * other / variances).sum(axis=1) / ((other**2 / variances).sum(axis=1) + 1e-300)
    proved = ((own - multiple[:, None] * other) ** 2 / variances).sum(axis=1) > PROVED
    size, others_size = np.linalg.norm([own, other], axis=2)
    least_angle = TWIN_ANGLE + TWIN_FAULTS * fit.fitter.factors.fault_share
    turned = np.abs((own * other).sum(axis=1)) < np.cos(least_angle) * size * others_size
    # A trace takes up any error of its parent's shape, and so may seem to have the parent's spectrum.
    return np.asarray(proved & (turned | (size < 2 * TRACE_SHARE * others_size)))


def false_peaks(fit: Fit) -> Mask:
    """Upside down; or hidden, and then outside the cluster, unlike it in width, or part of a misshapen neighbour."""
    fitter, sizes, gaps, own = fit.fitter, np.linalg.norm(fit.loadings, axis=1), _gaps(fit), has_own_spectrum(fit)
    upside_down = (fit.loadings @ fitter.response(fitter.upright.weights) < 0) & ~(
        own & (sizes < TRACE_SHARE * sizes.max())
    )
    first, last = fitter.places[fitter.cluster.core][[0, -1]]
    unlike = np.abs(np.log(fit.sigmas / fit.sigmas[sizes.argmax()])) > np.log(WIDTH_TIMES)
    close = (gaps.min(axis=1) < CLOSE_SIGMAS) & ~_expected(fit)
    areas, sds = fit.areas(fitter.response(fitter.upright.weights))
    bends = _claims(fit, fitter.places[fitter.upright.bends]).any(axis=0)
    errors = sds + MISFIT_TIMES * fit.misfit * np.abs(areas[gaps.argmin(axis=1)])
    # If it takes odd shapes as well as one more peak to explain a trace, it is one misshapen peak.
    is_odd = ~bends & (fit.prior_cost > ODD_SHAPES * fit.peaks)
    loose = (is_odd | (errors > LOOSEST_SHOULDER * areas)) & ~_expected(fit) & (fit.misfit > 0)
    part = ~own & (close | loose | (sizes < SMALLEST_SHOULDER * sizes[gaps.argmin(axis=1)]))
    return np.asarray(upside_down | (((fit.places < first) | (fit.places > last) | unlike | part) & ~has_maximum(fit)))


def _sound(fit: Fit) -> Fit:
    """Without its false peaks, of which the weakest go first."""
    while fit.peaks > (fit.fitter.cluster.compounds or 1) and (false := false_peaks(fit)).any():
        fit = _without(fit, int(np.where(false, _significance(fit), np.inf).argmin()))
    return fit


# The moves.


def _changes(fit: Fit) -> Iterator[Fit]:
    """The likeliest first."""
    told, significance = fit.fitter.cluster.compounds, _significance(fit)
    doubtful = ~has_maximum(fit) & ((significance < SURE) | (fit.peaks > fit.fitter.factors.rank))
    for peak in np.argsort(significance) if fit.peaks > (told or 1) else ():
        if doubtful[peak] or told:
            yield _without(fit, peak)
    if fit.peaks < min(_most_compounds(fit.fitter), told or MOST_COMPOUNDS):
        for place in (*lost_maxima(fit), *_leads(fit)):
            yield from _with(fit, place)


def _afresh(fit: Fit, parameters: Floats) -> Fit:
    return first_fit(fit.fitter, fit.shape, fit.variance, parameters[:, PLACE], parameters[:, LOG_WIDTH])


def _without(fit: Fit, peak: int) -> Fit:
    parameters = np.delete(fit.parameters, peak, axis=0)
    return _afresh(fit, parameters) if _gaps(fit)[peak].min() < CLOSE_SIGMAS else fit.refitted(parameters)


def _with(fit: Fit, place: float) -> Iterator[Fit]:
    added = np.vstack([fit.parameters, _like_neighbour(fit, np.array([place]))])
    apart = (fit.places - place) / fit.sigmas
    if np.abs(apart).min() > CLOSE_SIGMAS / 2:
        yield fit.refitted(added)
    if np.abs(apart).min() < CLOSE_SIGMAS + 1 or fit.peaks < fit.fitter.factors.rank:
        # A peak that stood for two lay between them, so it steps back as the new one comes near.
        added[:-1, PLACE] += fit.sigmas / 2 * np.copysign(np.abs(apart) < CLOSE_SIGMAS, apart)
        yield _afresh(fit, added)


def _like_neighbour(fit: Fit, places: Floats) -> Floats:
    parameters: Floats = fit.parameters[np.abs(places[:, None] - fit.places).argmin(axis=1)]
    parameters[:, PLACE] = places
    parameters[:, LOG_WIDTH] = np.minimum(parameters[:, LOG_WIDTH], np.median(fit.parameters[:, LOG_WIDTH]))
    return parameters


def _leads(fit: Fit) -> Iterator[float]:
    """Where a peak's template, slid along the residual, would save most."""
    fitter, sigma = fit.fitter, np.median(fit.sigmas)
    core = fitter.places[fitter.cluster.core]
    places = np.linspace(core[0], core[-1], min(2 + int(2 * np.ptp(core) / sigma), 2 * core.size))
    gains, spectra = fit.gains(fit.profiles_with(_like_neighbour(fit, places)))
    gains *= (spectra @ fitter.response(fitter.upright.weights) > 0) | (fitter.factors.rank > fit.peaks)
    for _ in range(LEADS):
        if gains.max() > PROMISING or fit.misfit > FAR_OFF or fitter.cluster.compounds:
            yield (place := places[gains.argmax()])
            gains[np.abs(places - place) < CLAIMED_SIGMAS * sigma] = 0
