"""What known spectra and calibrated standards add to the default method."""

from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire import Hints, Sample, Spectrum
from peakwire.analysis.resolve.annihilation import annihilate
from peakwire.model.hints import Profile, Standard
from synthetic import areas, gaussian, make_cluster, make_run, split_pearson, tailing, uv_spectra

TIME_S = np.arange(800) / 5
SPECTRA = uv_spectra(4)
KNOWN = Hints(known_spectra=tuple(map(Spectrum, SPECTRA[:3])))
OFFSETS_S = np.arange(-10, 20, 0.4)


def standard(spectrum):
    return Standard("analyte", 60, 3, (Profile(OFFSETS_S, split_pearson(OFFSETS_S, 1, 0, 1.5)),), Spectrum(spectrum))


def box(height, start_s, end_s):
    return height * (np.tanh(2 * (TIME_S - start_s)) - np.tanh(2 * (TIME_S - end_s))) / 2


def test_two_known_compounds_at_the_very_same_time_are_parted():
    profiles = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 20, 60, 1.5)]
    peaks = sorted(peakwire.analyze(make_run(TIME_S, profiles, SPECTRA[:2]), hints=KNOWN).peaks, key=lambda p: -p.area)
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.01)


@pytest.mark.parametrize("which", [0, 3], ids=["known", "unknown"])
def test_known_spectra_leave_a_lone_peak_as_it_is(which):
    run = make_run(TIME_S, [split_pearson(TIME_S, 100, 60, 1.5)], SPECTRA[[which]])
    assert [peak.area for peak in peakwire.analyze(run, hints=KNOWN).peaks] == [peakwire.analyze(run).peaks[0].area]


def test_a_known_spectrum_that_is_a_little_off_does_not_spoil_a_resolved_pair():
    profiles = [tailing(TIME_S, 100, 60, 1.5), tailing(TIME_S, 30, 66, 1.5)]
    off = Hints(known_spectra=(Spectrum(SPECTRA[0] + 0.1 * SPECTRA[1] + 0.02 * SPECTRA[3]),))
    peaks = peakwire.analyze(make_run(TIME_S, profiles, SPECTRA[:2]), hints=off).peaks
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.01)


@pytest.mark.parametrize(("apex_s", "sigma_s"), [(60, 1.5), (61.3, 1.6), (58.5, 1.4)])
def test_annihilation_measures_an_analyte_that_moved_among_neighbours_of_any_shape(apex_s, sigma_s):
    analyte = split_pearson(TIME_S, 40, apex_s, sigma_s)
    cluster = make_cluster(TIME_S, [analyte, box(100, 52, 70), gaussian(TIME_S, 60, 63, 6)], SPECTRA[:3])
    found = annihilate(cluster, standard(SPECTRA[0]))
    assert abs(found.area(cluster) - areas(TIME_S, analyte)) < found.area_margin < 0.1 * areas(TIME_S, analyte)


def test_an_analyte_that_is_absent_gets_no_number():
    cluster = make_cluster(TIME_S, [split_pearson(TIME_S, 40, 60, 1.5), box(100, 52, 70)], SPECTRA[:2])
    assert annihilate(cluster, standard(SPECTRA[3])) is None


def test_a_saved_method_measures_its_analyte_under_a_disturbance(tmp_path):
    peakwire.write(make_run(TIME_S, [split_pearson(TIME_S, 80, 60, 1.5)], SPECTRA[:1]), tmp_path / "standard.csv")
    samples = [Sample(file=str(tmp_path / "standard.csv"), amounts={"analyte": 2.0}, units={"analyte": "mM"})]
    peakwire.save_method(peakwire.calibrate(samples), tmp_path / "method.toml")
    run = make_run(TIME_S, [split_pearson(TIME_S, 40, 60.7, 1.5), box(60, 55, 66)], SPECTRA[:2], seed=1)
    result = peakwire.assay(run, tmp_path / "method.toml")
    peak = result.named["analyte"]
    assert peak.amount.value == pytest.approx(1.0, rel=0.03)
    assert "unresolved" not in peak.flags
    assert "analyte was measured by rank annihilation" in result.clusters[peak.cluster].explanation


@pytest.fixture
def aldehydes(real_data):
    folder = real_data / "sets/aldehydes4"
    runs = [peakwire.read(folder / f"short_std_{name}.csv.gz") for name in ("ba_3", "ome_4")]
    results = [peakwire.analyze(run, hints=Hints(channel_range="230-400"), channel="mean") for run in runs]
    return runs, [max(result.peaks, key=lambda peak: peak.height) for result in results], results[0].chromatogram.axis


def test_a_real_aldehyde_under_another_s_apex(aldehydes):
    (main, other), (ba, ome), axis = aldehydes
    shifted_s = main.time_s + 60 * (ome.time_min - ba.time_min)
    added = 0.08 * np.transpose([np.interp(shifted_s, other.time_s, each) for each in other.signal.T])
    hints = Hints(channel_range="230-400", known_spectra=(Spectrum(ba.spectrum, axis), Spectrum(ome.spectrum, axis)))
    peaks = peakwire.analyze(replace(main, signal=main.signal + added), hints=hints, channel="mean").peaks
    near = sorted((peak.area for peak in peaks if abs(peak.time_min - ba.time_min) < 0.02), reverse=True)
    assert near == pytest.approx([ba.area, 0.08 * ome.area], rel=0.05)


def test_a_real_standard_is_one_peak_with_its_own_spectrum_known(real_data):
    folder = real_data / "sets/cyanation"
    blind = max(peakwire.analyze(folder / "educt_88.csv.gz").peaks, key=lambda peak: peak.height)
    tetralin = min(peakwire.analyze(folder / "istd_96.csv.gz").peaks, key=lambda peak: abs(peak.time_min - 3.753))
    hints = Hints(known_spectra=(Spectrum(blind.spectrum), Spectrum(tetralin.spectrum)))
    peaks = peakwire.analyze(folder / "educt_88.csv.gz", hints=hints).peaks
    assert [peak.area for peak in peaks if abs(peak.time_min - blind.time_min) < 0.03] == pytest.approx(
        [blind.area], rel=0.01
    )
