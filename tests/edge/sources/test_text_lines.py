import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chain_rig import Cable
from peakwire_edge.clock import Clock
from peakwire_edge.errors import ConfigError
from peakwire_edge.health import BAD_LINE, GLITCH, MISSED, STALE, Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources import source_settings
from peakwire_edge.sources.detector_clock import DetectorClock
from peakwire_sim.board import SimulatedBoard

NEAR_MISSES = st.lists(st.sampled_from([*b"0123456789,,,\n\n\r.-e: _"]), max_size=200).map(bytes)
RUBBISH = st.lists(st.binary(max_size=300) | NEAR_MISSES, max_size=10)


def read_serial(pieces, pause_us=0, **source):
    """The scans and faults from these reads of a detector, which has two channels unless told."""
    board, cable, faults = SimulatedBoard(), Cable(), Faults()
    board.ports["dad"] = cable
    settings = source_settings(Table({"kind": "serial", "port": "dad", "channels": 2} | source))
    reader, scans = settings.open(board, Clock(board), faults), []
    for piece in pieces:
        cable.to_edge += piece
        board.clock.advance(pause_us)
        scans += reader.poll()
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


@pytest.mark.parametrize("speed", [0.995, 1.005])
def test_a_detectors_clock_is_corrected_through_late_arrivals_a_stall_and_a_wrap(speed):
    true_us = np.arange(6000) * 100_000
    stamps = ((true_us * speed).astype(int) - 60_000_000) % (1 << 32)
    arrivals = true_us + np.random.default_rng(1).integers(0, 16_000, true_us.size)
    arrivals[3000:3120] = arrivals[3120]
    clock = DetectorClock(1, int(stamps[0]), int(arrivals[0]))
    dated = np.array([clock.time_of(int(s), int(a)) for s, a in zip(stamps, arrivals, strict=True)])
    assert np.abs(dated - true_us).max() < 50_000  # its own clock ends 3 s out
    assert np.abs(dated - true_us)[600:].max() < 10_000
    assert np.diff(dated[600::50]) == pytest.approx(5_000_000, rel=0.001)  # so areas are as good


def test_a_detector_that_restarts_its_counter_goes_on_in_time():
    clock = DetectorClock(1000, 500_000, 0)
    assert clock.time_of(500_100, 100_000) == 100_000
    assert [clock.time_of(stamp, 3_000_000 + stamp * 1000) for stamp in (0, 100)] == [3_000_000, 3_100_000]


@given(RUBBISH, st.sampled_from([{}, {"raw_rate_hz": 10, "rate_hz": 5}, {"glitches": "mend"}]))
def test_stamped_lines_rise_in_time_through_any_bytes_and_recover(rubbish, source):
    good = [b"%d,7,8\n" % (100 * line) for line in range(40)]
    scans, _ = read_serial([*rubbish, b"\n", *good], 100_000, **source)
    assert all(before[0] < after[0] for before, after in pairwise(scans))
    assert [codes for _, codes in scans[-5:]] == [[7000, 8000]] * 5


def test_a_read_is_not_taken_for_a_whole_line_and_endless_rubbish_takes_no_memory():
    pieces = [b"\n123", b"", b"", b"45\n", *[b"7" * 1000] * 100, b"\n1\n2\n"]
    read_serial([], channels=1)  # the source's modules are loaded
    tracemalloc.start()
    scans, faults = read_serial(pieces, 5_000_000, channels=1, stamps="none", resolution=1)
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [codes for _, codes in scans] == [[12345], [1], [2]]
    assert faults == [(BAD_LINE, 1)]
    assert most_bytes < 20_000


@pytest.mark.parametrize("line", [b"uv:1.5,ri:-2", b"uv: 1.5\tri: -2", b"1.5;-2;", b"  +1.50 , -2.00  "])
def test_an_arduinos_ways_of_printing(line):
    scans, faults = read_serial([b"\xfe\0\r\n" + line + b"\r\novf,1\r\n"], stamps="none")
    assert ([codes for _, codes in scans], faults) == ([[1500, -2000]], [(BAD_LINE, 1)])


def test_unstamped_lines_that_arrive_together_are_spread_out():
    scans, _ = read_serial([b"\n1,1\n", b"1,1\n" * 4], 400_000, stamps="none")
    assert [time_us for time_us, _ in scans] == [400_000, 500_000, 600_000, 700_000, 800_000]


def test_lost_and_repeated_lines_and_a_lost_digit_are_counted():
    lines = [b"%d,%d,5\n" % (100 * line, 12 if line == 30 else 123) for line in range(40)]
    pieces = [b"\n", *lines[:20], b"", b"", b"", lines[23] * 2, *lines[24:]]
    scans, faults = read_serial(pieces, 100_000, rate_hz=10, glitches="mend")
    assert [codes for _, codes in scans] == [[123_000, 5000]] * 37
    assert dict(faults) == {MISSED: 3, STALE: 1, GLITCH: 1}


def test_a_port_too_slow_for_the_lines_is_refused():
    with pytest.raises(ConfigError, match=r"rate_hz is 20: lower it to 9\.231 or less, or raise baud"):
        read_serial([], channels=51, baud=9600, rate_hz=20)
