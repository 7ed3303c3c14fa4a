import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from chain_rig import THREE_PEAKS, ads1256_settings, reported_peaks, standalone_report
from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_edge.runs.contacts import Contact
from peakwire_sim.bench import Bench
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

SET_UPS = sorted((Path(__file__).parents[2] / "firmware_config").glob("*.toml"))


def assert_three_peaks(report, runs=1):
    times_s, areas = np.transpose(reported_peaks(report))
    assert times_s == pytest.approx([30, 60, 90] * runs, abs=0.1)
    assert areas == pytest.approx([500] * 3 * runs, rel=0.01)


@pytest.mark.parametrize("path", SET_UPS, ids=lambda path: path.stem)
def test_each_shipped_set_up_reports_with_no_host(path):
    settings = tomllib.loads(path.read_text())
    for key in ("link", "compounds", "report", "integration"):  # the last three are for the set-up's own samples
        settings.pop(key, None)
    run = {key: value for key, value in settings["run"].items() if key not in ("every_min", "check", "streams")}
    settings["run"] = {"inject_pin": 5} | run | {"length_min": 2, "events": []}
    instrument = replace(THREE_PEAKS, wavelengths_nm=tuple(Config(settings).signal.axis or ()))
    report = standalone_report(settings, [instrument.record()])
    assert_three_peaks(report)
    assert all(len(line) <= 80 and line.isascii() for line in report)


@pytest.mark.parametrize("active", ["low", "high"])
def test_each_injection_gets_its_own_report(active):
    settings = ads1256_settings(run={"inject_active": active})
    report = standalone_report(settings, [THREE_PEAKS.record(seed) for seed in range(2)])
    assert_three_peaks(report, runs=2)
    assert report[-2].startswith("run 2 ended on time; peaks: 3")


@pytest.mark.parametrize("source", [{"kind": "ads1256"}, {"kind": "scpi", "port": "meter"}], ids=["chip", "meter"])
def test_without_an_inject_line_one_run_starts_at_once(source):
    settings = ads1256_settings(source=source) | {"run": {"length_min": 2}}
    times_s, _ = np.transpose(reported_peaks(standalone_report(settings, [THREE_PEAKS.record()])))
    assert times_s == pytest.approx([30, 60, 90], abs=0.07)


def test_times_survive_a_slow_crystal_and_the_wrap_of_the_ticks():
    run = Instrument((Compound("late", 1100, 501, 4),), length_s=1200).record()
    settings = ads1256_settings(source={"rate_hz": 5}, run={"length_min": 20})
    [(time_s, area)] = reported_peaks(standalone_report(settings, [run], fast_by=-0.05))
    assert time_s == pytest.approx(1100, abs=0.1)
    assert area == pytest.approx(501, rel=0.01)


def test_a_run_that_is_stopped_or_cut_short_still_reports():
    config = Config(ads1256_settings())
    board = wire(config, [THREE_PEAKS.record()])
    board.lines[5].pulse(50e6, 0)
    board.lines[5].pulse(90e6, 0)
    bench = Bench(config, board)
    while board.clock.now_us < 100e6:
        bench.step()
        if board.clock.now_us > 80e6:
            bench.firmware.stop()
    endings = [line.split(", scans")[0] for line in bench.report if line.startswith("run")]
    assert endings == ["run 1 was cut short by the next injection; peaks: 1", "run 2 was stopped early; peaks: 1"]
    assert bench.firmware.is_done


def test_an_injection_is_dated_by_its_first_bounce_and_a_spike_is_ignored():
    board = SimulatedBoard()
    line = Contact(board.input(5), 5000, Clock(board))
    board.clock.schedule(10_000, lambda: board.lines[5].set(0))
    board.clock.schedule(10_200, lambda: board.lines[5].set(1))
    board.lines[5].pulse(50_000, 0, duration_us=1_000_000)
    changes = []
    for _ in range(300):
        board.clock.advance(7000)
        changes += line.changes()
    assert changes == [(50_000, 0), (1_050_000, 1)]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"source": {"rate_hz": 2000}}, "source.rate_hz is 2000: lower it to 1000 or less"),
        ({"source": {"gain": True}}, "source.gain is true: set it to one of 1, 2"),
        ({"source": {"gian": 2}}, "source.gian is not a setting: remove it, or use one of"),
        ({"source": {"kind": "serial", "channels": 3}}, "source.port is missing: set it to some text"),
        ({"source": {"ready_pin": 5}}, "run.inject_pin is 5: choose a pin that the source does not use"),
        ({"run": {"length_min": "10\n"}}, 'run.length_min is "10\\n": set it to a number'),
        ({"signal": {"scale": float("nan")}}, "signal.scale is nan: set it to a number above zero"),
        ({"signal": {"axis": [254, 280]}}, "signal.axis is [254, 280]: set it to a list of 1 numbers"),
        ({"lnik": {}}, "lnik is not a setting"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(tables, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        Config(ads1256_settings(**tables))
