"""A small peak behind a large one, on one channel, where the large one's tail has a knee that no formula has."""

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve.fitting import areas as dividing
from synthetic import areas, gaussian, make_run, split_pearson, tailing

TIME_S = np.arange(0, 200, 0.2)
PARENT = split_pearson(TIME_S, 1000, 60, 1.5) + gaussian(TIME_S, 1.5, 71, 3) + gaussian(TIME_S, 12, 57, 0.8)


def test_a_knee_is_given_back_to_its_parent(monkeypatch):
    rider = split_pearson(TIME_S, 30, 71, 1.5)
    run, (true,) = make_run(TIME_S, [PARENT, rider], sd=0.02), areas(TIME_S, [rider])
    parent, small = peakwire.analyze(run).peaks
    monkeypatch.setattr(dividing, "KNEE_SHARE", 0)
    bare_parent, bare_small = peakwire.analyze(run).peaks
    assert parent.area + small.area == pytest.approx(bare_parent.area + bare_small.area)
    assert abs(small.area - true) < 0.5 * abs(bare_small.area - true)


def test_a_rider_in_a_cluster_of_its_own_allows_for_the_tail_under_it():
    rider, tail = gaussian(TIME_S, 15, 84, 1.5), gaussian(TIME_S, 1, 84, 2)
    result = peakwire.analyze(make_run(TIME_S, [PARENT, tail, rider, gaussian(TIME_S, 15, 170, 1.5)], sd=0.02))
    (parent, small, far), (true,) = result.peaks, areas(TIME_S, [rider])
    assert parent.cluster != small.cluster
    assert small.area_interval[0] < true < 0.95 * small.area
    assert np.ptp(far.area_interval) < np.ptp(small.area_interval) / 3
    assert not small.flags


@pytest.mark.parametrize(("height", "apex_s"), [(12, 60), (12, 62), (20, 60), (20, 61)])
def test_a_shoulder_that_is_plain_to_see_is_listed_however_doubtful(height, apex_s):
    def with_slow_tail(height, apex_s):
        return tailing(TIME_S, 0.9 * height, apex_s, 1.5) + tailing(TIME_S, 0.1 * height, apex_s, 1.5, 3.5)

    (parent, rider) = profiles = [with_slow_tail(1000, 50), with_slow_tail(height, apex_s)]
    assert len(peakwire.analyze(make_run(TIME_S, [parent])).peaks) == 1
    _, small = peakwire.analyze(make_run(TIME_S, profiles)).peaks
    assert small.area_interval[0] < areas(TIME_S, rider) < small.area_interval[1]
    assert small.flags


def test_a_small_peak_allows_for_the_foot_of_a_large_one_after_it():
    small = gaussian(TIME_S, 15, 42, 1)
    result = peakwire.analyze(make_run(TIME_S, [small, gaussian(TIME_S, 1000, 60, 2), gaussian(TIME_S, 15, 170, 1)]))
    near, large, far = result.peaks
    assert near.cluster != large.cluster
    assert np.ptp(near.area_interval) > 3 * np.ptp(far.area_interval)
