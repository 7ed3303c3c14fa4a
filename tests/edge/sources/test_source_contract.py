"""What every source promises, and what every converter chip promises beyond that."""

import numpy as np
import pytest

from chain_rig import reported_peaks
from peakwire_edge.errors import ConfigError, HardwareError
from peakwire_edge.health import BAD_CHECKSUM, CHIP_RESET, CLIPPED, GLITCH, MISSED, STALE
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire
from source_rig import CHIPS, CONVERTERS, EVERY, ONE_INPUT, OTHERS, TWO_INPUTS, TWO_PAIRS, Rig, config_of, gaussian


def each(sources):
    return pytest.mark.parametrize("source", sources.values(), ids=sources)


def rig_of(source, first, second=lambda _: -0.25, **wiring):
    inputs = config_of(source).source.channels
    return Rig(source, lambda time_s: [first(time_s), second(time_s)][:inputs], **wiring)


def steady(source, **wiring):
    rig = rig_of(source, lambda _: 0.75, **wiring)
    rig.read(4)
    return rig


def assert_steady(volts):
    assert volts.size
    assert np.abs(volts - [0.75, -0.25][: volts.shape[1]]).max() < 1e-4


@each(EVERY)
def test_volts_of_either_sign_come_at_the_chosen_rate_from_the_first_scan_on(source):
    rig = rig_of(source, lambda _: 0.75)
    time_s, volts = rig.read(3)
    assert_steady(volts)
    assert np.diff(time_s) == pytest.approx(1 / rig.settings.rate_hz, rel=1e-3)
    assert rig.counted() == {}


@each(EVERY)
def test_a_peak_keeps_its_time_and_area_though_the_clock_is_wrong(source):
    fast_by, apex_s = (-0.005, 48) if source["kind"] == "serial" else (-0.05, 6)  # stamps take a while to judge
    rig = rig_of(source, lambda time_s: gaussian(time_s, 1, apex_s, 0.8), length_s=apex_s + 6, fast_by=fast_by)
    time_s, volts = rig.read(apex_s + 5)
    area = np.trapezoid(volts[:, 0], time_s)
    assert area == pytest.approx(0.8 * np.sqrt(2 * np.pi), rel=2e-4)
    assert np.trapezoid(volts[:, 0] * time_s, time_s) / area == pytest.approx(apex_s, abs=0.004)
    assert rig.counted() == {}


@each(EVERY)
def test_time_runs_on_across_the_wrap_of_the_ticks(source, monkeypatch):
    for module in ("peakwire_sim.board", "peakwire_edge.clock"):
        monkeypatch.setattr(f"{module}._TICK_MASK", (1 << 22) - 1)  # every 4.2 s, not every 18 minutes
    rig = rig_of(source, lambda _: 0.75)
    time_s, volts = rig.read(6)
    assert_steady(volts)
    assert time_s[0] < (1 << 22) / 1e6 < time_s[-1]
    assert np.diff(time_s) == pytest.approx(1 / rig.settings.rate_hz, rel=1e-3)


@each({name: source for name, source in EVERY.items() if name != "ads1115 twice"})
def test_mains_hum_is_rejected(source):
    rig = rig_of(source, lambda _: 0.5, hum_v=0.1, fast_by=0.00005 if source["kind"] == "ads1256" else 0.004)
    rig.read(12 if source["kind"] == "serial" else 0)  # its clock is followed by degrees
    assert np.abs(rig.read(3)[1][:, 0] - 0.5).max() < 0.002  # of 0.2 V, where both frequencies peak together


@each(EVERY | {"serial": OTHERS["serial"] | {"full_scale": 5}})
def test_saturation_is_counted(source):
    narrow = {"gain": 4} if source["kind"] in ("ads1256", "ads1263") else {}
    rig = rig_of(source | narrow, lambda _: 6.0)
    _, volts = rig.read(2)
    assert volts[:, 0].min() > 0.6
    assert set(rig.counted()) == {CLIPPED}


@each(EVERY)
def test_an_impossible_rate_is_refused_with_one_that_works(source):
    with pytest.raises(ConfigError, match=r"source\.rate_hz is 5000: lower it to ([\d.]+) or less") as refusal:
        config_of(source | {"rate_hz": 5000})
    most_hz = float(str(refusal.value).split()[6])
    rig = rig_of(source | {"rate_hz": most_hz}, lambda _: 0.75, length_s=2)
    time_s, _ = rig.read(1)
    assert 1 / np.diff(time_s).mean() == pytest.approx(most_hz, rel=0.01)


@each(CONVERTERS | {"scpi": OTHERS["scpi"]})
def test_a_stall_is_counted_and_leaves_a_gap_that_nothing_fills(source):
    rig = steady(source)
    rig.board.clock.advance(3_000_000)
    stall_end_s = rig.now_s
    time_s, volts = rig.read(2)
    assert_steady(volts)
    assert not np.any((stall_end_s - 2.7 < time_s) & (time_s < stall_end_s - 0.2))
    readings_hz = rig.source.pace.take_hz() * rig.settings.channels
    assert rig.counted() == {MISSED: pytest.approx(3 * readings_hz, rel=0.05, abs=2)}


@pytest.mark.parametrize("outage_s", [0, 2.5])
@each(CONVERTERS | {"scpi": OTHERS["scpi"]})
def test_a_chip_that_resets_is_set_up_again_and_gives_no_wrong_value(source, outage_s):
    tuned = {"ads1115": {"range_v": 1.024}, "scpi": {}}.get(source["kind"], {"gain": 2})
    rig = steady(source | tuned)
    rig.device.cut_power()
    rig.read(outage_s)
    rig.device.brown_out()
    time_s, volts = rig.read(6)
    assert_steady(volts)
    assert time_s[-1] > rig.now_s - 0.6
    counted = rig.counted()
    assert (counted.pop(CHIP_RESET), set(counted) - {MISSED}) == (1, set())


@each(CONVERTERS)
def test_a_flipped_bit_is_counted_and_does_not_reach_the_scans(source):
    rig = steady(source)
    rig.device.garbling.append(1 << rig.settings.bits - 3)
    assert_steady(rig.read(2)[1])
    assert rig.counted() == {BAD_CHECKSUM if source["kind"] == "ads1263" else GLITCH: 1}


@each(CONVERTERS)
def test_interference_on_the_ready_line_does_not_repeat_a_reading(source):
    rig = steady(source)
    rig.board.clock.skip_idle(1e6)
    rig.source.poll()  # a conversion has just begun
    rig.board.clock.advance(0.7 * rig.settings.rate.latency_us)
    for level in (0, 1):
        rig.board.lines[17].set(level)
    assert rig.source.poll() == []
    assert_steady(rig.read(1)[1])
    assert rig.counted() == {STALE: 1}


@each(TWO_INPUTS)
def test_no_value_lands_under_the_wrong_input_however_late_it_is_read(source):
    """A hundred turns, between levels like 13 200 and 4 counts, with no guard against glitches to hide a slip."""
    rig = rig_of(source | {"glitches": "ignore"}, lambda _: 0.825, lambda _: 0.00025)
    delays, scans = np.random.default_rng(1), []
    for _ in range(400):
        rig.board.clock.advance(delays.uniform(0.1, 2.1) * rig.settings.rate.latency_us)
        scans += rig.source.poll()
    assert len(scans) > 1
    assert np.abs(np.array([codes for _, codes in scans]) * rig.settings.per_code - [0.825, 0.00025]).max() < 1e-4


@each(ONE_INPUT)
def test_the_first_scan_after_a_change_of_gain_and_input_is_of_the_new_ones(source):
    both = source | {"inputs": TWO_PAIRS, "rate_hz": 2.5}
    rig = steady(both | {"raw_rate_hz": {"ads1115": 8, "ads1220": 20}.get(source["kind"], 10)})
    tuned = {"range_v": 0.512} if source["kind"] == "ads1115" else {"gain": 4}
    rig.open(source | tuned | {"inputs": TWO_PAIRS[1:], "glitches": "ignore"})
    assert rig.read(1)[1] == pytest.approx(-0.25, abs=1e-4)


@each(ONE_INPUT)
def test_the_true_rate_is_measured(source):
    slow, fast = (steady(source, fast_by=fast_by).source.pace.take_hz() for fast_by in (-0.05, 0))
    assert slow / fast == pytest.approx(0.95, abs=0.015 if source["kind"] == "ads1115" else 1e-4)  # plus its bus


@each(ONE_INPUT)
def test_wrong_wiring_names_the_setting(source):
    buses = {"i2c_bus": 0, "address": 0x49} if source["kind"] == "ads1115" else {"spi_bus": 1, "select_pin": 4}
    for key, value in (buses | {"ready_pin": 6}).items():
        with pytest.raises(HardwareError, match=f"source.{key}"):
            steady(source).open(source | {key: value})


@each(ONE_INPUT)
@pytest.mark.parametrize("inputs", [[], "AIN0-AIN1", ["AIN0"], ["AIN1-AIN1"], ["AIN0-AIN12"], TWO_PAIRS[:1] * 2, [3]])
def test_inputs_that_the_chip_lacks_are_refused(source, inputs):
    with pytest.raises(ConfigError, match=r"source\.inputs is .*: (list|set it to a list)"):
        config_of(source | {"inputs": inputs})


@pytest.mark.parametrize(("kind", "common"), list(zip(CHIPS, ("AINCOM", "AINCOM", "AVSS", "GND"), strict=True)))
def test_four_inputs_against_a_common_pin(kind, common):
    source = {"kind": kind, "inputs": [f"AIN{pin}-{common}" for pin in (3, 0, 2, 1)], "rate_hz": 2}
    _, volts = Rig(source, lambda _: [0.1, 0.5, 0.9, 1.3]).read(3)
    assert volts == pytest.approx(np.tile([0.1, 0.5, 0.9, 1.3], (len(volts) or 1, 1)), abs=1e-4)


@each(EVERY | {"slow": {"kind": "ads1256", "inputs": TWO_PAIRS, "rate_hz": 0.8}})
def test_the_whole_firmware_reports_a_true_peak_from_it(source):
    sigma_s = 5 / source.get("rate_hz", 10)
    config = config_of(source, run={"length_min": sigma_s, "inject_pin": 5})
    peak = Compound("", 35 * sigma_s, 0.5 * sigma_s, sigma_s)
    wavelengths_nm = (220, 254)[: config.source.channels]
    recording = Instrument((peak,), 60 * sigma_s, 10 / sigma_s, wavelengths_nm, noise=1e-4, baseline=0.1).record()
    bench = Bench(config, wire(config, [recording]))
    bench.run()
    assert reported_peaks(bench.report) == [(pytest.approx(peak.apex_s, abs=0.1), pytest.approx(peak.area, rel=0.005))]
    assert not [line for line in bench.report if line.startswith("warning")]
