"""The default method, against known truth. ``split_pearson`` is a shape that none of its formulas has."""

from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve import shapes
from peakwire.analysis.resolve.auto import method
from peakwire.analysis.resolve.auto.explaining import beside_lacey
from peakwire.analysis.resolve.fitting.counting import usual_shape
from peakwire.analysis.resolve.fitting.fitter import Fitter, unrounded
from peakwire.analysis.resolve.resolution import Compound, Resolution
from synthetic import (
    NANOMETRES,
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

TIME_S = np.arange(800) / 5
KINDS = pytest.mark.parametrize("shape", [tailing, split_pearson])


def assert_resolved(run, profiles, spectra=None, within=0.03):
    result = peakwire.analyze(run)
    truth = areas(run.time_s, profiles)
    assert [peak.area for peak in result.peaks] == pytest.approx(truth, rel=within)
    for peak, area in zip(result.peaks, truth, strict=True):
        assert peak.area_interval[0] <= area <= peak.area_interval[1]
    if spectra is not None:
        assert max(angle_deg(peak.spectrum, true) for peak, true in zip(result.peaks, spectra, strict=True)) < 1.5
    return result


@KINDS
@pytest.mark.parametrize("count", [2, 3, 6])
def test_chains_of_compounds(shape, count):
    profiles = [shape(TIME_S, 40 + 25 * (k % 3), 50 + 4.2 * k, 1.5 + 0.05 * k) for k in range(count)]
    spectra = uv_spectra(count)
    assert_resolved(make_run(TIME_S, profiles, spectra, correlation=0.4, baseline=0.01 * TIME_S), profiles, spectra)


def test_a_pair_with_one_apex_and_no_shoulder():
    profiles, spectra = [tailing(TIME_S, 120, 60, 1.6), tailing(TIME_S, 80, 61.4, 1.55)], uv_spectra(2)
    result = assert_resolved(make_run(TIME_S, profiles, spectra), profiles, spectra, within=0.05)
    assert "1 found from spectra" in result.clusters[0].explanation


@KINDS
def test_an_impurity_of_two_parts_in_a_thousand(shape):
    profiles = [shape(TIME_S, 600, 60, 1.5), shape(TIME_S, 1.2, 66.5, 1.5)]
    parent, impurity = peakwire.analyze(make_run(TIME_S, profiles, uv_spectra(2), sd=0.02)).peaks
    assert parent.area == pytest.approx(areas(TIME_S, profiles[0]), rel=0.002)
    # Under a power-law tail, no formula can tell the impurity's own area from the parent's last thousandth.
    assert impurity.area_interval[0] < areas(TIME_S, profiles[1]) < impurity.area_interval[1]
    if shape is tailing:
        assert (impurity.area, impurity.flags) == (pytest.approx(areas(TIME_S, profiles[1]), rel=0.03), ())
    else:
        assert impurity.flags == ("unresolved",)


@pytest.mark.parametrize(("height", "unlike"), [(0, 0.1), (0.55, 0.1), (0.55, 0.07)])
def test_a_trace_whose_spectrum_hardly_stands_above_the_noise(height, unlike):
    parent, other = uv_spectra(2)
    spectra = np.array([parent, (1 - unlike) * parent + unlike * other])
    profiles = [tailing(TIME_S, 600, 60, 1.5), tailing(TIME_S, height, 54, 1.5)]
    found = [peak.area for peak in peakwire.analyze(make_run(TIME_S, profiles, spectra, sd=0.05)).peaks]
    assert found == pytest.approx([area for area in areas(TIME_S, profiles)[::-1] if area], rel=0.1)


@KINDS
def test_a_detector_that_lags_and_bends_does_not_split_a_pure_peak(shape):
    time_s = TIME_S[::3]
    profile = shape(time_s, 400, 60, 1.5)
    run = make_run(time_s, [profile], uv_spectra(1))
    lag_s = np.linspace(-0.03, 0.03, run.signal.shape[1])
    faulty = run.signal + lag_s * np.gradient(run.signal, time_s, axis=0) - 0.015 * run.signal**2 / run.signal.max()
    assert_resolved(replace(run, signal=faulty), [profile], within=0.015)


def test_mass_spectra_with_counting_noise():
    profiles = [tailing(TIME_S, height, 50 + 3.5 * k, 1.4) for k, height in enumerate([4e4, 9e4, 2.5e4])]
    spectra = mass_spectra(3)
    assert_resolved(make_ion_run(TIME_S, profiles, spectra), profiles, spectra)


def test_a_quadrupole_s_sweep_does_not_split_a_pure_peak():
    time_s, spectrum = np.arange(400) * 0.6, mass_spectra(1)[0]
    swept = tailing(time_s[:, None] + np.linspace(-0.3, 0.3, spectrum.size), 2e6, 100, 0.9) * spectrum
    run = make_ion_run(time_s, list(swept.T), np.eye(spectrum.size))
    assert_resolved(run, [swept.sum(axis=1)], within=0.01)


@pytest.mark.parametrize("channels", [2, 3])
def test_a_few_channels(channels):
    profiles = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 40, 63, 1.5)]
    spectra = np.array([[1.5, 0.5, 1.0], [0.6, 1.4, 1.0]])[:, :channels]
    assert_resolved(make_run(TIME_S, profiles, spectra), profiles, spectra)


@pytest.mark.parametrize("transform", [lambda s: np.gradient(s, axis=1), lambda s: s - s.mean(axis=1, keepdims=True)])
def test_derivative_and_centred_spectra(transform):
    profiles, spectra = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 60, 63.5, 1.5)], transform(uv_spectra(2))
    peaks = peakwire.analyze(make_run(TIME_S, profiles, spectra, sd=0.01), channel="250").peaks
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles) * spectra[:, 10], rel=0.02)


def test_isomers_with_one_spectrum_are_told_by_their_valley():
    profiles = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 60, 66, 1.5)]
    assert_resolved(make_run(TIME_S, profiles, uv_spectra(1)[[0, 0]]), profiles)


def test_a_shoulder_on_one_channel():
    profiles = [tailing(TIME_S, 150, 60, 1.5), tailing(TIME_S, 20, 65, 1.5)]
    assert_resolved(make_run(TIME_S, profiles), profiles)


@KINDS
@pytest.mark.parametrize("count", [2, 4])
def test_chains_on_one_channel(shape, count):
    profiles = [shape(TIME_S, 40 + 25 * (k % 3), 50 + 6.5 * k, 1.5 + 0.05 * k) for k in range(count)]
    assert_resolved(make_run(TIME_S, profiles, correlation=0.4, baseline=0.01 * TIME_S), profiles)


@pytest.mark.parametrize(("leans", "second_s"), [((1.5, 0.8), 58), ((1.1, 1.6), 56.5), ((1.6, 1.1), 56.5)])
def test_intervals_on_one_channel_allow_for_neighbours_of_unlike_shape(leans, second_s):
    profiles = [split_pearson(TIME_S, 100, 50, 1.5, leans[0]), split_pearson(TIME_S, 60, second_s, 1.5, leans[1])]
    assert_resolved(make_run(TIME_S, profiles), profiles, within=0.06)


@pytest.mark.parametrize(("leans", "second_s"), [((1.5, 1.2), 53), ((1.5, 1.2), 54), ((1.2, 1.5), 53)])
def test_a_band_on_which_its_neighbour_is_dark_mends_a_fit_of_unlike_shapes(leans, second_s):
    time_s, bands = np.arange(1500) / 10, gaussian(NANOMETRES, 1, np.array([[330], [235]]), 15)
    spectra = bands + gaussian(NANOMETRES, np.array([[0.2], [0]]), 220, 20)
    profiles = np.array(
        [split_pearson(time_s, 100, 50, 1.5, leans[0]), split_pearson(time_s, 40, second_s, 1.5, leans[1])]
    )
    profiles *= 1 + np.random.default_rng(3).normal(0, 0.008, time_s.size)  # the flow flickers
    assert_resolved(make_run(time_s, profiles, spectra / spectra.mean(axis=1, keepdims=True)), profiles, within=0.04)


def test_a_shoulder_that_does_not_bend_the_trace_is_told_by_its_shape():
    profiles = [tailing(TIME_S, 150, 60, 1.5), tailing(TIME_S, 8, 65, 1.5)]
    result = assert_resolved(make_run(TIME_S, profiles, sd=0.02), profiles)
    assert "1 found from peak shape" in result.clusters[0].explanation


def test_intervals_on_one_channel_allow_for_a_tail_that_sinks_into_the_noise():
    profile = tailing(TIME_S, 20, 60, 1.5) + tailing(TIME_S, 0.15, 60, 1.5, tail=6)
    runs = (make_run(TIME_S, [profile], sd=0.08, baseline=np.sin(TIME_S / 50), seed=seed) for seed in range(20))
    low, high = np.transpose([peakwire.analyze(run).peaks[0].area_interval for run in runs])
    assert np.mean((low < areas(TIME_S, profile)) & (areas(TIME_S, profile) < high)) >= 0.9
    assert np.median(high - low) < 0.1 * areas(TIME_S, profile)


@pytest.mark.parametrize("lean", [0.6, 1.35, 2.5])
def test_a_misshapen_peak_on_one_channel_stays_whole_with_its_integrated_area(lean):
    profile = split_pearson(TIME_S, 300, 60, 1.5, lean)
    assert_resolved(make_run(TIME_S, [profile]), [profile], within=0.005)


def test_what_the_data_cannot_divide_is_flagged_and_its_interval_holds_the_truth():
    profiles = [split_pearson(TIME_S, 100, 60, 1.5), split_pearson(TIME_S, 100, 60.4, 1.9, 1.0)]
    peaks = peakwire.analyze(make_run(TIME_S, profiles, uv_spectra(2))).peaks
    assert all("unresolved" in peak.flags for peak in peaks)
    assert peaks[0].area_interval[0] < areas(TIME_S, profiles)[0] < peaks[0].area_interval[1]


def test_intervals_of_noisy_pairs_cover_the_truth_and_are_not_idle():
    profiles, spectra = [tailing(TIME_S, 6, 60, 1.5), tailing(TIME_S, 3, 63.5, 1.5)], uv_spectra(2)
    runs = (make_run(TIME_S, profiles, spectra, sd=0.15, correlation=0.5, seed=seed) for seed in range(25))
    peaks = [peakwire.analyze(run).peaks[1] for run in runs]
    errors = np.array([peak.area - areas(TIME_S, profiles[1]) for peak in peaks])
    margins = np.array([peak.area_interval[1] - peak.area for peak in peaks])
    assert np.mean(np.abs(errors) < margins) >= 0.88
    assert np.median(margins) < 4 * np.sqrt(np.mean(errors**2))


def test_lacey_s_answer_and_bound_stay_available():
    profiles = [gaussian(TIME_S, 100, 60, 1.5), gaussian(TIME_S, 60, 64, 1.5)]
    (cluster,) = peakwire.analyze(make_run(TIME_S, profiles, uv_spectra(2))).clusters
    lacey = cluster.resolved_by("euclidean")
    assert [peak.area for peak in lacey.peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.05)
    assert 0 < lacey.evidence.bound.sharp < np.inf
    assert cluster.euclidean.areas == pytest.approx([peak.area for peak in lacey.peaks])
    assert np.linalg.norm(cluster.euclidean.areas - areas(TIME_S, profiles)) < cluster.euclidean.error_bound
    assert "Euclidean extrapolation finds 2 spectra" in cluster.explanation


def test_an_interval_reaches_to_within_lacey_s_bound():
    profiles, spectra = [gaussian(TIME_S, 100, 60, 1.5), gaussian(TIME_S, 60, 66, 1.5)], uv_spectra(2)
    (found,) = peakwire.analyze(make_run(TIME_S, profiles, spectra)).clusters
    wrong = [Compound(1.5 * peak.profile, spectrum, 1.0) for peak, spectrum in zip(found.peaks, spectra, strict=True)]
    widened = beside_lacey(found.data, Resolution(tuple(wrong), ""))
    for compound, lacey in zip(widened.compounds, found.euclidean.areas, strict=True):
        assert compound.area(found.data) - compound.area_margin <= lacey + found.euclidean.error_bound
    assert "widened" in widened.explanation


@pytest.mark.parametrize(
    "shape", [shapes.TAILING, shapes.LOG_NORMAL, shapes.OVERLOADED, shapes.TWO_SIDED, shapes.PMG, shapes.FLEXIBLE]
)
def test_each_shape_s_slopes_are_those_of_its_values(shape):
    z = np.linspace(-5, 9, 57)[None]
    parameters = np.array([[prior.usual + 0.3 * prior.shared_sd for prior in shape.priors]])
    values, *slopes = shape.sloped(z, parameters)
    assert slopes[0] == pytest.approx((shape.values(z + 1e-5, parameters) - values) / 1e-5, abs=1e-3)
    for slope, nudge in zip(slopes[1:], 1e-5 * np.eye(parameters.size), strict=True):
        assert slope == pytest.approx((shape.values(z, parameters + nudge) - values) / 1e-5, abs=1e-3)


@pytest.mark.parametrize("tau", [1e-6, 0.05, 1, 50])
def test_the_emg_keeps_its_area_at_any_tail(tau):
    z = np.arange(-12, 12 + 30 * tau, 0.01)
    width, delay = shapes.emg_frame(tau)
    (emg,) = shapes.TAILING.values((z[None] - delay) / width, np.log([[tau]]))
    assert np.trapezoid(emg, z) == pytest.approx(np.sqrt(2 * np.pi), rel=1e-6)


def test_a_lone_pure_peak_is_integrated_and_not_searched(monkeypatch):
    monkeypatch.setattr(method, "count", None)
    profile = split_pearson(TIME_S, 200, 60, 1.5)
    for spectra in (None, uv_spectra(1)):
        result = assert_resolved(make_run(TIME_S, [profile], spectra), [profile], spectra, within=0.005)
        assert result.peaks[0].baseline_code == "BB"


@pytest.mark.parametrize("spectra", [None, uv_spectra(3)], ids=["one channel", "diode array"])
def test_fused_peaks_of_an_odd_shape_add_up_to_the_plain_integral(spectra):
    profiles = [100 * np.exp(-np.hypot(TIME_S - apex_s, 1) / 1.2) for apex_s in (54, 60, 66)]
    run = make_run(TIME_S, profiles, spectra)
    fitted, dropped = (peakwire.analyze(run, method=each).peaks for each in ("auto", "drop"))
    assert len(fitted) == 3
    assert sum(peak.area for peak in fitted) == pytest.approx(sum(peak.area for peak in dropped), rel=1e-3)


def test_a_narrow_rider_keeps_its_own_width_and_area():
    profiles = [tailing(TIME_S, 400, 60, 2, 3), gaussian(TIME_S, 15, 84, 1)]
    _, rider = assert_resolved(make_run(TIME_S, profiles, sd=0.005), profiles, within=0.1).peaks
    assert rider.width_s == pytest.approx(2.355, rel=0.05)


def test_stray_light_does_not_split_a_pure_peak_or_flag_it():
    absorbance = np.outer(tailing(TIME_S, 0.9, 60, 1.5), uv_spectra(1)[0])
    seen = -1000 * np.log10((10**-absorbance + 0.004) / 1.004)
    (peak,) = peakwire.analyze(make_run(TIME_S, list(seen.T), np.eye(seen.shape[1]))).peaks
    assert (peak.flags, peak.purity.verdict) == ((), "pure")
    assert peak.area == pytest.approx(areas(TIME_S, seen.mean(axis=1)), rel=0.005)


def test_heavy_stray_light_is_no_second_compound_and_widens_the_interval():
    spectrum = 0.1 + np.exp(-((np.arange(40) / 4) ** 2))
    absorbance = np.outer(tailing(TIME_S, 2.6, 60, 1.5), spectrum)
    seen = -1000 * np.log10((10**-absorbance + 0.03) / 1.03)
    (peak,) = peakwire.analyze(make_run(TIME_S, list(seen.T), np.eye(seen.shape[1]))).peaks
    assert (peak.flags, peak.purity.verdict) == ((), "pure")
    assert peak.area == pytest.approx(areas(TIME_S, seen.mean(axis=1)), rel=0.005)
    assert peak.area_interval[1] > 1.04 * peak.area


def test_times_that_an_export_rounded_are_evened_and_true_jitter_is_kept():
    true_s = 47.5348 + 0.1013 * np.arange(60)
    assert unrounded(np.round(true_s, 2)) == pytest.approx(true_s, abs=0.001)
    jittered_s = true_s + np.random.default_rng(0).uniform(-0.01, 0.01, 60)
    assert (unrounded(jittered_s) == jittered_s).all()


def test_a_speck_that_no_shape_fits_does_not_cost_a_good_fit(monkeypatch):
    profiles = [gaussian(TIME_S, 1.5, 53, 0.7), tailing(TIME_S, 150, 60, 1.5), tailing(TIME_S, 170, 62.5, 1.5)]
    run, count = make_run(TIME_S, profiles, uv_spectra(3), sd=0.02), method.count

    def without_the_speck(*arguments):
        fit = count(*arguments)
        return fit.refitted(np.delete(fit.parameters, fit.places.argmin(), axis=0))

    monkeypatch.setattr(method, "count", without_the_speck)
    speck, *pair = peakwire.analyze(run).peaks
    assert [peak.area for peak in pair] == pytest.approx(areas(TIME_S, profiles[1:]), rel=0.03)
    assert (round(60 * speck.time_min), speck.flags) == (53, ("unresolved",))


def test_a_stretch_that_no_shapes_fit_does_not_cost_the_peaks_beyond_a_deep_valley():
    pair, spectra = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 50, 63, 1.5)], uv_spectra(4)
    ragged = [300 * (np.abs(TIME_S - at) < 3) * (1 + 0.4 * np.sin(TIME_S * turn)) for at, turn in ((76, 2), (78, 3))]
    cluster = replace(make_cluster(TIME_S, [*pair, *ragged], spectra), apexes_s=(61, 76, 79), width_s=4)
    found = method.resolve(cluster)
    first, second = sorted(found.compounds, key=lambda each: each.profile.argmax())[:2]
    assert [first.area(cluster), second.area(cluster)] == pytest.approx(areas(TIME_S, pair), rel=0.02)
    assert (first.flags, second.flags, "it was split at" in found.explanation) == ((), (), True)


def test_the_sweep_is_measured_on_lone_peaks_and_taken_out():
    time_s, spectra = np.arange(600) * 0.6, mass_spectra(4)
    sweep_s = np.linspace(-0.25, 0.25, spectra.shape[1])
    swept = sum(tailing(time_s[:, None] + sweep_s, 2e6, 60 + 70 * k, 0.9) * each for k, each in enumerate(spectra))
    run = make_ion_run(time_s, list(swept.T), np.eye(sweep_s.size))
    alone = peakwire.analyze(run, hints=peakwire.Hints(time_range_min=(0, 1.6))).peaks[0]
    assert peakwire.analyze(run).peaks[0].purity.angle_deg < alone.purity.angle_deg / 3


def test_a_run_s_clean_peaks_teach_the_shape_of_its_fused_ones():
    time_s = np.arange(2000) / 5
    profiles = [split_pearson(time_s, 100, apex_s, 1.5, 2) for apex_s in (60, 140, 220, 226, 320)]
    result = peakwire.analyze(make_run(time_s, profiles))
    fused = result.clusters[result.peaks[2].cluster].data
    z = np.linspace(-3, 8, 45)
    learnt, usual = (
        shape.values(z[None], np.array([[prior.usual for prior in shape.priors]]))[0]
        for shape in (usual_shape(Fitter(fused)), shapes.FLEXIBLE)
    )

    def misfit(curve):
        trials = (
            split_pearson(z, 1, at, sigma, 2) for at in np.linspace(-1, 1, 41) for sigma in np.linspace(0.4, 1.4, 41)
        )
        return min(np.abs(curve / curve.max() - trial).max() for trial in trials)

    assert misfit(learnt) < misfit(usual) / 2
    for peak, area in zip(result.peaks, areas(time_s, profiles), strict=True):
        assert peak.area_interval[0] < area < peak.area_interval[1]


def test_real_aldehydes_come_apart_and_their_standards_stay_whole(real_data):
    def main_peaks(name):
        """All that are listed around the aldehydes, in the whole run, but for traces of a five-hundredth."""
        peaks = peakwire.analyze(real_data / "lc-dad/knoevenagel" / name, channel="230-400").peaks
        near = [peak for peak in peaks if 0.79 < peak.time_min < 0.84]
        return [peak for peak in near if abs(peak.area) > 0.002 * max(each.area for each in near)]

    mixture = main_peaks("mix3_t1_g050.csv.gz")
    assert [peak.time_min for peak in mixture] == pytest.approx([0.805, 0.814, 0.822], abs=0.003)
    assert [230 + peak.spectrum[30:].argmax() for peak in mixture] == pytest.approx([247, 282, 346], abs=3)
    for peak, name, share in zip(
        mixture, ["ba", "ome", "nme2"], [0.608 / 0.9947, 0.976 / 1.3162, 0.885 / 0.9676], strict=True
    ):
        (standard,) = main_peaks(f"std_{name}_L100_g050.csv.gz")
        assert peak.area / standard.area == pytest.approx(share, rel=0.05)
        assert (standard.purity.verdict, peak.purity.verdict) == ("pure", "impure")


def test_a_real_maximum_beside_a_solvent_is_not_lost(real_data):
    result = peakwire.analyze(real_data / "gcms/agilent-andi-ms.cdf", hints=peakwire.Hints(time_range_min=(1, 16)))
    assert min(abs(peak.time_min - 2.783) for peak in result.peaks) < 0.01


def test_three_real_compounds_in_a_cluster_with_little_baseline(real_data):
    peaks = peakwire.analyze(real_data / "sets/osd/gcms1.csv.gz").peaks
    largest = sorted(peaks, key=lambda peak: -peak.area)[:3]
    assert sorted(peak.time_min for peak in largest) == pytest.approx([0.107, 0.127, 0.177], abs=0.005)
