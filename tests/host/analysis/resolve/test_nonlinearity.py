"""Tall, fused peaks on a diode array that departs from Beer's law."""

import numpy as np
import pytest

import peakwire
from peakwire.analysis.resolve.auto import method
from synthetic import gaussian, make_run, split_pearson, tailing

TIME_S = np.arange(500) / 5
FINE_NM, DIODES_NM = np.arange(190, 330, 0.5), np.arange(205, 320, 5.0)


def read_mau(absorbance_mau, slit_nm, stray_share):
    """Each diode averages the light that passes its slit."""
    slits = gaussian(FINE_NM, 1, DIODES_NM[:, None], slit_nm)
    light = 10 ** (-absorbance_mau / 1000) @ slits.T / slits.sum(axis=1)
    return -1000 * np.log10((light + stray_share) / (1 + stray_share))


def pair(seed, slit_nm, stray_share):
    """A run of two like spectra with steep bands, and the area that each compound would have given alone."""
    rng, shape = np.random.default_rng(seed), (tailing, split_pearson)[seed % 2]
    bands_nm = rng.uniform(225, 260) + rng.permutation([0, rng.uniform(4, 15)])
    spectra = gaussian(FINE_NM, 1, bands_nm[:, None], rng.uniform(7, 12, (2, 1))) + gaussian(FINE_NM, 0.5, 200, 15)
    profiles = [shape(TIME_S, rng.uniform(400, 1000), apex_s, 1.5) for apex_s in (45, rng.uniform(48, 51))]
    parts = [np.outer(*each) for each in zip(profiles, spectra, strict=True)]
    run = make_run(TIME_S, read_mau(sum(parts), slit_nm, stray_share).T, np.eye(DIODES_NM.size), seed=seed)
    return run, [np.trapezoid(read_mau(part, slit_nm, stray_share).mean(axis=1), TIME_S) for part in parts]


@pytest.mark.parametrize(("slit_nm", "stray_share"), [(3, 0), (2, 0.002)])
def test_a_wide_slit_makes_no_third_compound(slit_nm, stray_share):
    for seed in range(12):
        run, truth = pair(seed, slit_nm, stray_share)
        peaks = [peak for peak in peakwire.analyze(run, channel="mean").peaks if peak.area > 0.01 * sum(truth)]
        assert [peak.area for peak in peaks] == pytest.approx(truth, rel=0.05), seed
        for peak, area in zip(peaks, truth, strict=True):
            assert peak.area_interval[0] < area < peak.area_interval[1]


def test_real_peaks_with_like_spectra_are_divided_better_without_the_slit_s_error(real_data, monkeypatch):
    def cut_out(name, apex_min):
        run = peakwire.read(real_data / "sets/cyanation" / f"{name}.csv.gz")
        trace = np.where(np.abs(run.time_s / 60 - apex_min) < 0.05, run.signal[:, run.axis > 210].mean(axis=1), -np.inf)
        rows = run.signal[trace.argmax() - 60 : trace.argmax() + 120, run.axis > 210]
        return rows - np.linspace(rows[:5].mean(axis=0), rows[-5:].mean(axis=0), len(rows))

    def errors():
        found = []
        for gap in (10, 12, 14):
            parts = [np.pad(rows, ((100 + at, 100 - at), (0, 0))) for rows, at in ((first, 0), (second, gap))]
            time_s = 0.16 * np.arange(len(parts[0]))
            peaks = peakwire.analyze(make_run(time_s, sum(parts).T, np.eye(first.shape[1])), channel="mean").peaks
            later = max(peaks, key=lambda peak: peak.area * (peak.time_min * 60 > time_s[160 + gap // 2]))
            found.append(abs(later.area / np.trapezoid(parts[1].mean(axis=1), time_s) - 1))
        return np.array(found)

    first, second = cut_out("cnsource_d_99", 2.93), cut_out("product_92", 2.69)
    mended = errors()
    monkeypatch.setattr(method, "linearised", lambda fit: fit)
    assert mended.max() < 0.03 < errors().min()
