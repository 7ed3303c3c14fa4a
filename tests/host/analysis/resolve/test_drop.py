from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve import drop
from peakwire.analysis.resolve.resolution import CannotResolve
from synthetic import areas, gaussian, make_cluster, make_run, tailing, uv_spectra

TIME_S = np.arange(1500) / 10


def dropped(profiles, spectra=None):
    return peakwire.analyze(make_run(TIME_S, profiles, spectra), method="drop").peaks


def test_equal_peaks_are_halved_at_their_valley_and_coded():
    profiles = [gaussian(TIME_S, 50, apex_s, 1.5) for apex_s in (50, 56, 62, 110)]
    peaks = dropped(profiles)
    assert [peak.baseline_code for peak in peaks] == ["BV", "VV", "VB", "BB"]
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.01)


def test_the_interval_owns_up_to_what_a_drop_gives_the_wrong_peak():
    profiles = [tailing(TIME_S, 100, 50, 1.5, 1.5), tailing(TIME_S, 40, 57, 1.5, 1.5)]
    second, truth = dropped(profiles)[1], areas(TIME_S, profiles[1])
    assert second.area > 1.1 * truth
    assert second.area_interval[0] < truth
    assert "unresolved" in second.flags


def test_a_rider_is_skimmed_and_its_parent_keeps_the_tail():
    profiles = [tailing(TIME_S, 500, 50, 1.5, 4), gaussian(TIME_S, 12, 68, 0.6)]
    parent, rider = dropped(profiles)
    assert (parent.baseline_code, rider.baseline_code) == ("BB", "T")
    assert parent.area + rider.area == pytest.approx(areas(TIME_S, profiles).sum(), rel=0.01)
    assert 0.6 < rider.area / areas(TIME_S, profiles[1]) < 1.05


@pytest.mark.parametrize("failure", [CannotResolve("no vertex was found"), np.linalg.LinAlgError()])
def test_a_method_that_fails_on_a_cluster_costs_only_its_accuracy(monkeypatch, failure):
    def fail(cluster):
        raise failure

    monkeypatch.setattr("peakwire.analysis.resolve.euclidean.resolve", fail)
    profile = gaussian(TIME_S, 50, 60, 1.5)
    (cluster,) = peakwire.analyze(make_run(TIME_S, [profile], uv_spectra(1)), method="euclidean").clusters
    assert cluster.method == "drop"
    assert cluster.explanation.startswith("The euclidean method failed")
    assert cluster.peaks[0].flags == ("not_converged",)
    assert cluster.peaks[0].area == pytest.approx(areas(TIME_S, profile), rel=0.01)


def test_a_shoulder_that_rises_into_its_neighbour_has_no_tangent_and_is_dropped():
    profiles = [tailing(TIME_S, 500, 50, 1.5, 4), gaussian(TIME_S, 40, 76, 3)]
    cluster = replace(make_cluster(TIME_S, profiles), apexes_s=(52.5, 71, 76), narrowest_s=3)
    found = [each.area(cluster) for each in drop.resolve(cluster).compounds]
    assert len(found) == 3
    assert sum(found) == pytest.approx(areas(TIME_S, profiles).sum(), rel=0.005)
