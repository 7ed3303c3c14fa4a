from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import peakwire
from peakwire.analysis.resolve import hanke
from peakwire.analysis.resolve.factors import background_shapes
from peakwire.analysis.resolve.fitting import soundness
from peakwire.analysis.resolve.fitting.fitter import BASELINE_SDS
from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.analysis.resolve.shapes import PMG, TAILING, pmg
from synthetic import (
    angle_deg,
    areas,
    gaussian,
    make_cluster,
    make_ion_run,
    make_run,
    mass_spectra,
    split_pearson,
    tailing,
    uv_spectra,
)

TIME_S = np.arange(0, 60, 0.25)


def found_areas(cluster, resolution):
    return np.array([cluster.durations_s @ c.profile * (c.spectrum @ cluster.reported) for c in resolution.compounds])


def margins(resolution):
    return np.array([compound.area_margin for compound in resolution.compounds])


@pytest.mark.parametrize("shape", [gaussian, tailing])
def test_a_hidden_peak_is_found_on_one_channel(shape):
    profiles = [shape(TIME_S, 100, 25, 2), shape(TIME_S, 25, 30.6, 2)]
    assert signal.find_peaks(sum(profiles), height=1)[0].size == 1
    cluster = make_cluster(TIME_S, profiles)
    resolution = hanke.resolve(cluster)
    assert resolution.evidence.hidden == 1
    assert found_areas(cluster, resolution) == pytest.approx(areas(TIME_S, profiles), rel=0.08)
    assert (np.abs(found_areas(cluster, resolution) - areas(TIME_S, profiles)) < margins(resolution)).all()


def test_a_shoulder_in_no_formula_s_shape_is_found_and_covered():
    profiles = [split_pearson(TIME_S, 100, 25, 2), split_pearson(TIME_S, 25, 30.6, 2)]
    cluster = make_cluster(TIME_S, profiles)
    resolution = hanke.resolve(cluster)
    assert len(resolution.compounds) == 2
    assert (np.abs(found_areas(cluster, resolution) - areas(TIME_S, profiles)) < margins(resolution)).all()


def test_a_shoulder_that_cannot_be_proved_is_flagged_and_covered(monkeypatch):
    monkeypatch.setattr(soundness, "LOOSEST_SHOULDER", 0)
    profiles = [split_pearson(TIME_S, 100, 25, 2), split_pearson(TIME_S, 40, 31, 2)]
    cluster = make_cluster(TIME_S, profiles)
    resolution = hanke.resolve(cluster)
    assert [compound.flags for compound in resolution.compounds] == [("unresolved",)]
    assert abs(found_areas(cluster, resolution)[0] - areas(TIME_S, profiles)[0]) < margins(resolution)[0]


@pytest.mark.parametrize(
    "profile",
    [
        split_pearson(TIME_S, 500, 25, 1.5, lean=2),
        split_pearson(TIME_S, 500, 32, 2.5, lean=0.5),
        tailing(TIME_S, 500, 15, 1, 4),
        500 * np.exp(-np.hypot(TIME_S - 30, 0.5) / 1.5),
    ],
    ids=["leaning", "fronting", "long tail", "pointed"],
)
@pytest.mark.parametrize("spectra", [None, uv_spectra(1)], ids=["one channel", "diode array"])
def test_a_misshapen_peak_stays_whole_and_keeps_its_area(profile, spectra):
    cluster = make_cluster(TIME_S, [profile], spectra)
    assert found_areas(cluster, hanke.resolve(cluster)) == pytest.approx(areas(TIME_S, [profile]), rel=0.005)


def test_a_chain_gives_areas_and_spectra():
    profiles = [split_pearson(TIME_S, height, 18 + 4 * k, 1.5) for k, height in enumerate([80, 30, 120, 50])]
    spectra = uv_spectra(4)
    cluster = make_cluster(TIME_S, profiles, spectra)
    resolution = hanke.resolve(cluster)
    assert found_areas(cluster, resolution) == pytest.approx(areas(TIME_S, profiles), rel=0.04)
    assert max(angle_deg(c.spectrum, true) for c, true in zip(resolution.compounds, spectra, strict=True)) < 1


@pytest.mark.parametrize(
    ("profile", "shape"),
    [(tailing(TIME_S, 100, 20, 1.5, 1.5), TAILING), (100 * pmg((TIME_S - 18) / 1.5, 1.5, 1.0), PMG)],
)
def test_the_evidence_chooses_the_shape(profile, shape):
    evidence = hanke.resolve(make_cluster(TIME_S, [profile])).evidence
    assert (evidence.shape, evidence.misfit) == (shape.name, 0)


def test_parameters_and_moments_are_the_true_ones():
    profile = 400 * stats.exponnorm.pdf(TIME_S, 2 / 1.5, 20, 1.5)
    estimates = hanke.resolve(make_cluster(TIME_S, [profile])).evidence.estimates
    truth = {"centre_s": 20, "sigma_s": 1.5, "tau_s": 2, "area": 400, "mean_s": 22, "variance_s2": 6.25, "skew": 1.024}
    for name, value in truth.items():
        assert abs(estimates.value(name)[0] - value) < 4 * estimates.sd(name)[0] < 0.01 * value


def test_errors_and_correlations_match_the_scatter_of_repeats():
    profiles = [tailing(TIME_S, 100, 22, 1.5, 1.2), tailing(TIME_S, 60, 27.5, 1.5, 1.2)]
    clusters = [make_cluster(TIME_S, profiles, correlation=0.4, seed=seed) for seed in range(50)]
    # Each baseline is off as far as its cluster says it may be.
    terms = np.random.default_rng(0).normal(0, BASELINE_SDS * clusters[0].baseline_sd[0], (50, 3, 1))
    errors = background_shapes(clusters[0], 3) @ terms
    clusters = [replace(each, signal=each.signal + error) for each, error in zip(clusters, errors, strict=True)]
    repeats = [hanke.resolve(cluster).evidence.estimates for cluster in clusters]
    for name in repeats[0].names:
        scatter = np.std([each.value(name) for each in repeats], axis=0)
        assert repeats[0].sd(name) == pytest.approx(scatter, rel=0.35)
    seen = np.corrcoef(np.transpose([each.value("area") for each in repeats]))
    assert repeats[0].correlation("area") == pytest.approx(seen, abs=0.15)


def test_only_the_region_that_needs_resolution_is_flagged():
    profiles = [tailing(TIME_S, 80, apex_s, 1.5) for apex_s in (15, 36, 36.6)]
    resolution = hanke.resolve(make_cluster(TIME_S, profiles, uv_spectra(3), sd=0.2))
    assert [c.flags for c in resolution.compounds] == [(), ("unresolved",), ("unresolved",)]
    ((start_s, end_s),) = resolution.evidence.unresolved_s
    assert 28 < start_s < 36 < end_s < 46
    assert "More resolution is needed" in resolution.explanation


def test_the_record_can_be_drawn_on_uneven_scans():
    time_s = np.delete(TIME_S, np.s_[::5])
    cluster = make_cluster(time_s, [gaussian(time_s, 40, 24, 2), gaussian(time_s, 100, 30, 2)])
    evidence = hanke.resolve(cluster).evidence
    assert evidence.fitted.max(axis=1) == pytest.approx([40, 100], rel=0.02)
    tops = signal.find_peaks(evidence.sharpened, height=45)[0]
    assert evidence.time_s[tops] == pytest.approx([24, 30], abs=0.6)


@pytest.mark.parametrize("unit", [1e-9, -1.0, 1e9])
def test_units_and_sign_do_not_matter(unit):
    profiles = [tailing(TIME_S, 100, 25, 2), tailing(TIME_S, 25, 30.6, 2)]
    plain = make_cluster(TIME_S, profiles)
    noise = replace(plain.noise, sd=plain.noise.sd * abs(unit))
    scaled = replace(plain, signal=plain.signal * unit, noise=noise, baseline_sd=plain.baseline_sd * abs(unit))
    assert found_areas(scaled, hanke.resolve(scaled)) / unit == pytest.approx(areas(TIME_S, profiles), rel=0.02)


def test_a_clipped_peak_is_fitted_from_its_flanks():
    profile = tailing(TIME_S, 100, 25, 2)
    whole = make_cluster(TIME_S, [profile])
    cluster = replace(whole, signal=np.minimum(whole.signal, 60), clipped=whole.signal >= 60)
    assert found_areas(cluster, hanke.resolve(cluster)) == pytest.approx(areas(TIME_S, [profile]), rel=0.02)


def test_an_empty_cluster_is_refused():
    cluster = make_cluster(TIME_S, [gaussian(TIME_S, 1, 25, 2)])
    with pytest.raises(CannotResolve, match="too few scans"):
        hanke.resolve(replace(cluster, signal=0 * cluster.signal))


@pytest.mark.parametrize("ions", [False, True])
def test_a_whole_run(ions):
    time_s = np.arange(0, 180, 0.25)
    profiles = [tailing(time_s, 2e4, 70, 1.8), tailing(time_s, 1e4, 75.5, 1.8)]
    run = make_ion_run(time_s, profiles, mass_spectra(2)) if ions else make_run(time_s, profiles, sd=10)
    result = peakwire.analyze(run, method="fit", channel="sum")
    assert [peak.area for peak in result.peaks] == pytest.approx(areas(time_s, profiles), rel=0.03)
    assert isinstance(result.clusters[0].evidence, hanke.FitEvidence)
