"""A digital detector's analog output, which holds each value for a while, on the instrument and on the host."""

import numpy as np
import pytest
from scipy.signal import lfilter

import peakwire
from edge.detect.detector_runs import area, gaussian, peaks

TRUTH = [(130, 60, 3), (35, 120, 3.6)]
CODES = 50_000


def held(hold_s, filter_s, own_noise, converter_noise, ceiling=np.inf):
    rng, fine_s = np.random.default_rng(0), np.arange(18_000) / 100
    values_s = np.arange(0, 181 + hold_s, hold_s)
    values = sum(gaussian(values_s, *peak) for peak in TRUTH) + rng.normal(0, own_noise, values_s.size)
    output = np.minimum(values, ceiling)[((fine_s + 0.037) / hold_s).astype(int)]
    pole = np.exp(-0.01 / filter_s) if filter_s else 0
    output = lfilter([1 - pole], [1, -pole], output).reshape(-1, 10).mean(axis=1)
    return fine_s[::10], output + rng.normal(0, converter_noise, output.size)


@pytest.mark.parametrize("noises", [(0.002, 0.0002), (0, 0.002), (0.02, 0.005)])
@pytest.mark.parametrize(("hold_s", "filter_s"), [(0.25, 0), (0.4, 0), (0.4, 0.15), (0.5, 0.05), (1, 0), (1, 0.2)])
def test_steps_are_no_shoulders_and_a_held_top_is_not_clipped(hold_s, filter_s, noises):
    time_s, signal = held(hold_s, filter_s, *noises)
    true_areas = pytest.approx([area(*peak) for peak in TRUTH], rel=0.02)
    found = peaks(time_s, signal, CODES)
    large = [peak for peak in found if peak.area / CODES > 0.1]
    assert [peak.area / CODES for peak in large] == true_areas
    assert len(found) <= 7
    assert not any(peak.is_clipped for peak in large)
    on_host = peakwire.analyze(peakwire.Chromatogram(time_s, signal[:, None], channels=("UV",))).peaks
    assert [peak.area for peak in on_host if peak.area > 1] == true_areas
    assert not any("clipped" in peak.flags for peak in on_host)


def test_a_held_output_can_still_be_seen_to_clip():
    time_s, signal = held(0.4, 0, 0.002, 0.0002, ceiling=80)
    assert [peak.is_clipped for peak in peaks(time_s, signal, CODES) if peak.area > CODES] == [True, False]
    on_host = peakwire.analyze(peakwire.Chromatogram(time_s, signal[:, None], channels=("UV",))).peaks
    assert ["clipped" in peak.flags for peak in on_host if peak.area > 1] == [True, False]
