"""A source that is not read at its set rate says so, in the probe, the status and the run."""

from dataclasses import replace

import numpy as np
import pytest

from chain_rig import reported_peaks
from peakwire_edge.health import MISSED
from peakwire_edge.probe import Probe
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire
from source_rig import EVERY, config_of

FOUR_INPUTS = {"kind": "ads1220", "inputs": [f"AIN{pin}-AVSS" for pin in range(4)], "rate_hz": 5}
SLOW = {name: (EVERY[name], 0.75) for name in ("ads1263", "ads1220", "iio")} | {
    "in turn": (FOUR_INPUTS, 0.7),
    "serial": ({"kind": "serial", "port": "in", "channels": 1, "rate_hz": 10, "stamps": "none"}, 0.75),
    "so slow that every step is a gap": ({"kind": "ads1220", "rate_hz": 20}, 0.5),
}


def slowed(source, speed):
    config = config_of(source, run={"length_min": 0.5, "inject_pin": 5})
    quiet = Instrument((), 40, wavelengths_nm=(210, 220, 230, 240)[: config.source.channels], noise=1e-4, baseline=0.1)
    return config, wire(config, [quiet.record()], fast_by=speed - 1)


@pytest.mark.parametrize(("source", "speed"), SLOW.values(), ids=SLOW)
def test_a_run_and_the_status_give_the_true_rate_and_a_warning(source, speed):
    config, board = slowed(source, speed)
    bench = Bench(config, board)
    bench.run()
    [warning] = [line for line in bench.report if "is read at" in line]
    true_hz, set_hz = (float(word) for word in warning.split() if word[0].isdigit() and word != "1")
    assert true_hz == pytest.approx(speed * set_hz, rel=0.02)
    status = bench.firmware.status()
    assert status["warning"] in warning != status["warning"] != ""
    assert status["converter"]["rate_hz"] == pytest.approx(min(true_hz, config.source.rate_hz), rel=0.01)


def test_the_probe_gives_the_rate_of_the_readings_and_not_that_of_the_scans():
    config, board = slowed(FOUR_INPUTS, 0.7)
    probe = Probe(config, board, (lines := []).append)
    while board.clock.now_us < 5e6:
        board.clock.skip_idle(10_000)
        probe.poll()
    assert float(lines[-1].split()[0]) == pytest.approx(3.5, rel=0.02)
    assert lines[-1].endswith("not at the 5 Hz that is set")


@pytest.mark.parametrize("stamps", ["ms", "none"])
def test_a_serial_detector_with_no_set_rate_has_its_silence_recorded(stamps):
    config = config_of({"kind": "serial", "port": "in", "channels": 1, "stamps": stamps}, run={"length_min": 1})
    whole = Instrument((Compound("", 45, 100, 1),), 61, rate_hz=4).record()
    sent = np.abs(whole.time_s - 20) > 5
    bench = Bench(config, wire(config, [replace(whole, time_s=whole.time_s[sent], signal=whole.signal[sent])]))
    bench.run()
    [warning] = [line for line in bench.report if line.startswith("warning")]
    assert warning in [f"warning, {MISSED}: {count}" for count in (40, 41, 42)]
    assert len(reported_peaks(bench.report)) == 1
