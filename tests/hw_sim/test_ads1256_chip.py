import pytest

from peakwire_sim.ads1256 import Ads1256Chip
from peakwire_sim.board import Line
from peakwire_sim.chip import ChipMisuse
from peakwire_sim.clock import VirtualClock


class Probe:
    """Works the chip's pins by hand. AIN0 is at 1 V and AIN2 at 3 V."""

    def __init__(self):
        self.clock = VirtualClock()
        self.select, self.ready, self.reset = (Line(self.clock) for _ in range(3))
        inputs = {0: lambda *_: 1.0, 2: lambda *_: 3.0}
        self.chip = Ads1256Chip(self.clock, inputs, select=self.select, ready=self.ready, reset=self.reset)
        self.clock.advance(2000)

    def send(self, text, reply_bytes=0, t6_us=7, t10_us=2, speed_hz=1_000_000, mode=1):
        self.select.set(0)
        self.chip.transfer(bytes.fromhex(text), speed_hz, mode)
        self.clock.advance(t6_us if reply_bytes else 0)
        reply = self.chip.transfer(bytes(reply_bytes), speed_hz, mode)
        self.clock.advance(t10_us)
        self.select.set(1)
        return reply.hex()

    def next_result_ms(self):
        start_us = self.clock.now_us
        self.ready.edges()
        while not any(level == 0 for _, level in self.ready.edges()):
            self.clock.skip_idle(1e6)
        return (self.clock.now_us - start_us) / 1000

    def restart(self):
        self.send("fc", t10_us=4)
        self.send("00")
        return self.next_result_ms()


@pytest.fixture
def probe():
    probe = Probe()
    probe.send("53 00 23")
    probe.restart()
    return probe


def test_registers_after_reset_and_a_read_that_wraps():
    probe = Probe()
    assert probe.send("10 04", 5) == "300120f0e0"
    assert probe.send("1a 02", 3)[2:] == "3001"


@pytest.mark.parametrize(
    ("mux", "gain", "code"),
    [("01", 0, "199999"), ("10", 0, "e66667"), ("08", 1, "333333"), ("21", 1, "7fffff"), ("12", 1, "800000")],
)
def test_codes_are_twos_complement_and_clip(probe, mux, gain, code):
    probe.send(f"51 01 {mux} {gain:02x}")
    probe.restart()
    assert probe.send("01", 3) == code


@pytest.mark.parametrize(
    ("rate", "settling_ms", "period_ms"), [("23", 100.18, 100), ("a1", 1.18, 1), ("03", 400.18, 400)]
)
def test_settling_and_period(probe, rate, settling_ms, period_ms):
    probe.send(f"53 00 {rate}")
    assert probe.restart() == pytest.approx(settling_ms, abs=0.01)
    assert probe.next_result_ms() == pytest.approx(period_ms)


def test_drdy_rises_once_the_result_is_read(probe):
    assert probe.ready.level() == 0
    probe.send("01", 3)
    assert probe.ready.level() == 1


def test_switching_inputs_without_sync_mixes_them(probe):
    probe.send("51 00 21")
    probe.next_result_ms()
    assert probe.send("01", 3) == "333333"  # 2 V, which is on neither input


def test_a_read_across_a_new_result_has_bytes_of_both(probe):
    probe.send("51 00 21")
    probe.clock.advance(100_000 - 26 - 12)
    assert probe.send("01", 3) == "193333"


def test_continuous_reading_obeys_only_its_own_two_commands(probe):
    assert probe.send("03", 3) == "199999"
    probe.send("0f")  # lost, since DRDY is high
    probe.send("51 00 21")
    probe.next_result_ms()
    assert probe.send("", 3) == "199999"
    probe.next_result_ms()
    probe.send("0f")
    assert probe.send("11 00", 1) == "01"


@pytest.mark.parametrize("command", ["f0", "50 02 04 01 01"])
def test_calibration_takes_its_time_and_must_be_left_alone(probe, command):
    probe.send(command)
    with pytest.raises(ChipMisuse, match="calibration"):
        probe.send("01", 3)
    assert probe.next_result_ms() == pytest.approx(307.2, rel=0.005)


@pytest.mark.parametrize(
    ("command", "fault", "rule"),
    [
        ("01", {"reply_bytes": 3, "t6_us": 6}, "t6"),
        ("10 00", {"reply_bytes": 1, "t6_us": 0}, "t6"),
        ("00", {"t10_us": 1}, "t10"),
        ("fc 00", {}, "t11"),
        ("00", {"mode": 0}, "mode 1"),
        ("00", {"speed_hz": 2_000_000}, "no more than 1920000 Hz"),
        ("53 00 24", {}, "not a data rate"),
        ("80", {}, "not a command"),
    ],
)
def test_broken_rules_are_refused(probe, command, fault, rule):
    with pytest.raises(ChipMisuse, match=rule):
        probe.send(command, **fault)
