import numpy as np
import pytest

from edge.detect.detector_runs import NOISE, gaussian, noise, seconds
from peakwire_edge.detect.chords import judge_flank

TIME_S = seconds(60)
APEX, LAST = 300, 599


def judged(signal, foot, sigma=NOISE):
    return judge_flank(TIME_S.tolist(), signal.tolist(), [sigma] * signal.size, APEX, foot)


def test_a_and_b_are_where_the_chord_is_steepest_and_flattest():
    signal = gaussian(TIME_S, 100, 30, 2) + gaussian(TIME_S, 50, 35.2, 2)
    gradient = np.r_[np.zeros(APEX + 1), (signal[APEX] - signal[APEX + 1 :]) / (TIME_S[APEX + 1 :] - 30)]
    [(a, b, s)] = judged(signal, LAST, sigma=0)
    assert a == gradient[:350].argmax()
    assert b == a + gradient[a:380].argmin()
    assert s == LAST


def test_the_front_is_judged_as_the_mirror_of_the_rear():
    signal = gaussian(TIME_S, 100, 30, 2) + gaussian(TIME_S, 50, 35.2, 2)
    [rear] = judged(signal, LAST)
    assert judged(np.roll(signal[::-1], 1), 1) == [tuple(2 * APEX - point for point in rear)]


def test_each_of_several_shoulders_ends_where_the_next_begins():
    signal = gaussian(TIME_S, 100, 30, 2) + gaussian(TIME_S, 55, 35.2, 2) + gaussian(TIME_S, 30, 40.4, 2)
    inner, outer = judged(signal + noise(TIME_S.size), LAST)
    assert inner[2] == outer[0]
    assert TIME_S[[inner[1], outer[1]]] == pytest.approx([35.2, 40.4], abs=1)


@pytest.mark.parametrize("seed", range(20))
def test_noise_makes_no_shoulder(seed):
    signal = gaussian(TIME_S, 3, 30, 4) + noise(TIME_S.size, seed)
    assert judged(signal, 0) == judged(signal, LAST) == []


@pytest.mark.parametrize("place", [308, 320, 335, 350])
@pytest.mark.parametrize("slip", [-1, 1])
def test_a_lost_or_doubled_sample_makes_no_shoulder(place, slip):
    slipped_s = TIME_S + 0.1 * slip * (np.arange(TIME_S.size) >= place)
    assert judged(gaussian(slipped_s, 100, 30, 2), LAST, sigma=1e-4) == []
