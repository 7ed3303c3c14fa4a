"""The hardware that a firmware configuration describes, with a recording on its detector."""

import math
from collections.abc import Sequence

import numpy as np

from peakwire_edge.config import Config
from peakwire_edge.sources.ads1256 import INPUTS, Ads1256Settings
from peakwire_edge.sources.serial_scans import SerialScanSettings
from peakwire_sim.ads1256 import Ads1256Chip, Voltage
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.detectors import AnalogOutput, SerialDetector
from peakwire_sim.recording import Floats, Recording

_REST_US = 5_000_000  # before each injection
_START_UP_CONVERSIONS = 8


def wire(config: Config, recordings: Sequence[Recording], *, paced: bool = False, fast_by: float = 0) -> SimulatedBoard:
    """A board on which the recordings are injected one after another.

    Args:
        paced: a converter takes exactly the recording's points, instead of running at its own rate.
        fast_by: the share by which the clock of the converter or detector runs fast.
    """
    board, source = SimulatedBoard(), config.source
    start_up_us = _START_UP_CONVERSIONS * source.period_us if isinstance(source, Ads1256Settings) else 0
    injections_us = [config.run.every_us * run for run in range(len(recordings))]
    if config.run.inject_pin is not None:
        rest_us = _REST_US + start_up_us
        injections_us = [rest_us + (config.run.length_us + rest_us) * run for run in range(len(recordings))]
        line = board.output(config.run.inject_pin, 1 - config.run.inject_level)
        for injection_us in injections_us:
            line.pulse(injection_us, config.run.inject_level)
    times_us, signals = [], []
    for injection_us, recording in zip(injections_us, recordings, strict=True):
        time_us, inputs = recording.as_wired(config)
        times_us.append(injection_us + time_us)
        signals.append(inputs)
    output = np.concatenate(signals)
    if isinstance(source, Ads1256Settings):
        _wire_ads1256(board, source, np.concatenate(times_us), output[:, 0], paced, 1 + fast_by)
    elif isinstance(source, SerialScanSettings):
        decimals = max(0, math.ceil(-math.log10(source.per_code)))
        stamp_us = source.stamp_us / (1 + fast_by)
        board.ports[source.port] = SerialDetector(board.clock, np.concatenate(times_us), output, stamp_us, decimals)
    return board


def _wire_ads1256(
    board: SimulatedBoard, source: Ads1256Settings, time_us: Floats, volts: Floats, paced: bool, speed: float
) -> None:
    """The detector's output floats, and is biased to the middle of what the inputs can take."""
    bias_v = 1.5 if source.buffer else 2.5
    inputs: dict[int, Voltage] = {}
    for name, share in ((source.positive, 0.5), (source.negative, -0.5)):
        output = AnalogOutput(time_us, bias_v + share * volts)
        inputs[INPUTS.index(name)] = output.middle if paced else output.mean
    board.chips[source.spi_bus] = Ads1256Chip(
        board.clock,
        inputs,
        select=board.lines[source.select_pin],
        ready=board.lines[source.ready_pin],
        reset=None if source.reset_pin is None else board.lines[source.reset_pin],
        crystal_hz=source.crystal_hz * speed,
        reference_v=source.reference_v,
        pace_us=time_us.tolist() if paced else (),
    )
