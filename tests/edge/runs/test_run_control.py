"""Starting and stopping by contact, host and timer, the ready line, and timed events."""

import re

import pytest

from chain_rig import THREE_PEAKS, ads1256_settings, reported_peaks
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Instrument
from peakwire_sim.wiring import wire

INJECT, STOP, READY, VALVE, RELAY = 5, 6, 12, 13, 16
BLANK = Instrument((), length_s=400, unit="mV").record()


class Rig:
    """A steady detector and no autosampler: each test works the lines itself."""

    def __init__(self, **run):
        detector = Config(ads1256_settings() | {"run": {"length_min": 7}})
        self.board = wire(detector, [BLANK])
        config = Config(ads1256_settings() | {"run": {"length_min": 0.5} | run, "link": {"port": "host"}})
        self.board.ports["host"] = Unplugged()
        if config.run.inject_pin is not None:
            self.board.lines[INJECT].set(1 - config.run.inject_level)
        if config.run.stop_pin is not None and config.run.stop_pin != INJECT:
            self.board.lines[STOP].set(1 - config.run.stop_level)
        self.bench = Bench(config, self.board)
        self.firmware = self.bench.firmware

    def until(self, time_s):
        while self.board.clock.now_us < time_s * 1e6:
            self.board.clock.skip_idle(50_000)
            self.firmware.poll()
        return self.firmware.status()["state"]

    def watch(self, pin):
        changes = []
        self.board.lines[pin].on_change = lambda level: changes.extend([self.board.clock.now_us / 1e6, level])
        return changes

    def endings(self):
        """How each run ended, and its length in seconds."""
        found = [re.match(r"run \d+ (.*); peaks: \d+, scans: (\d+)", line) for line in self.bench.report]
        return [(each[1], round(int(each[2]) / 10)) for each in found if each]


class Unplugged:
    def read(self):
        return b""

    def write(self, data):
        return len(data)


@pytest.mark.parametrize(("active", "level"), [("low", 0), ("high", 1)])
def test_a_remote_starts_and_stops_runs_in_either_polarity(active, level):
    rig = Rig(inject_pin=INJECT, inject_active=active, stop_pin=STOP, stop_active=active)
    for pin, time_s in ((STOP, 2), (INJECT, 5), (STOP, 17), (INJECT, 20), (STOP, 55)):
        rig.board.lines[pin].pulse(time_s * 1e6, level)
    assert rig.until(60) == "ready"
    assert rig.endings() == [("was stopped early", 12), ("ended on time", 30)]


def test_one_contact_can_hold_a_run_for_as_long_as_it_is_closed():
    rig = Rig(inject_pin=INJECT, stop_pin=INJECT, stop_active="high")
    rig.board.lines[INJECT].pulse(5e6, 0, duration_us=21e6)
    rig.until(30)
    assert rig.endings() == [("was stopped early", 21)]


def test_the_ready_line_is_off_during_a_run_its_rest_and_after_the_last():
    rig = Rig(inject_pin=INJECT, ready_pin=READY, rest_min=0.25, count=2)
    assert rig.board.lines[READY].level() == 0  # until the converter has given a scan
    changes = rig.watch(READY)
    for time_s in (5, 60, 110):
        rig.board.lines[INJECT].pulse(time_s * 1e6, 0)
    assert [rig.until(time_s) for time_s in (4, 20, 40, 55, 150)] == ["ready", "running", "not ready", "ready", "done"]
    assert changes[2:] == pytest.approx([5, 0, 50, 1, 60, 0], abs=0.11)
    assert rig.endings() == [("ended on time", 30)] * 2


def test_a_silent_detector_holds_the_autosampler_back():
    source = {"kind": "serial", "port": "detector", "channels": 1}
    config = Config({"source": source, "run": {"length_min": 0.5, "inject_pin": INJECT, "ready_pin": READY}})
    board = wire(config, [Instrument((), length_s=20).record()])
    bench = Bench(config, board)
    bench.run()
    assert board.lines[READY].level() == 0
    assert bench.firmware.status()["converter"] == {"alive": False, "rate_hz": None, "levels": []}
    assert "warning, seconds without a scan before the end: 10" in bench.report


def test_an_autosampler_that_waits_for_ready_gets_every_run_unattended():
    rig = Rig(inject_pin=INJECT, ready_pin=READY, ready_active="low")
    inject, clock = rig.board.lines[INJECT], rig.board.clock
    rig.board.lines[READY].on_change = lambda level: level or inject.pulse(clock.now_us + 1e6, 0)
    rig.until(170)
    assert rig.endings() == [("ended on time", 30)] * 5


def test_an_injection_counts_only_once_the_host_has_armed():
    rig = Rig(start="host", inject_pin=INJECT)
    for time_s in (2, 10, 20, 50):
        rig.board.lines[INJECT].pulse(time_s * 1e6, 0)
    assert rig.until(5) == "idle"
    rig.firmware.control.obey("arm", "Batch 7\x1b\nvial 2")
    assert (rig.until(6), rig.until(25.5)) == ("ready", "running")
    assert (rig.firmware.status()["time_s"], rig.firmware.status()["next_sample"]) == (15, "")
    assert rig.until(60) == "idle"
    assert rig.endings() == [("ended on time", 30)]
    assert "sample: Batch 7  vial 2" in rig.bench.report


def test_the_host_starts_and_stops_and_a_second_start_is_harmless():
    rig = Rig(start="host")
    for time_s, command, sample in ((3, "sample", "A"), (5, "start", ""), (6, "start", "B"), (15, "stop", "")):
        rig.until(time_s)
        rig.firmware.control.obey(command, sample)
    assert rig.until(20) == "idle"
    assert rig.endings() == [("was stopped early", 10)]
    assert [line for line in rig.bench.report if line.startswith("sample")] == ["sample: A"]


def test_the_timer_keeps_its_beat_and_fires_the_valve():
    rig = Rig(every_min=0.75, count=3, events=[{"pin": VALVE, "at_min": 0, "for_s": 2}])
    changes = rig.watch(VALVE)
    assert rig.until(200) == "done"
    first = changes[0]
    assert changes == pytest.approx([x for s in (0, 45, 90) for x in (first + s, 1, first + s + 2, 0)], abs=0.11)
    assert [why for why, _ in rig.endings()] == ["ended on time"] * 3


def test_stopping_holds_the_timer_until_it_is_armed_again():
    rig = Rig(every_min=0.5)
    rig.until(10)
    rig.firmware.control.obey("stop")
    assert rig.until(100) == "idle"
    rig.firmware.control.obey("arm")
    rig.until(165)
    assert rig.endings()[1:] == [("ended on time", 30)] * 2


def test_runs_with_no_break_between_them_lose_no_peak():
    config = Config(ads1256_settings() | {"run": {"length_min": 0.75, "every_min": 0.75, "count": 3}})
    bench = Bench(config, wire(Config(ads1256_settings() | {"run": {"length_min": 3}}), [THREE_PEAKS.record()]))
    bench.run(3)
    # The third peak falls on the border of two runs.
    assert [time_s for time_s, _ in reported_peaks(bench.report)][:2] == pytest.approx([30, 15], abs=0.5)
    assert [line[-3:] for line in bench.report if line.startswith("run")][1] == "450"


def test_timed_events_follow_each_injection_and_end_with_the_run():
    events = [
        {"pin": RELAY, "at_min": 0.25, "active": "low"},
        {"pin": VALVE, "at_min": 0.1, "for_s": 4},
        {"pin": VALVE, "at_min": 0.15, "for_s": 4},
    ]
    rig = Rig(inject_pin=INJECT, stop_pin=STOP, events=events)
    assert (rig.board.lines[VALVE].level(), rig.board.lines[RELAY].level()) == (0, 1)
    valve, relay = rig.watch(VALVE), rig.watch(RELAY)
    for pin, time_s in ((INJECT, 10), (INJECT, 50), (STOP, 58)):
        rig.board.lines[pin].pulse(time_s * 1e6, 0)
    rig.until(90)
    assert valve == pytest.approx([16, 1, 23, 0, 56, 1, 58, 0], abs=0.11)
    assert relay == pytest.approx([25, 0, 40, 1], abs=0.11)


def test_a_pulse_shorter_than_a_poll_still_happens():
    rig = Rig(inject_pin=INJECT, events=[{"pin": VALVE, "at_min": 0.1001, "for_s": 0.001}])
    changes = rig.watch(VALVE)
    rig.board.lines[INJECT].pulse(1e6, 0)
    rig.until(10)
    on_s, _, off_s, _ = changes
    assert off_s - on_s >= 0.001


def test_shutting_down_leaves_the_valves_and_the_ready_line_off():
    rig = Rig(inject_pin=INJECT, ready_pin=READY, events=[{"pin": VALVE, "at_min": 0}])
    rig.board.lines[INJECT].pulse(1e6, 0)
    rig.until(5)
    assert rig.board.lines[VALVE].level() == 1
    rig.firmware.stop()
    assert rig.until(10) == "done"
    assert (rig.board.lines[VALVE].level(), rig.board.lines[READY].level()) == (0, 0)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"ready_pin": 5}, "run.ready_pin is 5: choose a pin that a start or stop line does not use"),
        ({"stop_pin": 5}, "run.stop_pin is 5: choose another pin, or make stop_active the opposite"),
        ({"start": "host"}, 'run.start is "host": add a [link]'),
        ({"every_min": 3, "start": "injection"}, "run.every_min is 3: remove it"),
        ({"every_min": 3}, "run.inject_pin is 5: remove it, or give the timer a valve"),
        ({"events": {"pin": 6}}, "write each entry as a table, [[run.events]]"),
        ({"events": [{"pin": 6, "at_min": 2}]}, "run.events[1].at_min is 2: set it to a time before the end"),
        ({"events": [{"pin": 6, "at_min": 1, "for": 2}]}, "run.events[1].for is not a setting"),
        (
            {"events": [{"pin": 6, "at_min": 0}, {"pin": 6, "at_min": 1, "active": "low"}]},
            'run.events[2].active is "low": give all events of one pin the same polarity',
        ),
    ],
)
def test_a_wrong_run_setting_is_named_with_its_remedy(run, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        Config(ads1256_settings(run=run))


def test_a_stop_that_names_an_earlier_run_leaves_this_one_alone():
    rig = Rig(start="host")
    for time_s, command, text in ((2, "start", ""), (35, "start", ""), (40, "stop", "1")):
        rig.until(time_s)
        rig.firmware.control.obey(command, text)
    assert rig.until(45) == "running"
    rig.firmware.control.obey("stop", "2")
    assert rig.until(50) == "idle"
