from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire import Hints, Override, SettingError, Spectrum
from synthetic import NANOMETRES, areas, gaussian, make_run, split_pearson, tailing, uv_spectra

TIME_S = np.arange(1800) / 10
PAIR = [tailing(TIME_S, 80, 60, 1.5), tailing(TIME_S, 50, 66, 1.5)]
LATE = tailing(TIME_S, 30, 130, 2)


def found(run, **hints):
    return peakwire.analyze(run, hints=Hints(**hints)).peaks


def test_expected_times_in_any_order_on_a_trace_that_starts_late():
    time_s = np.arange(3000, 4001) / 10
    run = make_run(time_s, [gaussian(time_s, 100, 350, 2), gaussian(time_s, 30, 356, 2)])
    result = peakwire.analyze(run, hints=Hints(expected_min=(356 / 60, 350 / 60)))
    assert [peak.time_min * 60 for peak in result.peaks] == pytest.approx([350, 356], abs=0.05)
    assert [peak.area for peak in result.peaks] == pytest.approx([501, 150], rel=0.01)
    for peak in result.peaks:
        assert np.trapezoid(peak.profile, result.clusters[peak.cluster].data.time_s) == pytest.approx(peak.area)


def test_expected_times_part_a_pair_that_one_channel_would_leave_whole():
    profiles = [gaussian(TIME_S, 100, 60, 2), gaussian(TIME_S, 60, 63.4, 2)]
    run = make_run(TIME_S, profiles, sd=0.01)
    assert len(found(run)) == 1
    assert [peak.area for peak in found(run, expected_min=(1, 63.4 / 60))] == pytest.approx(
        areas(TIME_S, profiles), rel=0.1
    )


def test_an_expected_compound_that_is_absent_is_not_invented():
    assert len(found(make_run(TIME_S, [LATE]), expected_min=(130.5 / 60, 138 / 60, 1))) == 1


def test_known_spectra_divide_a_pair_that_no_shape_can():
    profiles, spectra = [split_pearson(TIME_S, 100, 60, 1.5), split_pearson(TIME_S, 70, 61, 1.7, 1.1)], uv_spectra(3)
    finer = np.arange(195.0, 390)
    known = tuple(Spectrum(7 * np.interp(finer, NANOMETRES, each), finer) for each in spectra[::-1])
    peaks = found(make_run(TIME_S, profiles, spectra[:2]), known_spectra=known)
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.01)
    assert not any(peak.flags for peak in peaks)


def test_a_blank_at_another_rate_takes_its_ghost_peak_away():
    ghost = make_run(TIME_S[::2], [gaussian(TIME_S[::2], 20, 131, 2)], seed=3)
    (peak,) = found(make_run(TIME_S, [LATE, gaussian(TIME_S, 20, 131, 2)]), blank=ghost)
    assert peak.area == pytest.approx(areas(TIME_S, LATE), rel=0.01)


def test_ranges_of_time_and_channels():
    spectra = uv_spectra(3)
    (peak,) = found(make_run(TIME_S, [*PAIR, LATE], spectra), time_range_min=(1.6, 3), channel_range="250-300")
    assert peak.spectrum.size == 11
    assert peak.area == pytest.approx(areas(TIME_S, LATE) * spectra[2, 10:21].mean(), rel=0.01)


def test_a_forced_baseline_and_split_give_the_plain_integrals_and_leave_the_rest_alone():
    run, override = make_run(TIME_S, [*PAIR, LATE], sd=0.001), Override(55 / 60, 75 / 60, splits_min=(63 / 60,))
    above = run.signal[:, 0] - np.interp(TIME_S, [55, 75], run.signal[[550, 750], 0])
    plain = [np.trapezoid(above[550:631], dx=0.1), np.trapezoid(above[630:751], dx=0.1), areas(TIME_S, LATE)]
    result = peakwire.analyze(run, hints=Hints(overrides=(override,)))
    assert [peak.area for peak in result.peaks] == pytest.approx(plain, rel=0.005)
    assert [cluster.override for cluster in result.clusters] == [override, None]


@pytest.mark.parametrize("compounds", [1, 2, 3])
def test_the_number_of_compounds_can_be_told(compounds):
    peaks = found(
        make_run(TIME_S, PAIR, uv_spectra(2)), overrides=(Override(0.8, 1.4, baseline="auto", compounds=compounds),)
    )
    assert len(peaks) == compounds
    assert sum(peak.area for peak in peaks) == pytest.approx(areas(TIME_S, PAIR).sum(), rel=0.1)


def test_an_override_outside_the_run_is_noted():
    result = peakwire.analyze(make_run(TIME_S, [LATE]), hints=Hints(overrides=(Override(10, 11),)))
    assert result.notes == ("The override of 10 to 11 min holds too few scans.",)


RUN = make_run(TIME_S, PAIR, uv_spectra(2))


@pytest.mark.parametrize(
    ("hints", "says"),
    [
        (lambda: {"time_range_min": (2, 1)}, "earlier time first"),
        (lambda: {"time_range_min": (20, 30)}, "no scans from 20 to 30"),
        (lambda: {"channel_range": "500-600"}, "within 200-375"),
        (lambda: {"blank": make_run(TIME_S, [LATE])}, "no channel '200 nm'"),
        (lambda: {"blank": replace(RUN, time_s=TIME_S / 2)}, "shorter than the run"),
        (lambda: {"known_spectra": (Spectrum(np.ones(3)),)}, "3 values"),
        (lambda: {"known_spectra": (Spectrum(np.ones(2), np.array([230.0, 400])),)}, "--use-channels 230-400"),
        (lambda: {"overrides": (Override(1, 2), Override(1.5, 3))}, "both cover 1.5"),
        (lambda: {"overrides": (Override(1, 2, splits_min=(3,)),)}, "outside"),
        (lambda: {"overrides": (Override(1, 2, method="guess"),)}, "no method 'guess'"),
        (lambda: {"overrides": (Override(1, 2, compounds=0),)}, "1 or more"),
    ],
)
def test_a_hint_that_cannot_be_used_says_why(hints, says):
    with pytest.raises(SettingError, match=says):
        found(RUN, **hints())


def test_a_run_can_be_made_of_plain_lists():
    run = make_run(TIME_S, PAIR, uv_spectra(2))
    own = peakwire.Chromatogram(run.time_s.tolist(), run.signal.tolist(), axis=run.axis.tolist())
    assert [peak.area for peak in found(own)] == pytest.approx([peak.area for peak in found(run)])


@pytest.mark.parametrize(
    ("time_s", "signal", "axis", "complaint"),
    [
        ([0, 1, 2], [[1, 2, 3], [4, 5, 6]], None, "a row for each time"),
        ([0, 1, 2], [[1, 2]] * 3, [200, 210, 220], "each place on the axis"),
        ([0, 1, 2], [1, float("nan"), 3], None, "not a finite number"),
        ([0, 1, 1], [1, 2, 3], None, "do not rise"),
    ],
)
def test_arrays_that_are_no_run_are_refused(time_s, signal, axis, complaint):
    with pytest.raises(peakwire.SettingError, match=complaint):
        peakwire.analyze(peakwire.Chromatogram(time_s, signal, axis=axis))


def test_the_name_of_a_blank_is_not_taken_for_the_blank():
    with pytest.raises(peakwire.SettingError, match=r"peakwire\.read"):
        Hints(blank="blank.csv")
