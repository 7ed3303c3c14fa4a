"""Peaks of one shape fitted to a cluster's factors, and the one score by which all fits are judged.

Only places, widths and shapes are searched. Spectra and a small correction of the baseline are linear, and are solved
for at each step (Golub and Pereyra's variable projection). The score is −2 log evidence, by Laplace's approximation.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakwire.analysis.filters import running_mean
from peakwire.analysis.least_squares import descend
from peakwire.analysis.resolve.fitting import compiled
from peakwire.analysis.resolve.fitting.fitter import CHANCE_VARIANCE, HOPE, LONGEST_STEP, STIFFNESS, Fitter
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH, OWN, PLACE, Prior, prior_of
from peakwire.analysis.resolve.shapes import Shape
from peakwire.model.chromatogram import Floats

PEAK_PRICE = 30.0  # of χ², beyond its freedom: what is seen only in a fit must be beyond doubt
BODY_SHARE = 0.01  # of a peak's height
MOST_STEPS, LEAST_GAIN = 30, 0.5
ROUGH_STEPS = 10


@dataclass(frozen=True, eq=False)
class Fit:
    fitter: Fitter
    shape: Shape
    variance: Floats  # (factors, scans): what the best fit is expected to leave
    parameters: Floats  # (peaks, 2 + the shape's)
    anchors: Floats  # (peaks, 2): the places at which they were sought, and the log widths expected there
    weights: Floats  # (factors, scans), from the step before
    oddness: Floats  # (peaks,), likewise

    @property
    def peaks(self) -> int:
        return len(self.parameters)

    @property
    def places(self) -> Floats:
        return self.parameters[:, PLACE]

    @cached_property
    def sigmas(self) -> Floats:
        return np.exp(self.parameters[:, LOG_WIDTH])

    def refitted(
        self, parameters: Floats, steps: int = MOST_STEPS, least_gain: float = LEAST_GAIN, bar: float = np.inf
    ) -> "Fit":
        """From another start, which may have another number of peaks. It gives up on a cost that stays over ``bar``."""
        return _descended(self.fitter, self.shape, self.variance, parameters, self.weights, steps, least_gain, bar)

    def moved(self, step: Floats) -> "Fit":
        step = step.reshape(self.parameters.shape) * (LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP))
        return replace(self, parameters=self.parameters + step, weights=self._misfit[1], oddness=self.prior.oddness)

    def profiles_with(self, parameters: Floats) -> Floats:
        """(peaks, scans)."""
        if compiled.can_draw(self.shape):
            return compiled.profiles(self.fitter, self.shape, parameters)
        z = (self.fitter.places - parameters[:, PLACE, None]) * np.exp(-parameters[:, LOG_WIDTH, None])
        return self.shape.values(z, parameters[:, OWN:])

    @cached_property
    def _curves(self) -> tuple[Floats, Floats]:
        """The profiles, and their slopes (parameters.size, scans)."""
        sharpness = np.exp(-self.parameters[:, LOG_WIDTH, None])
        z = (self.fitter.places - self.places[:, None]) * sharpness
        values, by_z, *by_own = self.shape.curve(z, *self.parameters.T[OWN:, :, None])
        slopes = np.stack([-by_z * sharpness, -by_z * z, *by_own], axis=1).reshape(self.parameters.size, -1)
        return values, slopes

    @cached_property
    def profiles(self) -> Floats:
        """(peaks, scans), of about unit height."""
        return self._curves[0]

    @cached_property
    def _area_slopes(self) -> Floats:
        """(peaks, each): of each profile's area, with each of its parameters."""
        return (self._curves[1] @ self.fitter.cluster.durations_s).reshape(self.parameters.shape)

    @cached_property
    def _terms(self) -> Floats:
        """(terms, scans): the profiles and then the baseline's shapes, each as large as its prior sd."""
        return np.vstack([self.fitter.largest * self.profiles, self.fitter.baseline_shapes])

    @cached_property
    def _linear(self) -> tuple[Floats, Floats]:
        """The terms' sizes (factors, terms), and their covariance (factors, terms, terms)."""
        weighted = self._terms * self.weights[:, None]
        covariance = np.linalg.inv(weighted @ self._terms.T + np.eye(len(self._terms)))
        return (covariance @ (weighted @ self.fitter.scores[:, :, None]))[:, :, 0], np.asarray(covariance, float)

    @cached_property
    def loadings(self) -> Floats:
        """(peaks, factors): the spectra."""
        return self.fitter.largest * self._linear[0][:, : self.peaks].T

    @cached_property
    def loading_variances(self) -> Floats:
        """(peaks, factors), were the shapes certain."""
        return self.fitter.largest**2 * self._linear[1].diagonal(axis1=1, axis2=2)[:, : self.peaks].T

    @cached_property
    def significance(self) -> Floats:
        """The χ² that it would cost to take each peak away, if the others kept their shapes."""
        return np.asarray((self.loadings**2 / self.loading_variances).sum(axis=1))

    @cached_property
    def residual(self) -> Floats:
        """(factors, scans)."""
        return np.asarray(self.fitter.scores - self._linear[0] @ self._terms)

    @cached_property
    def misfit(self) -> float:
        """What is left under the peaks beyond the noise, as a share of the signal (rms)."""
        fitter = self.fitter
        under = (self.profiles.max(axis=0) > BODY_SHARE) & ~fitter.cluster.unmeasured
        excess = (self.residual**2 - CHANCE_VARIANCE * fitter.factors.whiten.scan_sd**2)[:, under].sum()
        return float(np.sqrt(max(excess, 0) / max((fitter.scores[:, under] ** 2).sum(), 1e-300)))

    @cached_property
    def _misfit(self) -> tuple[float, Floats]:
        """χ², and the weights that it implies.

        Where a stretch is off by more than chance allows, that counts only by its logarithm: misfit is smooth, and
        tells no more than a few numbers would. So a tall peak's odd shape cannot drown a small neighbour.
        A gross misfit counts in full all the same, or a fit could give up a whole peak to suit a foot.
        """
        scans, terms = self.fitter.misfit_scans, self.fitter.misfit_terms
        nearby = running_mean((self.residual**2 / self.variance).T, scans).T
        excess = np.maximum(nearby - CHANCE_VARIANCE, 0) / terms
        cost = np.minimum(nearby, CHANCE_VARIANCE).sum() + terms * np.log1p(excess).sum()
        cost += (self.residual**2 / self.fitter.gross).sum()
        weights = running_mean(1 / (1 + excess.T), scans).T / self.variance + 1 / self.fitter.gross
        return float(cost), weights

    @cached_property
    def prior(self) -> Prior:
        return prior_of(self.shape, self.parameters, self.anchors, self.oddness)

    @cached_property
    def prior_cost(self) -> float:
        return self.prior.cost

    @cached_property
    def cost(self) -> float:
        return self._misfit[0] + self.prior_cost + float((self._linear[0] ** 2).sum())

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """Half the cost's curvature and slope, and how the terms' sizes (factors, parameters, terms) follow a step."""
        slopes = self._curves[1] * self.loadings.T.repeat(self.parameters.shape[1], axis=1)[:, :, None]
        weighted = slopes * self.weights[:, None]  # (factors, parameters, scans)
        overlap = weighted @ self._terms.T
        follows = -overlap @ self._linear[1]
        curvature = (weighted @ slopes.mT + follows @ overlap.mT).sum(axis=0)
        downhill = (weighted @ self.residual[:, :, None]).sum(axis=0)[:, 0]
        return curvature + self.prior.curvature, downhill - self.prior.slope, follows

    @property
    def normal_equations(self) -> tuple[Floats, Floats]:
        return self._linearised[:2]

    @cached_property
    def _curvature(self) -> Floats:
        return self._linearised[0]

    @cached_property
    def _follows(self) -> Floats:
        """(factors, peaks, parameters): how each spectrum makes up for a change of shape."""
        return self._linearised[2].mT[:, : self.peaks]

    @cached_property
    def freedom(self) -> float:
        """The price of the freedom that was used."""
        volumes = np.linalg.slogdet([self._curvature, self.prior.curvature]).logabsdet
        return float(volumes[0] - volumes[1] - np.linalg.slogdet(self._linear[1]).logabsdet.sum())

    @property
    def score(self) -> float:
        """The lower the better."""
        return self.cost + self.freedom + PEAK_PRICE * self.peaks

    @cached_property
    def _parameter_covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self._curvature))

    def _heights(self, response: Floats) -> tuple[Floats, Floats]:
        """Of ``loadings @ response``: its slopes (peaks, parameters), and the covariance that noise alone gives it."""
        response = self.fitter.largest * response
        return self._follows.transpose(1, 2, 0) @ response, (self._linear[1].T @ response**2)[
            : self.peaks, : self.peaks
        ]

    def covariance(self, response: Floats) -> Floats:
        """(peaks, each + 1, peaks, each + 1): of each peak's parameters, and last of ``loadings @ response``."""
        (peaks, each), (follows, from_noise) = self.parameters.shape, self._heights(response)
        slopes = np.concatenate([np.eye(peaks * each).reshape(peaks, each, -1), follows[:, None]], axis=1)
        covariance = np.tensordot(slopes @ self._parameter_covariance, slopes, (2, 2))
        covariance[:, -1, :, -1] += from_noise
        return covariance

    def height_sd(self, peak: int, response: Floats) -> float:
        follows, from_noise = self._heights(response)
        return float(abs(follows[peak] @ self._parameter_covariance @ follows[peak] + from_noise[peak, peak]) ** 0.5)

    def areas(self, response: Floats) -> tuple[Floats, Floats]:
        """(peaks,): on the trace with that response, and their sds."""
        heights, (follows, from_noise) = self.loadings @ response, self._heights(response)
        sizes, own = self.profiles @ self.fitter.cluster.durations_s, range(self.peaks)
        slopes = sizes[:, None] * follows
        slopes.reshape(self.peaks, self.peaks, -1)[own, own] += self._area_slopes * heights[:, None]
        variances = (slopes.T * np.linalg.solve(self._curvature, slopes.T)).sum(axis=0)
        return sizes * heights, np.sqrt(np.abs(variances + sizes**2 * from_noise.diagonal()))

    def gains(self, templates: Floats) -> tuple[Floats, Floats]:
        """The χ² that each of these profiles (templates, scans) would save, and its spectrum (templates, factors)."""
        sizes, covariance = self._linear
        overlap = templates @ (self._terms * self.weights[:, None]).mT  # (factors, templates, terms)
        taken = overlap @ covariance  # by the terms that are there already
        pull = (self.weights * self.residual) @ templates.T - (taken @ sizes[:, :, None])[:, :, 0]
        own = self.weights @ (templates**2).T - (taken * (overlap + taken)).sum(axis=2)
        spectra = pull / (np.abs(own) + self.fitter.largest**-2)
        return (spectra * pull).sum(axis=0), spectra.T


def first_fit(
    fitter: Fitter,
    shape: Shape,
    variance: Floats,
    places: Floats,
    log_widths: Floats | None = None,
    bar: float = np.inf,
) -> Fit:
    """From places alone. Neighbours are held alike and judged leniently at first, which leaves fewer false minima."""
    start = np.array([[0, 0, *(prior.usual for prior in shape.priors)]] * len(places))
    start[:, PLACE], start[:, LOG_WIDTH] = places, fitter.log_widths_at(places) if log_widths is None else log_widths
    rough = _descended(fitter, shape.alike, fitter.lenient, start, 1 / fitter.lenient, ROUGH_STEPS, LEAST_GAIN, np.inf)
    return _descended(fitter, shape, variance, rough.parameters, rough.weights, MOST_STEPS, LEAST_GAIN, bar)


def _descended(
    fitter: Fitter,
    shape: Shape,
    variance: Floats,
    parameters: Floats,
    weights: Floats,
    steps: int,
    least_gain: float,
    bar: float,
) -> Fit:
    anchors = parameters[:, :OWN].copy()
    anchors[:, LOG_WIDTH] = fitter.log_widths_at(anchors[:, PLACE])
    start = Fit(fitter, shape, variance, parameters, anchors, weights, np.ones(len(parameters)))
    if compiled.can_draw(shape) and (end := compiled.descended(start, steps, least_gain, bar)):
        vars(start).update(end)  # its cached properties too
        return start
    start = start.moved(np.zeros(parameters.size))
    return descend(start, Fit.moved, steps, lambda fit: max(least_gain, (fit.cost - bar) / HOPE), STIFFNESS)
