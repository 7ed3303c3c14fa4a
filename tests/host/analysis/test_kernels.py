"""Each loop in C, at each width of vector, against its twin. The descent has a file of its own."""

from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.analysis import filters, native, svd
from peakwire.analysis.resolve import standard_shapes
from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.detector_faults import detector_faults
from peakwire.analysis.resolve.factor_space import factor_space, unit
from peakwire.analysis.resolve.whitening import Whitening
from peakwire.analysis.segment import survey
from peakwire.analysis.segment.tops import tops_of
from peakwire.model import quantiles
from synthetic import gaussian, make_cluster, make_run, split_pearson, uv_spectra

pytestmark = pytest.mark.skipif(native.kernels is None, reason="the kernels were not compiled")

TIME_S = np.arange(0, 60, 0.2)
THREE = [split_pearson(TIME_S, 200 / (1 + k), 25 + 3.5 * k, 1.5) for k in range(3)]


@pytest.fixture
def agree(monkeypatch):
    def check(work, share=1e-9):
        monkeypatch.setattr(native, "kernels", None)
        twin = np.asarray(work())
        assert np.abs(twin).max() > 0
        for kernels in native.BY_LANES.values():
            monkeypatch.setattr(native, "kernels", kernels)
            np.testing.assert_allclose(work(), twin, rtol=0, atol=share * np.abs(twin).max(), strict=True)

    return check


@pytest.mark.parametrize("shape", [(1,), (7,), (203,), (50, 1), (31, 3), (40, 19)])
@pytest.mark.parametrize("size", [1, 2, 5, 16, 33])
def test_filters(agree, shape, size):
    rng = np.random.default_rng(size)
    values = rng.normal(3, 1, shape).round(1)  # so that some are equal
    kernel = rng.normal(size=size | 1)
    agree(lambda: filters.running_mean(values, size))
    agree(lambda: filters.running_mean(values, size, later=1 - size % 2))
    agree(lambda: [filters.running_max(values, size), filters.running_min(values, size)], 0)
    agree(lambda: [filters.correlated(values, kernel, mirrors=each) for each in (True, False)])
    if values.ndim == 1 and size <= values.size:
        agree(lambda: [filters.running_quantile(values, size, share) for share in (0, 0.1, 0.5, 0.9)], 0)


@pytest.mark.parametrize("count", [1, 2, 9, 100])
def test_quantiles_are_numpys(count):
    table = np.random.default_rng(count).normal(size=(count, 2))
    values, weights = table[:, 0], table[:, 1] ** 2
    assert quantiles.medians(table) == pytest.approx(np.median(table, axis=0))
    for share in (0, 0.1, 0.5, 0.75, 1):
        assert quantiles.quantile(values, share) == pytest.approx(np.quantile(values, share))
        expected = np.quantile(values, share, weights=weights, method="inverted_cdf")
        assert quantiles.weighted_quantile(values, share, weights) == expected


def test_the_tops_of_every_rung(agree):
    rng, time_s = np.random.default_rng(1), np.arange(0, 900, 0.2)
    places = zip(rng.uniform(-60, 200, 40), [1, 898.5, *rng.uniform(0, 900, 38)], rng.uniform(0.4, 9, 40), strict=True)
    run = make_run(time_s, [gaussian(time_s, *each) for each in places], baseline=30 * np.tanh(time_s - 400))
    ((stretch, _),) = survey(run)
    for sign in (1, -1):
        agree(lambda sign=sign: [top for rung in stretch.ladder for top in tops_of(rung, sign)])


@pytest.mark.parametrize("shape", [(300, 70), (40, 250)])
def test_the_strongest_factors(agree, shape):
    rng = np.random.default_rng(2)
    matrix = rng.normal(size=(shape[0], 3)) * [1e6, 300, 1] @ rng.normal(size=(3, shape[1])) + rng.normal(size=shape)
    agree(lambda: np.log(svd.strongest(matrix, 3).strengths), 1e-7)
    agree(lambda: np.abs(svd.strongest(matrix, 3).spectra), 1e-5)
    agree(lambda: svd.strongest(matrix, 6).strengths[3:], 0.05)  # which are noise
    agree(lambda: svd.strongest(np.outer(matrix[:, 0], matrix[0]), 3).strengths)
    assert svd.strongest(np.zeros(shape), 2).strengths.tolist() == [0, 0]


@pytest.mark.parametrize("rank", [1, 3])
def test_a_detectors_faults(agree, rank):
    cluster = make_cluster(TIME_S, THREE[:rank], uv_spectra(rank), correlation=0.4)
    lagged = cluster.signal + np.gradient(cluster.signal, axis=0) * np.linspace(-0.2, 0.2, cluster.channels)
    cluster = replace(cluster, signal=lagged - 3e-4 * lagged**2)
    whiten, signal = Whitening(cluster), cluster.signal / cluster.noise.sd
    space = svd.svd(signal).spectra[:rank]
    taken = np.linalg.qr(whiten(signal) @ space.T).Q
    agree(lambda: detector_faults(cluster, whiten, signal, space, taken), 1e-6)


@pytest.mark.parametrize("rank", [2, 3])
def test_the_leaks_between_spectra(agree, rank):
    space = factor_space(make_cluster(TIME_S, THREE[:rank], uv_spectra(rank), correlation=0.3))
    spectra = unit(space.scores[[each.argmax() for each in THREE[:rank]]])
    agree(lambda: Mixture(space, spectra).leaks[0], 1e-7)
    agree(lambda: Mixture(space, spectra).leaks[1], 1e-7)


def test_a_standards_shape_with_a_further_tail(agree):
    shapes = np.array([gaussian(standard_shapes._GRID, 1, 0, sigma) for sigma in (0.4, 0.5)])
    settings = np.random.default_rng(3).uniform([1, 10, 0, 0.2, 0.2], [90, 50, 1, 0.6, 0.6], (2, 3, 5))
    agree(lambda: standard_shapes._late_copies(shapes, settings, TIME_S))


def test_a_whole_run_needs_no_compiler(agree):
    run = make_run(TIME_S, THREE, uv_spectra(3))
    agree(lambda: [(peak.area, *peak.area_interval) for peak in peakwire.analyze(run).peaks], 1e-4)
