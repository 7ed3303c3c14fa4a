"""Modulated traces with known spots. They are built in time, as a modulator makes them, and not by folding."""

from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

from peakwire import Chromatogram

SHAPES = {
    "emg": lambda z: stats.exponnorm.pdf(z + 0.45, 0.6),
    "gaussian": stats.norm.pdf,
    "logistic": lambda z: stats.logistic.pdf(1.5 * z),
    "fronting": lambda z: stats.skewnorm.pdf(z / 1.5 - 0.45, -3),
    "gumbel": stats.gumbel_r.pdf,
    "footed": lambda z: stats.norm.pdf(z) + 0.08 * stats.norm.pdf(z / 2.5 - 0.3),
}


@dataclass(frozen=True)
class Spot:
    time1_s: float
    time2_s: float
    height: float = 100.0
    sigma1_s: float = 8.0
    sigma2_s: float = 0.08
    drift_s: float = 0.0  # for each modulation
    shape: str = "emg"


def modulated(spots, *, period_s=5.0, offset_s=0.0, rate_hz=40, length_s=400, noise=0.2, seed=0, streaks=()):
    """The run, and each spot's volume. A streak is its height and its second time, at the start and at the end."""
    time_s = np.arange(round(length_s * rate_hz)) / rate_hz
    starts_s = offset_s + period_s * np.arange(-1, length_s / period_s + 1)
    white = np.random.default_rng(seed).standard_normal(time_s.size)
    trace = 10 + 2 * np.sin(time_s / 150) + noise * signal.lfilter([0.95], [1, -0.3], white)
    volumes = []
    for spot in spots:
        shape, own = SHAPES[spot.shape], np.zeros_like(time_s)
        for start_s in starts_s[np.abs(starts_s - spot.time1_s) < 12 * spot.sigma1_s]:
            apex_s = start_s + spot.time2_s + spot.drift_s * (start_s - spot.time1_s) / period_s
            near = np.abs(time_s - apex_s) < 14 * spot.sigma2_s
            own[near] += shape((start_s - spot.time1_s) / spot.sigma1_s) * shape(
                (time_s[near] - apex_s) / spot.sigma2_s
            )
        own *= spot.height / shape(0.0) ** 2
        trace += own
        volumes.append(own.sum() / rate_hz)
    for (first, last), (early_s, late_s) in streaks:
        for start_s in starts_s:
            done = start_s / length_s
            apex_s = start_s + late_s + (early_s - late_s) * (1 - done) ** 2
            trace += first * (last / first) ** done * np.exp(-0.5 * ((time_s - apex_s).clip(-1, 1) / 0.06) ** 2)
    return Chromatogram(time_s, trace[:, None]), volumes


def nearest(result, spot):
    def apart(peak):
        return np.hypot(
            (60 * peak.time_min - spot.time1_s) / spot.sigma1_s, (peak.time2_s - spot.time2_s) / spot.sigma2_s
        )

    return min(result.peaks, key=apart)


def as_csv(run):
    return "time (s),signal (pA)\n" + "".join(
        f"{t:.3f},{y:.4f}\n" for t, y in zip(run.time_s, run.signal[:, 0], strict=True)
    )
