"""Decides how many spots a group holds.

A spot with a summit of its own is there. A hidden one must earn its place: with it the fit must be better by more
than noise allows, by several times the misfit that is still left around it, and than any other peak shape can make it
without. Nor is one sought where the misfit is of the size that the run's other spots show. So a spot that merely is no
exponentially modified Gaussian stays one spot.
"""

import numpy as np
from scipy import ndimage

from peakwire.analysis.resolve.shapes import OVERLOADED, TWO_SIDED
from peakwire.analysis.twod.model import (
    DRIFT,
    FOOTED,
    LOG_HEIGHT,
    LOG_SIGMA1,
    LOG_SIGMAS,
    PLACE,
    Fit,
    Spots,
    fit_spots,
    usual_spots,
)
from peakwire.model.chromatogram import Floats, Mask

SIGNIFICANT = 40.0  # in chi squared
OVER_MISFIT = 5.0
OTHER_SHAPE = 12.0  # in chi squared: what it takes to give up the exponentially modified Gaussian
CLOSEST = 1.5  # sigmas between two spots
MOST_UNLIKE = 1.7  # the ratio of a hidden spot's widths to its neighbour's
ON_SUMMIT = 2.0  # sigmas
NEARBY = 4.0  # sigmas
MOST_ADDED = 5
FINEST_ROWS = 1.3  # a sigma under this does not make spots in neighbouring modulations easier to tell apart
TALL = 40.0  # standard deviations of noise
ENOUGH_TALL = 5
MOST_TOLERATED = 0.15


def tolerated_misfit(fits: list[Fit]) -> float:
    """The share of its signal by which a single spot of this run may miss the shape, judged from the best tall ones."""
    shares = [fit.misfit_share() for fit in fits if fit.values.max() > TALL * fit.patch.noise_sd.max()]
    return min(4 * float(np.quantile(shares, 0.25)), MOST_TOLERATED) if len(shares) >= ENOUGH_TALL else 0.0


def count_spots(fit: Fit, summits: Floats, shoulders: Floats, tolerated: float) -> Fit:
    """``fit`` has a spot for each of the summits."""
    plain = fit
    if fit.misfit() > 0 and len(shoulders):
        places = np.vstack([summits, shoulders])
        heights = np.array([_height_at(fit, place) for place in places])
        fit = fit_spots(fit.patch, usual_spots(places, heights, fit.patch.sigmas))
    fit = _grown(fit, tolerated)
    for other_shapes in (False, True):  # trying them is slow, so the plain cases go first
        while len(fit.spots) > 1 and (fewer := _one_fewer(fit, summits, tolerated, other_shapes)):
            fit = fewer
    if fit.misfit() <= SIGNIFICANT:
        return fit
    # Where no shape fits, a spot may be drawn off its summit to patch up a neighbour. The first of the best is kept.
    return max(_best_shaped(fit), fit, plain, key=lambda each: len(each.spots) - len(_doubtful(each, summits)))


def without_twins(fit: Fit) -> Fit:
    """A last fit may draw two spots together."""
    while len(fit.spots) > 1:
        apart = np.hypot(*fit.spots.distances(fit.spots.parameters[:, PLACE])) + np.diag([np.inf] * len(fit.spots))
        if apart.min() > 0.8 * CLOSEST:
            break
        pair = np.unravel_index(apart.argmin(), apart.shape)
        fit = fit_spots(fit.patch, fit.spots.without(int(min(pair, key=lambda spot: fit.values[spot].sum()))))
    return fit


def _grown(fit: Fit, tolerated: float) -> Fit:
    """Where several are missing, none seems worth its place until all are there, so that is judged afterwards."""
    for _ in range(MOST_ADDED):
        place, height, strength = _largest_left(fit)
        spots = fit.spots.beside(place, max(height, 1e-300))
        if strength < 3 or fit.misfit_share(_around(spots, -1, fit)) < tolerated:
            break
        trial = fit_spots(fit.patch, spots)
        if trial.misfit() > fit.misfit() / 4 and len(spots) <= 3:
            trial = min(trial, fit_spots(fit.patch, _halved(fit.spots, place)), key=lambda each: each.cost)
        if fit.cost - trial.cost < SIGNIFICANT + 0.3 * trial.misfit():
            break
        fit = trial
    return fit


def _halved(spots: Spots, place: Floats) -> Spots:
    """The spot nearest to that place as two, along its slant: a drifting spot and a diagonal pair look alike."""
    spot = int(np.hypot(*spots.distances(place[None])).argmin())
    halves = np.tile(spots.parameters[spot], (2, 1))
    halves[:, PLACE] += np.outer([-0.7, 0.7], spots.sigmas[spot, 0] * np.array([1, halves[0, DRIFT]]))
    halves[:, [LOG_HEIGHT, LOG_SIGMA1]] -= 0.3
    halves[:, DRIFT] = 0
    return Spots(np.vstack([spots.without(spot).parameters, halves]), spots.shapes)


def _one_fewer(fit: Fit, summits: Floats, tolerated: float, other_shapes: bool) -> Fit | None:
    for spot in _doubtful(fit, summits):
        fewer = fit_spots(fit.patch, fit.spots.without(spot))
        if other_shapes:
            fewer = _best_shaped(fewer)
        around = _around(fit.spots, spot, fit)
        is_worth = fewer.cost - fit.cost > SIGNIFICANT + OVER_MISFIT * fit.misfit(around)
        mends = fit.misfit_share(around) < MOST_TOLERATED and fewer.misfit_share(around) >= tolerated
        if not (is_worth and mends and _is_plausible(fit.spots, spot)):
            return fewer
    return None


def _doubtful(fit: Fit, summits: Floats) -> list[int]:
    """Smallest first: all but those that stand on a summit, and make up the most of it."""
    apart = np.hypot(*fit.spots.distances(summits))
    owners = fit.spots.values(summits).argmax(axis=0)
    seen = {int(spot) for summit, spot in enumerate(owners) if apart[spot, summit] < ON_SUMMIT}
    by_height = np.argsort(fit.spots.parameters[:, LOG_HEIGHT]).tolist()
    return [spot for spot in by_height if spot not in seen]


def _around(spots: Spots, spot: int, fit: Fit) -> Mask:
    return np.asarray(np.hypot(*spots.distances(fit.patch.places))[spot] < NEARBY)


def _is_plausible(spots: Spots, spot: int) -> bool:
    others = spots.without(spot)
    z1, z2 = (z[:, 0] for z in others.distances(spots.parameters[None, spot, PLACE]))
    apart = np.hypot(z1 * np.minimum(others.sigmas[:, 0] / FINEST_ROWS, 1), z2)
    unlike = np.abs(others.parameters[apart.argmin(), LOG_SIGMAS] - spots.parameters[spot, LOG_SIGMAS]).max()
    return bool(apart.min() > CLOSEST and (unlike < np.log(MOST_UNLIKE) or apart.min() > NEARBY))


def _best_shaped(fit: Fit) -> Fit:
    for axis in (1, 0):
        shapes = [shape for shape in (TWO_SIDED, OVERLOADED, FOOTED) if shape is not fit.spots.shapes[axis]]
        best = min((fit_spots(fit.patch, fit.spots.reshaped(axis, shape)) for shape in shapes), key=lambda f: f.cost)
        if best.cost < fit.cost - OTHER_SHAPE - 0.1 * best.misfit():
            fit = best
    return fit


def _largest_left(fit: Fit) -> tuple[Floats, float, float]:
    """Where the residual looks most like a spot, its height there, and that in standard deviations."""
    patch = fit.patch
    corner = patch.places.min(axis=0)
    cells = tuple((patch.places - corner).astype(int).T)
    image = np.zeros(np.max(cells, axis=1) + 1)
    image[cells] = fit.residual / patch.sd
    sigmas = 0.6 * np.median(fit.spots.sigmas, axis=0)
    smooth = ndimage.gaussian_filter(image, sigmas, mode="constant")[cells]
    top = int(np.where(np.isfinite(patch.sd), smooth, -np.inf).argmax())
    strength = smooth[top] * np.sqrt(max(4 * np.pi * sigmas.prod(), 1))
    return patch.places[top], float(2 * smooth[top] * patch.sd[top]), float(strength)


def _height_at(fit: Fit, place: Floats) -> float:
    cell = np.abs(fit.patch.places - place).sum(axis=1).argmin()
    return float(max(fit.patch.signal[cell], fit.patch.noise_sd[cell]))
