"""Counts a cluster's compounds: peaks are dropped and added for as long as that lowers the score.

A maximum that is left without a peak costs dearly, and no peak is kept that could not be a compound.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, pairwise
from statistics import median

import numpy as np

from peakwire.analysis.resolve.fitting.fit import PEAK_PRICE, Fit, first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH, OWN, PLACE
from peakwire.analysis.resolve.fitting.soundness import (
    CLAIMED_SIGMAS,
    CLOSE_SIGMAS,
    has_maximum,
    lost_maxima,
    nearest_neighbour,
    standing_for,
    weakest_false_peak,
)
from peakwire.analysis.resolve.shapes import FLEXIBLE, FLEXIBLE_WITH_SPECTRA, Shape
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

SHAPE_ERROR = 0.002  # of the signal: what the flexible shape is expected to leave of a real peak
POOR_MISFIT = 0.02  # and what it leaves only if something else is there
MOST_COMPOUNDS, SCANS_PER_COMPOUND = 14, 4
SURE = 300.0  # a peak with a factor to itself and this χ² is not worth a trial without it
PROMISING = 4.0  # χ² that a template must save, while its neighbours keep their shapes
LEADS = 2
FAR_OFF = 0.05  # of the signal: under such a misfit no template looks promising, so the best are tried anyway
FORESEEN_BONUS = 50.0  # about what a clear peak's freedom costs
LOST_PRICE = 300.0  # of a maximum with no peak: enough for any fair fit that has one to win, but not a hopeless one
SAME_SIGMAS = 0.3
NEAR_SIGMAS = 6.0  # a change further off does not alter what a trial gives


def count(fitter: Fitter, starts: list[Floats], seen: Floats) -> Fit:
    """From the best of these sets of places. A peak is likelier where one was ``seen``, or is expected."""
    return _Search(fitter, seen).best_from(starts)


class _Search:
    def __init__(self, fitter: Fitter, seen: Floats) -> None:
        self._fitter, self._seen, self._told = fitter, seen, fitter.cluster.compounds
        self._most = int(np.clip(fitter.places[fitter.cluster.core].size // SCANS_PER_COMPOUND, 1, MOST_COMPOUNDS))
        self._tried: list[tuple[bool, float]] = []  # whether to add a peak or to drop one, and where

    def best_from(self, starts: list[Floats]) -> Fit:
        fitter, shape, variance = self._fitter, usual_shape(self._fitter), self._fitter.variance(SHAPE_ERROR)
        starts = [*starts, *([places] if (places := joined(starts[-1], self._seen)).size > starts[-1].size else [])]
        fit = self._sound(first_fit(fitter, shape, variance, starts[0][: self._most]))
        for before, places in pairwise(starts):
            if not _are_same(before, places):
                bar = self._bar(fit, min(fit.peaks, places.size))
                other = first_fit(fitter, shape, variance, places[: self._most], bar=bar)
                fit = min(fit, self._sound(other, fit), key=self._standing)
        for _ in range(2 * self._most):
            standing = self._standing(fit)
            trials = (trial for trial in self._changes(fit) if not _are_same(trial.places, fit.places))
            if (better := next((trial for trial in trials if self._standing(trial) < standing), None)) is None:
                break
            moved = np.append(_apart(fit.places, better.places), _apart(better.places, fit.places))
            self._tried = [each for each in self._tried if np.abs(moved - each[1]).min(initial=np.inf) > NEAR_SIGMAS]
            fit = better
        return fit

    def _standing(self, fit: Fit) -> tuple[int, float]:
        """The lower the better. A number of compounds that the user has set comes before all else."""
        foreseen = standing_for(fit, self._fitter.expected) | standing_for(fit, self._seen)
        miscount = abs(fit.peaks - (self._told or fit.peaks))
        return miscount, fit.score + LOST_PRICE * lost_maxima(fit).size - FORESEEN_BONUS * len(foreseen)

    def _bar(self, fit: Fit, peaks: int) -> float:
        """The cost that a rival with so many peaks must get under, even if all else is in its favour."""
        if self._told:
            return np.inf
        foreseen = min(self._seen.size + self._fitter.expected.size, peaks)
        freedom = fit.freedom * max(1 - 2 * max(fit.peaks - peaks, 0) / fit.peaks, 0)
        return self._standing(fit)[1] + FORESEEN_BONUS * foreseen - PEAK_PRICE * peaks - freedom

    def _sound(self, fit: Fit, rival: Fit | None = None) -> Fit:
        """Without its false peaks, of which the weakest go first. The ``rival`` itself, if it cannot be beaten."""
        while fit.peaks > (self._told or 1):
            if rival and fit.cost > self._bar(rival, min(fit.peaks, rival.peaks)):
                return rival
            if (false := weakest_false_peak(fit)) is None:
                break
            if rival and _are_same(np.delete(fit.places, false), rival.places):
                return rival
            fit = _without(fit, false, self._bar(rival, min(fit.peaks - 1, rival.peaks)) if rival else np.inf)
        return fit

    def _changes(self, fit: Fit) -> Iterator[Fit]:
        """The likeliest first."""
        doubtful = ~has_maximum(fit) & ((fit.significance < SURE) | (fit.peaks > self._fitter.factors.rank))
        for peak in np.argsort(fit.significance) if fit.peaks > (self._told or 1) else ():
            if (doubtful[peak] or self._told) and self._is_new(False, fit.places[peak]):
                yield self._sound(_without(fit, peak, self._bar(fit, fit.peaks - 1)), fit)
        if fit.peaks < min(self._most, self._told or MOST_COMPOUNDS):
            for place in chain(lost_maxima(fit), _leads(fit)):
                if self._is_new(True, place):
                    yield from (self._sound(trial, fit) for trial in _with(fit, place, self._bar(fit, fit.peaks)))

    def _is_new(self, adds: bool, place: float) -> bool:
        """A change that failed would fail again, until something changes near it."""
        is_new = not any(kind == adds and abs(at - place) < SAME_SIGMAS for kind, at in self._tried)
        self._tried.append((adds, place))
        return is_new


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


def _are_same(places: Floats, others: Floats) -> bool:
    pairs = zip(sorted(places.tolist()), sorted(others.tolist()), strict=False)
    return places.size == others.size and all(abs(one - other) < SAME_SIGMAS for one, other in pairs)


def _apart(places: Floats, others: Floats) -> Floats:
    return np.asarray(places[np.abs(places[:, None] - others).min(axis=1) > SAME_SIGMAS])


def _afresh(fit: Fit, parameters: Floats, bar: float) -> Fit:
    return first_fit(fit.fitter, fit.shape, fit.variance, parameters[:, PLACE], parameters[:, LOG_WIDTH], bar)


def _without(fit: Fit, peak: int, bar: float) -> Fit:
    parameters, is_close = np.delete(fit.parameters, peak, axis=0), nearest_neighbour(fit, peak)[0] < CLOSE_SIGMAS
    return _afresh(fit, parameters, bar) if is_close else fit.refitted(parameters, bar=bar)


def _with(fit: Fit, place: float, bar: float) -> Iterator[Fit]:
    added = np.vstack([fit.parameters, _like_neighbour(fit, np.array([place]))])
    apart = (fit.places - place) / fit.sigmas
    if np.abs(apart).min() > CLOSE_SIGMAS / 2:
        yield fit.refitted(added, bar=bar)
    if np.abs(apart).min() < CLOSE_SIGMAS + 1 or fit.peaks < fit.fitter.factors.rank:
        # A peak that stood for two lay between them, so it steps back as the new one comes near.
        added[:-1, PLACE] += fit.sigmas / 2 * np.copysign(np.abs(apart) < CLOSE_SIGMAS, apart)
        yield _afresh(fit, added, bar)


def _like_neighbour(fit: Fit, places: Floats) -> Floats:
    parameters: Floats = fit.parameters[np.abs(places[:, None] - fit.places).argmin(axis=1)]
    parameters[:, PLACE] = places
    parameters[:, LOG_WIDTH] = np.minimum(parameters[:, LOG_WIDTH], median(fit.parameters[:, LOG_WIDTH].tolist()))
    return parameters


def _leads(fit: Fit) -> Iterator[float]:
    """Where a peak's template, slid along the residual, would save most."""
    fitter, sigma = fit.fitter, median(fit.sigmas.tolist())
    core = fitter.places[fitter.cluster.core]
    places = np.linspace(core[0], core[-1], min(2 + int(2 * np.ptp(core) / sigma), 2 * core.size))
    gains, spectra = fit.gains(fit.profiles_with(_like_neighbour(fit, places)))
    gains *= (spectra @ fitter.upright_response > 0) | (fitter.factors.rank > fit.peaks)
    for _ in range(LEADS):
        if gains.max() > PROMISING or fit.misfit > FAR_OFF or fitter.cluster.compounds:
            yield (place := places[gains.argmax()])
            gains[np.abs(places - place) < CLAIMED_SIGMAS * sigma] = 0
