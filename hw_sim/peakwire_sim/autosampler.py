"""An instrument that runs in real time and obeys a host: the real firmware, fed by an autosampler."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection as Pipe
from typing import Any

import numpy as np

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.runs.control import READY, Injection
from peakwire_sim.ads1256 import Ads1256Chip
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.instrument import Instrument
from peakwire_sim.recording import Floats
from peakwire_sim.terminal import PseudoTerminal

_INJECT_PIN = 5
_LOADING_US = 8_000_000  # from ready to the autosampler's injection
_SCATTER = 0.04  # of a compound's amount, from sample to sample
_INJECTION_SCATTER = 0.002
_BIAS_V = 2.5
_STEP_S = 0.02  # of real time


@dataclass(frozen=True)
class SetUp:
    name: str
    mixture: Instrument
    compounds: tuple[str, ...]
    source: dict[str, Any]
    signal: dict[str, Any]

    def config(self, speed: float) -> Config:
        run = {"length_min": self.mixture.length_s / 60, "inject_pin": _INJECT_PIN, "start": "host"}
        link = {"port": "host", "scans": "all", "spool_kb": 1 << 16, "timeout_s": 1.5 * speed}
        return Config({"name": self.name, "source": self.source, "signal": self.signal, "run": run, "link": link})


class _Detector:
    """Its baseline, and after each injection a new sample. As a port, it sends each scan as a line."""

    def __init__(self, mixture: Instrument, board: SimulatedBoard) -> None:
        self._mixture = mixture
        self._clock = board.clock
        self._rng = np.random.default_rng()
        self.injection: Injection | None = None
        self._peaks: Floats = np.zeros((1, max(len(mixture.wavelengths_nm), 1)))
        self._unread = b""
        self.vial: Sequence[float] | None = None  # the areas of the next sample; None for about the usual ones

    def follow(self, injection: Injection | None) -> None:
        if injection:
            usual = [each.area * self._rng.normal(1, _SCATTER) for each in self._mixture.compounds]
            areas = np.multiply(self.vial or usual, self._rng.normal(1, _INJECTION_SCATTER))
            sample = tuple(replace(c, area=area) for c, area in zip(self._mixture.compounds, areas, strict=True))
            self._peaks = replace(self._mixture, compounds=sample, noise=0, baseline=0).record().signal
        self.injection = injection

    def scan(self, time_us: float) -> Floats:
        since_s = (time_us - self.injection.start_us) / 1e6 if self.injection else 0
        point, share = divmod(min(max(since_s * self._mixture.rate_hz, 0), len(self._peaks) - 1), 1)
        before, after = self._peaks[int(point)], self._peaks[min(int(point) + 1, len(self._peaks) - 1)]
        level = before + share * (after - before) + self._mixture.baseline
        return np.asarray(self._rng.normal(level, self._mixture.noise))

    def send_lines(self) -> None:
        self._unread += ",".join(f"{value:.3f}" for value in self.scan(self._clock.now_us).tolist()).encode() + b"\r\n"
        self._clock.schedule(self._clock.now_us + 1e6 / self._mixture.rate_hz, self.send_lines)

    def read(self) -> bytes:
        lines, self._unread = self._unread, b""
        return lines

    def write(self, data: bytes) -> int:
        return len(data)


def _wired(set_up: SetUp) -> tuple[SimulatedBoard, _Detector]:
    board = SimulatedBoard()
    detector = _Detector(set_up.mixture, board)
    if set_up.source["kind"] == "serial":
        board.ports["detector"] = detector
        detector.send_lines()
        return board, detector

    def output_v(from_us: float, to_us: float) -> float:
        return _BIAS_V + float(detector.scan((from_us + to_us) / 2)[0]) / 1000

    pins = {0: output_v, 1: lambda *_: _BIAS_V}
    board.chips[0] = Ads1256Chip(board.clock, pins, select=board.lines[22], ready=board.lines[17])
    return board, detector


def operate(pipe: Pipe, set_up: SetUp, speed: float) -> None:
    """Sends its port's name down the pipe, and takes vials from it. Only the first sample is injected unasked."""
    board, detector = _wired(set_up)
    with closing(PseudoTerminal()) as cable:
        board.ports["host"] = cable
        firmware, clock = Firmware(set_up.config(speed), board, lambda _: None), board.clock
        pipe.send(cable.path)
        firmware.control.obey("arm", "check standard")
        loaded_us = 0.0
        while True:
            began_s, until_us = time.monotonic(), clock.now_us + _STEP_S * speed * 1e6
            while clock.now_us < until_us:
                clock.skip_idle(until_us - clock.now_us + 1)
                firmware.poll()
                if firmware.control.current is not detector.injection:
                    while pipe.poll():
                        detector.vial = pipe.recv()
                    detector.follow(firmware.control.current)
            if firmware.control.state != READY:
                loaded_us = clock.now_us + _LOADING_US
            elif clock.now_us > loaded_us:
                board.lines[_INJECT_PIN].pulse(clock.now_us, 0)
                loaded_us = clock.now_us + _LOADING_US
            time.sleep(max(began_s + _STEP_S - time.monotonic(), 0))
