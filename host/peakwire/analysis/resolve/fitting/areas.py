"""From a fit to compounds: profiles, spectra, and the margins of their areas."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from peakwire.analysis.resolve.drop import integration_margin
from peakwire.analysis.resolve.factor_space import distance_from_span
from peakwire.analysis.resolve.fitting.fit import BODY_SHARE, Fit
from peakwire.analysis.resolve.fitting.remixing import remixing
from peakwire.analysis.resolve.fitting.soundness import ODD_SHAPES, TRACE_SHARE, has_maximum
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, SMALLEST_MARGIN, Compound
from peakwire.analysis.resolve.unseen_tails import MOST_UNSEEN, doubt_from_tails
from peakwire.model.chromatogram import Floats

COVERAGE = 2.1  # standard deviations in half an interval: the errors of shapes are not Gaussian
SLOW_TAIL_SHARE = 0.02  # of the height
SLOW_FRONT_SIGMAS, SLOW_TAIL_SIGMAS = 1.5, 3.0
KNEE_SHARE, KNEE_SIGMAS = 0.003, 8.0  # a near rider takes so much of its parent: the median of 528 planted pairs,
MOST_KNEE, REAL_MISFIT = 0.15, 0.001  # up to this share of its own area, and less if the parent is nearer to a formula
FAULTY_DETECTOR_MARGIN = 0.025  # a bent response, and tails lost in the baseline
FOREIGN_TIMES = 1.7  # what shows of a stranger under a peak: the rest of it looks like the peak
WARP_SHARE = 0.04  # of an overlap: a warp that fits as well as the true shape may still move so much
UNCHECKED_SHARE, ODD_SHARE = 0.15, 0.45  # of an overlap: about the 95th percentile of the error, in 1450 planted groups
ALIKE_SHARE = 0.15  # of its neighbour's area: a smaller peak is a rider, which a drop does not suit
FIT_TRUST, FAR_FROM_DROP = 0.9, 0.3  # of a small departure from the drop, so much is kept; of one this large, less
DROP_DOUBT = 0.4  # of that departure: the least doubt about the dividing
SHOWING = 10.0  # times its noise: on a trace where no peak is taller, the residual says nothing of them


@dataclass(frozen=True, eq=False)
class Division:
    """A cluster's compounds, in the order of the fit's peaks."""

    compounds: tuple[Compound, ...]
    doubts: Floats  # (peaks,): the part of each margin that is doubt about the dividing, as a share of the area
    known: int  # how many were given a standard's spectrum


def divide(fit: Fit, *rivals: Fit) -> Division:
    """``rivals`` have the same peaks in other shapes, and fit about as well: the margins cover them too."""
    cluster, channel_sd = fit.fitter.cluster, fit.fitter.factors.whiten.channel_sd
    profiles, spectra, area_sd, known = _remixed(fit)
    responses = spectra @ (channel_sd * cluster.reported)
    fitted = profiles @ cluster.durations_s * responses
    reach = _reach(fit)
    added = _shared_out(fit, reach, responses, profiles)
    moved, from_drop = _towards_the_drop(fit, (profiles + added) * responses[:, None])
    left_over = added @ cluster.durations_s * responses
    moved += _knees_returned(fit, fitted)
    added += moved / np.where(responses, responses, 1)[:, None]
    areas = (profiles + added) @ cluster.durations_s * responses

    heights = reach * np.abs(responses)[:, None]
    overlap = np.minimum(heights, heights.sum(axis=0) - heights) @ cluster.durations_s
    to_rivals = np.max([np.zeros(fit.peaks), *(_away(each, fit, fitted) for each in rivals)], axis=0)
    dividing = np.linalg.norm([COVERAGE * area_sd, to_rivals, WARP_SHARE * overlap * fit.shape.is_warped], axis=0)
    if fit.peaks > 1 and not cluster.unmeasured.any():  # however wrong the shapes, area passes only where they overlap
        dividing = np.minimum(dividing, 2 * overlap)
    dividing = np.maximum(dividing, _wholly_in_doubt(fit, areas, dividing))
    unseen = np.maximum(_unseen_tails(fit, areas), FOREIGN_TIMES * _foreign_share(fit) * np.abs(areas))
    measuring = np.array([integration_margin(cluster, body) for body in fit.profiles > BODY_SHARE])
    detector = areas * (FAULTY_DETECTOR_MARGIN if fit.fitter.factors.fault_share else SMALLEST_MARGIN)
    # The fit's doubt and what it leaves both hold the baseline's error, as integration's does. It must count once.
    fitting = np.hypot(np.maximum(dividing, DROP_DOUBT * from_drop), left_over / 2)
    margins = np.linalg.norm([np.maximum(fitting, measuring), unseen, detector], axis=0)
    margins = np.maximum(margins, _unchecked(fit, areas, overlap))

    # A compound may be invisible on the reported channel, and is not unresolved for that.
    sizes = np.abs((profiles + added) @ cluster.durations_s) * (np.abs(spectra) @ np.abs(channel_sd * cluster.reported))
    doubts = dividing / (sizes + 1e-300)
    compounds = (
        Compound(profile, spectrum * channel_sd, float(margin), ("unresolved",) if is_unresolved else ())
        for profile, spectrum, margin, is_unresolved in zip(
            profiles + added, spectra, margins, (doubts > FLAGGED_MARGIN) & (fit.peaks > 1), strict=True
        )
    )
    return Division(tuple(compounds), doubts, known)


def _remixed(fit: Fit) -> tuple[Floats, Floats, Floats, int]:
    """Profiles (peaks, scans), spectra over the noise (peaks, channels), the areas' sds, and how many are known."""
    fitter, cluster = fit.fitter, fit.fitter.cluster
    spectra = _whole_spectra(fit)
    if fitter.factors.rank == 1:
        return fit.profiles, spectra, fit.areas(fitter.response(cluster.reported))[1], 0
    found = remixing(fit, spectra)
    mixing = np.eye(fit.peaks) - found.shares
    profiles, spectra = np.linalg.solve(mixing.T, fit.profiles), mixing @ spectra
    at_stake = np.outer(profiles @ cluster.durations_s, spectra @ (fitter.factors.whiten.channel_sd * cluster.reported))
    before, after = (
        np.hypot(*np.linalg.norm([sd * at_stake, (sd * at_stake).T], axis=2)) for sd in (found.sd_before, found.sd)
    )
    return (
        np.asarray(profiles),
        spectra,
        fit.areas(fitter.response(cluster.reported))[1] * (after + 1e-300) / (before + 1e-300),
        found.known,
    )


def _towards_the_drop(fit: Fit, parts: Floats) -> tuple[Floats, Floats]:
    """What to add to ``parts`` (peaks, scans), and the area by which each departed from a perpendicular drop.

    On one channel nothing checks that real neighbours are alike. Where one fronts and the next tails, a fit is far
    off and the drop is not. So across a valley between peaks of like size, the drop is a prior.
    """
    moved, departures, durations_s = np.zeros_like(parts), np.zeros(fit.peaks), fit.fitter.cluster.durations_s
    if fit.fitter.cluster.channels > 1 or not fit.misfit or fit.fitter.cluster.unmeasured.any():
        return moved, departures
    order, areas, tops, is_seen = (
        fit.places.argsort(),
        parts @ durations_s,
        fit.profiles.argmax(axis=1),
        has_maximum(fit),
    )
    for number, (left, right) in enumerate(pairwise(order), 1):
        lesser, greater = sorted(np.abs(areas[[left, right]]))
        if not (is_seen[left] and is_seen[right] and lesser > ALIKE_SHARE * greater and tops[left] < tops[right]):
            continue
        valley = tops[left] + fit.fitter.upright.smooth[tops[left] : tops[right]].argmin()
        before = np.heaviside(valley - np.arange(durations_s.size), 0.5) * durations_s
        departure = areas[order[:number]].sum() - parts.sum(axis=0) @ before
        overlap = np.maximum(np.minimum(fit.profiles[left], fit.profiles[right]), 1e-100)
        given_back = departure * (1 - FIT_TRUST / np.hypot(1, departure / lesser / FAR_FROM_DROP))
        moved[[left, right]] += np.outer([-given_back, given_back], overlap / (overlap @ durations_s))
        departures[[left, right]] = np.hypot(departures[[left, right]], departure)
    return moved, departures


def _behind(fit: Fit) -> Floats:
    """[rider, parent]: how far one is after the other, in the parent's sigmas."""
    return np.asarray((fit.places[:, None] - fit.places) / fit.sigmas)


def _knees_returned(fit: Fit, areas: Floats) -> Floats:
    """(peaks, scans), to be added on the trace. A real tail has a knee that a smooth shape leaves to the next peak.

    Spectra show that, and it is remixed. On one channel its usual size is given back.
    """
    cluster = fit.fitter.cluster
    if cluster.channels > 1 or fit.peaks == 1 or areas.min() * areas.max() <= 0:
        return np.zeros_like(fit.profiles)
    behind = _behind(fit)
    nearness = (behind > 0) / (1 + (behind / KNEE_SIGMAS) ** 6)
    breadth = np.minimum(fit.sigmas[:, None] / fit.sigmas, 1) ** 2
    smallness = 1 / (1 + (areas[:, None] / areas / ALIKE_SHARE) ** 4)  # a peak of like size has too little at stake
    knees = KNEE_SHARE * min(fit.misfit / REAL_MISFIT, 1) * nearness * breadth * smallness * areas
    most = MOST_KNEE * np.abs(areas)
    knees *= (most / np.maximum(np.abs(knees).sum(axis=1), most))[:, None]
    of_unit_area = fit.profiles / (fit.profiles @ cluster.durations_s + 1e-300)[:, None]
    return np.asarray((knees.T - np.diag(knees.sum(axis=1))) @ of_unit_area)


def _away(rival: Fit, fit: Fit, fitted: Floats) -> Floats:
    """(peaks,): how far from those areas the rival would have them, with its own doubt."""
    cluster, in_order = fit.fitter.cluster, rival.places.argsort()[fit.places.argsort().argsort()]
    profiles, spectra, area_sd, _ = _remixed(rival)
    areas = profiles @ cluster.durations_s * (spectra @ (fit.fitter.factors.whiten.channel_sd * cluster.reported))
    return np.hypot(areas[in_order] - fitted, area_sd[in_order])


@lru_cache(1)
def _whole_spectra(fit: Fit) -> Floats:
    """What lies outside the factors belongs to the spectra too, where it has the peaks' profiles."""
    factors, weights = fit.fitter.factors, fit.variance.min(axis=0)[:, None] ** -0.5
    if factors.rank == fit.fitter.cluster.channels:
        return fit.loadings @ factors.spectra
    terms = np.vstack([fit.profiles, fit.fitter.baseline_shapes]).T
    whole = (np.linalg.pinv(terms * weights)[: fit.peaks] * weights.T) @ factors.signal
    return np.asarray(whole + (fit.loadings - whole @ factors.spectra.T) @ factors.spectra)


def _wholly_in_doubt(fit: Fit, areas: Floats, dividing: Floats) -> Floats:
    """(peaks,). Where a peak on top of another could be nothing, it could as well be half of both."""
    on_top = (np.abs(fit.places[:, None] - fit.places) < fit.sigmas) & ~np.eye(fit.peaks, dtype=bool)
    halves = np.abs(areas[:, None] + areas) / 2
    lost = on_top & (dividing > np.abs(areas)) & (np.abs(areas) > 2 * TRACE_SHARE * halves)
    return np.asarray(((lost | lost.T) * halves).max(axis=1))


def _unseen_tails(fit: Fit, areas: Floats) -> Floats:
    """(peaks,): how much of each area may be a neighbour's tail, where the shapes do not quite fit."""
    by_spectra = fit.fitter.factors.rank >= fit.peaks
    return doubt_from_tails(areas, _behind(fit), areas, by_spectra=by_spectra) * bool(fit.misfit)


def _unchecked(fit: Fit, areas: Floats, overlap: Floats) -> Floats:
    """(peaks,). On one channel nothing checks shapes where they overlap, and odd ones are the likelier wrong."""
    if fit.fitter.cluster.channels > 1 or not fit.misfit:
        return np.zeros(fit.peaks)
    share = UNCHECKED_SHARE + ODD_SHARE * min(fit.prior_cost / fit.peaks / ODD_SHAPES, 1) ** 0.5
    return np.asarray(np.minimum(share * overlap, MOST_UNSEEN * np.abs(areas)))


def _foreign_share(fit: Fit) -> Floats:
    """(peaks,): how much lies under each that has none of the compounds' spectra, beyond noise, baseline and faults."""
    cluster, factors = fit.fitter.cluster, fit.fitter.factors
    if cluster.channels <= fit.peaks:
        return np.zeros(fit.peaks)
    strayed = distance_from_span(factors.signal, _whole_spectra(fit)) ** 2
    excess = (strayed - factors.expected_stray(cluster.baseline_sd)) * ~cluster.unmeasured
    sizes = (fit.loadings**2).sum(axis=1) * (fit.profiles**3).sum(axis=1)
    return np.asarray(np.sqrt(np.clip(fit.profiles @ excess / (sizes + 1e-300), 0, 1)))


def _reach(fit: Fit) -> Floats:
    """(peaks, scans): the profiles, with the slow tails that a real peak may have."""
    z = (fit.fitter.places - fit.places[:, None]) / fit.sigmas[:, None]
    slow_tails = SLOW_TAIL_SHARE / (1 + np.square(z / np.where(z > 0, SLOW_TAIL_SIGMAS, SLOW_FRONT_SIGMAS)) ** 2)
    return np.asarray(fit.profiles + slow_tails)


def _shared_out(fit: Fit, reach: Floats, responses: Floats, profiles: Floats) -> Floats:
    """(peaks, scans), to be added to the profiles. Real peaks outrun any shape, so what the fit leaves of the trace
    goes to the compounds that elute there. Their areas then add up to what plain integration gives.
    """
    cluster, shared = fit.fitter.cluster, np.zeros_like(reach)
    if fit.misfit and np.abs(responses).max() > SHOWING * np.linalg.norm(cluster.noise.sd * cluster.reported):
        shares = reach * np.sign(responses)[:, None] / (np.abs(responses) @ reach)
        left, shared = cluster.trace - responses @ profiles, -profiles  # beyond the feet, all is baseline
        shared[:, cluster.core] = (shares * left * ~cluster.unmeasured)[:, cluster.core]
    return shared
