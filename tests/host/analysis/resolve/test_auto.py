"""The default method, against known truth. ``split_pearson`` is a shape that none of its formulas has."""

from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve import shapes
from synthetic import (
    angle_deg,
    areas,
    gaussian,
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
    assert "1 told by spectra" in result.clusters[0].explanation


@KINDS
def test_an_impurity_of_two_parts_in_a_thousand(shape):
    profiles = [shape(TIME_S, 600, 60, 1.5), shape(TIME_S, 1.2, 66.5, 1.5)]
    parent, impurity = peakwire.analyze(make_run(TIME_S, profiles, uv_spectra(2), sd=0.02)).peaks
    assert parent.area == pytest.approx(areas(TIME_S, profiles[0]), rel=0.002)
    # Under a power-law tail, no formula can tell the impurity's own area from the parent's last thousandth.
    assert impurity.area == pytest.approx(areas(TIME_S, profiles[1]), rel=0.03 if shape is tailing else 0.3)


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


def test_a_shoulder_that_does_not_bend_the_trace_is_told_by_its_shape():
    profiles = [tailing(TIME_S, 150, 60, 1.5), tailing(TIME_S, 8, 65, 1.5)]
    result = assert_resolved(make_run(TIME_S, profiles, sd=0.02), profiles)
    assert "1 told by the trace's shape" in result.clusters[0].explanation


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


@pytest.mark.parametrize(
    "shape", [shapes.TAILING, shapes.LOG_NORMAL, shapes.OVERLOADED, shapes.TWO_SIDED, shapes.TWO_SIDED.freed]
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


def test_real_aldehydes_come_apart_and_their_standards_stay_whole(real_data):
    def main_peaks(name):
        path, hints = real_data / "lc-dad/knoevenagel" / name, peakwire.Hints(time_range_min=(0.6, 1.0))
        peaks = peakwire.analyze(path, channel="230-400", hints=hints).peaks
        return [peak for peak in peaks if 0.79 < peak.time_min < 0.84 and peak.area > 5]

    mixture = main_peaks("mix3_t1_g050.csv.gz")
    assert [peak.time_min for peak in mixture] == pytest.approx([0.805, 0.814, 0.822], abs=0.003)
    assert [230 + peak.spectrum[30:].argmax() for peak in mixture] == pytest.approx([247, 282, 346], abs=3)
    for peak, name, share in zip(
        mixture, ["ba", "ome", "nme2"], [0.608 / 0.9947, 0.976 / 1.3162, 0.885 / 0.9676], strict=True
    ):
        (standard,) = main_peaks(f"std_{name}_L100_g050.csv.gz")
        assert peak.area / standard.area == pytest.approx(share, rel=0.05)
