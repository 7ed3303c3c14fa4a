"""The hardware that a firmware configuration describes, with a recording on its detector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from peakwire_edge.clock import Clock
from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_edge.health import Faults
from peakwire_edge.runs import ON_TIMER
from peakwire_edge.sources import ads1115, ads1220, ads1256, ads1263, iio, scpi, serial_scans
from peakwire_edge.sources.converter import ConverterSettings
from peakwire_sim.ads1115 import Ads1115Chip
from peakwire_sim.ads1220 import Ads1220Chip
from peakwire_sim.ads1256 import Ads1256Chip
from peakwire_sim.ads1263 import Ads1263Chip
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.chip import Voltage
from peakwire_sim.detectors import AnalogOutput, SerialDetector, SmoothOutput, with_hum
from peakwire_sim.iio import IioDevice, IioTimer
from peakwire_sim.meter import Meter34401
from peakwire_sim.recording import Floats, Recording

_REST_US = 5_000_000  # before each injection
CONTACT_US = 300_000  # from a timed valve to the start contact
_START_UP_SCANS = 8
_HUM_V = 2e-4
_GROUNDS = ("AVSS", "GND")


def wire(
    config: Config,
    recordings: Sequence[Recording],
    *,
    paced: bool = False,
    fast_by: float = 0,
    hum_v: float = _HUM_V,
    rest_us: int = _REST_US,
) -> SimulatedBoard:
    """A board on which the recordings are injected one after another.

    On a timer, the first is injected as soon as the firmware has set up its source and purged its loop.

    Args:
        paced: an ADS1256 takes exactly the recording's points, with no hum, instead of running at its own rate.
        fast_by: the share by which the clock of the converter or detector runs fast.
        hum_v: the amplitude of hum on each input, at the configured mains frequency, or else at both.
        rest_us: before each pulse on the inject line.
    """
    board, source = SimulatedBoard(), config.source
    start_up_us = 0 if isinstance(source, serial_scans.Settings) else round(_START_UP_SCANS * 1e6 / source.rate_hz)
    if config.run.start == ON_TIMER:
        first_us = _opening_us(config, fast_by) + config.run.lead_us + CONTACT_US * (config.run.inject_pin is not None)
        injections_us = [first_us + config.run.every_us * run for run in range(len(recordings))]
    else:
        rest_us += start_up_us
        injections_us = [rest_us + (config.run.length_us + rest_us) * run for run in range(len(recordings))]
    if config.run.wait_pin is not None:
        board.output(config.run.wait_pin, config.run.wait_level)
    if config.run.inject_pin is not None:
        line = board.output(config.run.inject_pin, 1 - config.run.inject_level)
        for injection_us in injections_us:
            line.pulse(injection_us, config.run.inject_level)
    times_us, signals = [], []
    for injection_us, recording in zip(injections_us, recordings, strict=True):
        time_us, inputs = recording.as_wired(config)
        times_us.append(injection_us + time_us)
        signals.append(inputs)
    detector = _Detector(np.concatenate(times_us), np.concatenate(signals), paced, 0 if paced else hum_v)
    _wire_source(board, source, detector, 1 + fast_by)
    return board


class Outputs(Protocol):
    def voltage(self, column: int, mains_hz: Sequence[float] = ..., share: float = ...) -> Voltage: ...


def wire_converter(board: SimulatedBoard, config: Config, detector: Outputs) -> None:
    """For a detector whose output is not known beforehand."""
    if not isinstance(config.source, ConverterSettings):
        raise ConfigError("only a converter chip can be wired to this simulated detector: choose another source.kind")
    _wire_chip(board, config.source, detector, 1)


def _opening_us(config: Config, fast_by: float) -> int:
    """How long the firmware takes to set up its source, found by doing that on a spare board."""
    board, still = SimulatedBoard(), _Detector(np.array([0.0, 1.0]), np.zeros((2, config.source.channels)), False, 0)
    _wire_source(board, config.source, still, 1 + fast_by)
    config.source.open(board, Clock(board), Faults())
    return round(board.clock.now_us)


def _wire_source(board: SimulatedBoard, source: object, detector: "_Detector", speed: float) -> None:
    if isinstance(source, ConverterSettings):
        _wire_chip(board, source, detector, speed)
    elif isinstance(source, iio.Settings):
        _wire_iio(board, source, detector, speed)
    elif isinstance(source, scpi.Settings):
        voltage = detector.voltage(0, [source.mains_hz])
        board.ports[source.port] = Meter34401(board.clock, voltage, source.baud, source.mains_hz)
        board.port_modes[source.port] = source.baud, source.framing
    elif isinstance(source, serial_scans.Settings):
        _wire_lines(board, source, detector, speed)


@dataclass(frozen=True)
class _Detector:
    time_us: Floats
    output: Floats  # (points, inputs), in the source's unit
    paced: bool
    hum_v: float

    def voltage(self, column: int, mains_hz: Sequence[float] = (50, 60), share: float = 1) -> Voltage:
        volts = share * self.output[:, column]
        if self.output.shape[1] > 1:
            return with_hum(SmoothOutput(self.time_us, volts).mean, share * self.hum_v, mains_hz)
        held = AnalogOutput(self.time_us, volts)
        return held.middle if self.paced else with_hum(held.mean, share * self.hum_v, mains_hz)


def _wire_chip(board: SimulatedBoard, source: ConverterSettings, detector: Outputs, speed: float) -> None:
    clock, ready = board.clock, board.lines[source.ready_pin]
    if isinstance(source, ads1115.Settings):
        chip = Ads1115Chip(clock, _pins(source, detector, 1.65), ready=ready, speed=speed)
        board.i2c_chips[source.i2c_bus][source.address] = chip
    elif isinstance(source, ads1220.Settings):
        inputs, select = _pins(source, detector, 1.65), board.lines[source.select_pin]
        board.chips[source.spi_bus] = Ads1220Chip(clock, inputs, select=select, ready=ready, speed=speed)
    elif isinstance(source, ads1263.Settings):
        inputs, select = _pins(source, detector, 2.5, common=10), board.lines[source.select_pin]
        reset = None if source.reset_pin is None else board.lines[source.reset_pin]
        board.chips[source.spi_bus] = Ads1263Chip(clock, inputs, select=select, ready=ready, reset=reset, speed=speed)
    elif isinstance(source, ads1256.Settings):
        board.chips[source.spi_bus] = Ads1256Chip(
            clock,
            _pins(source, detector, 1.5 if source.buffer else 2.5, common=8),
            select=board.lines[source.select_pin],
            ready=ready,
            reset=None if source.reset_pin is None else board.lines[source.reset_pin],
            crystal_hz=source.crystal_hz * speed,
            reference_v=source.reference_v,
            pace_us=detector.time_us.tolist() if isinstance(detector, _Detector) and detector.paced else (),
        )


def _pins(source: ConverterSettings, detector: Outputs, bias_v: float, common: int = -1) -> dict[int, Voltage]:
    """An output that floats is biased to the middle of what the chip can take. A pin that pairs share stays put."""
    pairs, mains_hz = [pair.split("-") for pair in source.inputs], source.schedule.mains_hz
    named = [pin for pair in pairs for pin in pair]

    def bias(from_us: float, to_us: float) -> float:
        return bias_v

    def above(base: Voltage, column: int, share: float) -> Voltage:
        signal = detector.voltage(column, mains_hz, share)
        return lambda from_us, to_us: base(from_us, to_us) + signal(from_us, to_us)

    pins: dict[str, Voltage] = dict.fromkeys(_GROUNDS, lambda *_: 0.0)
    for column, (positive, negative) in enumerate(pairs):
        if negative not in pins and named.count(positive) == named.count(negative) == 1:
            pins[positive], pins[negative] = above(bias, column, 0.5), above(bias, column, -0.5)
        elif positive in pins:
            pins.setdefault(negative, above(pins[positive], column, -1))
        else:
            pins[positive] = above(pins.setdefault(negative, bias), column, 1)
    return {common if pin == "AINCOM" else int(pin[3:]): pins[pin] for pin in pins if pin not in _GROUNDS}


def _wire_iio(board: SimulatedBoard, source: iio.Settings, detector: _Detector, speed: float) -> None:
    inputs = {name: detector.voltage(column) for column, name in enumerate(source.inputs)}
    timer = IioTimer() if source.trigger and not source.trigger.startswith(f"{source.device}-dev") else None
    board.iio_devices[source.device] = IioDevice(
        board.clock, inputs, source.device, skew_us=source.skew_us, speed=speed, trigger=source.trigger, timer=timer
    )
    if timer:
        board.iio_devices[source.trigger] = timer


def _wire_lines(board: SimulatedBoard, source: serial_scans.Settings, detector: _Detector, speed: float) -> None:
    """A detector whose rate is not configured sends the recording's own points. Any other sends without a pause."""
    time_us, output = detector.time_us, detector.output
    if source.is_promised:
        step_us = 1e6 / source.line_hz / speed
        time_us = np.arange(0, time_us[-1] + _START_UP_SCANS * 1e6 / source.rate_hz, step_us, dtype=float)
        columns = []
        for column, levels in enumerate(output.T):
            at_us = time_us + column * source.skew_us
            hum = sum(np.sin(2 * np.pi * hz / 1e6 * at_us) for hz in (50, 60)) * (source.line_hz > source.rate_hz)
            columns.append(np.interp(at_us, detector.time_us, levels) + detector.hum_v * hum)
        output = np.column_stack(columns)
    decimals = max(0, math.ceil(-math.log10(source.per_code)))
    board.ports[source.port] = SerialDetector(board.clock, time_us, output, source.stamp_us / speed, decimals)
    board.port_modes[source.port] = source.baud, source.framing
