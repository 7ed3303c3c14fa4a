"""Averaging, skew, glitches and the choice of a data rate."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chain_rig import Cable, reported_peaks
from peakwire.io.runfile import read_run
from peakwire.station import Receiver
from peakwire_edge.health import GLITCH, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources.sampling import Sampling
from peakwire_edge.sources.scanner import Scanner
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire
from source_rig import TWO_PAIRS, Rig, config_of, gaussian

FOUR = {"kind": "ads1220", "inputs": [f"AIN{pin}-AVSS" for pin in range(4)], "rate_hz": 5}


def stored_run(config, board, folder):
    cable = board.ports["host"] = Cable()
    with closing(Receiver(folder, durable=False)) as receiver:
        Bench(config, board, lambda: cable.serve(receiver, board.clock.now_us)).run()
    return read_run(next(folder.glob("*.pwrun")))


def screened(codes, glitches="mend"):
    faults = Faults()
    scanner = Scanner(Sampling(Table({"glitches": glitches}), 10, 100_000, False, True), 1, faults)
    for number, code in enumerate(codes):
        scanner.add(0, number * 100_000, round(code))
    return [code for _, [code] in scanner.take()], faults.take()


@given(st.floats(0.5, 30), st.floats(0, 1), st.sampled_from([1e2, 1e4, -1e6, 1e9]), st.sampled_from([0, 0.3, 30]))
def test_no_peak_is_taken_for_a_glitch(sigma_scans, phase, height, noise):
    codes = gaussian(np.arange(400), height, 200 + phase, sigma_scans) + np.random.default_rng(1).normal(0, noise, 400)
    assert screened(codes) == (codes.round().tolist(), [])


def test_a_step_is_not_a_glitch():
    assert screened([0] * 30 + [10_000] * 30) == ([0] * 30 + [10_000] * 30, [])


@pytest.mark.parametrize(("glitches", "left", "counted"), [("mend", 0, 2), ("mark", 50_000, 2), ("ignore", 50_000, 0)])
def test_glitches_on_a_baseline_and_on_a_flank(glitches, left, counted):
    clean = gaussian(np.arange(200), 10_000, 120, 15).round()
    spikes = np.isin(np.arange(200), (40, 105)) * 50_000
    codes, faults = screened(clean + spikes, glitches)
    assert codes == pytest.approx(clean + spikes / 50_000 * left, abs=2)
    assert dict(faults).get(GLITCH, 0) == counted


@given(st.lists(st.integers(1000, 90_000), min_size=30, max_size=80), st.integers(-(1 << 30), 1 << 30))
def test_a_ramp_read_at_any_moments_comes_out_on_the_ramp(steps_us, start):
    scanner = Scanner(Sampling(Table({}), 10, 40_000, True, False, "ignore"), 1, Faults())
    for time_us in np.cumsum([*steps_us, 90_000, 90_000, 90_000]).tolist():
        scanner.add(0, time_us, start + 3 * time_us)
    scans = scanner.take()
    assert [code for _, [code] in scans] == [start + 3 * time_us for time_us, _ in scans] != []


def test_averaging_resolves_less_than_a_step_of_the_converter():
    _, volts = Rig({"kind": "ads1115"}, lambda _: [62.5e-6 * 1000.4]).read(10)
    assert np.abs(volts / 62.5e-6 - 1000.4).mean() < 0.15


@pytest.mark.parametrize("fast_by", [0, -0.02, 0.02])
def test_inputs_read_in_turn_hold_one_factor(fast_by):
    """Read 50 ms apart and left so, they would hold a second factor of 4 % of the first."""
    rig = Rig(FOUR, lambda time_s: [gaussian(time_s, height, 6, 1) for height in (1, 0.6, 0.8, 0.9)], fast_by=fast_by)
    strengths = np.linalg.svd(rig.read(12)[1], compute_uv=False)
    assert strengths[1] < 0.002 * strengths[0]


def test_the_firmware_judges_a_multiplexed_peak_pure_and_a_pair_fused():
    first, second = ((220, 30, 1.0),), ((280, 30, 1.0),)
    compounds = [Compound("", *peak, bands=bands) for *peak, bands in ((30, 600, 1, first), (70, 600, 1.5, first))]
    compounds.append(Compound("", 73, 400, 1.5, bands=second))
    recording = Instrument(tuple(compounds), 100, 50, (220, 240, 260, 280), baseline=50).record()
    config = config_of(FOUR, 100, signal={"scale": 1000})
    bench = Bench(config, wire(config, [recording]))
    bench.run()
    verdicts = [line.split()[-1] for line in bench.report if reported_peaks([line])]
    assert (verdicts[0], set(verdicts[1:])) == ("pure", {"fused"})


@pytest.mark.parametrize(
    ("source", "raw_hz"),
    [
        ({"kind": "ads1256"}, 10),
        ({"kind": "ads1256", "rate_hz": 2}, 2.5),
        ({"kind": "ads1256", "inputs": TWO_PAIRS, "rate_hz": 20, "mains_hz": 50}, 50),
        ({"kind": "ads1256", "inputs": TWO_PAIRS, "rate_hz": 20, "mains_hz": 60}, 60),
        ({"kind": "ads1263", "inputs": TWO_PAIRS, "rate_hz": 10}, 20),
        (FOUR, 20),
        ({"kind": "ads1115"}, 250),
    ],
)
def test_the_slowest_data_rate_that_rejects_hum_is_chosen(source, raw_hz):
    assert config_of(source).source.rate.hz == raw_hz


@pytest.mark.parametrize("raw_hz", [16, 64, 128, 860])
def test_the_estimate_of_hum_is_fair_where_hum_gets_through(raw_hz):
    source = {"kind": "ads1115", "raw_rate_hz": raw_hz, "mains_hz": 60}
    rigs = [Rig(source, lambda _: [0], 1, hum_v=0.5, fast_by=fast_by) for fast_by in (-0.1, 0, 0.1)]
    worst = max(np.abs(rig.read(3)[1]).max() / 0.5 for rig in rigs)
    assert 0 < worst < 1.5 * rigs[0].settings.schedule.hum_leak


def test_a_converter_that_runs_slow_gives_true_times_and_areas_and_its_rate_is_stored(tmp_path):
    peak = Compound("", apex_s=600, area=100 * 2 * np.sqrt(2 * np.pi), sigma_s=2)
    run = {"length_min": 11, "inject_pin": 5}
    config = config_of({"kind": "ads1256"}, run=run, signal={"scale": 1000}, link={"port": "host"})
    board = wire(config, [Instrument((peak,), 660, noise=0.01).record()], fast_by=-0.05)
    run = stored_run(config, board, tmp_path)
    [found] = run.edge.peaks
    assert (found.time_min * 60, found.area) == (pytest.approx(600, abs=0.1), pytest.approx(501, abs=1))
    assert np.diff(run.time_s) == pytest.approx(1 / 9.5, abs=2e-6)
    assert (run.edge.measured_hz, run.notes) == (pytest.approx(9.5), ())


def test_trouble_is_marked_in_the_stored_run(tmp_path):
    config = config_of({"kind": "ads1263"}, 60, link={"port": "host"})
    board = wire(config, [Instrument((), 60, noise=1e-5).record()])
    chip = board.chips[0]
    board.clock.schedule(12e6, lambda: chip.garbling.append(1))
    board.clock.schedule(30e6, chip.brown_out)
    notes = [note.split(", noted at ") for note in stored_run(config, board, tmp_path).notes]
    assert [(what.split(":")[0], round(float(when[:4]), 1)) for what, when in notes] == [
        ("bad checksums", 0.2),
        ("converter resets", 0.5),
        ("missed conversions", 0.5),
    ]
