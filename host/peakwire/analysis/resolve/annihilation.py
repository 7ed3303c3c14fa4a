"""One calibrated analyte among neighbours that cannot be resolved, by rank annihilation.

The standard gives the analyte's spectrum s and the shape c of its profile. Its amount is the λ for which the cluster
X − λcs' loses a rank: λ = 1 / s'X⁺c (Ho, Christian and Davidson, 1978). Nothing is assumed of the neighbours.
Retention moves between runs, so c is shifted and stretched until it lies in the space of the cluster's profiles.
"""

import numpy as np

from peakwire.analysis.resolve.factor_space import PRESENT_ANGLE, distance_from_span, unit
from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.resolution import SMALLEST_MARGIN, Compound
from peakwire.model.cluster import Cluster
from peakwire.model.hints import Standard

AS_GOOD = 2.0  # times the least such angle: every shift and stretch that comes so near counts towards the interval
SHIFTS_PER_WIDTH = 100
STRETCHES = np.linspace(0.85, 1.15, 31)


def annihilate(cluster: Cluster, standard: Standard) -> Compound | None:
    """The analyte, if the cluster holds both its spectrum and its profile."""
    factors = factor_analysis(cluster)
    if standard.spectrum is None or factors.rank == 1 or cluster.unmeasured.any():
        return None
    spectrum = unit(standard.spectrum.values / factors.whiten.channel_sd)
    if (spectrum_angle := float(distance_from_span(spectrum, factors.spectra))) > PRESENT_ANGLE:
        return None
    from scipy.interpolate import CubicSpline  # slow to load, and seldom needed

    # A neighbour of the same shape fits as well, so the search keeps to where this spectrum shows best.
    scores = factors.signal @ factors.spectra.T
    inverse = np.linalg.pinv(scores)
    near = np.abs(cluster.time_s - standard.time_s) <= standard.reach_s + cluster.step_s
    shows_s = cluster.time_s[np.where(near, spectrum @ factors.spectra.T @ inverse, -np.inf).argmax()]
    usual = standard.profiles[len(standard.profiles) // 2]
    apexes_s = shows_s + usual.width_s * np.linspace(-1, 1, 2 * SHIFTS_PER_WIDTH + 1)
    shape = CubicSpline(usual.offsets_s, usual.heights, extrapolate=False)
    offsets_s = (cluster.time_s - apexes_s[:, None]) / STRETCHES[:, None, None]
    profiles = np.nan_to_num(shape(offsets_s.reshape(-1, cluster.time_s.size)))

    angles = np.where(profiles.any(axis=1), distance_from_span(unit(profiles), scores.T), np.inf)
    if angles.min() > PRESENT_ANGLE:
        return None
    good = profiles[np.argsort(angles)[: np.count_nonzero(angles <= AS_GOOD * angles.min() + SMALLEST_MARGIN)]]
    duals = good @ inverse.T  # X⁺c
    heights = 1 / (duals @ factors.spectra @ spectrum)
    areas = heights * (good @ cluster.durations_s)
    if areas.min() <= 0:
        return None
    from_spectrum = 2 * np.hypot(spectrum_angle, factors.fault_share) * heights[0] * np.linalg.norm(duals[0])
    share = np.linalg.norm([np.abs(areas / areas[0] - 1).max(), from_spectrum, angles.min(), SMALLEST_MARGIN])
    # The profile as the cluster has it, so that taking it out leaves nothing of the analyte behind.
    profile, spectrum = heights[0] * scores @ duals[0], spectrum * factors.whiten.channel_sd
    return Compound(
        profile, spectrum, float(share * abs(cluster.durations_s @ profile * (spectrum @ cluster.reported)))
    )
