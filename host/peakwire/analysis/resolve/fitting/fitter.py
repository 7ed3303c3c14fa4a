"""Fits peak shapes to a cluster on all its channels at once, by Levenberg and Marquardt's method.

No formula is exact, and at a signal-to-noise of 10 000 a slight misfit of the main peak would drown a small
neighbour. So misfit is treated as one more noise: it is measured, and each factor is weighted by it.
"""

from functools import cached_property

import numpy as np

from peakwire.analysis.resolve.apexes import UprightTrace
from peakwire.analysis.resolve.factors import Factors, noise_edge
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, PLACE, Fit, misfit_terms, prior
from peakwire.analysis.resolve.shapes import Shape
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster

LONGEST_STEP = 0.6  # of any one parameter
TRIAL_MISFIT = 0.003  # of the signal
MOST_WEIGHINGS = 4
SAME_WEIGHT = 0.25  # as a logarithm
WORTHWHILE_SHARE = 5e-3  # of the cost that is not noise: a step that gains less is not taken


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
        parameters = np.tile(prior(shape, 1)[0], (len(places), 1))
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
        return self.weights(relative_misfit, max(beyond**2 - self._edge**2, 0) / misfit_terms(peaks))

    def trial_weights(self, leader: Fit) -> Floats:
        """For another shape's first steps, which are too far off to be judged by the noise."""
        return np.minimum(leader.weights, self.weights(TRIAL_MISFIT))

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
        for _ in range(MOST_WEIGHINGS):
            weights = self.weights_after(fit)
            if np.abs(np.log(weights / fit.weights)).max() < SAME_WEIGHT:
                break
            fit = self.descend(fit.under(weights), steps)
        return fit

    def descend(self, fit: Fit, steps: int = 30, needed_misfit: float = np.inf) -> Fit:
        """From that start, under its weights. It gives up once no step promises less than ``needed_misfit``."""
        damping, noise_cost = 1e-6, len(self.scores) * float(fit.weights @ fit.weights)
        # Where noise alone is left, valleys are long and worth following. Where shapes are off, a sigma is no matter.
        close_enough = self._close_enough or (0.05 if fit.weights[0] > 0.3 else 0.3)
        for taken in range(steps):
            worthwhile = close_enough + WORTHWHILE_SHARE * max(fit.cost - noise_cost, 0)
            step, downhill = _step(fit, damping), fit.normal_equations[1]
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
        step = step * (LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP))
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
