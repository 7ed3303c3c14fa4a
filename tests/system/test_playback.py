"""What goes into the simulated chain comes out of the stored run."""

from dataclasses import replace

import numpy as np
import pytest

from peakwire.model.errors import FileError
from peakwire.simulation.chain import acquire
from peakwire_sim.examples import FUSED_THREE
from peakwire_sim.recording import Recording

NOISE = np.random.default_rng(1).normal(size=(200, 3))
TIMES_S = {
    "usual": np.arange(200) / 10,
    "odd rate from before zero": np.arange(200) * 0.3686 - 2.5,
    "late start": np.arange(200) + 3000.0,
    "fast": np.arange(200) / 2000,
    "slow": np.arange(200) * 25.0,
    "slower than the converter": np.arange(50) * 60.0,
    "uneven": np.cumsum(np.random.default_rng(2).choice([0.04, 0.1, 0.11], 200)),
    "two points": np.array([0, 1.0]),
}


def recording(time_s, signal):
    count = signal.shape[1]
    return Recording(time_s, signal, "single" if count == 1 else "spectra", ('a "b"', "µ", "c")[:count], unit="°C")


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("name", TIMES_S)
def test_times_noise_and_labels_are_kept(name, channels):
    given = recording(TIMES_S[name], NOISE[: TIMES_S[name].size, :channels])
    run = acquire(given, all_scans=True)
    assert run.time_s == pytest.approx(given.time_s, abs=2e-6, rel=0)
    assert run.signal == pytest.approx(given.signal, abs=1e-6)
    assert (run.channels, run.unit, run.detector, run.notes) == (given.channels, "°C", given.detector, ())


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("size", "offset"), [(1e-12, 0), (1e12, 0), (1, -1e5), (0, 0), (0, 7)])
def test_any_scale_of_signal_is_kept(size, offset, channels):
    given = recording(TIMES_S["usual"], offset + size * NOISE[:, :channels])
    assert acquire(given, all_scans=True).signal == pytest.approx(given.signal, abs=1e-6 * size, rel=1e-8)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_file_from_a_converter_comes_back_exactly(channels):
    given = recording(TIMES_S["usual"], np.round(NOISE[:, :channels] * 3, 1))
    assert acquire(given, all_scans=True).signal == pytest.approx(given.signal, abs=1e-12)


def test_a_gap_stays_a_gap_and_is_noted():
    time_s = np.arange(200) / 10 + 5 * (np.arange(200) >= 100)
    run = acquire(recording(time_s, NOISE[:, :1]))
    assert run.time_s == pytest.approx(time_s, abs=2e-6)
    assert run.notes[0].startswith("missed conversions: 50")


def test_all_channels_travel_only_around_clusters_and_the_summary_travels_whole():
    given = replace(FUSED_THREE, length_s=300, drift_per_min=0, wavelengths_nm=tuple(range(200, 400, 25))).record()
    run = acquire(given)
    assert run.edge.summary == pytest.approx(given.signal.mean(axis=1), abs=1e-5)
    sent = np.round(run.time_s * 10).astype(int)
    assert run.signal == pytest.approx(given.signal[sent], abs=1e-5)
    assert {*range(200, 420), *range(600, 900)} <= set(sent)  # 10 s or more on each side of the apexes
    assert sent.size < given.time_s.size / 2


@pytest.mark.parametrize("time_s", [[0], [0, 1e-5], [0, 1e5]])
def test_a_run_that_no_hardware_could_play_is_refused(time_s):
    with pytest.raises(FileError, match="use `peakwire analyze`"):
        acquire(recording(np.array(time_s, dtype=float), NOISE[: len(time_s), :1]))
