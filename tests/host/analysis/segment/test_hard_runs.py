"""Runs that real detectors give and that defeat simple integrators, each with new noise and sizes for every seed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, special

import peakwire
from synthetic import (
    NANOMETRES,
    areas,
    detector_noise,
    gaussian,
    make_ion_run,
    make_run,
    split_pearson,
    tailing,
    uv_spectra,
)

TIME_S = np.arange(3000) / 5
DOUBTS = {"unresolved", "clipped", "cut_off"}

pytestmark = pytest.mark.parametrize("seed", range(20))


@pytest.fixture
def vary(seed):
    """A size, within a share of itself."""
    rng = np.random.default_rng(seed)
    return lambda size, share=0.3: size * rng.uniform(1 - share, 1 + share)


def assert_listed(run, profiles, within=0.03, spare=0):
    """Those peaks, with no false doubt, and at most ``spare`` others, which are small."""
    truth = sorted(zip(np.abs(profiles).argmax(axis=1), areas(run.time_s, profiles), strict=True))
    peaks = peakwire.analyze(run).peaks
    large = [peak for peak in peaks if abs(peak.area) > 0.3 * min(abs(area) for _, area in truth)]
    assert [peak.area for peak in large] == pytest.approx([area for _, area in truth], rel=within)
    assert len(peaks) <= len(large) + spare
    assert not any(DOUBTS & set(peak.flags) for peak in large)


def test_a_broad_peak_beside_a_narrow_one(seed, vary):
    profiles = [gaussian(TIME_S, vary(30, 0.9), 300, vary(15, 0.1)), gaussian(TIME_S, 50, vary(352, 0.01), vary(1.5))]
    assert_listed(make_run(TIME_S, profiles, seed=seed), profiles)


def test_a_narrow_rider_anywhere_on_a_broad_peak(seed, vary):
    profiles = [gaussian(TIME_S, 40, 300, vary(20)), gaussian(TIME_S, vary(30, 0.6), vary(300, 0.1), vary(0.6))]
    assert_listed(make_run(TIME_S, profiles, sd=0.02, seed=seed), profiles)


def test_a_broad_main_peak_behind_an_aggregate(seed, vary):
    profiles = [gaussian(TIME_S, vary(85, 0.2), 230, vary(6, 0.1)), gaussian(TIME_S, 130, 340, vary(43, 0.05))]
    assert_listed(make_run(TIME_S, profiles, sd=0.02, seed=seed), profiles)


def test_one_peak_that_fills_the_run(seed, vary):
    profiles = [gaussian(TIME_S, 100, vary(300, 0.05), vary(72, 0.15))]
    assert_listed(make_run(TIME_S, profiles, seed=seed), profiles)


def test_a_run_that_is_full_of_peaks(seed, vary):
    time_s = TIME_S[:1000]
    profiles = [gaussian(time_s, vary(65, 0.5), apex_s, 1.5) for apex_s in range(14, 190, 6)]
    assert_listed(make_run(time_s, profiles, sd=0.1, seed=seed), profiles, within=0.05)


def test_small_peaks_in_a_rich_run(seed, vary):
    heights = np.random.default_rng(seed).permutation([1.5] * 10 + [3, 4, 5, 6, 9, 12, 18, 28, 45])
    profiles = [gaussian(TIME_S, height, 110 + 15 * k + vary(3, 1), 1.55) for k, height in enumerate(heights)]
    profiles.append(gaussian(TIME_S, 1100, 43, 1.2))
    ramp = np.clip((TIME_S - 120) / 100, 0, 3)
    assert_listed(make_run(TIME_S, profiles, sd=0.004, baseline=ramp, seed=seed), profiles, within=0.1)


def test_a_fast_fall_and_then_a_slow_tail(seed, vary):
    after_s = np.maximum(TIME_S - 200, 0)
    tail = special.ndtr((TIME_S - 200) / 0.5) * (np.exp(-after_s / vary(6)) + vary(0.4) * np.exp(-after_s / vary(50)))
    profiles = [gaussian(TIME_S, 3000, 100, 1.7), 1000 * tail]
    assert_listed(make_run(TIME_S, profiles, sd=0.1, seed=seed), profiles, within=0.05)


def test_an_overloaded_triangle(seed, vary):
    triangle = np.interp(TIME_S, [300, 301, 300 + vary(20)], [0, 40000, 0])
    profiles = [
        gaussian(TIME_S, 19000, 200, 5),
        gaussian(TIME_S, 300, 260, 3.5),
        ndimage.gaussian_filter1d(triangle, 5),
    ]
    run = make_run(TIME_S, profiles, sd=0.7, seed=seed)
    assert_listed(replace(run, signal=run.signal.round()), profiles)


def test_a_fronting_peak_whose_noise_grows_with_it(seed, vary):
    time_s = np.arange(6000) / 20
    fin = ndimage.gaussian_filter1d(np.interp(time_s, [210 - vary(70), 210, 210.1], [0, 3000, 0]), 20)
    flicker = ndimage.gaussian_filter1d(detector_noise(time_s.size, 1, seed=seed + 100), vary(3, 0.9))
    profiles = [
        gaussian(time_s, 1500, 60, 1.5),
        fin * (1 + 0.01 * flicker / flicker.std()),
        gaussian(time_s, 600, 260, 1.2),
    ]
    assert_listed(make_run(time_s, profiles, sd=0.02, seed=seed), profiles, spare=2)


def test_whole_counts(seed, vary):
    profiles = [gaussian(TIME_S, vary(5.5, 0.1), apex_s, 3) for apex_s in (200, 400)]
    run = make_run(TIME_S, profiles, sd=0.2, seed=seed)
    assert_listed(replace(run, signal=run.signal.round()), profiles, within=0.08)


def test_a_heater_s_kicks_are_noise(seed, vary):
    time_s, kicks = TIME_S / 2, np.zeros(TIME_S.size)
    for on_s in np.cumsum([vary(9.5) for _ in range(40)]) - 9:
        for sign, after_s in ((-1, time_s - on_s), (1, time_s - on_s - 2.8)):
            kicks += sign * 0.25 * (np.exp(-np.maximum(after_s, 0) / 1.5) - np.exp(-np.maximum(after_s, 0) / 0.2))
    profiles = [gaussian(time_s, 8, 100, 0.6), gaussian(time_s, 700, 220, 0.8)]
    assert_listed(make_run(time_s, profiles, sd=0.003, baseline=kicks, seed=seed), profiles, within=0.08, spare=2)


def test_oven_ramps_are_no_peaks(seed, vary):
    bleed = 0.33 * np.exp(np.minimum(TIME_S - vary(440, 0.05), 0) / 70)
    bleed += 0.5 * special.expit((TIME_S - 520) / vary(5)) + 0.15 * special.expit((TIME_S - 565) / vary(3))
    profiles = [gaussian(TIME_S, 3, 70, 0.8), gaussian(TIME_S, 2, 210, 1)]
    assert_listed(make_run(TIME_S, profiles, sd=0.005, baseline=bleed, seed=seed), profiles)


def test_a_wash_s_plateau_is_no_peak(seed, vary):
    plateau = vary(4.5) * special.expit((TIME_S - 240) / vary(12)) - 5 * special.ndtr((TIME_S - 440) / 0.6)
    blips = gaussian(TIME_S, vary(0.3), vary(420, 0.02), 3) + gaussian(TIME_S, vary(3), 439, 0.3)
    profiles = [gaussian(TIME_S, 20, 60, 2.4), gaussian(TIME_S, 12, 120, 3.2)]
    assert_listed(make_run(TIME_S, profiles, sd=0.001, baseline=plateau + blips, seed=seed), profiles, spare=3)


def test_peaks_on_both_sides_of_a_solvent_dip(seed, vary):
    dip = gaussian(TIME_S, -250, 113, 4.5) + gaussian(TIME_S, vary(-190, 0.15), 125, 6)
    profiles = [gaussian(TIME_S, vary(750, 0.2), vary(140, 0.005), 3), gaussian(TIME_S, 700, 240, 6)]
    peaks = peakwire.analyze(
        make_run(TIME_S, [gaussian(TIME_S, 260, 102, 3), dip, *profiles], sd=0.02, seed=seed)
    ).peaks
    first, *dips, second, third = peaks
    assert [second.area, third.area] == pytest.approx(areas(TIME_S, profiles), rel=0.05)
    assert first.area > 0
    assert dips
    assert all("negative" in each.flags and 105 < 60 * each.time_min < 135 for each in dips)


@pytest.mark.parametrize("upright", [0, 1])
def test_negative_peaks_side_by_side(seed, vary, upright):
    profiles = [gaussian(TIME_S, -vary(30, 0.6), 200 + 11 * k, 2) for k in range(3)]
    profiles += [tailing(TIME_S, 60, 400, 2.5)] * upright
    assert_listed(make_run(TIME_S, profiles, baseline=TIME_S / 200, seed=seed), profiles)


def test_an_amplifier_that_bends_into_its_ceiling(seed, vary):
    signal = gaussian(TIME_S, vary(5000), 150, 4) + gaussian(TIME_S, 600, 400, 3)
    bent = np.where(signal < 750, signal, 750 + 300 * np.tanh((signal - 750) / vary(450)))
    saturated, sound = peakwire.analyze(make_run(TIME_S, [bent], sd=0.003, seed=seed)).peaks
    assert "clipped" in saturated.flags
    assert saturated.area > 0.99 * areas(TIME_S[TIME_S < 300], bent[TIME_S < 300])
    assert (sound.flags, sound.area) == ((), pytest.approx(600 * 3 * np.sqrt(2 * np.pi), rel=0.01))


@pytest.mark.parametrize("at_start", [False, True])
def test_a_peak_that_the_run_cuts_is_flagged_and_spares_the_others(seed, vary, at_start):
    whole, cut = split_pearson(TIME_S, 100, 570, 3), gaussian(TIME_S, 100, TIME_S[-1] - 3 * vary(1, 1), 3)
    order = -1 if at_start else 1
    sound, flagged = peakwire.analyze(make_run(TIME_S, [whole[::order], cut[::order]], sd=0.1, seed=seed)).peaks[
        ::order
    ]
    assert (sound.flags, sound.area) == ((), pytest.approx(areas(TIME_S, whole), rel=0.01))
    assert "cut_off" in flagged.flags
    assert flagged.area_interval[0] < 100 * 3 * np.sqrt(2 * np.pi) < flagged.area_interval[1]


def test_a_peak_whose_apex_is_not_recorded_is_a_note_and_no_row(seed, vary):
    whole, cut = gaussian(TIME_S, 100, 300, 3), gaussian(TIME_S, 100, TIME_S[-1], vary(3))
    result = peakwire.analyze(make_run(TIME_S, [whole, cut], sd=0.1, seed=seed))
    assert [peak.area for peak in result.peaks] == [pytest.approx(areas(TIME_S, whole), rel=0.01)]
    assert "only the flank of a peak at 9.99" in " ".join(result.notes)


def test_a_peak_on_a_ramp_so_steep_that_it_has_no_maximum(seed, vary):
    profiles = [tailing(TIME_S, vary(4), 300, 2)]
    assert_listed(make_run(TIME_S, profiles, sd=0.01, baseline=vary(3) * TIME_S, seed=seed), profiles)


def test_a_compound_with_two_ions_of_two_hundred(seed, vary):
    spectra = np.zeros((2, 200))
    spectra[0, ::4], spectra[1, [7, 90]] = 1 / 50, 1 / 2
    profiles = [tailing(TIME_S[:800], 20000, 40, 1.2), tailing(TIME_S[:800], vary(150, 0.1), 110, 1.2)]
    _, *others = peakwire.analyze(make_ion_run(TIME_S[:800], profiles, spectra, bleed=20, seed=seed)).peaks
    faint = max(others, key=lambda peak: peak.area)
    assert set(faint.spectrum.argsort()[-2:]) == {7, 90}
    assert all(100 < 60 * peak.time_min < 120 for peak in others)


def test_derivative_spectra(seed):
    spectra = np.gradient(uv_spectra(2, seed), NANOMETRES, axis=1)
    spectra -= spectra.mean(axis=1, keepdims=True)
    profiles = [tailing(TIME_S[:1000], 300, apex_s, 1.5) for apex_s in (60, 130)]
    peaks = peakwire.analyze(make_run(TIME_S[:1000], profiles, spectra, seed=seed), channel=215).peaks
    assert [peak.area for peak in peaks] == pytest.approx(
        areas(TIME_S[:1000], profiles) * spectra[:, 3], rel=0.03, abs=1
    )
