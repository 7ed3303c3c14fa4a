"""Fits peak shapes to a cluster on all its channels at once.

The spectra are linear unknowns, so they are projected out (Golub and Pereyra's variable projection) and only
the shapes are searched, by Levenberg-Marquardt. With Kaufman's Jacobian the normal matrix is the element-wise
product (slopesᵀ slopes) ∘ (spectra spectraᵀ), so its cost does not grow with the channels.

No formula is exact, and at a signal-to-noise of 10 000 a slight misfit of the main peak would drown a small
neighbour. So misfit is treated as one more noise: it is measured, and each factor is weighted by it.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import FWHM_PER_SIGMA, Cluster
from peakwire.resolve.factors import Factors, factor_analysis, noise_edge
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
    solver: Floats  # (peaks, scans): their pseudo-inverse
    loadings: Floats  # (peaks, factors): the spectra
    residual: Floats  # (scans, factors), in units of the noise
    strengths: Floats  # (factors,)
    weights: Floats  # (factors,)
    cost: float  # weighted χ², with the priors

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
        # One step of subspace iteration frees the spectra's span from the error of the shapes.
        span = np.linalg.qr((self.loadings * self.strengths**2).T)[0]
        return np.asarray(self.residual - self.residual @ span @ span.T)


class PeakFitter:
    def __init__(self, cluster: Cluster, factors: Factors | None = None) -> None:
        self.cluster = cluster
        self.factors = factors or factor_analysis(cluster)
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
        return shape.values(self._z(parameters), parameters[:, 2:]).T

    def weights(self, relative_misfit: float, leftover_variance: float = 0.0) -> Floats:
        return np.asarray((1 + leftover_variance + (relative_misfit * self.factors.strengths) ** 2) ** -0.5)

    def rough_weights(self, peaks: int, relative_misfit: float = 0.01) -> Floats:
        """For a first fit: shapes are some percent off, and factors beyond that many peaks are only noise."""
        beyond = self.factors.strengths[peaks:].max(initial=0)
        return self.weights(relative_misfit, max(beyond**2 - self._edge**2, 0) / (4 * peaks + 6))

    def weights_after(self, fit: Fit) -> Floats:
        """From the misfit that this fit shows."""
        leftover = max(float(np.einsum("sf,sf->f", fit.leftover, fit.leftover).max()) - self._edge**2, 0)
        relative_misfit = np.sqrt(fit.misfit / fit.misfit_terms) / self.factors.strengths[0]
        return self.weights(relative_misfit, leftover / fit.misfit_terms)

    def settle(self, shape: Shape, parameters: Floats, weights: Floats, steps: int = 30) -> Fit:
        """Fits and weighs in turn, until the weights match the misfit."""
        fit = self.descend(shape, parameters, weights, steps)
        for _ in range(4):
            weights = self.weights_after(fit)
            if np.abs(np.log(weights / fit.weights)).max() < 0.25:
                break
            fit = self.descend(shape, fit.parameters, weights, steps)
        return fit

    def descend(self, shape: Shape, parameters: Floats, weights: Floats, steps: int = 30) -> Fit:
        fit, damping = self.evaluate(shape, parameters, weights), 1e-6
        equations = self._normal_equations(fit)
        noise_cost = len(self.scores) * float(weights @ weights)
        # Where noise alone is left, valleys are long and worth following. Where shapes are off, a sigma is no matter.
        close_enough = 0.05 if weights[0] > 0.3 else 0.3
        for _ in range(steps):
            if (
                equations[1] @ np.linalg.solve(*equations) < close_enough + 5e-3 * max(fit.cost - noise_cost, 0)
                or damping > 1e3
            ):
                break
            trial = self._step(fit, *equations, damping)
            if trial.cost >= fit.cost:
                # Close peaks make a narrow, curved valley: a good step along it ends on its wall. Step down first.
                trial = self._step(trial, *self._normal_equations(trial), max(30 * damping, 1e-6))
            if trial.cost < fit.cost:
                fit, damping, equations = trial, damping / 10, self._normal_equations(trial)
            else:
                damping = max(damping * 30, 1e-7)
        return fit

    def _step(self, fit: Fit, curvature: Floats, downhill: Floats, damping: float) -> Fit:
        step = np.linalg.solve(curvature + damping * np.diag(curvature.diagonal()), downhill)
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        return self.evaluate(fit.shape, fit.parameters + step.reshape(fit.parameters.shape), fit.weights)

    def evaluate(self, shape: Shape, parameters: Floats, weights: Floats) -> Fit:
        z = self._z(parameters)
        values, slopes = shape.slopes(z, parameters[:, 2:])
        slopes = np.concatenate([[-slopes[0] * np.exp(-parameters[:, LOG_WIDTH, None]), -slopes[0] * z], slopes[1:]])
        white = self.whiten(values.T)
        gram = white.T @ white
        solver = np.linalg.solve(gram + (1e-11 * gram.trace() + 1e-300) * np.eye(len(gram)), white.T)
        loadings = solver @ self.scores
        residual = self.scores - white @ loadings
        usual, precision = _prior(shape, len(parameters))
        departure = parameters.ravel() - usual
        cost = float(np.einsum("sf,sf->f", residual, residual) @ weights**2 + departure @ precision @ departure)
        # Two peaks in one place, one upside down, can mimic any derivative.
        cancelling = gram.diagonal() @ (loadings**2).sum(axis=1) / max(self.factors.strengths[0] ** 2, 1e-300)
        cost += 1000 * max(cancelling - 3, 0)
        slopes = slopes.transpose(2, 1, 0).reshape(len(white), -1)
        strengths = self.factors.strengths
        return Fit(shape, parameters, values.T, slopes, white, solver, loadings, residual, strengths, weights, cost)

    def covariance(self, fit: Fit) -> Floats:
        """Of the parameters, in the order of ``fit.parameters.ravel()``."""
        return np.asarray(np.linalg.inv(self._normal_equations(fit)[0]))

    def surprise(self, fit: Fit) -> float:
        """-2 log evidence, by Laplace's approximation: the cost, and the price of the freedom that was used."""
        precision = _prior(fit.shape, fit.peaks)[1]
        return float(fit.cost + np.linalg.slogdet(self._normal_equations(fit)[0])[1] - np.linalg.slogdet(precision)[1])

    def spectra(self, fit: Fit) -> Floats:
        """(peaks, channels), in the detector's units."""
        return np.asarray(fit.loadings @ self.factors.spectra * self.whiten.channel_sd)

    def _normal_equations(self, fit: Fit) -> tuple[Floats, Floats]:
        slopes = self.whiten(fit.slopes)
        slopes -= fit.white @ (fit.solver @ slopes)
        weighted = fit.loadings * fit.weights**2
        owner = np.repeat(np.arange(fit.peaks), fit.parameters.shape[1])
        usual, precision = _prior(fit.shape, fit.peaks)
        curvature = (slopes.T @ slopes) * (weighted @ fit.loadings.T)[owner][:, owner] + precision
        downhill = np.einsum("sp,sp->p", slopes, (fit.residual @ weighted.T)[:, owner])
        return curvature, downhill - precision @ (fit.parameters.ravel() - usual)

    def _z(self, parameters: Floats) -> Floats:
        return np.asarray((self.places - parameters[:, PLACE, None]) * np.exp(-parameters[:, LOG_WIDTH, None]))

    @cached_property
    def _edge(self) -> float:
        return noise_edge(*self.cluster.signal.shape)


@cache
def _prior(shape: Shape, peaks: int) -> tuple[Floats, Floats]:
    """The usual parameters, peak after peak, and the inverse of their covariance."""
    priors = (_PLACE_PRIOR, Parameter(0, 0.7, shape.width_spread), *shape.priors)
    usual, shared_sd, own_sd = np.array([(prior.usual, prior.shared_sd, prior.own_sd) for prior in priors]).T
    covariance = np.kron(np.ones((peaks, peaks)), np.diag(shared_sd**2)) + np.diag(np.tile(own_sd**2, peaks))
    return np.tile(usual, peaks), np.asarray(np.linalg.inv(covariance))
