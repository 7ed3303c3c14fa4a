"""Fits a map group by group, each to what the others leave, so that the cost grows with the number of spots."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peakwire.analysis.twod.background import Levelled
from peakwire.analysis.twod.counting import count_spots, tolerated_misfit, without_twins
from peakwire.analysis.twod.groups import Group
from peakwire.analysis.twod.model import Fit, Patch, Spots, fit_spots, usual_spots
from peakwire.model.chromatogram import Floats

SHAPE_ERROR = 0.01  # of the signal: no real spot follows a formula more closely
FOOT = 0.01  # of the tallest signal: below it the allowed error shrinks no more, or far tails would rule the fit
NEIGHBOUR_ERROR = 0.2  # of another group's tail
REACH_SIGMAS = 4
TURNS = 2


def fit_groups(levelled: Levelled, groups: list[Group], fitted: Floats) -> Iterator[Fit]:
    """The spots are added to ``fitted``, a map of zeros."""
    rough = _rough_fits(levelled, groups, fitted)
    tolerated = tolerated_misfit(rough)
    for group, first in zip(groups, rough, strict=True):
        _draw(fitted, group, first.spots, -1)
        fit = fit_spots(_patch(levelled, group, fitted, max(SHAPE_ERROR, tolerated / 3)), first.spots)
        fit = count_spots(fit, group.summits.astype(float), group.shoulders.astype(float), tolerated)
        if not fit.misfit():
            fit = without_twins(_finest(fit, _patch(levelled, group, fitted, 0.0)))
        _draw(fitted, group, fit.spots, +1)
        yield fit


def _rough_fits(levelled: Levelled, groups: list[Group], fitted: Floats) -> list[Fit]:
    """A spot for each summit, so that every group knows its neighbours' tails. Those that touch take turns."""
    fits = []
    for group in groups:
        heights = levelled.smooth.ravel()[group.summits[:, 0] * fitted.shape[1] + group.summits[:, 1]]
        start = usual_spots(group.summits.astype(float), 1.3 * heights, levelled.sigmas)
        fits.append(fit_spots(_patch(levelled, group, fitted), start))
        _draw(fitted, group, fits[-1].spots, +1)
    for _ in range(TURNS):
        for number, (group, fit) in enumerate(zip(groups, fits, strict=True)):
            _draw(fitted, group, fit.spots, -1)
            patch = _patch(levelled, group, fitted)
            if (np.abs(patch.signal - fit.patch.signal) > fit.patch.sd).any():
                fits[number] = fit_spots(patch, fit.spots)
            _draw(fitted, group, fits[number].spots, +1)
    return fits


def _finest(fit: Fit, exact: Patch) -> Fit:
    """A shape that fits to within the noise can be trusted up to the apex, and neighbours may prove alike in it."""
    fits = [fit_spots(exact, fit.spots)]
    if len(fit.spots) > 1:
        alike = fit.spots.shapes[0].alike, fit.spots.shapes[1].alike
        fits.append(fit_spots(exact, replace(fits[0].spots, shapes=alike)))
    best = min(fits, key=lambda each: each.cost + each.occam)
    return fit if best.misfit() else best


def _patch(levelled: Levelled, group: Group, fitted: Floats, shape_error: float = SHAPE_ERROR) -> Patch:
    others, cells = fitted.flat[group.cells], group.cells
    signal = levelled.smooth.flat[cells]
    doubt = np.hypot(levelled.streak_sd.flat[cells], NEIGHBOUR_ERROR * others)
    sd = np.hypot(np.hypot(levelled.slow_sd, doubt), shape_error * np.maximum(signal, FOOT * signal.max()))
    sd[levelled.folded.clipped.flat[cells]] = np.inf
    noise_sd = np.full(cells.size, levelled.noise_sd)
    return Patch(group.places.astype(float), levelled.above.flat[cells] - others, sd, noise_sd, levelled.sigmas)


def _draw(fitted: Floats, group: Group, spots: Spots, sign: int) -> None:
    reach = np.ceil(REACH_SIGMAS * np.median(spots.sigmas, axis=0)).astype(int)
    low, high = group.places.min(axis=0) - reach, group.places.max(axis=0) + reach + 1
    places = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
    cells = places @ [fitted.shape[1], 1]
    inside = (cells >= 0) & (cells < fitted.size)
    np.add.at(fitted.reshape(-1), cells[inside], sign * spots.values(places[inside].astype(float)).sum(axis=0))
