"""Fused peaks of like height make one summit, which neither their own maxima nor a neighbour may ride on."""

import numpy as np
import pytest

import peakwire
from synthetic import areas, gaussian, make_run, tailing, uv_spectra

TIME_S = np.arange(1500) / 10


@pytest.mark.parametrize("spectra", [None, uv_spectra(3)], ids=["one channel", "spectra"])
@pytest.mark.parametrize("middle", [90, 100])
@pytest.mark.parametrize("gap_s", [2.6, 2.7, 2.8, 2.9])
def test_the_middle_one_of_three_is_not_skimmed(gap_s, middle, spectra):
    profiles = [tailing(TIME_S, height, 60 + k * gap_s, 1) for k, height in enumerate((100, middle, 95))]
    peaks = peakwire.analyze(make_run(TIME_S, profiles, spectra)).peaks
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.1 if spectra is None else 0.03)


@pytest.mark.parametrize("gap_s", [2.4, 2.6, 2.8])
def test_a_chain_of_six_is_no_hump(gap_s):
    time_s = np.arange(800) / 4
    chain = [tailing(time_s, height, 60 + k * gap_s, 1) for k, height in enumerate((85, 80, 84, 82, 78, 86))]
    profiles = [tailing(time_s, 250, 25, 0.8), *chain, tailing(time_s, 200, 150, 1.2)]
    peaks = peakwire.analyze(make_run(time_s, profiles, uv_spectra(8))).peaks
    assert sum(peak.area for peak in peaks) == pytest.approx(areas(time_s, profiles).sum(), rel=0.01)


@pytest.mark.parametrize("depth", [1, 10, 100])
@pytest.mark.parametrize(("shoulder_s", "shoulder", "dip_s"), [(62.8, 700, 72), (57.2, 700, 50), (57, 300, 46)])
def test_a_dip_does_not_put_its_foot_on_a_shoulder(shoulder_s, shoulder, dip_s, depth):
    time_s = np.arange(0, 200, 0.2)
    profiles = [gaussian(time_s, 1000, 60, 1), gaussian(time_s, shoulder, shoulder_s, 1)]
    peaks = peakwire.analyze(make_run(time_s, [*profiles, gaussian(time_s, -depth, dip_s, 0.9)])).peaks
    assert sum(peak.area for peak in peaks if peak.area > 0) == pytest.approx(areas(time_s, profiles).sum(), rel=0.02)
