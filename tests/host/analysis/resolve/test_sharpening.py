import numpy as np
import pytest
from scipy import signal

from peakwire.analysis.resolve.sharpening import Blur, sharpen
from synthetic import detector_noise, gaussian, split_pearson, tailing

SCANS = np.arange(300.0)


def places(sharpened):
    return np.array(sorted(sharpened.maxima()))


def test_a_pair_with_one_maximum_shows_two():
    fused = tailing(SCANS, 100, 130, 8, 0.5) + tailing(SCANS, 60, 147, 8, 0.5)
    assert signal.find_peaks(fused, height=1)[0].size == 1
    sharpened = sharpen(fused + detector_noise(300, 0.1), [Blur(8, 4)], 0.1)
    assert places(sharpened).ravel() == pytest.approx([133, 150], abs=3)
    assert sharpened.values.sum() == pytest.approx(fused.sum(), rel=0.005)


@pytest.mark.parametrize("shape", [gaussian, tailing, split_pearson])
@pytest.mark.parametrize("sd", [2, 0.1, 1e-4])
def test_side_lobes_are_not_peaks(shape, sd):
    sharpened = sharpen(shape(SCANS, 100, 150, 8) + detector_noise(300, sd), [Blur(6.5, 3)], sd)
    assert signal.find_peaks(sharpened.values, height=0)[0].size > 1
    assert places(sharpened).ravel() == pytest.approx([151], abs=5)


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_noise_has_the_stated_size_and_no_peaks(correlation):
    sharpened = sharpen(detector_noise(20_000, 3, correlation), [Blur(4, 2, correlation)], 3)
    assert sharpened.values.std() == pytest.approx(sharpened.noise_sd, rel=0.1)
    assert sharpened.maxima() == []


def test_more_noise_allows_less_sharpening():
    heights = [sharpen(gaussian(SCANS, 100, 150, 8), [Blur(8)], sd).values.max() for sd in (0.1, 3, 20)]
    assert heights[0] > heights[1] > heights[2] > 100


def test_a_peak_cut_by_one_edge_does_not_wrap_to_the_other():
    sharpened = sharpen(gaussian(SCANS, 100, 295, 8), [Blur(6)], 0.1)
    assert np.abs(sharpened.values[:50]).max() < 0.1


def test_two_dimensions():
    spots = [(24, 60, 100), (29, 70, 70), (45, 110, 5)]
    image = sum(np.outer(gaussian(SCANS[:60], h, x, 3), tailing(SCANS[:150], 1, y, 6, 0.4)) for x, y, h in spots)
    sharpened = sharpen(image + detector_noise(image.shape, 0.2), [Blur(3), Blur(6, 2.4)], 0.2)
    assert places(sharpened) == pytest.approx(np.array([(x, y + 2) for x, y, _ in spots]), abs=1.1)


def test_a_flat_signal_has_no_peaks():
    assert sharpen(np.zeros(50), [Blur(3)], 0.0).maxima() == []
