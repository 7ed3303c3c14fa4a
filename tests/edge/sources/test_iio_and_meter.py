import errno
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peakwire_edge.errors import HardwareError
from peakwire_edge.health import BAD_LINE, MISSED
from peakwire_edge.sources.iio import Element, lay_out
from peakwire_sim import meter
from peakwire_sim.iio import IioDevice
from source_rig import Rig, gaussian

IIO = {"kind": "iio", "device": "adc", "inputs": ["voltage1", "voltage0-voltage2"]}
METER = {"kind": "scpi", "port": "meter"}


def element(layout, index=0):
    attributes = {"scan_elements/in_x_type": layout, "scan_elements/in_x_index": str(index)}
    return Element(SimpleNamespace(get=attributes.get), "x")


@pytest.mark.parametrize(
    ("layout", "stored", "value"),
    [
        ("le:s12/16>>4", "f0ff", -1),
        ("le:u12/16>>4", "f0ff", 4095),
        ("be:s16/16>>0", "8000", -32768),
        ("be:u24/32>>0", "ff800001", 0x800001),
        ("le:s32/32", "ffffff7f", 2**31 - 1),
    ],
)
def test_iio_values_are_unpacked(layout, stored, value):
    assert element(layout).of(bytes.fromhex(stored)) == value


def test_iio_records_are_laid_out_by_index_and_padded():
    elements = [element("le:s64/64>>0", 8), element("le:s24/32>>0", 5), element("le:s16/16>>0", 1)]
    assert (lay_out(elements), [each.start for each in elements]) == (16, [8, 4, 0])
    assert lay_out([element("le:s24/32>>0", 0), element("le:s16/16>>0", 1)]) == 8


def iio_rig(**source):
    return Rig(IIO | source, lambda _: [0.5, -1.0])


def test_iio_channels_that_another_program_left_on_are_turned_off():
    rig = iio_rig()
    rig.open(IIO | {"inputs": IIO["inputs"][1:]})
    assert rig.read(1)[1].ravel() == pytest.approx([-1] * 10, abs=1e-6)


def test_a_channels_own_iio_scale_and_offset_come_first(monkeypatch):
    rig = iio_rig()
    shared, own = rig.device.get, {"in_voltage1_scale": "0.001", "in_voltage1_offset": "-838861"}
    monkeypatch.setattr(rig.device, "get", lambda attribute: own.get(attribute) or shared(attribute))
    rig.open(IIO)
    assert rig.read(1)[1][-1] == pytest.approx([0, -1], abs=1e-6)


def test_a_full_iio_buffer_is_noticed():
    rig = iio_rig()
    rig.read(1)
    rig.board.clock.advance(15e6)
    time_s, _ = rig.read(1)
    assert (np.diff(time_s).max(), rig.counted()) == (pytest.approx(4.9), {MISSED: 48 * 2})


def test_an_iio_device_without_stamps_is_dated_by_arrival():
    rig = iio_rig()
    rig.board.iio_devices["adc"] = IioDevice(rig.board.clock, {"voltage0": lambda *_: 1}, speed=0.95, stamped=False)
    rig.open(IIO | {"inputs": ["voltage0"]})
    rig.read(5)
    assert rig.source.pace.take_hz() == pytest.approx(9.5, rel=1e-4)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=5))
@settings(max_examples=10)
def test_iio_records_may_come_in_any_pieces(sizes):
    rig = iio_rig()
    rig.board.clock.advance(1e6 + 1)
    data, scans = rig.device.read(), []
    while data:
        size = sizes[len(data) % len(sizes)]
        rig.device.read, data = (lambda piece=data[:size]: piece), data[size:]
        scans += rig.source.poll()
    assert [time_us for time_us, _ in scans] == list(range(100_000, 1_000_001, 100_000))


def test_what_an_iio_device_refuses_comes_with_a_remedy(monkeypatch):
    rig = iio_rig(trigger="timer")
    with pytest.raises(HardwareError, match=r"source\.inputs"):
        rig.open(IIO | {"inputs": ["voltage7"]})
    rig.device.set("buffer/enable", "0")
    rig.device.set("trigger/current_trigger", "")
    with pytest.raises(HardwareError, match=r"buffer/enable = 1: .*source\.trigger"):
        rig.open(IIO)

    def forbid(*_):
        raise OSError(errno.EACCES, "")

    monkeypatch.setattr(rig.device, "set", forbid)
    with pytest.raises(HardwareError, match="udev rule"):
        rig.open(IIO)


@pytest.mark.parametrize("source", [{"rate_hz": 2}, {"rate_hz": 2, "mains_hz": 60}, {"rate_hz": 2.5, "baud": 1200}])
def test_the_meter_dates_a_peak_truly_at_other_settings(source):
    time_s, volts = Rig(METER | source, lambda time_s: [gaussian(time_s, 1, 15, 2)]).read(25)
    assert np.average(time_s, weights=volts[:, 0]) == pytest.approx(15, abs=0.002)


@pytest.mark.parametrize(("key", "value"), [("baud", 4800), ("framing", "8N2")])
def test_a_meter_that_cannot_be_heard_names_the_setting(key, value):
    with pytest.raises(HardwareError, match=f"source.{key}"):
        Rig(METER, lambda _: [0.5], 1).open(METER | {key: value})


def test_a_meter_that_lacks_a_command_says_which(monkeypatch):
    monkeypatch.delitem(meter._SETTINGS, "ZERO:AUTO")
    with pytest.raises(HardwareError, match="answers ZERO:AUTO OFF with '-113"):
        Rig(METER, lambda _: [0.5], 1)


@pytest.mark.parametrize("lost", range(15))
def test_a_reading_that_lost_a_character_is_not_used(lost):
    rig = Rig(METER | {"glitches": "ignore"}, lambda _: [0.25], 1)
    whole = rig.device.read

    def read():
        if data := whole():
            rig.device.read = whole
        return data[:lost] + data[lost + 1 :]

    rig.read(1)
    rig.device.read = read
    assert (set(rig.read(1)[1].round(6).ravel()), rig.counted()) == ({0.25}, {BAD_LINE: 1})


@given(st.lists(st.binary(max_size=300) | st.sampled_from([b"+nan       E+00\n", b"a,b,c,d\n", b"\n"]), max_size=8))
@settings(max_examples=40)
def test_the_meter_is_read_again_after_any_bytes(rubbish):
    rig = Rig(METER, lambda time_s: [time_s / 10], 10)
    whole = rig.device.read
    rig.device.read = lambda: (rubbish.pop() if rubbish else b"") + whole()
    rig.read(7)
    rig.counted()
    time_s, volts = rig.read(1)
    assert time_s.size > 8
    assert (10 * volts.ravel(), rig.counted()) == (pytest.approx(time_s, abs=0.001), {})


def test_a_meter_whose_dsr_is_false_is_told_so():
    rig = Rig(METER, lambda _: [0.5], 1)
    rig.device.dsr = False
    with pytest.raises(HardwareError, match="DSR"):
        rig.open(METER)


@pytest.mark.parametrize("most_bytes", [1, 5])
def test_the_meter_starts_on_a_port_that_takes_little_at_a_time(monkeypatch, most_bytes):
    monkeypatch.setattr(meter, "_FIFO_BYTES", most_bytes)
    time_s, volts = Rig(METER, lambda time_s: [time_s / 10], 10).read(3)
    assert time_s.size > 25
    assert 10 * volts.ravel() == pytest.approx(time_s, abs=0.002)


@pytest.mark.parametrize(
    "source",
    [
        {"device": "ads131e08", "raw_rate_hz": 2000},
        {"device": "ads1119", "raw_rate_hz": 90, "trigger": "ads1119-dev0"},
        {"device": "ads1119", "raw_rate_hz": 50, "trigger": "timer"},
    ],
    ids=["in kilohertz", "its own trigger", "another trigger"],
)
def test_an_iio_devices_rate_is_set_and_its_offset_is_used(source):
    rig = iio_rig(**source)
    assert rig.read(1)[1][-1] == pytest.approx([0.5, -1], abs=1e-6)
    assert (rig.source.pace.take_hz(), rig.counted()) == (pytest.approx(source["raw_rate_hz"], rel=1e-3), {})


@pytest.mark.parametrize(
    ("device", "complaint"),
    [("ads131e08", "refuses .* one of 1000, 2000, "), ("rounding", "runs at 20 Hz when it is set to 10: .* 20, 90")],
)
def test_a_rate_that_an_iio_device_lacks_is_refused_with_those_that_it_has(device, complaint):
    with pytest.raises(HardwareError, match=complaint):
        iio_rig(device=device)


def test_an_iio_offset_that_cannot_be_read_is_not_taken_for_zero(monkeypatch):
    rig = iio_rig(device="ads1119", raw_rate_hz=20)
    monkeypatch.setattr(rig.device, "set", lambda *_: None)  # so its buffer stays on
    with pytest.raises(HardwareError, match="will not give in_voltage1_offset"):
        rig.open(IIO | {"device": "ads1119", "raw_rate_hz": 20})
