"""The ADS1263, ADS1220, ADS1115 and 34401A, worked by hand against the figures of their data sheets."""

import pytest

from peakwire_sim.ads1115 import Ads1115Chip
from peakwire_sim.ads1220 import Ads1220Chip
from peakwire_sim.ads1263 import Ads1263Chip
from peakwire_sim.board import Line
from peakwire_sim.chip import ChipMisuse
from peakwire_sim.clock import VirtualClock
from peakwire_sim.meter import Meter34401


class Probe:
    """AIN0 is at 1 V, and AIN1 is grounded."""

    def __init__(self, kind):
        self.clock = VirtualClock()
        self.select, self.ready = Line(self.clock), Line(self.clock)
        lines = {"ready": self.ready} | ({} if kind is Ads1115Chip else {"select": self.select})
        self.chip = kind(self.clock, {0: lambda *_: 1.0}, **lines)

    def send(self, text, reply_bytes=0, speed_hz=2_000_000, mode=1):
        self.select.set(0)
        self.chip.transfer(bytes.fromhex(text), speed_hz, mode)
        reply = self.chip.transfer(bytes(reply_bytes), speed_hz, mode)
        self.select.set(1)
        return reply.hex()

    def next_result_ms(self):
        start_us = self.clock.now_us
        self.clock.skip_idle(1e6)
        return (self.clock.now_us - start_us) / 1000 if not self.ready.level() else None


def test_the_ads1263_waits_for_start_and_gives_status_data_and_sum():
    probe = Probe(Ads1263Chip)
    assert probe.send("21 05", 6) == "110500800401"
    probe.send("44 01 00 87")  # sinc1, bypassed, 100 SPS
    assert probe.next_result_ms() is None
    probe.send("08")
    assert probe.next_result_ms() == pytest.approx(10.35, abs=0.01)
    assert [probe.send("12", 6) for _ in range(2)] == ["413333333367", "013333333367"]
    probe.send("46 00 10")
    assert probe.send("12", 6) == "01000000009b"  # a switch of input erases the result


@pytest.mark.parametrize(("kind", "start", "read"), [(Ads1263Chip, "08", ("12", 3)), (Ads1220Chip, "08", ("10", 2))])
def test_an_amplifier_reads_wrong_near_ground(kind, start, read):
    probe = Probe(kind)
    probe.send(start)
    probe.next_result_ms()
    assert probe.send(*read) == {Ads1263Chip: "4923d7", Ads1220Chip: "2580"}[kind]  # 0.7 and 0.6 V, for 1 V


def test_the_ads1220_converts_once_unless_told_to_go_on():
    probe = Probe(Ads1220Chip)
    assert probe.send("23", 4) == "00000000"
    probe.send("41 01 c0 08")
    assert probe.next_result_ms() == pytest.approx(1000 / 988.42, abs=1e-4)
    assert (probe.send("10", 3), probe.next_result_ms()) == ("3e8000", None)


@pytest.mark.parametrize(
    ("kind", "commands", "rule"),
    [
        (Ads1263Chip, "45 00 08 08", "FIR"),
        (Ads1263Chip, "45 00 64 08", "at most 32"),
        (Ads1263Chip, "45 00 94 08", "bypassed"),
        (Ads1263Chip, "44 00 84 08", "bias current"),
        (Ads1263Chip, "06 08", "after RESET"),
        (Ads1263Chip, "fe", "not a command"),
        (Ads1220Chip, "06 08", "after RESET"),
        (Ads1220Chip, "40 86 08", "at most 4"),
        (Ads1220Chip, "40 f0 08", "reserved"),
        (Ads1220Chip, "45 24 10 08", "20 SPS only"),
        (Ads1220Chip, "2f", "four registers"),
        (Ads1220Chip, "fe", "not a command"),
    ],
)
def test_broken_rules_are_refused(kind, commands, rule):
    with pytest.raises(ChipMisuse, match=rule):
        Probe(kind).send(commands)


@pytest.mark.parametrize("kind", [Ads1263Chip, Ads1220Chip])
@pytest.mark.parametrize("bus", [{"mode": 0}, {"speed_hz": 10_000_000}])
def test_a_wrong_bus_is_refused(kind, bus):
    with pytest.raises(ChipMisuse, match="mode 1"):
        Probe(kind).send("00", **bus)


def test_the_ads1115_lags_a_switch_in_continuous_mode_and_keeps_its_pointer():
    probe = Probe(Ads1115Chip)
    probe.chip.write(b"\1")
    assert probe.chip.read(2).hex() == "8583"
    for config in ("01 44 83", "01 54 83"):
        probe.chip.write(bytes.fromhex(config))
    assert probe.chip.read(2).hex() == "5483"
    probe.chip.write(b"\0")
    for code in (16000, 0):
        probe.clock.advance(7900)
        assert int.from_bytes(probe.chip.read(2), signed=True) == pytest.approx(code, abs=2)
    assert probe.ready.edges() == []  # ALERT is off until the thresholds are set for it


@pytest.mark.parametrize("data", ["04", "01 85", "00 00 00"])
def test_the_ads1115_refuses_a_malformed_write(data):
    with pytest.raises(ChipMisuse):
        Probe(Ads1115Chip).chip.write(bytes.fromhex(data))


def test_the_meter_reads_only_in_remote_and_holds_few_characters():
    clock = VirtualClock()
    meter = Meter34401(clock, lambda *_: 1.5)
    meter.hear(b"READ?\nSYST:REM\nSYST:ERR?\nREAD?\nCONF:VOLT:DC 1\nREAD?\n")
    clock.advance(2e6)
    assert meter.read() == b'+550,"Command not allowed in local"\r\n+1.50000000E+00\r\n+9.90000000E+37\r\n'
    with pytest.raises(ChipMisuse, match="100 characters"):
        meter.hear(b"READ?\n" * 20)
