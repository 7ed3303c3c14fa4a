"""On a controller so slow that judging a cluster takes many scans' time, no conversion is missed."""

import sys

import numpy as np
import pytest

from chain_rig import ads1256_settings, reported_peaks, standalone_report
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

LINE_US = 30
PERIOD_US = 100_000
CROWD = Instrument(
    tuple(Compound("", time_s, 200 + 7 * time_s, 1.5, 0.7) for time_s in range(30, 116, 7)), length_s=125, unit="mV"
)


class SlowController:
    """Each line of the firmware, outside its converter's driver, costs virtual time."""

    def __init__(self, clock):
        self.longest_poll_us = 0
        self._clock = clock

    def poll(self, firmware):
        began_us, tracer = self._clock.now_us, sys.gettrace()
        sys.settrace(self._enter)
        try:
            firmware.poll()
        finally:
            sys.settrace(tracer)
        self.longest_poll_us = max(self.longest_poll_us, self._clock.now_us - began_us)

    def _enter(self, frame, *_):
        file = frame.f_code.co_filename
        return self._line if "peakwire_edge" in file and "sources" not in file else None

    def _line(self, _, event, __):
        if event == "line":
            self._clock.advance(LINE_US)
        return self._line


def test_a_slow_controller_misses_no_conversion_and_keeps_its_timed_events():
    events = [{"pin": 13, "at_min": second / 60, "for_s": 0.5} for second in range(1, 120)]
    settings = ads1256_settings(run={"events": events})
    config = Config(settings)
    board = wire(config, [CROWD.record()])
    bench, controller, switched_us = Bench(config, board), SlowController(board.clock), []
    board.lines[13].on_change = lambda level: level and switched_us.append(board.clock.now_us)
    while not bench.firmware.runs_finished:
        board.clock.skip_idle(10_000)
        controller.poll(bench.firmware)
    assert controller.longest_poll_us > 3 * PERIOD_US
    assert not [line for line in bench.report if line.startswith("warning")]
    assert reported_peaks(bench.report) == reported_peaks(standalone_report(settings, [CROWD.record()])) != []
    assert np.diff(switched_us) == pytest.approx([1e6] * 118, abs=PERIOD_US / 2)
