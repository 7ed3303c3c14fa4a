import tracemalloc

import numpy as np
import pytest

import peakwire
from peakwire.analysis import svd
from peakwire.analysis.segment import stretches
from synthetic import gaussian


def test_a_long_run_is_taken_in_parts_that_cut_no_peak_and_need_little_room(monkeypatch):
    monkeypatch.setattr(stretches, "PART_VALUES", 0)
    monkeypatch.setattr(stretches, "FEWEST_PART_SCANS", 1000)
    rng, time_s, apexes_s = np.random.default_rng(3), np.arange(16_000) / 10, np.arange(50, 1600, 100)
    peaks = np.transpose([gaussian(time_s, 5000, at_s, 0.7) for at_s in apexes_s])
    ions = peaks @ (spectra := rng.exponential(1, (apexes_s.size, 30)) ** 2)
    run = peakwire.Chromatogram(time_s, rng.poisson(ions + 3), "ions", axis=np.arange(40, 70))
    peakwire.analyze(peakwire.Chromatogram(time_s[:900], run.signal[:900], "ions", axis=run.axis))  # for its imports
    tracemalloc.start()
    result = peakwire.analyze(run, channel="sum")
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [peak.area for peak in result.peaks] == pytest.approx(peaks.sum(0) / 10 * spectra.sum(1), rel=0.01)
    assert most_bytes < 3 * run.signal.nbytes


def test_a_decomposition_that_lapack_gives_up_on_is_made_another_way(monkeypatch):
    def give_up(*_, **__):
        raise np.linalg.LinAlgError

    matrix = np.random.default_rng(1).normal(size=(9, 4))
    monkeypatch.setattr(np.linalg, "svd", give_up)
    strengths, spectra = svd.svd(matrix)
    np.testing.assert_allclose(spectra.T * strengths**2 @ spectra, matrix.T @ matrix)
