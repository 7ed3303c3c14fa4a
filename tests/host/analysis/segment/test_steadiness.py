"""What has nothing to do with a peak leaves its area within 1%."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import peakwire
from peakwire.simulation.chain import acquire
from synthetic import areas, gaussian, make_run, split_pearson, tailing, uv_spectra

TIME_S = np.arange(2400) / 4
QUIET_S = 60  # at each end
seeds = st.integers(0, 10**6)
quickly = settings(max_examples=12)


def ordinary_run(seed):
    """Lone peaks, a fused pair and a rider on a tail, on a wandering gradient. Every other seed has spectra."""
    rng = np.random.default_rng(seed)
    places = [(110, 1.2, 0.3), (200, 1.5, 1), (208, 1.5, 1), (300, 2, 10), (322, 1.8, 0.3), (400, 2.5, 0.5)]
    profiles = [
        rng.choice([tailing, split_pearson])(TIME_S, 60 * size * rng.uniform(0.5, 1), apex_s + rng.uniform(), sigma_s)
        for apex_s, sigma_s, size in places
    ]
    drift = rng.uniform(-5, 5) * np.tanh((TIME_S - 300) / 150) + 0.1 * np.sin(TIME_S / rng.uniform(20, 40))
    spectra = uv_spectra(len(profiles), seed)[:, ::3] if seed % 2 else None
    return make_run(TIME_S, profiles, spectra, sd=0.02, correlation=0.4, baseline=drift, seed=seed)


def areas_of(run, until_s=430):
    peaks = [peak for peak in peakwire.analyze(run).peaks if 60 * peak.time_min < until_s]
    return [peak.area for peak in peaks if peak.height > 0.001 * max(each.height for each in peaks)]


def assert_alike(seed, changed, scale=1.0):
    usual = areas_of(ordinary_run(seed))
    assert len(usual) >= 6
    assert areas_of(changed) == pytest.approx(scale * np.array(usual), rel=0.01)


@quickly
@given(seeds, st.integers(1, 4 * QUIET_S), st.integers(1, 8 * QUIET_S))
def test_cropping_baseline(seed, at_start, at_end):
    run = ordinary_run(seed)
    assert_alike(seed, replace(run, time_s=TIME_S[at_start:-at_end], signal=run.signal[at_start:-at_end]))


@quickly
@given(seeds, st.floats(-1e5, 1e5))
def test_a_new_zero(seed, zero):
    run = ordinary_run(seed)
    assert_alike(seed, replace(run, signal=run.signal + zero))


@quickly
@given(seeds, st.floats(0, 9))
def test_another_unit(seed, decades):
    run = ordinary_run(seed)
    assert_alike(seed, replace(run, signal=run.signal * 10**decades), 10**decades)


@quickly
@given(seeds, st.floats(-2, 4), st.floats(0.5, 8), st.sampled_from([1, -1]))
@example(234782, 3, 2, 1)  # noise at one foot gives a slope that the ground has not
def test_a_far_away_peak(seed, decades, sigma_s, sign):
    run = ordinary_run(seed)
    assert_alike(seed, replace(run, signal=run.signal + gaussian(TIME_S, sign * 10**decades, 530, sigma_s)[:, None]))


@pytest.mark.parametrize(("suffix", "seed"), [("csv", 0), ("csv", 1), ("cdf", 2), ("csv", 3), ("cdf", 4)])
def test_an_export_that_is_read_back(tmp_path, suffix, seed):
    peakwire.write(ordinary_run(seed), tmp_path / f"run.{suffix}")
    assert_alike(seed, tmp_path / f"run.{suffix}")


@pytest.mark.parametrize("channels", [1, 6])
def test_a_stored_run_and_its_export_give_one_table(tmp_path, channels):
    profiles = [gaussian(TIME_S, 15, 280, 0.8), gaussian(TIME_S, 40, 300, 20)]
    spectra = uv_spectra(2)[:, ::6] if channels > 1 else None
    stored = acquire(make_run(TIME_S, profiles, spectra, sd=0.02))
    peakwire.write(stored, tmp_path / "export.csv")
    responses = 1 if spectra is None else spectra.mean(axis=1)
    assert areas_of(stored) == pytest.approx(areas(TIME_S, profiles) * responses, rel=0.03)
    assert areas_of(tmp_path / "export.csv") == pytest.approx(areas_of(stored), rel=1e-4)


def test_a_peak_that_the_instrument_did_not_send_is_listed_from_the_mean_and_has_no_spectrum():
    profiles = [tailing(TIME_S, 50, apex_s, 1.5) for apex_s in (150, 450)]
    stored = acquire(make_run(TIME_S, profiles, uv_spectra(2)))
    sent = stored.time_s < 300
    stored = replace(stored, time_s=stored.time_s[sent], signal=stored.signal[sent])
    result = peakwire.analyze(stored)
    assert [peak.area for peak in result.peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.01)
    assert [peak.spectrum is None for peak in result.peaks] == [False, True]
    assert all(result.plot(*cluster).data for cluster in ((), (1,)))
    on_one = peakwire.analyze(stored, channel=stored.channels[3])
    assert len(on_one.peaks) == 1
    assert f"Only the mean of the channels was sent for the peaks at {result.peaks[1].time_min:.1f}" in on_one.notes[-1]
