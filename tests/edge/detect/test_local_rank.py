import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from edge.detect.detector_runs import events, gaussian, noise, peaks, seconds, spectrum
from peakwire_edge.detect.events import FUSED, PURE, RankBlock
from peakwire_edge.detect.window import RankWindow


@given(st.integers(2, 9), st.integers(2, 40), st.integers(1, 5), st.floats(-1, 2.5), st.integers(0, 2**32))
def test_the_streaming_rank_agrees_with_the_svd(size, channels, compounds, log_level, seed):
    rng, level = np.random.default_rng(seed), 10**log_level
    amounts = rng.standard_normal((30, compounds)) * 10 ** rng.uniform(-1, 2, compounds)
    rows = amounts @ rng.standard_normal((compounds, channels)) + 0.05 * rng.standard_normal((30, channels))
    window = RankWindow(size, channels)
    for number, row in enumerate(rows):
        window.push(row.tolist())
        values = np.linalg.svd(rows[max(0, number + 1 - size) : number + 1], compute_uv=False)
        assume(np.abs(values / level - 1).min() > 1e-4)
        assert window.count_above(level**2) == (values > level).sum()
        assert window.energy() == pytest.approx((values**2).sum())


def test_an_eigenvalue_on_the_threshold_is_not_counted():
    window = RankWindow(3, 2)
    window.push([2.0, 0.0])
    window.push([0.0, 3.0])
    assert window.count_above(4.0) == 1


def diode_array(time_s, channels, compounds):
    """Compounds as (height, apex, sigma, centre of the spectrum), on a drift with a spectrum of its own."""
    signal = sum(np.outer(gaussian(time_s, *peak), spectrum(channels, centre)) for *peak, centre in compounds)
    drift = 3 * np.outer((time_s / time_s[-1]) ** 2, spectrum(channels, 0))
    return signal + drift + noise(signal.shape, poles=(0.5,))


@pytest.mark.parametrize("channels", [2, 8, 100])
@pytest.mark.parametrize("sigma_s", [0.22, 2, 20])
def test_one_compound_is_pure_and_two_under_one_apex_are_fused(channels, sigma_s):
    time_s, apex_s = seconds(30 * sigma_s + 40), 15 * sigma_s + 20
    one, other = (100, apex_s, sigma_s, 0.3), (50, apex_s + 1.2 * sigma_s, sigma_s, 0.6)
    assert [peak.purity for peak in peaks(time_s, diode_array(time_s, channels, [one]))] == [PURE]
    assert [peak.purity for peak in peaks(time_s, diode_array(time_s, channels, [one, other]))] == [FUSED]


def test_channel_lag_and_a_bending_response_are_not_a_second_compound():
    time_s = seconds(60)
    signal = diode_array(time_s, 24, [(2000, 30, 0.4, 0.4)])
    signal += np.linspace(-0.005, 0.005, 24) * np.gradient(signal, time_s, axis=0) - 0.02 * signal**2 / signal.max()
    assert [peak.purity for peak in peaks(time_s, signal)] == [PURE]


def test_an_impurity_of_two_percent_on_the_tail_is_seen():
    time_s = seconds(120)
    found = peaks(time_s, diode_array(time_s, 24, [(300, 60, 2, 0.3), (6, 65, 2, 0.7)]))
    assert {peak.purity for peak in found} == {FUSED}


def test_the_rank_map_marks_the_pure_and_the_fused_stretches():
    time_s = seconds(300)
    blocks = events(time_s, diode_array(time_s, 16, [(100, 130, 6, 0.2), (100, 166, 6, 0.8)]), RankBlock)
    rank = {block.first_scan + place: value for block in blocks for place, value in enumerate(block.ranks)}
    assert len(rank) == sum(len(block.ranks) for block in blocks) == max(rank) + 1 - min(rank)
    assert [rank[scan] for scan in (1200, 1480, 1760)] == [1, 2, 1]


def test_one_channel_has_no_rank_map():
    time_s = seconds(120)
    signal = gaussian(time_s, 20, 60, 2) + noise(time_s.size)
    assert len(peaks(time_s, signal)) == 1
    assert events(time_s, signal, RankBlock) == []
