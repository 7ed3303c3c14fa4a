"""Segmenting, seen from the peak table: what a whole run may throw at it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peakwire
from peakwire.analysis.noise import measure_noise
from peakwire.analysis.segment.faults import find_spikes
from peakwire.model.noise import Noise
from synthetic import areas, detector_noise, gaussian, make_run, split_pearson, tailing, uv_spectra

TIME_S = np.arange(3000) / 10
PEAKS = [tailing(TIME_S, 40, 60, 1.5), split_pearson(TIME_S, 15, 140, 1.8), tailing(TIME_S, 80, 220, 2.0)]
BASELINES = {
    "gradient": 30 * np.tanh((TIME_S - 150) / 60),
    "hump that never returns": 25 / (1 + np.exp(-(TIME_S - 110) / 12)) - 8 / (1 + np.exp(-(TIME_S - 250) / 15)),
    "step": 12.0 * (TIME_S > 100),
    "ramp": 0.4 * TIME_S,
}


def found(run, **options):
    return peakwire.analyze(run, **options).peaks


def assert_areas(peaks, time_s, profiles, within):
    assert [peak.area for peak in peaks] == pytest.approx(areas(time_s, profiles), rel=within)


@pytest.mark.parametrize("method", ["auto", "drop"])
@pytest.mark.parametrize("baseline", BASELINES)
def test_baselines_are_not_peaks_and_do_not_change_them(baseline, method):
    peaks = found(make_run(TIME_S, PEAKS, baseline=BASELINES[baseline], correlation=0.4), method=method)
    assert_areas(peaks, TIME_S, PEAKS, 0.04)


def test_peaks_on_a_solvent_front_keep_their_areas():
    front = 3000 / (1 + np.exp(-(TIME_S - 20) / 0.4)) * np.exp(-np.maximum(TIME_S - 20, 0) / 9)
    solvent, *peaks = found(make_run(TIME_S, [front, *PEAKS[1:]]))
    assert solvent.area == pytest.approx(areas(TIME_S, front), rel=0.05)
    assert_areas(peaks, TIME_S, PEAKS[1:], 0.02)


@pytest.mark.parametrize("dip_s", [100, 54])
def test_a_negative_peak_is_flagged_and_spares_its_neighbour(dip_s):
    profiles = [gaussian(TIME_S, -20, dip_s, 1.0), gaussian(TIME_S, 40, 60, 1.2)]
    peaks = sorted(found(make_run(TIME_S, profiles)), key=lambda peak: peak.area)
    assert_areas(peaks, TIME_S, profiles, 0.04)
    assert [peak.flags for peak in peaks] == [("negative",), ()]


@pytest.mark.parametrize(
    ("scans", "size"),
    [
        *[([300], 50), ([605], 20), ([2190], 30), (range(1700, 1708), -200)],
        *[([900, 901], 40), ([900, 901], [40, 20]), ([1000, 1003], 25), ([1000, 1003], [6, 45])],
    ],
)
def test_spikes_and_dropouts_are_bridged_and_noted(scans, size):
    run = make_run(TIME_S, PEAKS)
    run.signal[list(scans), 0] += size
    result = peakwire.analyze(run)
    assert_areas(result.peaks, TIME_S, PEAKS, 0.02)
    assert f"{TIME_S[scans[0]] / 60:.3f}" in result.notes[0]


def test_smooth_peaks_and_a_coarse_converter_give_no_spikes():
    run = make_run(TIME_S, [1000 * each for each in PEAKS], sd=0.3)
    assert peakwire.analyze(replace(run, signal=run.signal.round())).notes == ()


def test_a_gap_over_an_apex_is_flagged_and_bridged_by_the_shape():
    run = make_run(TIME_S, PEAKS)
    kept = (TIME_S < 219) | (TIME_S > 223)
    peaks = found(replace(run, time_s=TIME_S[kept], signal=run.signal[kept]))
    assert_areas(peaks, TIME_S, PEAKS, 0.02)
    assert [peak.flags for peak in peaks] == [(), (), ("gap",)]


def test_uneven_time_steps():
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.2, 1500))
    profiles = [tailing(time_s, 50, 60, 1.2), tailing(time_s, 20, 64, 1.2)]
    assert_areas(found(make_run(time_s, profiles, uv_spectra(2))), time_s, profiles, 0.01)


@pytest.mark.parametrize("points_a_peak", [5, 50, 500])
def test_any_sampling_rate(points_a_peak):
    time_s = np.arange(0, 300, 4.0 / points_a_peak)
    profiles = [tailing(time_s, 50, 100, 1.5), tailing(time_s, 30, 106, 1.5), tailing(time_s, 5, 200, 1.5)]
    assert_areas(found(make_run(time_s, profiles, sd=0.02)), time_s, profiles, 0.02)


def test_peaks_that_widen_tenfold_and_span_ten_thousand_in_height():
    time_s = np.arange(12000) / 10
    shapes = [(5000, 30, 0.5), (0.5, 90, 0.9), (200, 200, 1.6), (2, 450, 3), (50, 900, 5)]
    profiles = [tailing(time_s, *shape) for shape in shapes]
    assert_areas(found(make_run(time_s, profiles, sd=0.005)), time_s, profiles, 0.03)


@settings(max_examples=8)
@given(st.floats(-9, 9), st.floats(-2, 2))
def test_the_answer_does_not_depend_on_units(signal_decades, time_decades):
    run, scale, stretch = make_run(TIME_S, PEAKS), 10**signal_decades, 10**time_decades
    peaks = found(replace(run, time_s=TIME_S * stretch, signal=run.signal * scale))
    assert [peak.area / scale / stretch for peak in peaks] == pytest.approx([p.area for p in found(run)], rel=1e-3)


@pytest.mark.parametrize("channels", [1, 36])
def test_a_flat_top_is_flagged_and_its_area_estimated(channels):
    profile = tailing(TIME_S, 300, 100, 2)
    run = make_run(TIME_S, [profile], uv_spectra(1) if channels > 1 else None)
    (peak,) = found(replace(run, signal=np.minimum(run.signal, 0.6 * run.signal.max())))
    assert peak.flags == ("clipped",)
    assert peak.area == pytest.approx(areas(TIME_S, profile), rel=0.01)


def test_a_very_long_cluster_is_cut_into_pieces():
    heights = np.random.default_rng(1).uniform(30, 90, 40)
    profiles = [gaussian(TIME_S, height, 30 + 5.5 * number, 1.2) for number, height in enumerate(heights)]
    result = peakwire.analyze(make_run(TIME_S, profiles))
    assert max(len(cluster.peaks) for cluster in result.clusters) <= 12
    assert_areas(result.peaks, TIME_S, profiles, 0.05)


def test_noise_that_grows_with_column_bleed_is_not_peaks():
    time_s = np.arange(20000) / 10
    run = make_run(time_s, [gaussian(time_s, 30, 300, 2)])
    run.signal[12000:, 0] += detector_noise(8000, 0.25, seed=5)
    assert len(found(run)) == 1


def test_fused_peaks_in_a_far_noisier_part_of_the_run_are_kept():
    time_s = np.arange(8000) / 10
    profiles = [gaussian(time_s, 900, 600, 3), gaussian(time_s, 500, 612, 3)]
    run = make_run(time_s, profiles, sd=0.02)
    run.signal[5000:7500, 0] += detector_noise(2500, 0.6, seed=5)
    assert_areas(found(run), time_s, profiles, 0.02)


def test_a_real_run_of_six_overlapping_peaks_on_a_silent_baseline(real_data):
    large = [peak.time_min for peak in found(real_data / "single/hplcpy-overlap.csv") if peak.height > 5000]
    assert large == pytest.approx([10.98, 13.44, 14.25, 15.70, 16.72, 17.46], abs=0.06)


@pytest.mark.parametrize("seed", range(10))
def test_a_drifting_blank_has_no_peaks(seed):
    bend = np.random.default_rng(seed).uniform(-3, 3)
    assert not found(make_run(TIME_S, [0 * TIME_S], baseline=bend * (TIME_S / 300) ** 2, correlation=0.5, seed=seed))


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_noise_is_measured_between_the_peaks(correlation):
    noise = measure_noise(make_run(TIME_S, PEAKS, uv_spectra(3), sd=0.2, correlation=correlation).signal)
    assert noise.sd.mean() == pytest.approx(0.2, rel=0.05)
    assert noise.correlation == pytest.approx(correlation, abs=0.05)


@pytest.mark.parametrize(
    "trace", [np.zeros(500), np.linspace(0, 10, 500), 10 * np.exp(-np.arange(500) / 20)], ids=["zeros", "ramp", "decay"]
)
def test_degenerate_traces_have_no_peaks(trace):
    assert not found(peakwire.Chromatogram(TIME_S[:500], trace[:, None]))


def test_three_points_are_too_short():
    with pytest.raises(peakwire.FileError, match="too short"):
        found(peakwire.Chromatogram(TIME_S[:3], np.array([[0.0], [1], [0]])))


def test_a_run_of_one_point_peaks_is_refused_in_those_words():
    time_s = np.arange(73.0)
    with pytest.raises(peakwire.FileError, match="too few points"):
        found(make_run(time_s, [gaussian(time_s, 100, 3 + 3.5 * number, 0.5) for number in range(20)]))


@pytest.mark.parametrize("method", ["auto", "fit", "drop"])
@pytest.mark.parametrize("seed", range(4))
def test_a_peak_of_five_times_the_noise_is_found_and_flagged_uncertain(method, seed):
    profiles = [gaussian(TIME_S, 5, 100, 0.4), gaussian(TIME_S, 300, 200, 0.4)]
    weak, strong = found(make_run(TIME_S, profiles, sd=1, seed=seed), method=method)
    assert (weak.flags, strong.flags) == (("uncertain",), ())
    assert weak.area_interval[0] < areas(TIME_S, profiles)[0] < weak.area_interval[1]


def test_a_lone_peak_of_too_few_points_is_flagged():
    time_s = np.arange(200.0)
    (peak,) = found(make_run(time_s, [gaussian(time_s, 100, 80.3, 0.8)]))
    assert "undersampled" in peak.flags
    assert peak.area == pytest.approx(200.5, rel=0.02)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.parametrize("scans", [1, 2, 40])
def test_the_variance_of_a_sum_of_filtered_noise(scans, correlation):
    covariance = correlation ** np.abs(np.subtract.outer(np.arange(scans), np.arange(scans)))
    assert Noise(np.ones(1), correlation).sum_variance(scans) == pytest.approx(covariance.sum())


@pytest.mark.parametrize("seed", range(5))
def test_a_record_of_forty_scans_with_hardly_any_baseline(seed):
    time_s = np.arange(40.0)
    profiles = [gaussian(time_s, 55, 11, 2.6), gaussian(time_s, 10, 25, 2.9)]
    assert_areas(found(make_run(time_s, profiles, uv_spectra(2), sd=0.02, seed=seed)), time_s, profiles, 0.03)


@pytest.mark.parametrize("held_scans", [20, 40, 100, 400])
def test_a_reading_that_was_held_at_first_does_not_make_peaks_of_the_noise(held_scans):
    run = make_run(TIME_S, PEAKS)
    run.signal[:held_scans] = 0
    assert_areas(found(run), TIME_S, PEAKS, 0.02)


def test_the_flat_foot_of_a_steep_peak_is_no_dropout():
    """Two real, fused peaks on a mass spectrometer. A curve through both sides passes far above their foot."""
    before = [0.5, 0.1, 0.5, 0.3, -0.1, 0.2, -0.3, -1.2, 0.1, -2.4, -7.3, -9.4, -18.1, -13.1, -11.9, 0.4]
    peaks = [57.4, 135.6, 235.4, 312.1, 327.7, 318.8, 284.1, 235.1, 189.5, 127.4, 69.5, 21.6, 2.4, -9.6, -19.9]
    assert find_spikes(0.59 * np.arange(31), np.array(before + peaks)) == []
