"""Purging, the chromatograph's own contacts, streams and the check gas."""

import re

import pytest

from edge.analyser_rig import ETHYLENE, METHANE, PUMP, VALVE, Lab, analyser_settings, gas, in_cycles
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError

STREAMS = [{"name": "inlet", "pin": 14}, {"name": "outlet", "pin": 15}]
CHECK = {"pin": 20, "every_runs": 3}


def test_streams_take_turns_around_the_check_gas_and_each_run_bears_the_name_of_what_was_in_the_loop():
    lab = Lab(analyser_settings(run={"streams": STREAMS, "check": CHECK}))
    lab.firmware.control.obey("sample", "lot 7")
    lab.after_cycle(4)
    names = ["check gas", "inlet", "outlet", "check gas", "inlet"]
    assert lab.injections == list(zip(range(31, 400, 90), names, strict=True))
    assert lab.lines("sample") == [f"sample: {name}" for name in (names[0], "lot 7", *names[2:])]


def test_time_zero_is_the_contact_s_and_not_the_valve_s():
    lab = Lab(analyser_settings())
    lab.after_cycle(0)
    assert [line.split()[1] for line in lab.lines("   ") if "major" in line] == ["0.300", "0.700"]


def test_the_injection_waits_for_the_chromatograph_and_a_long_wait_is_a_fault():
    lab = Lab(analyser_settings(), is_ready=lambda time_s: not 100 < time_s < 198)
    lab.until(190)
    assert lab.fault == "a run is overdue, since the chromatograph is not ready"
    assert lab.board.lines[PUMP].level() == lab.board.lines[VALVE].level() == 0
    lab.until(390)
    assert [time_s for time_s, _ in lab.injections] == pytest.approx([30, 230, 320], abs=1)  # purged afresh
    assert lab.fault == ""


def test_a_contact_that_does_not_close_costs_one_cycle_and_is_a_fault():
    lab = Lab(analyser_settings(), closes_contact=in_cycles(True, False, True))
    assert [lab.after_cycle(cycle) for cycle in (0, 1)] == [(False, False), (False, True)]
    assert lab.fault == "a run is overdue, since the start contact did not close"
    assert lab.after_cycle(2) == (False, False)
    assert [time_s for time_s, _ in lab.injections] == [31, 211]


def test_a_stop_in_mid_purge_closes_everything_and_the_host_s_start_purges_afresh():
    lab = Lab(analyser_settings())
    lab.until(10)
    lab.firmware.control.obey("stop")
    lab.until(100)
    assert (lab.board.lines[PUMP].level(), lab.injections) == (0, [])
    lab.firmware.control.obey("start")
    lab.until(140)
    assert [time_s for time_s, _ in lab.injections] == pytest.approx([130], abs=1)


def test_streams_also_take_turns_when_a_stop_line_ends_the_runs():
    lab = Lab(analyser_settings(run={"streams": STREAMS, "stop_pin": 7}))
    lab.board.lines[7].pulse(85e6, 0)
    lab.until(90)
    assert [lab.board.lines[each["pin"]].level() for each in STREAMS] == [0, 1]


def test_a_good_stream_does_not_clear_the_alarm_of_a_bad_one():
    lab = Lab(analyser_settings(run={"streams": STREAMS}), amounts=in_cycles(gas(1200), gas(10), gas(10)))
    assert [lab.after_cycle(cycle)[0] for cycle in range(3)] == [True, True, False]


@pytest.mark.parametrize(("calibrate", "reads"), [(False, 282), (True, 300)])
def test_a_calibration_gas_corrects_the_amounts_and_one_that_fails_does_not(calibrate, reads):
    compounds = [METHANE, ETHYLENE | {"check_amount": 1500}]  # over the limit, which is for samples
    settings = analyser_settings(compounds, run={"check": CHECK | {"every_runs": 2, "calibrate": calibrate}})
    check, bad, sample = gas(1500), gas(1000), gas(300)
    lab = Lab(settings, response=lambda _: 0.94, amounts=in_cycles(check, sample, bad, sample, check))
    states = [lab.after_cycle(cycle) for cycle in range(5)]
    assert states == [(False, fault) for fault in (True, False, True, True, False)]
    assert [float(line.split()[2]) for line in lab.lines("ethylene")[1::2]] == pytest.approx([reads] * 2, rel=0.005)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"every_min": 1.2}, "run.every_min is 1.2: set it to at least length_min + the time of the first event"),
        ({"streams": [{"name": "a"}, {"name": "b"}]}, "run.streams[2].pin is missing: give the pin of its valve"),
        ({"streams": [STREAMS[0], STREAMS[0] | {"pin": 2}]}, 'run.streams[2].name is "inlet": give each stream'),
        ({"check": CHECK | {"pin": VALVE}}, "run.check.pin is 13: choose a pin that a timed event does not use"),
    ],
)
def test_a_cycle_that_cannot_work_is_refused(run, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        Config(analyser_settings(run=run))
