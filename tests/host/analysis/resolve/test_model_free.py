"""What the three methods that assume no peak shape all promise."""

from dataclasses import replace

import numpy as np
import pytest

from peakwire.analysis.resolve import euclidean, purity, subwindow
from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.model.noise import Noise
from synthetic import areas, gaussian, make_cluster, mass_spectra, split_pearson, tailing, uv_spectra

TIME_S = np.arange(0, 60, 0.25)
PAIR = [gaussian(TIME_S, 100, 24, 1.5), gaussian(TIME_S, 40, 29, 1.5)]
ON_A_TAIL = [tailing(TIME_S, 200, 20, 1.5, 1.4), tailing(TIME_S, 20, 24, 1.5, 1.4)]


@pytest.fixture(params=[euclidean, subwindow, purity], ids=["euclidean", "subwindow", "purity"])
def measure(request):
    def areas_margins_and_flags(cluster):
        found = request.param.resolve(cluster).compounds
        return (
            np.array([cluster.durations_s @ each.profile * (each.spectrum @ cluster.reported) for each in found]),
            np.array([each.area_margin for each in found]),
            ["unresolved" in each.flags for each in found],
        )

    return areas_margins_and_flags


def test_a_lone_peak_keeps_its_area_with_a_narrow_margin(measure):
    profile = split_pearson(TIME_S, 50, 25, 1.5)
    (area,), (margin,), (unresolved,) = measure(make_cluster(TIME_S, [profile], uv_spectra(1)))
    assert abs(area - areas(TIME_S, profile)) < margin < 0.005 * area
    assert not unresolved


def test_margins_cover_the_truth_without_being_idle(measure):
    covered, shares = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        shape, count = [gaussian, tailing, split_pearson][seed % 3], rng.integers(2, 5)
        apexes_s = 14 + np.cumsum(rng.uniform(3.5, 7, count))
        profiles = [shape(TIME_S, rng.uniform(30, 200), apex_s, rng.uniform(1.4, 1.6)) for apex_s in apexes_s]
        found, margins, _ = measure(make_cluster(TIME_S, profiles, uv_spectra(count, seed), correlation=0.4, seed=seed))
        covered += list(np.abs(found - areas(TIME_S, profiles)) <= margins)
        shares += list(margins / found)
    assert np.mean(covered) >= 0.92
    assert np.median(shares) < 0.1


def test_a_small_peak_on_a_long_tail_is_unresolved(measure):
    nowhere_dark = uv_spectra(2) + 2
    found, margins, unresolved = measure(make_cluster(TIME_S, ON_A_TAIL, nowhere_dark))
    assert unresolved[1]
    assert (np.abs(found - 3 * areas(TIME_S, ON_A_TAIL)) < margins).all()


def test_channels_on_which_it_is_dark_free_it_from_that_tail(measure):
    found, _, _ = measure(make_cluster(TIME_S, ON_A_TAIL, 80 * mass_spectra(2)))
    assert found == pytest.approx(areas(TIME_S, ON_A_TAIL), rel=0.05)


@pytest.mark.parametrize("method", [euclidean, purity])
@pytest.mark.parametrize("apex_s", [27, 30, 33])
def test_an_embedded_peak_gets_no_confident_number(method, apex_s):
    profiles = [gaussian(TIME_S, 100, 30, 4), gaussian(TIME_S, 30, apex_s, 1)]
    try:
        found = method.resolve(make_cluster(TIME_S, profiles, uv_spectra(2))).compounds
    except CannotResolve:
        found = ()
    assert all("unresolved" in each.flags for each in found)


def test_a_negative_peak_beside_a_positive_one(measure):
    found, _, _ = measure(make_cluster(TIME_S, PAIR, uv_spectra(2) * [[1], [-1]]))
    assert found == pytest.approx(areas(TIME_S, PAIR) * [1, -1], rel=0.02)


def test_two_channels_are_enough_for_two_compounds(measure):
    found, _, _ = measure(make_cluster(TIME_S, PAIR, np.array([[1.5, 0.5], [0.6, 1.4]])))
    assert found == pytest.approx(areas(TIME_S, PAIR), rel=0.02)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(measure, scale):
    cluster = make_cluster(TIME_S, PAIR, uv_spectra(2))
    scaled = replace(
        cluster,
        signal=scale * cluster.signal,
        baseline_sd=scale * cluster.baseline_sd,
        noise=Noise(scale * cluster.noise.sd),
    )
    assert np.array(measure(scaled)[:2]) / scale == pytest.approx(np.array(measure(cluster)[:2]), rel=1e-6)


def test_peaks_with_one_spectrum_are_refused(measure):
    with pytest.raises(CannotResolve, match="share one spectrum"):
        measure(make_cluster(TIME_S, PAIR, uv_spectra(1).repeat(2, axis=0)))


def test_a_cluster_with_every_channel_out_of_range_is_refused(measure):
    cluster = make_cluster(TIME_S, PAIR, uv_spectra(2))
    with pytest.raises(CannotResolve, match="stay in range"):
        measure(replace(cluster, clipped=cluster.signal == cluster.signal.max(axis=0)))
