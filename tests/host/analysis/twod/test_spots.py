"""Spots with known places and volumes, in the ways that real maps differ from the plain case."""

from dataclasses import replace

import numpy as np
import pytest

from map_rig import SHAPES, Spot, modulated, nearest
from peakwire import Hints, SettingError, analyze

PAIR = [Spot(150, 2.0), Spot(165, 2.15, 40)]
STREAKS = [((150, 30), (2.6, 1.6)), ((60, 60), (0.8, 0.7))]


def check(result, spots, volumes, tolerance=0.03):
    assert len(result.peaks) == len(spots)
    for spot, volume in zip(spots, volumes, strict=True):
        peak = nearest(result, spot)
        assert 60 * peak.time_min == pytest.approx(spot.time1_s, abs=0.3 * spot.sigma1_s)
        assert peak.time2_s == pytest.approx(spot.time2_s, abs=0.3 * spot.sigma2_s)
        assert peak.area == pytest.approx(volume, rel=tolerance)
        assert peak.area_interval[0] < volume < peak.area_interval[1]


@pytest.mark.parametrize(("period_s", "offset_s"), [(5, 0), (4.937, 0), (5.0125, 1.7), (5, -0.9)])
def test_a_hidden_spot_is_found_at_any_period_and_offset(period_s, offset_s):
    run, volumes = modulated(PAIR, period_s=period_s, offset_s=offset_s)
    check(analyze(run, hints=Hints(modulation_s=period_s, modulation_offset_s=offset_s)), PAIR, volumes)


@pytest.mark.parametrize("spots", [[Spot(150, 4.93)], [Spot(150, 0.05)], [Spot(150, 4.9), Spot(165, 0.12, 50)]])
def test_spots_that_wrap_around_stay_whole(spots):
    run, volumes = modulated(spots)
    check(analyze(run, modulation=5), spots, volumes)


@pytest.mark.parametrize("drift_s", [-0.06, -0.02, 0.03])
def test_drift_is_measured_and_splits_nothing(drift_s):
    spots = [Spot(150, 2, drift_s=drift_s), Spot(155, 2.3, 50, drift_s=drift_s)]
    run, volumes = modulated(spots)
    result = analyze(run, modulation=5)
    check(result, spots, volumes)
    assert result.peaks[0].second.moments["drift_s"][0] == pytest.approx(drift_s, abs=0.002)


def test_streaks_are_no_peaks():
    result = analyze(modulated([], streaks=STREAKS)[0], modulation=5)
    assert result.peaks == ()
    assert any("Streaks" in note for note in result.notes)


def test_spots_on_and_beside_a_streak_are_measured():
    spots = [Spot(100, 3.5), Spot(200, 1.85, 200)]
    run, volumes = modulated(spots, streaks=STREAKS)
    result = analyze(run, modulation=5)
    check(result, spots, volumes, tolerance=0.06)
    assert ["on_streak" in peak.flags for peak in result.peaks] == [False, True]


@pytest.mark.parametrize("noise", [0.02, 0.5])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_spot_of_any_shape_stays_one(shape, noise):
    spots = [Spot(150, 2, shape=shape)]
    run, volumes = modulated(spots, noise=noise)
    check(analyze(run, modulation=5), spots, volumes, tolerance=0.06)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_faint_spot_of_any_shape_stays_one(shape):
    """Part of a broad foot is lost in such noise, and the interval must allow for that."""
    run, (volume,) = modulated([Spot(150, 2, shape=shape)], noise=2)
    (peak,) = analyze(run, modulation=5).peaks
    assert abs(peak.area - volume) < peak.area_interval[1] - peak.area < 0.15 * volume


@pytest.mark.parametrize("shape", ["logistic", "fronting", "gumbel", "footed"])
def test_fused_spots_of_other_shapes_have_honest_intervals(shape):
    spots = [Spot(150, 2, shape=shape), Spot(170, 2.2, 50, shape=shape)]
    run, volumes = modulated(spots)
    check(analyze(run, modulation=5), spots, volumes, tolerance=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_noise_has_no_peaks(seed):
    assert analyze(modulated([], seed=seed)[0], modulation=5).peaks == ()


def test_a_gradient_in_each_modulation_and_a_spike_are_no_peaks():
    run, volumes = modulated(PAIR)
    phase = np.arange(run.time_s.size) % 200 / 200
    added = 300 * phase**2 - 80 * np.exp(-(((phase - 0.1) / 0.02) ** 2)) + 500 * (run.time_s == 78)
    check(analyze(replace(run, signal=run.signal + added[:, None]), modulation=5), PAIR, volumes)


def test_a_computed_trace_without_noise_is_resolved():
    run, volumes = modulated(PAIR, noise=0)
    check(analyze(run, modulation=5), PAIR, volumes)


def test_the_steps_of_a_coarse_converter_are_no_peaks():
    run, volumes = modulated([Spot(150, 2)], noise=0.1)
    check(analyze(replace(run, signal=run.signal.round()), modulation=5), [Spot(150, 2)], volumes, tolerance=0.04)


def test_a_flat_trace_has_no_peaks():
    run = modulated([])[0]
    assert analyze(replace(run, signal=np.zeros_like(run.signal)), modulation=5).peaks == ()


def test_moments_lie_within_their_errors():
    run, _ = modulated([Spot(150, 2)], noise=0.5)
    moments = analyze(run, modulation=5).peaks[0].second.moments
    truth = {"mean1_s": 151.2, "variance1_s2": 64 * 1.36, "mean2_s": 2.012, "variance2_s2": 0.0064 * 1.36}
    for name, true in (truth | {"skew1": 0.432 / 1.36**1.5, "skew2": 0.432 / 1.36**1.5}).items():
        value, sd = moments[name]
        assert abs(value - true) < 3 * sd < 0.3 * true


def test_a_group_that_needs_more_resolution_says_so():
    spots = [Spot(150, 2), Spot(166, 2, 60), Spot(300, 3)]
    result = analyze(modulated(spots, noise=1.5)[0], modulation=5)
    assert ["unresolved" in peak.flags for peak in result.peaks][1:] == [True, False]
    assert "more resolution" in result.clusters[0].explanation
    assert result.clusters[0].evidence.correlation[0, 1] < -0.9


def test_a_clipped_spot_is_estimated_from_its_flanks():
    run, volumes = modulated([Spot(150, 2)])
    result = analyze(replace(run, signal=run.signal.clip(max=70)), modulation=5)
    check(result, [Spot(150, 2)], volumes)
    assert "clipped" in result.peaks[0].flags


def test_lost_modulations_are_bridged_and_flagged():
    run, volumes = modulated([Spot(150, 2)])
    kept = (run.time_s < 155) | (run.time_s > 160)
    result = analyze(replace(run, time_s=run.time_s[kept], signal=run.signal[kept]), modulation=5)
    check(result, [Spot(150, 2)], volumes)
    assert "gap" in result.peaks[0].flags


@pytest.mark.parametrize(("rate_hz", "scale"), [(20, 1e-9), (400, 1e7)])
def test_rate_and_unit_do_not_matter(rate_hz, scale):
    run, volumes = modulated(PAIR, rate_hz=rate_hz)
    check(analyze(replace(run, signal=scale * run.signal), modulation=5), PAIR, [scale * each for each in volumes])


def test_each_spot_has_its_own_spectrum():
    spectra = np.array([[1.0, 0.2, 0.0], [0.1, 0.5, 1.0]])
    runs = [modulated([spot], seed=seed, noise=0.05)[0] for seed, spot in enumerate(PAIR)]
    signal = np.hstack([run.signal for run in runs]) @ spectra
    run = replace(runs[0], signal=signal, detector="spectra", channels=("a", "b", "c"))
    for peak, spectrum in zip(analyze(run, modulation=5).peaks, spectra, strict=True):
        assert peak.spectrum / peak.spectrum.max() == pytest.approx(spectrum, abs=0.02)


def test_a_long_chain_is_fitted_in_groups_of_bounded_size():
    spots = [Spot(60 + 22 * step, 0.8 + 0.22 * step, 60 + 40 * (step % 2)) for step in range(14)]
    run, volumes = modulated(spots, length_s=450)
    result = analyze(run, modulation=5)
    check(result, spots, volumes, tolerance=0.05)
    assert max(len(found.peaks) for found in result.clusters) <= 8


@pytest.mark.parametrize(("period_s", "drift_s", "tolerance_s"), [(5, -0.008, 0), (4.937, 0, 0.004), (2.5, 0, 0)])
def test_the_period_is_found(period_s, drift_s, tolerance_s):
    run, _ = modulated([Spot(150, 2, drift_s=drift_s), Spot(250, 1, drift_s=drift_s)], period_s=period_s)
    assert analyze(run, modulation="auto").map.period_s == pytest.approx(period_s, abs=tolerance_s)


def test_an_ordinary_run_has_no_period():
    run = modulated([])[0]
    peaks = sum(50 * np.exp(-0.5 * ((run.time_s - at_s) / 2) ** 2) for at_s in (40, 97, 120, 205, 330))
    with pytest.raises(SettingError, match="does not repeat"):
        analyze(replace(run, signal=run.signal + peaks[:, None]), modulation="auto")


@pytest.mark.parametrize("period_s", [0, -5, float("nan"), "soon", 0.1, 200])
def test_a_period_that_cannot_be_is_refused(period_s):
    with pytest.raises(SettingError, match="seconds"):
        analyze(modulated([])[0], modulation=period_s)


def test_each_clear_spot_of_a_real_run_is_found_once(real_data):
    result = analyze(real_data / "gcxgc" / "08GB.cdf", modulation="auto")
    assert result.map.period_s == pytest.approx(5, abs=0.02)
    places = np.array([(peak.time_min, peak.time2_s) for peak in result.peaks])
    clear = [(10.33, 2.44), (11.1, 2.64), (12.8, 2.13), (12.85, 1.83), (13.2, 2.65), (14, 3.35), (14, 2.29)]
    for place in [*clear, (14.2, 3.02), (15.1, 3.45), (16, 3.07), (16.9, 3.23), (8.97, 1.96), (18.03, 2.75)]:
        assert (np.abs(places - place) < (0.17, 0.07)).all(axis=1).sum() == 1, place
    saturated = [peak for peak in result.peaks if 10 < peak.time_min < 11 and peak.height > 1e5]
    assert ["misshapen" in peak.flags for peak in saturated] == [True]
    assert ((places[:, 1] > 0.9) & (places[:, 1] < 1.4)).sum() <= 2  # five streaks run the whole way through this band


def test_a_spot_near_the_noise_is_flagged_uncertain():
    spots = [Spot(150, 2), Spot(300, 3, 4)]
    result = analyze(modulated(spots, noise=1.5)[0], modulation=5)
    assert [nearest(result, spot).flags for spot in spots] == [(), ("uncertain",)]
