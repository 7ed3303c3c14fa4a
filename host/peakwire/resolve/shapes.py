"""Peak shapes, and how alike neighbours are expected to be in them.

A shape is a function of z, the time from the apex in sigmas. Each is scaled so that its apex stays near
z = 0 and its half-height width near 2.355 whatever its skew, which keeps a fit's parameters apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from peakwire.chromatogram import Floats

_STEP = 1e-6  # for slopes by finite differences
# The free form's bumps lie on arcsinh(z / 2): close and small at the apex, far apart and large on the tails.
_BUMP_SPACING = 0.25
_BUMP_CENTRES = np.arange(-1.75, 2.6, _BUMP_SPACING)
_BUMP_SDS = 0.05 + 0.15 * _BUMP_CENTRES**2


@dataclass(frozen=True)
class Parameter:
    """A Gaussian prior: neighbours share one value, within ``shared_sd`` of the usual, and each departs a little."""

    usual: float
    shared_sd: float
    own_sd: float


@dataclass(frozen=True)
class Shape:
    name: str
    curve: Callable[..., Floats]  # of z, and one argument for each parameter
    parameters: tuple[Parameter, ...]
    free_form: bool = False  # times a smooth factor, whose coefficients follow the parameters
    width_spread: float = 0.12  # how far neighbours' widths differ, as a share

    @cached_property
    def alike(self) -> "Shape":
        """The same shape, with neighbours held to nearly one width and skew."""
        parameters = tuple(replace(each, own_sd=each.own_sd / 6) for each in self.parameters)
        return replace(self, parameters=parameters, width_spread=self.width_spread / 6)

    @cached_property
    def freed(self) -> "Shape":
        return replace(self, name="free-form", free_form=True)

    @property
    def priors(self) -> tuple[Parameter, ...]:
        if not self.free_form:
            return self.parameters
        bumps = (Parameter(0, sd, sd / 10) for sd in _BUMP_SDS)
        return (*self.parameters, *bumps)

    def values(self, z: Floats, parameters: Floats) -> Floats:
        """``z`` is (peaks, scans) and ``parameters`` (peaks, priors)."""
        count = len(self.parameters)
        values = self.curve(z, *parameters.T[:count, :, None])
        return (
            values * np.exp(np.einsum("bps,pb->ps", _bumps(z)[0], parameters[:, count:])) if self.free_form else values
        )

    def slopes(self, z: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """The values, and their slopes (1 + priors, peaks, scans) with z and then with each parameter."""
        count = len(self.parameters)
        nudges = _STEP * np.eye(count + 2)[1:, :, None, None]
        nudged = self.curve(z + nudges[0], *(parameters.T[:count, None, :, None] + nudges[1:]))
        values, slopes = nudged[0], (nudged[1:] - nudged[0]) / _STEP
        if not self.free_form:
            return values, slopes
        bumps, bump_slopes = _bumps(z)
        factor = np.exp(np.einsum("bps,pb->ps", bumps, parameters[:, count:]))
        slopes[0] += values * np.einsum("bps,pb->ps", bump_slopes, parameters[:, count:])
        return values * factor, np.concatenate([slopes * factor, bumps * (values * factor)])


def _bumps(z: Floats) -> tuple[Floats, Floats]:
    offsets = (np.arcsinh(z / 2) - _BUMP_CENTRES[:, None, None]) / _BUMP_SPACING
    bumps = np.exp(-0.5 * offsets**2)
    return bumps, bumps * offsets / (-_BUMP_SPACING * np.hypot(z, 2))


def emg(z: Floats, tau: Floats | float) -> Floats:
    """A unit Gaussian smeared by an exponential of ``tau`` sigmas, with area √(2π).

    The textbook form overflows for small tau; the scaled erfcx does not (Kalambet et al., J. Chemometrics 25, 352).
    """
    x = (1 / tau - z) / np.sqrt(2)
    bounded = np.exp(-0.5 * z**2) * special.erfcx(np.abs(x))
    decay = 2 * np.exp(np.minimum((0.5 / tau - z) / tau, 0))
    return np.asarray(np.sqrt(np.pi / 2) / tau * np.where(x >= 0, bounded, decay - bounded))


def _tailing(z: Floats, log_tau: Floats) -> Floats:
    tau = np.exp(log_tau)
    return emg(z * (1 + tau**2) ** 0.27 + np.log1p(tau), tau)


def _two_sided(z: Floats, log_tau: Floats, log_front_tau: Floats, front_odds: Floats) -> Floats:
    tau, front_tau, front = np.exp(log_tau), np.exp(log_front_tau), special.expit(front_odds)
    stretch = (1 + (1 - front) * tau**2 + front * front_tau**2) ** 0.27
    z = z * stretch + (1 - front) * np.log1p(tau) - front * np.log1p(front_tau)
    return np.asarray((1 - front) * emg(z, tau) + front * emg(-z, front_tau))


def _log_normal(z: Floats, skew: Floats) -> Floats:
    skew = np.where(np.abs(skew) < 1e-9, 1e-9, skew)
    return np.asarray(np.exp(-0.5 * (np.log1p(np.maximum(skew * z, -1 + 1e-12)) / skew) ** 2))


def _overloaded(z: Floats, load: Floats) -> Floats:
    """Haarhoff and van der Linde's solution for a curved isotherm. A negative load fronts."""
    load = np.clip(np.where(np.abs(load) < 1e-9, 1e-9, load), -30, 30)
    z = z * (1 + load**2 / 30) ** 0.3 - 0.38 * load / (1 + load**2 / 20) ** 0.25
    side = np.where(load > 0, z, -z)
    return np.asarray(np.exp(-0.5 * z**2) / (np.abs(load) * (1 / np.expm1(np.abs(load)) + special.ndtr(side))))


TAILING = Shape("exponentially modified Gaussian", _tailing, (Parameter(-0.5, 1.0, 0.2),))
LOG_NORMAL = Shape("log-normal", _log_normal, (Parameter(0.1, 0.2, 0.03),))
OVERLOADED = Shape("overloaded (Haarhoff-van der Linde)", _overloaded, (Parameter(0.3, 2.0, 0.3),))
_TWO_TAILS = (Parameter(-0.3, 1.0, 0.2), Parameter(-0.5, 0.8, 0.2), Parameter(-1.5, 1.5, 0.05))
TWO_SIDED = Shape("two-sided exponentially modified Gaussian", _two_sided, _TWO_TAILS)
