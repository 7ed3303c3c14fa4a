from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve import purity
from peakwire.model.noise import Noise
from synthetic import angle_deg, areas, detector_noise, gaussian, make_cluster, make_run, tailing, uv_spectra

TIME_S = np.arange(0, 50, 0.2)
SPECTRA = uv_spectra(4)


def pair(major_percent, apart_s=5.0):
    return [
        tailing(TIME_S, 3 * major_percent, 20, 1.5, 0.4),
        tailing(TIME_S, 300 - 3 * major_percent, 20 + apart_s, 1.5, 0.4),
    ]


def found_areas(cluster, resolution):
    return np.array([cluster.durations_s @ each.profile * each.spectrum.mean() for each in resolution.compounds])


@pytest.mark.parametrize("percent", [46, 94, 96, 97])
def test_kalambets_mixtures(percent):
    cluster = make_cluster(TIME_S, pair(percent), SPECTRA[:2], sd=0.02)
    found = found_areas(cluster, purity.resolve(cluster))
    assert 100 * found / found.sum() == pytest.approx([percent, 100 - percent], abs=0.2)


def test_the_angle_profile_peaks_between_the_compounds_and_the_basis_lies_in_its_hollows():
    evidence = purity.resolve(make_cluster(TIME_S, pair(46), SPECTRA[:2], sd=0.02)).evidence
    body = (TIME_S > 17) & (TIME_S < 29)
    assert TIME_S[body][evidence.angle_deg[body].argmax()] == pytest.approx(23, abs=0.6)
    assert np.isnan(evidence.angle_deg[0])
    first, second = (each.time_s for each in evidence.basis)
    assert first < 20 < 25 < second
    assert (np.interp([first, second], TIME_S, evidence.angle_deg) < evidence.angle_deg[body].max() / 20).all()


def test_noisy_channels_do_not_sway_the_result():
    cluster = make_cluster(TIME_S, pair(96), SPECTRA[:2], sd=0.02)
    sd = np.where(np.arange(cluster.channels) >= 30, 5.0, 0.02)
    noisy = replace(
        cluster, signal=cluster.signal + detector_noise(cluster.signal.shape, sd - 0.02, seed=1), noise=Noise(sd)
    )
    assert found_areas(noisy, purity.resolve(noisy)) == pytest.approx(areas(TIME_S, pair(96)), rel=0.05)


def test_channels_out_of_range_are_rebuilt():
    cluster = make_cluster(TIME_S, pair(46), SPECTRA[:2])
    limit = 0.4 * cluster.signal.max()
    clipped = replace(cluster, signal=np.minimum(cluster.signal, limit), clipped=cluster.signal >= limit)
    resolution = purity.resolve(clipped)
    assert len(resolution.evidence.rebuilt_channels) > 10
    assert found_areas(clipped, resolution) == pytest.approx(areas(TIME_S, pair(46)), rel=0.01)
    assert all(angle_deg(each.spectrum, true) < 0.3 for each, true in zip(resolution.compounds, SPECTRA, strict=False))


def test_a_known_spectrum_resolves_a_peak_that_is_never_pure():
    profiles = [gaussian(TIME_S, 200, 24, 3), gaussian(TIME_S, 30, 25, 1)]
    cluster = make_cluster(TIME_S, profiles, SPECTRA[:2])
    _, embedded = sorted(purity.resolve(cluster).compounds, key=lambda each: -each.area(cluster))
    assert embedded.flags == ("unresolved",)

    absent, repeated = SPECTRA[3], 7 * SPECTRA[1]
    informed = replace(cluster, known_spectra=np.array([absent, SPECTRA[1], repeated]))
    resolution = purity.resolve(informed)
    assert found_areas(informed, resolution) == pytest.approx(areas(TIME_S, profiles), rel=0.01)
    assert [each.known for each in resolution.evidence.basis] in ([None, 1], [None, 2])


@pytest.mark.parametrize("method", ["auto", "drop", "euclidean"])
@pytest.mark.parametrize("sd", [0.02, 2])
def test_a_lone_peak_is_pure_in_any_noise_and_one_with_an_impurity_under_it_is_not(method, sd):
    time_s = np.arange(800) / 5
    profiles = [tailing(time_s, 200, 40, 1.5), tailing(time_s, 200, 100, 1.5), tailing(time_s, 50, 102, 1.5)]
    lone, *fused = peakwire.analyze(make_run(time_s, profiles, SPECTRA[:3], sd=sd), method=method).peaks
    assert lone.purity.verdict == "pure"
    assert lone.purity.threshold_deg < 2 * lone.purity.angle_deg
    assert {peak.purity.verdict for peak in fused} == {"impure"}


def test_one_channel_has_no_purity_and_no_extrapolation():
    result = peakwire.analyze(make_run(TIME_S, [tailing(TIME_S, 100, 20, 1.5)]))
    assert (result.peaks[0].purity, result.clusters[0].euclidean) == (None, None)


@pytest.mark.parametrize("name", ["ba", "ome", "nme2"])
@pytest.mark.parametrize("level", ["025", "050", "075", "100"])
def test_real_standards_are_pure(real_data, name, level):
    peaks = peakwire.analyze(real_data / f"lc-dad/knoevenagel/std_{name}_L{level}_g050.csv.gz", channel="230-400").peaks
    assert max((peak for peak in peaks if 0.79 < peak.time_min < 0.84), key=lambda p: p.area).purity.verdict == "pure"
