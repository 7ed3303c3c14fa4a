import numpy as np
import pytest

from edge.detect.detector_runs import CODES, NOISE, area, gaussian, noise, peaks, seconds
from peakwire_edge.detect.events import FRONT_SHOULDER, MAJOR, RANK_NOT_APPLICABLE, REAR_SHOULDER
from peakwire_sim.instrument import Compound


def flat(time_s):
    return 0 * time_s


def spikes(time_s):
    return 30.0 * np.isin(np.arange(time_s.size), [300, 985, 1500]) - 30.0 * (np.arange(time_s.size) == 500)


RUNS = {  # length in seconds, peaks as (height, apex, sigma), baseline
    "five points a peak": (100, [(30, 50, 0.21)], flat),
    "five hundred points a peak": (600, [(10, 300, 21)], flat),
    "narrow and broad together": (900, [(30, 200, 0.25), (20, 400, 20), (30, 600, 0.25)], flat),
    "ten thousand to one": (300, [(8e4, 100, 2), (8, 130, 2)], flat),
    "rising faster than the peak falls": (200, [(10, 100, 2)], lambda t: 5 * t),
    "falling faster than the peak rises": (200, [(10, 100, 2)], lambda t: -5 * t),
    "a curved gradient": (400, [(20, 100, 2), (20, 200, 2), (20, 300, 2)], lambda t: 30 * np.tanh(t / 80 - 2.5)),
    "a step up": (300, [(10, 200, 2)], lambda t: 20.0 * (t > 100)),
    "a step down, on drift": (300, [(10, 200, 2)], lambda t: 0.01 * t - 20.0 * (t > 100)),
    "a hump that never returns": (300, [(10, 200, 2)], lambda t: 20 * np.tanh((t - 100) / 3) - 0.01 * t),
    "two dips": (300, [(10, 200, 2)], lambda t: gaussian(t, -20, 100, 2) + gaussian(t, -10, 130, 2)),
    "a dip just before": (300, [(30, 110, 2)], lambda t: gaussian(t, -10, 100, 2)),
    "a dip just after": (300, [(30, 90, 2)], lambda t: gaussian(t, -10, 100, 2)),
    "spikes, one on the flank": (200, [(20, 100, 2)], spikes),
    "at the very start": (100, [(50, 3, 0.7)], flat),
    "at the very end": (100, [(50, 93, 2)], flat),
    "a rider on a front": (900, [(15, 380, 0.5), (40, 400, 20)], flat),
    "a rider that tops its parent": (900, [(25, 385, 0.5), (40, 400, 20)], flat),
    "a fused pair": (200, [(30, 100, 2), (30, 109, 2)], flat),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", RUNS)
def test_the_true_peaks_and_no_others_are_measured(name, seed):
    length_s, truth, baseline = RUNS[name]
    time_s = seconds(length_s)
    signal = sum(gaussian(time_s, *peak) for peak in truth) + baseline(time_s) + noise(time_s.size, seed)
    found = peaks(time_s, signal)
    assert [(peak.kind, peak.purity) for peak in found] == [(MAJOR, RANK_NOT_APPLICABLE)] * len(truth)
    for peak, (height, apex_s, sigma_s) in zip(found, truth, strict=True):
        assert peak.apex_us / 1e6 == pytest.approx(apex_s, abs=0.25 * sigma_s)
        assert peak.height / CODES == pytest.approx(height, rel=0.04)
        assert peak.width_us / 1e6 == pytest.approx(2.355 * sigma_s, rel=0.05)
        assert peak.area / CODES == pytest.approx(area(height, apex_s, sigma_s), rel=0.05)


@pytest.mark.parametrize("poles", [(), (0.6,), (0.98,), (0.9, 0.9)])
def test_noise_gives_no_peaks_however_it_is_filtered(poles):
    time_s = seconds(1500)
    assert peaks(time_s, noise(time_s.size, 1, poles) + 1e-6 * (time_s - 300) ** 2) == []


@pytest.mark.parametrize("sigma_s", [0.25, 2, 20])
def test_a_peak_of_twelve_times_the_noise_is_found(sigma_s):
    time_s = seconds(900)
    [peak] = peaks(time_s, gaussian(time_s, 12 * NOISE, 500, sigma_s) + noise(time_s.size))
    assert peak.apex_us / 1e6 == pytest.approx(500, abs=sigma_s)


@pytest.mark.parametrize("noise_share", [0, 0.1, 1])
def test_the_steps_of_a_quiet_quantised_baseline_are_not_peaks(noise_share):
    time_s = seconds(600)
    signal = gaussian(time_s, 20, 300, 2) + 0.003 * time_s + noise_share * noise(time_s.size)
    [peak] = peaks(time_s, 0.4 * np.round(signal / 0.4))
    assert peak.area / CODES == pytest.approx(area(20, 300, 2), rel=0.03)


def test_a_baseline_that_grows_noisier_gives_no_peaks():
    time_s = seconds(600)
    assert peaks(time_s, noise(time_s.size) * np.where(time_s > 200, 10, 1)) == []


@pytest.mark.parametrize(
    "signal", [np.zeros(500), np.linspace(0, 10, 500), 10 * np.exp(-np.arange(500) / 50), np.array([0, 5, 0])]
)
def test_degenerate_traces_give_no_peaks(signal):
    assert peaks(np.arange(signal.size) / 10, signal) == []


@pytest.mark.parametrize("codes", [40, 100_000])
def test_the_units_do_not_matter(codes):
    time_s = seconds(200)
    [peak] = peaks(time_s, gaussian(time_s, 20, 100, 2) + noise(time_s.size) - 50, codes)
    assert peak.area / codes == pytest.approx(area(20, 100, 2), rel=0.02)


def test_uneven_steps_and_a_gap_keep_time_and_area():
    time_s = np.cumsum(np.random.default_rng(0).uniform(0.04, 0.16, 2000))
    time_s = time_s[(time_s < 60) | (time_s > 70)]
    [peak] = peaks(time_s, gaussian(time_s, 20, 100, 2) + 0.05 * time_s + noise(time_s.size))
    assert peak.apex_us / 1e6 == pytest.approx(100, abs=0.3)
    assert peak.area / CODES == pytest.approx(area(20, 100, 2), rel=0.02)


def test_a_clipped_peak_is_one_peak_with_its_apex_in_the_middle():
    time_s = seconds(200)
    [peak] = peaks(time_s, np.minimum(50, gaussian(time_s, 100, 100, 2) + noise(time_s.size)))
    assert peak.apex_us / 1e6 == pytest.approx(100, abs=0.3)


def test_a_cluster_longer_than_the_history_keeps_every_peak():
    time_s, apexes_s = seconds(500), 50 + 8 * np.arange(40)
    found = peaks(time_s, sum(gaussian(time_s, 20, apex_s, 1.5) for apex_s in apexes_s) + noise(time_s.size))
    assert [peak.apex_us / 1e6 for peak in found] == pytest.approx(apexes_s, abs=0.3)


@pytest.mark.parametrize("sigma_s", [0.5, 2, 20])
def test_shoulders_are_reported_on_both_flanks(sigma_s):
    time_s = seconds(40 * sigma_s + 30)
    truth = [(height, 20 * sigma_s + place * sigma_s, sigma_s) for height, place in [(50, -2.55), (100, 0), (50, 2.55)]]
    found = peaks(time_s, sum(gaussian(time_s, *peak) for peak in truth) + noise(time_s.size))
    assert [peak.kind for peak in found] == [FRONT_SHOULDER, MAJOR, REAR_SHOULDER]
    assert [peak.apex_us / 1e6 for peak in found] == pytest.approx([peak[1] for peak in truth], abs=0.5 * sigma_s)
    assert sum(peak.area for peak in found) / CODES == pytest.approx(sum(area(*peak) for peak in truth), rel=0.01)


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(("share", "sigmas"), [(0.08, 3.4), (0.15, 3.0), (0.25, 2.8)])
def test_a_small_shoulder_does_not_go_into_its_parent(share, sigmas, side):
    time_s = seconds(200)
    signal = gaussian(time_s, 200, 100, 2) + gaussian(time_s, 200 * share, 100 + side * 2 * sigmas, 2)
    parent, shoulder = peaks(time_s, signal + noise(time_s.size))[::side]
    assert shoulder.kind == (REAR_SHOULDER if side > 0 else FRONT_SHOULDER)
    assert parent.area / CODES == pytest.approx(area(200, 100, 2), rel=share / 5)


@pytest.mark.parametrize("tail_s", [0, 2, 6])
def test_a_tail_is_no_shoulder_but_shows_in_the_asymmetry(tail_s):
    time_s = seconds(200)
    [peak] = peaks(time_s, Compound("", 60, 2000, 2, tail_s).profile(time_s) + noise(time_s.size))
    assert peak.asymmetry == pytest.approx({0: 1, 2: 1.28, 6: 2.03}[tail_s], rel=0.05)
    assert not peak.is_clipped


def test_a_small_peak_is_not_given_the_tail_of_the_large_one_before_it():
    time_s = seconds(200)
    signal = Compound("", 60, 5000, 1.5, 3).profile(time_s) + gaussian(time_s, 30, 80, 1.2)
    found = peaks(time_s, signal + noise(time_s.size) / 10)
    assert [peak.area / CODES for peak in found] == pytest.approx([5000, area(30, 80, 1.2)], rel=0.04)


@pytest.mark.parametrize("sigma_s", [0.25, 2, 20])
@pytest.mark.parametrize(("height", "is_clipped"), [(95, False), (160, True), (5000, True)])
def test_a_top_that_the_detector_cuts_off_is_noticed(height, is_clipped, sigma_s):
    time_s = seconds(600)
    [peak] = peaks(time_s, np.minimum(100, gaussian(time_s, height, 300.05, sigma_s)) + noise(time_s.size))
    assert peak.is_clipped == is_clipped


def test_the_flat_top_of_a_fused_pair_is_not_taken_for_clipping():
    time_s = seconds(200)
    found = peaks(time_s, gaussian(time_s, 100, 98, 2) + gaussian(time_s, 100, 102, 2) + noise(time_s.size))
    assert {peak.is_clipped for peak in found} == {False}
