from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve import euclidean
from peakwire.analysis.resolve.euclidean import Plane, grouped
from peakwire.model.noise import Noise
from synthetic import (
    angle_deg,
    areas,
    gaussian,
    make_cluster,
    make_ion_run,
    mass_spectra,
    split_pearson,
    tailing,
    uv_spectra,
)

TIME_S = np.arange(0, 70, 0.25)
HEIGHTS = (120, 60, 150, 80, 50, 110, 70, 130)


def chain(count, apart_s=4.5, shape=gaussian, scale=1):
    return [shape(TIME_S, scale * height, 17 + apart_s * k, 1.5) for k, height in enumerate(HEIGHTS[:count])]


def found_areas(cluster, resolution):
    return np.array(
        [cluster.durations_s @ each.profile * (each.spectrum @ cluster.reported) for each in resolution.compounds]
    )


def test_38_scans_make_twelve_groups_of_three_without_the_first_and_last():
    groups = grouped(np.eye(38))
    assert groups.sum(axis=1).tolist() == [3] * 12
    assert np.flatnonzero(groups.sum(axis=0) == 0).tolist() == [0, 37]


def test_the_map_is_the_patents_and_puts_binary_mixtures_on_a_line():
    plane = Plane(np.eye(3))
    polar, azimuth = 0.7, 2.1
    spectrum = 5 * np.array([np.cos(polar), np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth)])
    assert plane.points(spectrum) == pytest.approx(np.tan(polar) * np.array([np.cos(azimuth), np.sin(azimuth)]))

    share = np.linspace(0, 1, 9)[:, None]
    mixtures = share * spectrum + (1 - share) * np.array([1.0, 0.6, -0.2])
    a, b, c = plane.line(mixtures)
    assert a + plane.points(mixtures) @ [b, c] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4, 6, 8])
@pytest.mark.parametrize(("shape", "tolerance"), [(gaussian, 0.02), (tailing, 0.04), (split_pearson, 0.06)])
def test_chains_of_uv_spectra(count, shape, tolerance):
    profiles, spectra = chain(count, 5.0, shape), uv_spectra(count)
    cluster = make_cluster(TIME_S, profiles, spectra, correlation=0.4)
    resolution = euclidean.resolve(cluster)
    assert found_areas(cluster, resolution) == pytest.approx(areas(TIME_S, profiles), rel=tolerance)
    assert max(angle_deg(each.spectrum, true) for each, true in zip(resolution.compounds, spectra, strict=True)) < 2
    assert len(resolution.evidence.extrapolations) == count - 2


@pytest.mark.parametrize("count", [3, 4, 6])
def test_chains_of_mass_spectra(count):
    profiles, spectra = chain(count, scale=400), mass_spectra(count)
    ions = spectra.shape[1]
    cluster = replace(
        make_cluster(TIME_S, profiles, spectra, sd=np.sqrt(3)),
        signal=make_ion_run(TIME_S, profiles, spectra, bleed=3).signal - 3,
        noise=Noise(np.full(ions, np.sqrt(3)), gain=1),
        reported=np.ones(ions),
    )
    resolution = euclidean.resolve(cluster)
    assert found_areas(cluster, resolution) == pytest.approx(areas(TIME_S, profiles), rel=0.04)
    assert max(angle_deg(each.spectrum, true) for each, true in zip(resolution.compounds, spectra, strict=True)) < 2


def test_the_lines_meet_at_a_spectrum_that_no_scan_has():
    profiles, spectra = chain(3, 3.3), uv_spectra(3)
    cluster = make_cluster(TIME_S, profiles, spectra)
    evidence = euclidean.resolve(cluster).evidence
    (inner,) = evidence.extrapolations
    assert min(angle_deg(scan, spectra[1]) for scan in cluster.signal) > 5
    assert inner.accepted
    assert inner.lines @ [1, *inner.vertex] == pytest.approx(0, abs=1e-9)
    assert evidence.iterations[0].areas == pytest.approx(areas(TIME_S, profiles), rel=0.05)


def test_refinement_mends_a_crowded_first_estimate():
    profiles = chain(5, 3.0)
    table = euclidean.resolve(make_cluster(TIME_S, profiles, uv_spectra(5))).evidence.iterations
    first, last = (np.abs(row.areas / areas(TIME_S, profiles) - 1).max() for row in (table[0], table[-1]))
    assert last < min(first / 2, 0.04)
    assert table[-1].bound.sharp < table[0].bound.sharp


@pytest.mark.parametrize(
    "modify",
    [lambda s: np.diff(s, axis=1), lambda s: np.diff(s, 2, axis=1), lambda s: s - s.mean(axis=1, keepdims=True)],
    ids=["derivative", "second derivative", "mean-centred"],
)
def test_spectra_that_sum_to_nothing(modify):
    profiles, spectra = chain(4), uv_spectra(4)
    cluster = make_cluster(TIME_S, profiles, spectra, sd=0.01)
    channels = modify(spectra).shape[1]
    gain = np.linalg.norm(modify(np.eye(cluster.channels)), axis=0)
    modified = replace(
        make_cluster(TIME_S, profiles, modify(spectra)),
        signal=modify(cluster.signal),
        noise=replace(cluster.noise, sd=0.01 * gain),
        reported=np.eye(channels)[0],
    )
    found = euclidean.resolve(modified).compounds
    for each, area, spectrum in zip(found, areas(TIME_S, profiles), modify(spectra), strict=True):
        assert angle_deg(each.spectrum, spectrum) < 2
        amount = modified.durations_s @ each.profile * np.linalg.norm(each.spectrum) / np.linalg.norm(spectrum)
        assert amount == pytest.approx(area, rel=0.03)


def test_the_bound_holds_the_true_error_and_says_something():
    held, sizes = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        count = 2 + seed % 3
        profiles = chain(count, rng.uniform(3.5, 6), [gaussian, tailing, split_pearson][rng.integers(3)])
        cluster = make_cluster(TIME_S, profiles, uv_spectra(count, seed), correlation=0.3, seed=seed)
        answer = euclidean.resolve(cluster).evidence.iterations[-1]
        held.append(np.linalg.norm((answer.areas - areas(TIME_S, profiles)) / answer.area_bounds) <= 1)
        sizes.append(answer.bound.sharp / answer.bound.amount)
        assert answer.bound.sharp <= answer.bound.total * (1 + 1e-12)  # for a pair they are equal
    assert np.mean(held) >= 0.9
    assert np.median(sizes) < 0.2


def aldehydes(real_data, name):
    result = peakwire.analyze(real_data / f"lc-dad/knoevenagel/{name}_g050.csv.gz", method="euclidean")
    near = [peak for peak in result.peaks if 0.79 < peak.time_min < 0.84]
    assert {result.clusters[peak.cluster].method for peak in near if peak.height > 5} == {"euclidean"}
    return result.chromatogram.axis, [peak for peak in near if abs(peak.area) > 0.002 * max(each.area for each in near)]


def test_three_real_aldehydes(real_data):
    nanometres, peaks = aldehydes(real_data, "mix3_t1")
    assert [peak.time_min for peak in peaks] == pytest.approx([0.805, 0.814, 0.822], abs=0.003)
    maxima = [nanometres[np.where(nanometres > 230, peak.spectrum, 0).argmax()] for peak in peaks]
    assert maxima == pytest.approx([247, 282, 346], abs=2)


@pytest.mark.parametrize("name", ["std_ba_L025", "std_ba_L100", "std_ome_L100", "std_nme2_L100"])
def test_a_real_standard_stays_whole(real_data, name):
    assert len(aldehydes(real_data, name)[1]) == 1
