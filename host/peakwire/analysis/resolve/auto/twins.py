"""A quadrupole sweeps its masses while a peak rises and falls, and a fit may take the halves for two compounds."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from peakwire.analysis.resolve.drop import integration_margin
from peakwire.analysis.resolve.fitting.areas import REAL_DETECTOR_MARGIN
from peakwire.analysis.resolve.resolution import Compound
from peakwire.model.cluster import Cluster

SWEEP_DEGREES = 25.0  # between the two halves of a narrow peak


def without_twins(cluster: Cluster, compounds: tuple[Compound, ...]) -> tuple[Compound, ...]:
    """Parts that cannot be told apart, and that have one spectrum and no maxima of their own, are put together."""
    if cluster.channels == 1 or not cluster.noise.gain or cluster.compounds or cluster.expected_times_s:
        return compounds
    least_cosine = np.cos(np.radians(SWEEP_DEGREES))
    for pair in combinations(compounds, 2):
        one, other = (each.spectrum / np.linalg.norm(each.spectrum) for each in pair)
        tops_s = cluster.time_s[[np.abs(each.profile).argmax() for each in pair]]
        nearest = {int(np.abs(np.subtract(cluster.apexes_s or 0, top_s)).argmin()) for top_s in tops_s}
        is_one_peak = len(nearest) == 1 and np.ptp(tops_s) < cluster.width_s
        if is_one_peak and one @ other > least_cosine and any("unresolved" in each.flags for each in pair):
            return without_twins(cluster, (_summed(cluster, *pair), *(each for each in compounds if each not in pair)))
    return compounds


def _summed(cluster: Cluster, one: Compound, other: Compound) -> Compound:
    both = np.outer(one.profile, one.spectrum) + np.outer(other.profile, other.spectrum)
    spectrum = cluster.durations_s @ both
    margin = np.hypot(integration_margin(cluster, cluster.core), REAL_DETECTOR_MARGIN * spectrum @ cluster.reported)
    return replace(
        one, profile=both @ spectrum / (spectrum @ spectrum), spectrum=spectrum, area_margin=float(margin), flags=()
    )
