import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import netcdf_file
from scipy.signal import detrend

import peakwire
from peakwire import Chromatogram, Method, SettingError, assay, check_suitability
from peakwire.io.export import write
from peakwire.lab.method import Compound, Limit, Suitability
from peakwire.lab.suitability.checks import assay_limit_percent
from peakwire.model.chromatogram import EdgeLog
from synthetic import gaussian, make_run, split_pearson

TIME_S = np.arange(200, 420, 0.2)
A, B = Compound("a", 5.0), Compound("b", 5.3)
PAIR = [gaussian(TIME_S, 100, 300, 3), gaussian(TIME_S, 100, 318, 3)]
SCALES = [1.0, 1.01, 0.99, 1.02, 0.98]  # their %RSD is 1.581


def method_with(*limits, compounds=(A, B), **settings):
    return Method(compounds=compounds, suitability=Suitability(limits=limits, **settings))


def figures_of(run, method=None, blank=None):
    return check_suitability([assay(run, method or Method())], method, blank=blank).injections[0].peaks


@pytest.fixture(scope="module")
def replicates():
    runs = [make_run(TIME_S, [scale * each for each in PAIR], sd=0.01, seed=n) for n, scale in enumerate(SCALES)]
    return [assay(run, method_with()) for run in runs]


@pytest.mark.parametrize("step_s", [0.05, 0.5, 1.4])
def test_the_check_values_hold_at_any_rate(step_s):
    time_s = np.arange(200.3, 420, step_s)
    run = make_run(
        time_s, [gaussian(time_s, 100, 300, 3), gaussian(time_s, 100, 318, 3)], sd=0.01, baseline=time_s / 50
    )
    first, second = figures_of(run, method_with(hold_up_min=1))
    assert (first.width_s, first.plates, second.resolution) == pytest.approx((7.064, 9991, 1.503), rel=0.004)
    assert (first.symmetry, first.retention_factor) == pytest.approx((1, 4), abs=0.01)
    assert second.peak_to_valley == pytest.approx(1 / (2 * np.exp(-4.5)), rel=0.03)


def test_the_limits_for_an_assay():
    assert [round(assay_limit_percent(102, count), 2) for count in (3, 4, 5, 6)] == [0.41, 0.59, 0.73, 0.85]


@pytest.mark.parametrize(("lean", "sign"), [(0.7, 1), (2.0, 1), (1.4, -1)])
def test_symmetry_is_the_tailing_factor_at_a_twentieth(lean, sign):
    peak = max(
        figures_of(make_run(TIME_S, [split_pearson(TIME_S, sign * 100, 300, 3, lean)])), key=lambda p: abs(p.area)
    )
    assert peak.symmetry == pytest.approx((1 + lean) / 2, rel=0.02)


def test_noise_does_not_narrow_a_peak():
    peaks = [figures_of(make_run(TIME_S, PAIR[:1], sd=2, seed=seed))[0] for seed in range(10)]
    assert np.mean([peak.plates for peak in peaks]) == pytest.approx(9991, rel=0.02)
    assert np.mean([peak.symmetry for peak in peaks]) == pytest.approx(1, abs=0.03)


def test_a_fused_pair_is_measured_on_the_chromatogram_and_not_on_its_resolved_profiles():
    profiles = [gaussian(TIME_S, 100, 300, 3), gaussian(TIME_S, 60, 309, 3)]
    trace = sum(profiles)
    minor = figures_of(make_run(TIME_S, profiles))[1]
    valley = trace[(TIME_S > 301) & (TIME_S < 308)].min()
    assert minor.peak_to_valley == pytest.approx(trace[TIME_S > 307].max() / valley, rel=0.005)
    assert (minor.resolution, minor.plates, minor.symmetry) == (None, None, None)


def test_a_shoulder_has_no_valley():
    shoulder = figures_of(make_run(TIME_S, [gaussian(TIME_S, 100, 300, 3), gaussian(TIME_S, 30, 307.5, 3)]))[1]
    assert (shoulder.peak_to_valley, shoulder.plates, shoulder.obstacle) == (1, None, "it has no maximum of its own")


def test_a_clipped_peak_has_no_figures():
    run = make_run(TIME_S, PAIR[:1])
    (peak,) = figures_of(replace(run, signal=run.signal.clip(max=70)))
    assert (peak.plates, peak.signal_to_noise, peak.obstacle) == (None, None, "its apex is clipped")


@pytest.mark.parametrize(("widths", "expected"), [(5, 200), (20, 50)])
def test_signal_to_noise_is_twice_the_height_over_the_range_of_the_blank(widths, expected):
    ripple = np.where(abs(TIME_S - 300) < 20, 0.5, 2) * np.cos(np.pi * (TIME_S - 300))
    blank = Chromatogram(TIME_S, (ripple + TIME_S / 10)[:, None])
    (peak,) = figures_of(make_run(TIME_S, PAIR[:1]), method_with(noise_widths=widths), blank)
    assert peak.signal_to_noise == pytest.approx(expected, rel=0.02)
    assert (peak.noise.start_min + peak.noise.end_min) / 2 == pytest.approx(5, abs=0.002)


def test_without_a_blank_noise_is_taken_beside_the_peaks_even_from_an_instruments_summary():
    run = make_run(TIME_S, PAIR, sd=0.1)
    sent = abs(TIME_S - 309) < 35
    sparse = Chromatogram(TIME_S[sent], run.signal[sent], edge=EdgeLog(TIME_S, run.signal[:, 0], (), ()))
    for peak in (figures_of(run)[0], figures_of(sparse)[0]):
        assert peak.noise.end_min < 288 / 60
        used = (60 * peak.noise.start_min <= TIME_S) & (60 * peak.noise.end_min > TIME_S)
        assert used.sum() == pytest.approx(5 * 7.064 / 0.2, abs=1)
        assert peak.signal_to_noise == pytest.approx(200 / np.ptp(detrend(run.signal[used, 0])), rel=0.005)
    assert figures_of(replace(sparse, edge=None))[0].signal_to_noise is None


@pytest.mark.parametrize(
    ("limit", "count", "passed", "remark"),
    [
        (Limit("a", max_area_rsd=1.6), 5, True, "5 injections"),
        (Limit("a", max_area_rsd=1.56), 5, False, "5 injections"),
        (Limit("a", max_area_rsd=2), 4, False, "needs 5 injections"),
        (Limit("a", max_area_rsd=2.1), 5, False, "needs 6 injections"),
        (Limit("a", max_area_rsd=2, injections=3), 3, True, "3 injections"),
        (Limit("a", assay_upper_percent=102), 5, False, "5 injections"),
        (Limit("a", max_time_rsd=0.01), 5, True, ""),
        (Limit("a", min_resolution=1.49), 5, True, "from b"),
        (Limit("b", min_resolution=1.52, against="a"), 5, False, "from a"),
        (Limit("a", min_resolution=1, against="c"), 1, False, "c was not found"),
        (Limit("c", min_plates=1), 1, False, "not found"),
        (Limit("c", max_area_rsd=2), 5, False, "only 0 of 5"),
        (Limit("a", min_symmetry=0.8, max_symmetry=0.95), 1, False, ""),
        (Limit("a", min_retention_factor=3.9), 1, True, ""),
    ],
)
def test_limits(replicates, limit, count, passed, remark):
    record = check_suitability(
        replicates[:count], method_with(limit, compounds=(A, B, Compound("c", 6)), hold_up_min=1)
    )
    (check,) = record.checks
    assert (record.passed, remark in check.remark) == (passed, True)


def test_one_bad_injection_fails_the_set(replicates):
    method = method_with(Limit("a", min_plates=9000))
    broad = assay(make_run(TIME_S, [gaussian(TIME_S, 100, 300, 4)]), method)
    (check,) = check_suitability([replicates[0], broad, replicates[1]], method).checks
    assert (check.passed, check.remark, check.value) == (False, "injection 2", pytest.approx(5620, rel=0.01))


def test_an_internal_standard_takes_out_the_injectors_scatter(replicates):
    method = method_with(compounds=(Compound("a", 5, standard="b"), B))
    ratio, plain = check_suitability(replicates, method).repeatability
    assert (ratio.area_rsd, plain.area_rsd) == pytest.approx((0, 1.581), abs=0.03)


@pytest.mark.parametrize(
    ("limit", "complaint"),
    [
        (Limit("z", min_plates=1), "no compound 'z'"),
        (Limit("a", injections=3), "sets nothing"),
        (Limit("a", min_resolution=1, against="a"), "names the compound itself"),
        (Limit(min_retention_factor=1), "hold_up_min"),
    ],
)
def test_a_limit_that_could_not_be_applied_is_an_error(replicates, limit, complaint):
    with pytest.raises(SettingError, match=complaint):
        check_suitability(replicates, method_with(limit))


def test_the_exit_status_tells_suitable_from_unsuitable_from_error(command, replicates, tmp_path):
    for number in range(2):
        write(replicates[number].chromatogram, tmp_path / f"{number}.csv")

    def judged(limits, *arguments):
        (tmp_path / "m.toml").write_text(f'[[compound]]\nname = "[i]a"\ntime_min = 5\n{limits}')
        return command("suitability", "--settings", "m.toml", "0.csv", *arguments)

    status, out, _ = judged("[[suitability.limit]]\nmin_plates = 9000", "1.csv")
    assert (status, "Suitable" in out, "[i]a" in out) == (0, True, True)
    status, out, _ = judged("[[suitability.limit]]\nmin_plates = 11000", "--json")
    assert (status, json.loads(out)["passed"], json.loads(out)["checks"][0]["least"]) == (3, False, 11000)
    status, _, errors = judged("[[suitability.limit]]\nmax_area_rsd = 1\ninjections = 2", "0.csv")
    assert (status, "given twice" in errors) == (1, True)
    assert judged("")[0] == 1


def test_figures_agree_with_a_vendors_on_a_real_run(real_data):
    file = real_data / "aia" / "shimadzu-classvp.cdf"
    with netcdf_file(file, mmap=False) as vendor:
        theirs = np.transpose(
            [vendor.variables[f"peak_{key}"][:] for key in ("retention_time", "efficiency", "asymmetry")]
        )
    peaks = figures_of(peakwire.read(file))
    for time_min, plates, symmetry in np.delete(theirs, 5, axis=0):  # the sixth has no valley under half its height
        peak = min(peaks, key=lambda peak: abs(peak.time_min - time_min))
        assert peak.plates == pytest.approx(plates, rel=0.06)
        assert peak.symmetry == pytest.approx(symmetry, rel=0.03)
