"""Fits spots to the cells of one group.

A spot is the product of a profile along each dimension: with two exponentially modified Gaussians, equations 4 to 10
of Hanke et al., J. Chromatogr. A, 2015. Here its second-dimension time also drifts in a straight line from one
modulation to the next. Neighbours have been through the same columns, so a prior holds their shapes together.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakwire.analysis.least_squares import descend
from peakwire.analysis.resolve.shapes import TAILING, Parameter, Shape, Sloped, with_slopes
from peakwire.model.chromatogram import Floats, Mask

LOG_HEIGHT, ROW, COLUMN, LOG_SIGMA1, LOG_SIGMA2, DRIFT, OWN = range(7)  # a spot's parameters; its shapes' follow
PLACE, LOG_SIGMAS = slice(ROW, COLUMN + 1), slice(LOG_SIGMA1, LOG_SIGMA2 + 1)
LEAST_WIDTH_SPREAD = 0.06
MOST_STEPS = 25
FURTHEST = 5.0  # standard deviations of a prior

_TABLE = np.linspace(-2.6, 3.6, 250)
_TABLE_Z = 2 * np.sinh(_TABLE)  # close at the apex, far apart on the tails


@with_slopes
def _foot(z: Floats, log_share: Floats, log_width: Floats, delay: Floats) -> Floats:
    return np.exp(log_share - 0.5 * ((z - delay) / (1.5 + np.exp(log_width))) ** 2)


def _footed(z: Floats, log_tau: Floats, log_share: Floats, log_width: Floats, delay: Floats) -> Sloped:
    values, by_z, by_tau = TAILING.curve(z, log_tau)
    foot, foot_by_z, *by_foot = _foot(z, log_share, log_width, delay)
    return values + foot, by_z + foot_by_z, by_tau, *by_foot


_FOOT = (Parameter(-3.0, 0.7, 0.1), Parameter(0.0, 0.5, 0.05), Parameter(0.5, 1.0, 0.1))
FOOTED = Shape("broad-footed exponentially modified Gaussian", _footed, (*TAILING.priors, *_FOOT))

Shapes = tuple[Shape, Shape]
EMG: Shapes = (TAILING, TAILING)


@dataclass(frozen=True, eq=False)
class Spots:
    """Lengths are in rows and columns, and drift in columns for each row."""

    parameters: Floats  # (spots, parameters)
    shapes: Shapes = EMG

    def __len__(self) -> int:
        return len(self.parameters)

    @property
    def sigmas(self) -> Floats:
        return np.exp(self.parameters[:, LOG_SIGMAS])

    def own(self, axis: int) -> Floats:
        split = OWN + len(self.shapes[0].priors)
        return self.parameters[:, split:] if axis else self.parameters[:, OWN:split]

    def distances(self, places: Floats) -> tuple[Floats, Floats]:
        """(spots, places) along each dimension, in the spot's own sigmas."""
        rows = places[:, 0] - self.parameters[:, ROW, None]
        columns = places[:, 1] - self.parameters[:, COLUMN, None] - self.parameters[:, DRIFT, None] * rows
        return rows / self.sigmas[:, :1], columns / self.sigmas[:, 1:]

    def values(self, places: Floats) -> Floats:
        """(spots, places)."""
        first, second = (self.shapes[axis].values(z, self.own(axis)) for axis, z in enumerate(self.distances(places)))
        return np.asarray(np.exp(self.parameters[:, :1]) * first * second)

    def slopes(self, places: Floats) -> tuple[Floats, Floats]:
        """The values, and their slopes (spots, parameters, places)."""
        z1, z2 = self.distances(places)
        height, (sigma1, sigma2) = np.exp(self.parameters[:, :1]), self.sigmas.T[:, :, None]
        rows = np.arange(places[:, 0].min(), places[:, 0].max() + 1)
        by_rows = self.shapes[0].sloped((rows - self.parameters[:, ROW, None]) / sigma1, self.own(0))
        first = by_rows.take((places[:, 0] - rows[0]).astype(int), axis=-1)
        second = _tabulated(self.shapes[1], z2, self.own(1))
        values = height * first[0] * second[0]
        along1, along2 = height * second[0] * first[1:], height * first[0] * second[1:]
        by_column = -along2[0] / sigma2
        by_row = -along1[0] / sigma1 - by_column * self.parameters[:, DRIFT, None]
        common = [values, by_row, by_column, -along1[0] * z1, -along2[0] * z2, by_column * z1 * sigma1]
        return values, np.stack([*common, *along1[1:], *along2[1:]], axis=1)

    def without(self, spot: int) -> "Spots":
        return replace(self, parameters=np.delete(self.parameters, spot, axis=0))

    def beside(self, place: Floats, height: float) -> "Spots":
        """With one more, shaped like the others."""
        new = [np.log(height), *place, *np.median(self.parameters[:, LOG_SIGMA1:], axis=0)]
        return replace(self, parameters=np.vstack([self.parameters, new]))

    def reshaped(self, axis: int, shape: Shape) -> "Spots":
        own = [self.own(0), self.own(1)]
        own[axis] = np.tile([prior.usual for prior in shape.priors], (len(self), 1))
        shapes = (self.shapes[0], shape) if axis else (shape, self.shapes[1])
        return Spots(np.hstack([self.parameters[:, :OWN], *own]), shapes)


def _tabulated(shape: Shape, z: Floats, parameters: Floats) -> Floats:
    """Drift gives each cell its own z, but a short table of the shape serves them all."""
    table = shape.sloped(np.tile(_TABLE_Z, (len(z), 1)), parameters).reshape(-1, len(z) * _TABLE.size)
    at = ((np.arcsinh(z / 2) - _TABLE[0]) / (_TABLE[1] - _TABLE[0])).clip(0, _TABLE.size - 1.001)
    below = at.astype(int)
    entries = below + _TABLE.size * np.arange(len(z))[:, None]
    return np.asarray(table.take(entries, axis=1) + (at - below) * np.diff(table).take(entries, axis=1))


def usual_spots(places: Floats, heights: Floats, sigmas: tuple[float, float]) -> Spots:
    usual = [prior.usual for prior in _priors(EMG, sigmas)]
    return Spots(np.column_stack([np.log(heights), places, np.tile(usual, (len(places), 1))]))


@dataclass(frozen=True, eq=False)
class Patch:
    """The cells of a group, less what other groups put there."""

    places: Floats  # (cells, 2)
    signal: Floats
    sd: Floats  # by which each cell is weighted: infinite for one that is out of range
    noise_sd: Floats  # of each cell, with no allowance for the shape being wrong
    sigmas: tuple[float, float]  # of a usual spot


@dataclass(frozen=True, eq=False)
class Fit:
    patch: Patch
    spots: Spots
    values: Floats  # (spots, cells)
    curvature: Floats
    gradient: Floats
    cost: float  # chi squared, with the prior's share
    precision: Floats  # the prior's

    @property
    def normal_equations(self) -> tuple[Floats, Floats]:
        return self.curvature, self.gradient

    @property
    def occam(self) -> float:
        """What the prior's freedom costs, on the scale of chi squared (Laplace's approximation to the evidence)."""
        return float(np.linalg.slogdet(self.curvature)[1] - np.linalg.slogdet(self.precision)[1])

    @cached_property
    def residual(self) -> Floats:
        return np.asarray(self.patch.signal - self.values.sum(axis=0))

    def misfit(self, cells: Mask | slice = slice(None)) -> float:
        """The part of chi squared in those cells that noise does not explain."""
        scaled, noise = ((each / self.patch.sd)[cells] ** 2 for each in (self.residual, self.patch.noise_sd))
        return max(float(scaled.sum() - 1.2 * noise.sum() - 5 * np.linalg.norm(noise)), 0.0)

    def misfit_share(self, cells: Mask | slice = slice(None)) -> float:
        """The same as a share of the signal, both by root mean square."""
        weighed = np.isfinite(self.patch.sd)
        left, noise, signal = (
            (each * weighed)[cells] for each in (self.residual, self.patch.noise_sd, self.patch.signal)
        )
        return float(np.sqrt(max(float(left @ left - noise @ noise), 0) / max(float(signal @ signal), 1e-300)))


def fit_spots(patch: Patch, start: Spots) -> Fit:
    prior = _Prior(start, patch)

    def moved(fit: Fit, step: Floats) -> Fit:
        return _evaluate(patch, prior.moved(fit.spots, step), prior)

    return descend(_evaluate(patch, start, prior), moved, MOST_STEPS, lambda fit: 0.03 + 3e-3 * fit.misfit())


def _priors(shapes: Shapes, sigmas: tuple[float, float]) -> list[Parameter]:
    spread = shapes[0].width_spread
    widths = [Parameter(float(np.log(sigma)), 0.4, max(spread, LEAST_WIDTH_SPREAD)) for sigma in sigmas]
    slant = sigmas[1] / sigmas[0]
    return [*widths, Parameter(0, 0.5 * slant, spread / 2 * slant), *shapes[0].priors, *shapes[1].priors]


class _Prior:
    def __init__(self, start: Spots, patch: Patch) -> None:
        count, priors = len(start), _priors(start.shapes, patch.sigmas)
        usual, shared_sd, own_sd = np.array([(each.usual, each.shared_sd, each.own_sd) for each in priors]).T
        self.centre = np.hstack([start.parameters[:, :LOG_SIGMA1], np.tile(usual, (count, 1))]).ravel()
        # Height and place are all but free: this only keeps the equations solvable when a spot fades away.
        own = np.diag(np.r_[10, 10 * np.array(patch.sigmas), own_sd] ** 2)
        shared = np.diag(np.r_[0, 0, 0, shared_sd] ** 2)
        self.precision = np.linalg.inv(np.kron(np.eye(count), own) + np.kron(np.ones((count, count)), shared))
        self._longest_step = np.r_[1, patch.sigmas, shared_sd]
        self._lowest = np.r_[-np.inf, patch.places.min(axis=0) - 1, usual - FURTHEST * shared_sd]
        self._highest = np.r_[np.inf, patch.places.max(axis=0) + 1, usual + FURTHEST * shared_sd]
        self._lowest[LOG_SIGMAS] = np.maximum(self._lowest[LOG_SIGMAS], np.log(0.3))

    def moved(self, spots: Spots, step: Floats) -> Spots:
        step = step.reshape(spots.parameters.shape).clip(-self._longest_step, self._longest_step)
        return replace(spots, parameters=(spots.parameters + step).clip(self._lowest, self._highest))


def _evaluate(patch: Patch, spots: Spots, prior: _Prior) -> Fit:
    values, slopes = spots.slopes(patch.places)
    jacobian = slopes.reshape(spots.parameters.size, -1) / patch.sd
    residual = (patch.signal - values.sum(axis=0)) / patch.sd
    departure = spots.parameters.ravel() - prior.centre
    pull = prior.precision @ departure
    cost = float(residual @ residual + departure @ pull)
    curvature = jacobian @ jacobian.T + prior.precision
    return Fit(patch, spots, values, curvature, jacobian @ residual - pull, cost, prior.precision)
