"""Peak shapes, and how alike neighbours are expected to be in them.

A shape is a function of z, the time from the apex in sigmas. Each is scaled so that its apex stays near
z = 0 and its half-height width near 2.355 whatever its skew, which keeps a fit's parameters apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from peakwire.model.chromatogram import Floats

Sloped = tuple[Floats, ...]  # a curve's values, and their slopes with z and then with each parameter

_STEP = 1e-6  # for slopes by finite differences
_FAINTEST_EXPONENT = -150.0
WIDENING = 0.27  # an EMG's half-height width grows as this power of its variance
_PMG_REACH = 5.0  # sigmas from the apex, at which the polynomial levels off
VIEWPOINT = 1 - 4.5j  # sigmas
_USUAL_WAVES = (0.15, 0.15)  # real tails are heavier than an EMG's
_WAVE_SD = 0.5
_FLANKS = np.array([-9.0, -6, -4, -3, -2, 2, 3, 4, 5.5, 7, 9, 12])  # sigmas
_SIDES = np.array([1.0, -1.0])[:, None, None]  # tailing and fronting


@dataclass(frozen=True)
class Parameter:
    """A Gaussian prior: neighbours share one value, within ``shared_sd`` of the usual, and each departs a little."""

    usual: float
    shared_sd: float
    own_sd: float


@dataclass(frozen=True, eq=False)
class Shape:
    name: str
    curve: Callable[..., Sloped]  # of z (peaks, scans), and one argument (peaks, 1) for each parameter
    priors: tuple[Parameter, ...]
    width_spread: float = 0.12  # how far neighbours' widths differ, as a share
    flattening: Floats | None = None  # (places, priors): takes its parameters to how much its flanks level off

    @property
    def is_warped(self) -> bool:
        return self.flattening is not None

    @cached_property
    def alike(self) -> "Shape":
        """The same shape, with neighbours held to nearly one width and skew."""
        priors = tuple(replace(each, own_sd=each.own_sd / 6) for each in self.priors)
        return replace(self, priors=priors, width_spread=self.width_spread / 6)

    def values(self, z: Floats, parameters: Floats) -> Floats:
        return np.asarray(self.sloped(z, parameters)[0])

    def sloped(self, z: Floats, parameters: Floats) -> Floats:
        """``z`` is (peaks, scans) and ``parameters`` (peaks, priors). The answer stacks what ``Sloped`` lists."""
        return np.array(self.curve(z, *parameters.T[:, :, None]))


def _faded(exponents: Floats) -> Floats:
    """The exponential, stopped short of underflow, which is many times slower."""
    return np.exp(np.maximum(exponents, _FAINTEST_EXPONENT))


def _emg_with_slopes(z: Floats, tau: Floats) -> tuple[Floats, Floats, Floats]:
    """A unit Gaussian smeared by an exponential of ``tau`` sigmas, with area √(2π); its slopes with z and log tau.

    The textbook form overflows for small tau; the scaled erfcx does not (Kalambet et al., J. Chemometrics 25, 352).
    """
    from scipy.special import erfcx  # slow to load, and the kernels in C need none of it

    rate = 1 / tau
    ahead = rate - z
    gaussian = _faded(-0.5 * z * z)
    bounded = gaussian * erfcx(np.abs(ahead) * 0.5**0.5)
    decay = 2 * _faded(np.minimum((ahead - rate / 2) * rate, 0))
    values = np.where(ahead >= 0, bounded, decay - bounded) * (rate * (np.pi / 2) ** 0.5)
    by_z = (gaussian - values) * rate
    return values, by_z, (by_z + values * z) * rate - values


def emg_frame(tau: Floats) -> tuple[Floats, Floats]:
    """An EMG's width, and its apex's delay, in the sigmas of its Gaussian. Fitting these keeps the tail apart."""
    return (1 + tau**2) ** WIDENING, np.log1p(tau)


def _tailing(z: Floats, log_tau: Floats) -> Sloped:
    tau = np.exp(log_tau)
    width, delay = emg_frame(tau)
    values, by_z, by_tau = _emg_with_slopes(z * width + delay, tau)
    moved = z * (2 * WIDENING * width / (1 + tau**-2)) + tau / (1 + tau)
    return values, by_z * width, by_tau + by_z * moved


def _two_sided(z: Floats, log_tau: Floats, log_front_tau: Floats, front_odds: Floats) -> Sloped:
    """A tailing EMG and a fronting one, in the frame of their mixture. The first axis below is the two."""
    taus, shares = np.exp([log_tau, log_front_tau]), 1 / (1 + np.exp(_SIDES * front_odds))
    spreads, delays = shares * taus**2, _SIDES * np.log1p(taus)
    spread = 1 + spreads[0] + spreads[1]
    width = spread**WIDENING
    parts, by_z, by_taus = _emg_with_slopes(_SIDES * (z * width + (shares * delays).sum(axis=0)), taus)
    by_place, by_spread = (_SIDES * shares * by_z).sum(axis=0), z * (WIDENING * width / spread)
    by_taus = shares * by_taus + by_place * (by_spread * (2 * spreads) + _SIDES * shares * taus / (1 + taus))
    by_share = parts[1] - parts[0] + by_place * (by_spread * (taus[1] ** 2 - taus[0] ** 2) + (delays[1] - delays[0]))
    return (shares * parts).sum(axis=0), by_place * width, *by_taus, by_share * (shares[0] * shares[1])


def with_slopes(curve: Callable[..., Floats]) -> Callable[..., Sloped]:
    """For a curve that is cheap enough for its slopes to be found by finite differences."""

    def sloped(z: Floats, *parameters: Floats) -> Sloped:
        nudges = _STEP * np.eye(len(parameters) + 2)[1:, :, None, None]
        nudged = curve(*(each + nudge for each, nudge in zip((z, *parameters), nudges, strict=True)))
        return nudged[0], *((nudged[1:] - nudged[0]) / _STEP)

    return sloped


def _log_normal(z: Floats, skew: Floats) -> Sloped:
    skew = np.where(np.abs(skew) < 1e-9, 1e-9, skew)
    normal, by_z = np.log1p(np.maximum(skew * z, -1 + 1e-12)) / skew, 1 / np.maximum(1 + skew * z, 1e-12)
    values = _faded(-0.5 * normal**2)
    return values, -normal * values * by_z, -normal * values * (z * by_z - normal) / skew


@with_slopes
def _overloaded(z: Floats, load: Floats) -> Floats:
    """Haarhoff and van der Linde's solution for a curved isotherm. A negative load fronts."""
    from scipy.special import ndtr

    load = np.clip(np.where(np.abs(load) < 1e-9, 1e-9, load), -30, 30)
    z = z * (1 + load**2 / 30) ** 0.3 - 0.38 * load / (1 + load**2 / 20) ** 0.25
    side = np.where(load > 0, z, -z)
    return np.asarray(_faded(-0.5 * z**2) / (np.abs(load) * (1 / np.expm1(np.abs(load)) + ndtr(side))))


def pmg(z: Floats, *coefficients: Floats) -> Floats:
    """A Gaussian whose sigma is a polynomial in time.

    The plain form rises again far from the apex, and has no area. Here the polynomial levels off, so it has.
    """
    held = np.tanh(z / _PMG_REACH)
    sigma = 1 + sum(coefficient * held**power for power, coefficient in enumerate(coefficients, 1))
    return np.asarray(np.exp(-0.5 * (z / np.maximum(sigma, 0.05)) ** 2))


def _waves(z: Floats, count: int) -> tuple[Floats, Floats]:
    """(count, *z.shape): Boyd's rational Chebyshev functions, less their values at 0, and their slopes.

    They are the cosines of multiples of the angle at which z is seen from a point off the axis. So they are close
    together on the peak, and level off far from it.
    """
    orders, sight = np.arange(1, count + 1).reshape(-1, *[1] * z.ndim), z - VIEWPOINT
    turns = np.cumprod(np.broadcast_to(sight / np.abs(sight), (count, *z.shape)), axis=0)
    return turns.real - np.cos(orders * np.angle(-VIEWPOINT)), orders * turns.imag * (sight.imag / np.abs(sight) ** 2)


def _warped(z: Floats, log_tau: Floats, *amplitudes: Floats) -> Sloped:
    """An EMG of z·exp(−g), where g is a sum of waves. For real peaks it is smooth, and grows along the tail."""
    sizes, (waves, slopes) = np.array(amplitudes), _waves(z, len(amplitudes))
    squeeze = np.exp(-(sizes * waves).sum(axis=0))
    values, by_z, by_tau = _tailing(z * squeeze, log_tau)
    by_z = by_z * squeeze
    return values, by_z * (1 - z * (sizes * slopes).sum(axis=0)), by_tau, *(waves * (-z * by_z))


def flexible(waves: int, fall: float, own_sd: float) -> Shape:
    """Each wave is expected to be ``fall`` times the one before: the lower, the smoother the shape.

    Neighbours differ by about ``own_sd`` in the first.
    """
    usual = (*_USUAL_WAVES, *[0.0] * waves)
    priors = (Parameter(usual[n], _WAVE_SD * fall**n, own_sd * fall**n) for n in range(waves))
    flattening = np.insert((_FLANKS * _waves(_FLANKS, waves)[1]).T, 0, 0, axis=1)  # at 1, a flank is level
    return Shape("flexible", _warped, (*TAILING.priors, *priors), flattening=flattening)


TAILING = Shape("exponentially modified Gaussian", _tailing, (Parameter(-0.5, 1.0, 0.2),))
LOG_NORMAL = Shape("log-normal", _log_normal, (Parameter(0.1, 0.2, 0.03),))
OVERLOADED = Shape("overloaded (Haarhoff-van der Linde)", _overloaded, (Parameter(0.3, 2.0, 0.3),))
_TWO_TAILS = (Parameter(-0.3, 1.0, 0.2), Parameter(-0.5, 0.8, 0.2), Parameter(-1.5, 1.5, 0.05))
TWO_SIDED = Shape("two-sided exponentially modified Gaussian", _two_sided, _TWO_TAILS)
_PMG_TERMS = ((0.3, 0.6, 0.09), (0.1, 0.5, 0.04), (0, 0.8, 0.04), (0, 0.5, 0.04), (0, 0.8, 0.04))
PMG = Shape("polynomial-modified Gaussian", with_slopes(pmg), tuple(Parameter(*term) for term in _PMG_TERMS))
FLEXIBLE = flexible(10, 0.45, 0.015)
FLEXIBLE_WITH_SPECTRA = flexible(10, 0.6, 0.04)  # only spectra can show so fine a shape
