"""The fitted peaks' parameters and moments, with their errors and correlations.

The fit's covariance is carried to each derived quantity to first order.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.shapes import TAILING, emg_frame
from peakwire.model.chromatogram import Floats

_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Estimates:
    """Named quantities of several peaks. The errors hold if the fitted shape is the true one."""

    names: tuple[str, ...]
    values: Floats  # (peaks, names)
    covariance: Floats  # in the order of values.ravel()

    def value(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]

    def sd(self, name: str) -> Floats:
        return self._sds[self.names.index(name) :: len(self.names)]

    def correlation(self, name: str, other: str | None = None) -> Floats:
        """(peaks, peaks): of each peak's ``name`` with each peak's ``other``, or with the same quantity."""
        first, second, stride = self.names.index(name), self.names.index(other or name), len(self.names)
        scale = np.outer(self.sd(name), self.sd(other or name))
        return self.covariance[first::stride, second::stride] / np.where(scale > 0, scale, np.inf)

    @property
    def _sds(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))


def propagate(describe: Callable[[Floats], dict[str, Floats]], fitted: Floats, covariance: Floats) -> Estimates:
    """``describe`` gives named quantities for each row of ``fitted`` (peaks, parameters), from that row alone."""
    described = describe(fitted)
    values = np.column_stack(list(described.values()))
    steps = _STEP * np.maximum(np.abs(fitted), 1)
    slopes = np.zeros((*values.shape, *fitted.shape))
    peaks = np.arange(len(fitted))
    for column, nudge in enumerate(np.eye(fitted.shape[1])):
        nudged = np.column_stack(list(describe(fitted + nudge * steps).values()))
        slopes[peaks, :, peaks, column] = (nudged - values) / steps[:, column, None]
    jacobian = slopes.reshape(values.size, fitted.size)
    return Estimates(tuple(described), values, jacobian @ covariance @ jacobian.T)


def moments(time_s: Floats, profiles: Floats) -> dict[str, Floats]:
    """Of ``profiles`` (peaks, times), over those times."""
    area = np.asarray(np.trapezoid(profiles, time_s))
    density = profiles / area[:, None]
    mean_s = np.asarray(np.trapezoid(density * time_s, time_s))
    offsets_s = time_s - mean_s[:, None]
    variance, third = (np.asarray(np.trapezoid(density * offsets_s**power, time_s)) for power in (2, 3))
    return {
        "area": area,
        "mean_s": mean_s,
        "variance_s2": variance,
        "skew": third / np.maximum(variance, 1e-200) ** 1.5,
    }


def estimate(fit: Fit) -> Estimates:
    """Heights and areas are on the reported channel."""

    def describe(fitted: Floats) -> dict[str, Floats]:
        parameters, responses = fitted[:, :-1], fitted[:, -1]
        found = moments(fit.fitter.cluster.time_s, fit.profiles_with(parameters))
        found["area"] = found["area"] * responses
        return {"height": responses} | _shape_parameters(fit, parameters) | found

    response = fit.fitter.response(fit.fitter.cluster.reported)
    fitted = np.column_stack([fit.parameters, fit.loadings @ response])
    return propagate(describe, fitted, fit.covariance(response).reshape(fitted.size, -1))


def _shape_parameters(fit: Fit, parameters: Floats) -> dict[str, Floats]:
    fitter, (places, log_widths, *own) = fit.fitter, parameters.T
    centre_s, sigma_s = fitter.cluster.time_s[0] + places * fitter.sigma_s, np.exp(log_widths) * fitter.sigma_s
    if fit.shape is not TAILING:
        return {"centre_s": centre_s, "sigma_s": sigma_s} | {f"s{power}": each for power, each in enumerate(own, 1)}
    tau = np.exp(own[0])
    width, delay = emg_frame(tau)
    sigma_s = sigma_s / width
    return {"centre_s": centre_s - delay * sigma_s, "sigma_s": sigma_s, "tau_s": tau * sigma_s}
