import numpy as np
import pytest

from peakwire.analysis.resolve import subwindow
from peakwire.analysis.resolve.factor_space import factor_space
from peakwire.analysis.resolve.rank_map import RankMap, rank_map
from peakwire.analysis.resolve.resolution import CannotResolve
from peakwire.analysis.resolve.subwindow import compare_subwindows
from synthetic import angle_deg, areas, gaussian, make_cluster, uv_spectra

TIME_S = np.linspace(0, 139, 370)  # Manne's structure: 370 scans, four compounds, two maxima
FOUR = [gaussian(TIME_S, *peak, 7) for peak in ((70, 42), (110, 56), (45, 73), (120, 89))]
SPECTRA = uv_spectra(4)


def test_mannes_four_compounds():
    cluster = make_cluster(TIME_S, FOUR, SPECTRA)
    total = np.sum(FOUR, axis=0)
    assert ((total[1:-1] > total[:-2]) & (total[1:-1] > total[2:])).sum() == 2

    resolution = subwindow.resolve(cluster)
    for found, area, spectrum in zip(resolution.compounds, areas(TIME_S, FOUR), SPECTRA, strict=True):
        assert cluster.durations_s @ found.profile * found.spectrum.mean() == pytest.approx(area, rel=0.03)
        assert angle_deg(found.spectrum, spectrum) < 1
    tests = resolution.evidence.comparisons
    assert all(each.d1 > 0.999 and each.d2 < 0.95 and each.passed for each in tests)
    assert (tests[0].left_rank, tests[-1].right_rank) == (1, 1)
    assert all(each.borrowed for each in tests[1:3])
    assert all(each.left_s[1] < each.right_s[0] for each in tests[1:3])


def test_subwindows_that_share_two_compounds_fail_the_d2_test_until_their_limits_move():
    space = factor_space(make_cluster(TIME_S, FOUR[:3], SPECTRA[:3]))
    seen = rank_map(space)
    late = RankMap(seen.time_s, seen.strengths, seen.starts + np.array([0, 0, 40]), seen.stops - np.array([40, 0, 0]))
    truth = SPECTRA[1] / space.channel_sd
    first, *_, used = compare_subwindows(space, late, 1, {})
    assert first.d2 > 0.999
    assert not first.passed
    assert used.passed
    assert used.left_s[1] < first.left_s[1]
    assert angle_deg(used.spectrum, truth) < angle_deg(first.spectrum, truth)


@pytest.mark.parametrize("apex_s", [62, 70, 76])
def test_an_embedded_peak_is_not_guessed(apex_s):
    profiles = [gaussian(TIME_S, 100, 70, 12), gaussian(TIME_S, 30, apex_s, 3)]
    with pytest.raises(CannotResolve, match="embedded"):
        subwindow.resolve(make_cluster(TIME_S, profiles, SPECTRA[:2]))
