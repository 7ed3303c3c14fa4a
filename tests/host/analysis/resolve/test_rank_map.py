from dataclasses import replace

import numpy as np
import pytest

from peakwire.analysis.resolve.factor_space import factor_space
from peakwire.analysis.resolve.rank_map import rank_map
from synthetic import gaussian, make_cluster, tailing, uv_spectra

TIME_S = np.arange(0, 60, 0.25)


def on_a_real_detector(cluster):
    """Channels are read one after another, and the response bends."""
    lag_s = np.linspace(-0.03, 0.03, cluster.channels)
    slope = np.gradient(cluster.signal, TIME_S, axis=0)
    return replace(cluster, signal=cluster.signal + lag_s * slope - 0.02 * cluster.signal**2 / cluster.signal.max())


def test_the_map_follows_the_compounds():
    profiles = [gaussian(TIME_S, 100, apex_s, 1.5) for apex_s in (20, 28, 36)]
    found = rank_map(factor_space(make_cluster(TIME_S, profiles, uv_spectra(3), correlation=0.5)))
    assert found.local_rank[np.searchsorted(TIME_S, [5, 18, 24, 32, 38, 55])].tolist() == [0, 1, 2, 2, 1, 0]
    assert TIME_S[found.starts] == pytest.approx([14.5, 22.5, 30.5], abs=0.6)
    assert TIME_S[found.stops] == pytest.approx([25.5, 33.5, 41.5], abs=0.6)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_a_detectors_faults_are_not_compounds(count, seed):
    profiles = [tailing(TIME_S, 300, 20 + 5 * k, 1.5) for k in range(count)]
    cluster = on_a_real_detector(make_cluster(TIME_S, profiles, uv_spectra(count, seed), seed=seed))
    space = factor_space(cluster)
    assert space.rank == count
    assert space.faults.max() > 10 * space.noise.max()


def test_an_impurity_no_larger_than_such_faults_is_a_compound():
    profiles = [tailing(TIME_S, 300, 20, 1.5), tailing(TIME_S, 1, 25, 1.5)]
    assert factor_space(make_cluster(TIME_S, profiles, uv_spectra(2))).rank == 2


def test_a_wrong_baseline_is_not_a_compound():
    cluster = make_cluster(TIME_S, [tailing(TIME_S, 30, 25, 1.5)], uv_spectra(1))
    bow = np.outer(1 - (TIME_S / 30 - 1) ** 2, np.linspace(3, 0, cluster.channels))
    assert factor_space(replace(cluster, signal=cluster.signal + bow)).rank == 1
