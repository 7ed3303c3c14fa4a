"""Peaks of one shape beside a cluster's factors: how well they fit, and which way they would fit better.

The spectra are linear unknowns, so they are projected out (Golub and Pereyra's variable projection) and only
the shapes are searched. With Kaufman's Jacobian the normal matrix is the element-wise product
(slopesᵀ slopes) ∘ (spectra spectraᵀ), so its cost does not grow with the channels.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from peakwire.analysis.resolve.shapes import Parameter, Shape
from peakwire.model.chromatogram import Floats

PLACE, LOG_WIDTH = 0, 1  # the first columns of a fit's parameters; the shape's own follow
NOISE_ALLOWANCE = 1.15  # the measured noise's variance may be this far under the truth
MOST_CANCELLING = 3.0  # the peaks' energies apart, over that of their sum
CANCELLING_COST = 1000.0
_PLACE_PRIOR = Parameter(0, 0, 300)
_LOG_WIDTH_SD = 0.7  # about the cluster's rough width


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
        return min(misfit_terms(self.peaks), len(self.profiles))

    @cached_property
    def misfit(self) -> float:
        """The energy that the first factor's residual has beyond noise."""
        scans = len(self.residual)
        from_noise = NOISE_ALLOWANCE * scans + 2 * np.sqrt(2 * scans)
        return max(float(self.residual[:, 0] @ self.residual[:, 0] - from_noise), 0.0)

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
        usual, precision = prior(self.shape, self.peaks)
        departure, weighted = self.parameters.ravel() - usual, (self.residual * self.weights).ravel()
        # Two peaks in one place, one upside down, can mimic any derivative.
        apart = np.vecdot(self.white.T, self.white.T) @ np.vecdot(self.loadings, self.loadings)
        cancelling = max(apart / max(self.strengths[0] ** 2, 1e-300) - MOST_CANCELLING, 0)
        return float(weighted @ weighted + departure @ precision @ departure + CANCELLING_COST * cancelling)

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        """Half the cost's curvature, and half its slope downhill, in the order of ``parameters.ravel()``."""
        peaks, each = self.parameters.shape
        slopes = self.white_slopes.T - (self.solver @ self.white_slopes).T @ self.white.T
        weighted = self.loadings * self.weights**2
        usual, precision = prior(self.shape, peaks)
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
        volumes = np.linalg.slogdet([self.normal_equations[0], prior(self.shape, self.peaks)[1]]).logabsdet
        return float(self.cost + volumes[0] - volumes[1])

    def under(self, weights: Floats) -> "Fit":
        """The same peaks, judged under other weights."""
        return self if weights is self.weights else replace(self, weights=weights)


def misfit_terms(peaks: int) -> int:
    """Misfit is smooth: about this many independent numbers describe it, however many scans there are."""
    return 4 * peaks + 6


@cache
def prior(shape: Shape, peaks: int) -> tuple[Floats, Floats]:
    """The usual parameters, peak after peak, and the inverse of their covariance."""
    priors = (_PLACE_PRIOR, Parameter(0, _LOG_WIDTH_SD, shape.width_spread), *shape.priors)
    usual, shared_sd, own_sd = np.array([(prior.usual, prior.shared_sd, prior.own_sd) for prior in priors]).T
    covariance = np.kron(np.ones((peaks, peaks)), np.diag(shared_sd**2)) + np.diag(np.tile(own_sd**2, peaks))
    return np.tile(usual, peaks), np.asarray(np.linalg.inv(covariance))
