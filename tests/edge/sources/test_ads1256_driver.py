from types import SimpleNamespace

import numpy as np
import pytest

from chain_rig import ads1256_settings
from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.health import CLIPPED, MISSED, Faults
from peakwire_edge.sources.ads1256 import RATES_HZ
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
    scans = list(converter.poll())
    while len(scans) < count:
        board.clock.skip_idle(1e6)
        scans += converter.poll()
    return np.array([time_us for time_us, _ in scans]), np.array([code for _, [code] in scans]) * converter.volts


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_each_rate_is_dated_truly_though_the_crystal_is_wrong(rate_hz):
    def ramp(from_us, to_us):
        return 1 + (from_us + to_us) / 2 * rate_hz * 2e-8

    board = board_with_chip(ramp, crystal_hz=7_680_000 * 0.95)
    converter = open_converter(board, rate_hz=rate_hz, raw_rate_hz=rate_hz)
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
    take(board, converter, 2)
    board.clock.skip_idle(1e6)
    board.clock.advance(100_000 - 25)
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
