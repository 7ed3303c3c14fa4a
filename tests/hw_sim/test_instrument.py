import numpy as np
import pytest

from peakwire_sim.instrument import Compound, Instrument


@pytest.mark.parametrize("tail_s", [0, 0.01, 1, 8])
def test_a_profile_has_the_stated_apex_and_area(tail_s):
    time_s = np.arange(0, 200, 0.01)
    profile = Compound("A", 40, 300, 1.5, tail_s).profile(time_s)
    assert time_s[profile.argmax()] == pytest.approx(40, abs=0.011)
    assert np.trapezoid(profile, time_s) == pytest.approx(300, rel=1e-5)


def test_a_diode_arrays_mean_channel_carries_the_area():
    compound = Compound("A", 30, 100, 1, bands=((250, 10, 1),))
    run = Instrument((compound,), 60, wavelengths_nm=tuple(range(200, 300, 5)), noise=0).record()
    assert np.trapezoid(run.signal.mean(axis=1), run.time_s) == pytest.approx(100)
    assert run.channels[run.signal[300].argmax()] == "250 nm"


def test_baseline_drift_and_noise():
    run = Instrument((), 600, noise=0.2, baseline=5, drift_per_min=1.2).record(seed=1)
    line = np.polyfit(run.time_s / 60, run.signal[:, 0], 1)
    assert line == pytest.approx([1.2, 5], rel=0.01)
    assert np.std(run.signal[:, 0] - np.polyval(line, run.time_s / 60)) == pytest.approx(0.2, rel=0.03)
