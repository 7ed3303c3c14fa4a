import re

import numpy as np
import pytest

from peakwire_edge.config import Config
from peakwire_edge.probe import Probe
from peakwire_sim.instrument import Instrument
from peakwire_sim.wiring import wire


def probed(seconds, trouble=lambda board: None):
    run = {"length_min": 1, "inject_pin": 5, "events": [{"pin": 13, "at_min": 0}]}
    config = Config({"source": {"kind": "ads1256"}, "signal": {"unit": "mV", "scale": 1000}, "run": run})
    board = wire(config, [Instrument((), 60, baseline=250, noise=0.1).record()], paced=False, fast_by=0.002, hum_v=0)
    lines = []
    probe = Probe(config, board, lines.append)
    trouble(board)
    while board.clock.now_us < seconds * 1e6:
        board.clock.skip_idle(10_000)
        probe.poll()
    assert 13 not in board.lines
    return lines


def test_it_shows_volts_noise_the_true_rate_and_the_start_line():
    lines = probed(40)
    figures = [re.match(r"(\S+) Hz  \|  1: (\S+) V, noise (\S+) V  \|  start line high", line) for line in lines[8:]]
    rate_hz, volts, noise_v = np.median([[float(each) for each in match.groups()] for match in figures], axis=0)
    assert (rate_hz, volts) == pytest.approx((10.02, 0.25), rel=3e-4)
    assert 3e-5 < noise_v < 1.2e-4  # the converter's window averages neighbouring points
    assert [number for number, line in enumerate(lines) if "moved" in line] == [5]


def test_it_says_when_the_source_falls_silent():
    assert probed(12, lambda board: board.chips[0].cut_power())[-1].startswith("no data: check")
