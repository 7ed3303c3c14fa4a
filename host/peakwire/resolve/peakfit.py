"""Fits peak shapes to a cluster on all its channels at once.

The spectra are linear unknowns, so they are projected out (Golub and Pereyra's variable projection) and only
the shapes are searched, by Levenberg-Marquardt. With Kaufman's Jacobian the normal matrix is the element-wise
product (slopesᵀ slopes) ∘ (spectra spectraᵀ), so its cost does not grow with the channels.

No formula is exact, and at a signal-to-noise of 10 000 a slight misfit of the main peak would drown a small
neighbour. So misfit is treated as one more noise: it is measured, and each factor is weighted by it.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import FWHM_PER_SIGMA, Cluster
from peakwire.resolve.apexes import UprightTrace
from peakwire.resolve.factors import Factors, noise_edge
from peakwire.resolve.shapes import Parameter, Shape

PLACE, LOG_WIDTH = 0, 1  # the first columns of a fit's parameters; the shape's own follow
_PLACE_PRIOR = Parameter(0, 0, 300)
_LONGEST_STEP = 0.6


@dataclass(frozen=True, eq=False)
class Fit:
    """Peaks of one shape, fitted. Places and widths are in units of the cluster's rough sigma."""

    shape: Shape
    parameters: Floats  # (peaks, 2 + the shape's)
    profiles: Floats  # (scans, peaks)
    slopes: Floats  # (scans, peaks × parameters), of the profiles
    white: Floats  # the profiles, whitened
    white_slopes: Floats
    solver: Floats  # (peaks, scans): their pseudo-inverse
    loadings: Floats  # (peaks, factors): the spectra
    residual: Floats  # (scans, factors), in units of the noise
    strengths: Floats  # (factors,)
    weights: Floats  # (factors,)

    @property
    def peaks(self) -> int:
        return len(self.parameters)

    @property
    def places(self) -> Floats:
        return self.parameters[:, PLACE]

    @property
    def sigmas(self) -> Floats:
        return np.exp(self.parameters[:, LOG_WIDTH])

    @property
    def area_shares(self) -> Floats:
        """Of the largest, on all channels together."""
        areas = np.linalg.norm(self.loadings, axis=1) * self.profiles.sum(axis=0)
        return np.asarray(areas / (areas.max() + 1e-300))

    @property
    def misfit_terms(self) -> int:
        """Misfit is smooth: about this many independent numbers describe it, however many scans there are."""
        return min(4 * self.peaks + 6, len(self.profiles))

    @cached_property
    def misfit(self) -> float:
        """The energy that the first factor's residual has beyond noise."""
        scans = len(self.residual)
        return max(float(self.residual[:, 0] @ self.residual[:, 0]) - 1.15 * scans - 2 * np.sqrt(2 * scans), 0.0)

    @property
    def relative_misfit(self) -> float:
        """As a share of the signal (rms)."""
        return float(np.sqrt(self.misfit) / self.strengths[0])

    @cached_property
    def leftover(self) -> Floats:
        """(scans, factors): the part of the residual that no profiles could explain with these spectra."""
        if self.peaks >= self.strengths.size:
            return np.zeros_like(self.residual)
        # One step of subspace iteration frees the spectra's span from the error of the shapes.
        span = np.linalg.qr((self.loadings * self.strengths**2).T)[0]
        return np.asarray(self.residual - self.residual @ span @ span.T)

    @cached_property
    def cost(self) -> float:
        """Weighted χ², with the priors."""
        usual, precision = _prior(self.shape, self.peaks)
        departure, weighted = self.parameters.ravel() - usual, (self.residual * self.weights).ravel()
        # Two peaks in one place, one upside down, can mimic any derivative.
        apart = np.vecdot(self.white.T, self.white.T) @ np.vecdot(self.loadings, self.loadings)
        cancelling = apart / max(self.strengths[0] ** 2, 1e-300)
        return float(weighted @ weighted + departure @ precision @ departure + 1000 * max(cancelling - 3, 0))

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """Half the cost's curvature, and half its slope downhill, in the order of ``parameters.ravel()``."""
        peaks, each = self.parameters.shape
        slopes = self.white_slopes.T - (self.solver @ self.white_slopes).T @ self.white.T
        weighted = self.loadings * self.weights**2
        usual, precision = _prior(self.shape, peaks)
        curvature = (slopes @ slopes.T) * (weighted @ self.loadings.T).repeat(each, 0).repeat(each, 1) + precision
        downhill = (slopes.reshape(peaks, each, -1) @ (weighted @ self.residual.T)[:, :, None]).ravel()
        return curvature, downhill - precision @ (self.parameters.ravel() - usual)

    @property
    def covariance(self) -> Floats:
        """Of the parameters, in the order of ``parameters.ravel()``."""
        return np.asarray(np.linalg.inv(self.normal_equations[0]))

    @property
    def surprise(self) -> float:
        """-2 log evidence, by Laplace's approximation: the cost, and the price of the freedom that was used."""
        volumes = np.linalg.slogdet([self.normal_equations[0], _prior(self.shape, self.peaks)[1]]).logabsdet
        return float(self.cost + volumes[0] - volumes[1])

    def under(self, weights: Floats) -> "Fit":
        """The same peaks, judged under other weights."""
        return self if weights is self.weights else replace(self, weights=weights)


class PeakFitter:
    def __init__(self, cluster: Cluster, factors: Factors, close_enough: float | None = None) -> None:
        """A descent ends when it could lower χ² by less than ``close_enough``. Left out, it suits the closest pairs."""
        self.cluster, self.factors, self._close_enough = cluster, factors, close_enough
        self.upright = UprightTrace(cluster)
        self.whiten = self.factors.whitening
        self.scores = self.factors.elution * self.factors.strengths
        self.sigma_s = cluster.width_s / FWHM_PER_SIGMA
        self.places = (cluster.time_s - cluster.time_s[0]) / self.sigma_s

    def start(self, shape: Shape, places: Floats, log_widths: Floats | float = 0.0) -> Floats:
        """Parameters for peaks of the usual skew."""
        parameters = np.tile(_prior(shape, 1)[0], (len(places), 1))
        parameters[:, PLACE], parameters[:, LOG_WIDTH] = places, log_widths
        return parameters

    def profiles(self, shape: Shape, parameters: Floats) -> Floats:
        z = (self.places - parameters[:, PLACE, None]) * np.exp(-parameters[:, LOG_WIDTH, None])
        return shape.values(z, parameters[:, 2:]).T

    def weights(self, relative_misfit: float, leftover_variance: float = 0.0) -> Floats:
        return np.asarray((1 + leftover_variance + (relative_misfit * self.factors.strengths) ** 2) ** -0.5)

    def rough_weights(self, peaks: int, relative_misfit: float = 0.01) -> Floats:
        """For a first fit: shapes are some percent off, and factors beyond that many peaks are only noise."""
        beyond = self.factors.strengths[peaks:].max(initial=0)
        return self.weights(relative_misfit, max(beyond**2 - self._edge**2, 0) / (4 * peaks + 6))

    def trial_weights(self, leader: Fit) -> Floats:
        """For another shape's first steps, which are too far off to be judged by the noise."""
        return np.minimum(leader.weights, self.weights(0.003))

    def weights_after(self, fit: Fit) -> Floats:
        """From the misfit that this fit shows."""
        leftover = max(float(np.einsum("sf,sf->f", fit.leftover, fit.leftover).max()) - self._edge**2, 0)
        relative_misfit = np.sqrt(fit.misfit / fit.misfit_terms) / self.factors.strengths[0]
        return self.weights(relative_misfit, leftover / fit.misfit_terms)

    def fit(self, shape: Shape, start: Floats, weights: Floats, steps: int) -> Fit:
        return self.descend(self.evaluate(shape, start, weights), steps)

    def settle(self, fit: Fit, steps: int = 30) -> Fit:
        """Fits and weighs in turn, until the weights match the misfit."""
        fit = self.descend(fit, steps)
        for _ in range(4):
            weights = self.weights_after(fit)
            if np.abs(np.log(weights / fit.weights)).max() < 0.25:
                break
            fit = self.descend(fit.under(weights), steps)
        return fit

    def descend(self, fit: Fit, steps: int = 30, needed_misfit: float = np.inf) -> Fit:
        """From that start, under its weights. It gives up once no step promises less than ``needed_misfit``."""
        damping, noise_cost = 1e-6, len(self.scores) * float(fit.weights @ fit.weights)
        # Where noise alone is left, valleys are long and worth following. Where shapes are off, a sigma is no matter.
        close_enough = self._close_enough or (0.05 if fit.weights[0] > 0.3 else 0.3)
        for taken in range(steps):
            worthwhile, downhill = close_enough + 5e-3 * max(fit.cost - noise_cost, 0), fit.normal_equations[1]
            step = _step(fit, damping)
            if damping > 1e3 or (downhill @ step < worthwhile and downhill @ _step(fit, 0) < worthwhile):
                break
            if taken and fit.misfit - downhill @ step / fit.weights[0] ** 2 > needed_misfit:
                break
            trial = self._moved(fit, step)
            if trial.cost >= fit.cost:
                # Close peaks make a narrow, curved valley: a good step along it ends on its wall. Step down first.
                trial = self._moved(trial, _step(trial, max(30 * damping, 1e-6)))
            fit, damping = (trial, damping / 10) if trial.cost < fit.cost else (fit, max(damping * 30, 1e-7))
        return fit

    def _moved(self, fit: Fit, step: Floats) -> Fit:
        step = step * (_LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP))
        return self.evaluate(fit.shape, fit.parameters + step.reshape(fit.parameters.shape), fit.weights)

    def evaluate(self, shape: Shape, parameters: Floats, weights: Floats) -> Fit:
        """Those very peaks, with the spectra that suit them best."""
        peaks, each = parameters.shape
        sharpness = np.exp(-parameters[:, LOG_WIDTH, None])
        z = (self.places - parameters[:, PLACE, None]) * sharpness
        # The profiles and their slopes share one array, to be whitened in one go.
        curves = np.empty((peaks * (1 + each), self.places.size))
        slopes = curves[peaks:].reshape(peaks, each, -1).swapaxes(0, 1)
        sloped = shape.sloped(z, parameters[:, 2:])
        curves[:peaks], slopes[LOG_WIDTH:] = sloped[0], sloped[1:]
        slopes[PLACE] = slopes[LOG_WIDTH] * -sharpness
        slopes[LOG_WIDTH] *= -z
        plain, whitened = curves.T, self.whiten(curves.T)
        white = whitened[:, :peaks]
        gram = white.T @ white
        gram.flat[:: peaks + 1] += 1e-11 * gram.trace() + 1e-300
        solver = np.linalg.inv(gram) @ white.T
        loadings = solver @ self.scores
        return Fit(
            shape=shape,
            parameters=parameters,
            profiles=plain[:, :peaks],
            slopes=plain[:, peaks:],
            white=white,
            white_slopes=whitened[:, peaks:],
            solver=solver,
            loadings=loadings,
            residual=self.scores - white @ loadings,
            strengths=self.factors.strengths,
            weights=weights,
        )

    def spectra(self, fit: Fit) -> Floats:
        """(peaks, channels), in the detector's units."""
        return np.asarray(fit.loadings @ self.factors.spectra * self.whiten.channel_sd)

    @cached_property
    def _edge(self) -> float:
        return noise_edge(*self.cluster.signal.shape)


def _step(fit: Fit, damping: float) -> Floats:
    curvature, downhill = fit.normal_equations
    damped = curvature.copy()
    damped.flat[:: len(damped) + 1] *= 1 + damping
    return np.asarray(np.linalg.solve(damped, downhill))


@cache
def _prior(shape: Shape, peaks: int) -> tuple[Floats, Floats]:
    """The usual parameters, peak after peak, and the inverse of their covariance."""
    priors = (_PLACE_PRIOR, Parameter(0, 0.7, shape.width_spread), *shape.priors)
    usual, shared_sd, own_sd = np.array([(prior.usual, prior.shared_sd, prior.own_sd) for prior in priors]).T
    covariance = np.kron(np.ones((peaks, peaks)), np.diag(shared_sd**2)) + np.diag(np.tile(own_sd**2, peaks))
    return np.tile(usual, peaks), np.asarray(np.linalg.inv(covariance))
