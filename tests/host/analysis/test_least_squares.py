"""The one optimiser, against scipy's."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize

from peakwire.analysis.least_squares import descend
from peakwire.analysis.resolve.fitting.fit import first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.shapes import TAILING
from synthetic import gaussian, make_cluster, tailing, uv_spectra

TIME_S = np.arange(0, 40, 0.25)


@dataclass
class Trial:
    residual: object
    at: np.ndarray

    @property
    def cost(self):
        return (self.residual(self.at) ** 2).sum()

    @property
    def normal_equations(self):
        jacobian = optimize.approx_fprime(self.at, self.residual)
        return jacobian.T @ jacobian, -jacobian.T @ self.residual(self.at)


def assert_as_scipy(residual, start):
    ours = descend(Trial(residual, np.array(start)), lambda t, step: Trial(residual, t.at + step), 200, lambda _: 1e-10)
    assert ours.at == pytest.approx(optimize.least_squares(residual, start, xtol=1e-12, ftol=1e-12).x, rel=1e-4)


def test_a_curved_valley():
    assert_as_scipy(lambda at: np.array([10 * (at[1] - at[0] ** 2), 1 - at[0]]), [-1.2, 1.0])


@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_pair_of_peaks(seed):
    def pair(at):
        return gaussian(TIME_S, *at[:3]) + gaussian(TIME_S, *at[3:])

    measured = pair([50, 18, 1.5, 20, 22, 1.8]) + np.random.default_rng(seed).normal(0, 0.3, TIME_S.size)
    assert_as_scipy(lambda at: pair(at) - measured, [40.0, 17, 2, 30, 23, 2])


def test_scipy_cannot_better_a_cluster_s_fit():
    fitter = Fitter(make_cluster(TIME_S, [tailing(TIME_S, 80, 16, 1.5), tailing(TIME_S, 40, 19, 1.5)], uv_spectra(2)))
    fit = first_fit(fitter, TAILING, fitter.variance(0), fitter.place_of((15.5, 20.5)))
    best = optimize.minimize(lambda step: fit.moved(step / 1000).cost, np.zeros(fit.parameters.size), method="BFGS")
    assert best.fun == pytest.approx(fit.cost, abs=0.5)
