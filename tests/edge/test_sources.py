from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chain_rig import Cable, ads1256_settings
from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_edge.faults import BAD_LINE, CLIPPED, MISSED, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources import source_settings
from peakwire_edge.sources.ads1256 import RATES_HZ
from peakwire_edge.sources.serial_scans import DetectorClock
from peakwire_sim.ads1256 import Ads1256Chip
from peakwire_sim.board import SimulatedBoard


def board_with_chip(volts, **chip):
    board = SimulatedBoard()
    lines = {"select": board.lines[22], "ready": board.lines[17], "reset": board.lines[18]}
    board.chips[0] = Ads1256Chip(board.clock, {0: volts, 1: lambda *_: 2.0}, **lines, **chip)
    return board


def open_converter(board, **source):
    settings, faults = Config(ads1256_settings(source=source)).source, Faults()
    return SimpleNamespace(poll=settings.open(board, Clock(board), faults).poll, faults=faults, volts=settings.per_code)


def take(board, converter, count):
    scans = []
    while len(scans) < count:
        board.clock.skip_idle(1e6)
        scans += converter.poll()
    return np.array([time_us for time_us, _ in scans]), np.array([code for _, [code] in scans]) * converter.volts


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_each_rate_is_dated_truly_though_the_crystal_is_wrong(rate_hz):
    def ramp(from_us, to_us):
        return 1 + (from_us + to_us) / 2 * rate_hz * 2e-8

    board = board_with_chip(ramp, crystal_hz=7_680_000 * 0.95)
    converter = open_converter(board, rate_hz=rate_hz)
    time_us, volts = take(board, converter, 50)
    assert np.diff(time_us) == pytest.approx(1e6 / rate_hz / 0.95, abs=1)
    assert volts == pytest.approx(ramp(time_us, time_us) - 2, abs=0.02 / 25)  # a 25th of a period
    assert converter.faults.take() == []


@pytest.mark.parametrize(("gain", "clipped"), [(1, []), (4, []), (8, [(CLIPPED, 3)])])
def test_gain_and_clipping(gain, clipped):
    board = board_with_chip(lambda *_: 1.0)
    converter = open_converter(board, gain=gain)
    assert take(board, converter, 3)[1] == pytest.approx(max(-1, -5 / gain), abs=1e-6)
    assert converter.faults.take() == clipped


def test_a_stall_is_counted_and_leaves_a_gap_in_time():
    board = board_with_chip(lambda *_: 1.0)
    converter = open_converter(board)
    [before_us], _ = take(board, converter, 1)
    board.clock.advance(4_050_000)
    [(after_us, _)] = converter.poll()
    assert after_us - before_us == pytest.approx(4_000_000, abs=1)
    assert converter.faults.take() == [(MISSED, 39)]


def test_a_read_across_a_new_result_is_not_used():
    board = board_with_chip(lambda from_us, _: 1 + round(from_us / 1e5) % 2 * 1.234)
    converter = open_converter(board)
    take(board, converter, 1)
    board.clock.advance(200_000 - 65)
    assert converter.poll() == []
    assert len(converter.poll()) == 1


@pytest.mark.parametrize("reset", [{}, {"reset_pin": 18}])
def test_a_chip_left_in_continuous_reading_is_recovered(reset):
    board = board_with_chip(lambda *_: 3.0)
    take(board, open_converter(board), 1)
    spi, select = board.spi(0, 1_000_000, 1), board.lines[22]
    select.set(0)
    for data in (b"\3", bytes(3)):
        spi.write(data)
        board.sleep_us(7)
    select.set(1)
    assert take(board, open_converter(board, **reset), 1)[1] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("key", "value"), [("ready_pin", 4), ("select_pin", 4), ("spi_bus", 1)])
def test_wrong_wiring_names_the_setting(key, value):
    with pytest.raises(HardwareError, match=f"source.{key}"):
        open_converter(board_with_chip(lambda *_: 1.0), **{key: value})


def read_serial(pieces, stamps="ms"):
    """The scans and faults from these reads of a two-channel detector, all at one moment."""
    board, cable, faults = SimulatedBoard(), Cable(), Faults()
    board.ports["dad"] = cable
    settings = source_settings(Table({"kind": "serial", "port": "dad", "channels": 2, "stamps": stamps}))
    source = settings.open(board, Clock(board), faults)
    scans = []
    for piece in pieces:
        cable.to_edge += piece
        scans += source.poll()
    return scans, faults.take()


@given(st.lists(st.integers(0, 400), max_size=40))
def test_any_chunking_of_the_lines_gives_the_same_scans(places):
    data = b"5,6\r\n10,1.5,-2\r\n20 3\t4\n30,nan,1\n40,1\n" + b"9" * 300 + b"\n50,inf,1\n\xff,1,1\n60,12345,1e-3\r"
    scans, faults = read_serial(data[start:end] for start, end in pairwise([0, *sorted(places), None]))
    assert scans == read_serial([data])[0]
    assert [codes for _, codes in scans] == [[1500, -2000], [3000, 4000], [12345000, 1]]
    assert faults == [(BAD_LINE, 5)]


@given(st.lists(st.binary(max_size=300), max_size=10))
def test_reading_recovers_from_any_bytes(rubbish):
    scans, _ = read_serial([*rubbish, b"\n7,8\n"], stamps="none")
    assert scans[-1][1] == [7000, 8000]


def test_a_detectors_clock_is_corrected_through_late_arrivals_and_a_wrap():
    true_us = np.arange(6000) * 100_000
    stamps = ((true_us * 1.005).astype(int) - 60_000_000) % (1 << 32)
    arrivals = true_us + np.random.default_rng(1).integers(0, 16_000, true_us.size)
    clock = DetectorClock(1, int(stamps[0]), int(arrivals[0]))
    dated = np.array([clock.time_of(int(s), int(a)) for s, a in zip(stamps, arrivals, strict=True)])
    assert np.abs(dated - true_us).max() < 50_000  # its own clock ends 3 s out
    assert np.diff(dated[300:]) == pytest.approx(100_000, rel=0.005)


def test_a_detector_that_restarts_its_counter_goes_on_in_time():
    clock = DetectorClock(1000, 500_000, 0)
    assert clock.time_of(500_100, 100_000) == 100_000
    assert [clock.time_of(stamp, 3_000_000 + stamp * 1000) for stamp in (0, 100)] == [3_000_000, 3_100_000]
