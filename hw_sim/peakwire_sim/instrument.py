"""A chromatograph whose true peaks are known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from peakwire_sim.recording import Floats, Recording


@dataclass(frozen=True)
class Compound:
    """It elutes as a Gaussian of deviation ``sigma_s``, drawn out by an exponential of time constant ``tail_s``."""

    name: str
    apex_s: float
    area: float  # signal × seconds, on the mean over the channels
    sigma_s: float
    tail_s: float = 0.0
    bands: tuple[tuple[float, float, float], ...] = ()  # centre and deviation in nm, and strength; none is flat

    def profile(self, time_s: Floats) -> Floats:
        trial_s = np.linspace(0, min(self.tail_s, 4 * self.sigma_s), 4001)
        apex_lag_s = trial_s[self._density(trial_s).argmax()]
        return self.area * self._density(time_s - self.apex_s + apex_lag_s)

    def spectrum(self, wavelengths_nm: Floats) -> Floats:
        """With a mean of 1."""
        if not self.bands:
            return np.ones(wavelengths_nm.size)
        centre, deviation, strength = np.array(self.bands).T
        absorbance = np.exp(-0.5 * ((wavelengths_nm[:, None] - centre) / deviation) ** 2) @ strength
        return np.asarray(absorbance / absorbance.mean())

    def _density(self, offset_s: Floats) -> Floats:
        z = offset_s / self.sigma_s
        if self.tail_s < 1e-3 * self.sigma_s:
            return np.asarray(np.exp(-0.5 * z**2) / (self.sigma_s * np.sqrt(2 * np.pi)))
        ratio = self.sigma_s / self.tail_s
        return np.asarray(np.exp(0.5 * ratio**2 - ratio * z + log_ndtr(z - ratio)) / self.tail_s)


@dataclass(frozen=True)
class Instrument:
    """One channel, or a diode array if ``wavelengths_nm`` are given. Levels are in ``unit``."""

    compounds: tuple[Compound, ...]
    length_s: float
    rate_hz: float = 10.0
    wavelengths_nm: tuple[float, ...] = ()
    noise: float = 0.05  # the deviation of each reading
    baseline: float = 0.0
    drift_per_min: float = 0.0
    unit: str = "mAU"

    def record(self, seed: int = 0) -> Recording:
        time_s = np.arange(round(self.length_s * self.rate_hz) + 1) / self.rate_hz
        axis = np.array(self.wavelengths_nm, dtype=float)
        signal = np.random.default_rng(seed).normal(self.baseline, self.noise, (time_s.size, max(axis.size, 1)))
        signal += self.drift_per_min * time_s[:, None] / 60
        for compound in self.compounds:
            signal += np.outer(compound.profile(time_s), compound.spectrum(axis) if axis.size else 1)
        if not axis.size:
            return Recording(time_s, signal, unit=self.unit)
        labels = tuple(f"{nm:g} nm" for nm in axis)
        return Recording(time_s, signal, "spectra" if axis.size > 1 else "single", labels, axis, self.unit)
