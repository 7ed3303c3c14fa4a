"""A gas chromatograph that answers to the firmware's valves, in a plant where things go wrong."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from peakwire_edge.config import Config
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.chip import Voltage
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.recording import Recording
from peakwire_sim.wiring import CONTACT_US, wire_converter

_POINTS_HZ = 20
_LEAST_PURGE_US = 20e6  # after less, the loop still holds what it held
_NOISE_V, _CEILING_V = 2e-5, 1.0


def usual_amounts(config: Config, *, is_check: bool) -> dict[str, float]:
    """The check gas as the set-up describes it, or a sample that is within its limits."""
    amounts = {}
    for each in config.compounds:
        limits = dict(each.limits)
        least, most = limits.get("min_amount", 0), limits.get("max_amount")
        within = (each.check_amount or 2 * least or 1) if most is None else least + 0.3 * (most - least)
        amounts[each.name] = each.check_amount if is_check else within
    return amounts


def chromatogram(config: Config, amounts: Mapping[str, float], retention: float = 1, response: float = 1) -> Recording:
    """Of one signal, with no noise, on a baseline that is well above the signal's least level."""
    compounds = []
    for each in config.compounds:
        amount, apex_s = amounts.get(each.name, 0), 60 * each.time_min * retention
        area = amount and each.intercept + (each.response or 1) * amount + each.curvature * amount**2
        sigma_s = each.width_s / 2.5 or max(apex_s / 75, 4 / config.source.rate_hz)
        compounds.append(Compound(each.name, apex_s, response * area, sigma_s, sigma_s / 2))
    baseline = 4 * abs(config.signal.min_level or 0)
    return Instrument(tuple(compounds), config.run.length_us / 1e6, _POINTS_HZ, noise=0, baseline=baseline).record()


def noisy_injection(config: Config, seed: int, *, is_check: bool) -> Recording:
    clean = chromatogram(config, usual_amounts(config, is_check=is_check))
    noise = np.random.default_rng(seed).normal(0, 1e-4 * np.ptp(clean.signal), clean.signal.shape)
    return Recording(clean.time_s, clean.signal + noise)


class Plant:
    """All is well in this one. Times are seconds since 1970."""

    def __init__(self, config: Config) -> None:
        self.config = config

    def amounts(self, time_s: float, stream: str) -> dict[str, float]:
        check = self.config.run.check
        return usual_amounts(self.config, is_check=bool(check and stream == check.name))

    def retention(self, time_s: float) -> float:
        return 1

    def response(self, time_s: float) -> float:
        return 1

    def is_lit(self, time_s: float) -> bool:
        return True

    def is_ready(self, time_s: float) -> bool:
        return True

    def closes_contact(self, time_s: float) -> bool:
        return True


class Analyser:
    """The set-up's event at 0 min is the sampling valve, and one before that the pump. Its FID stops at 1 V.

    ``injections`` has the time of each start, and the stream that was truly in the loop.
    """

    def __init__(self, config: Config, plant: Plant, switched_on_s: int) -> None:
        self.board = SimulatedBoard()
        self.board.switched_on_s = self._on_s = switched_on_s
        self.injections: list[tuple[float, str]] = []
        self._config, self._plant, self._clock = config, plant, self.board.clock
        self._volts = self._as_volts(chromatogram(config, {}))
        self._zero_us = self._purge_us = 0.0
        self._loop = "air"
        self._noise = cycle(np.random.default_rng(switched_on_s).normal(0, _NOISE_V, 100_003).tolist())
        for event in config.run.events:
            if event.at_us <= 0:
                line, act = self.board.lines[event.pin], self._pump if event.at_us else self._turn_valve
                line.set(1 - event.active_level)
                line.on_change = partial(_tell, act, event.active_level)
        self._show_readiness()
        wire_converter(self.board, config, self)

    def voltage(self, column: int, mains_hz: Sequence[float] = (), share: float = 1) -> Voltage:
        def mean(from_us: float, to_us: float) -> float:
            at_us, volts = (from_us + to_us) / 2, self._volts
            point, part = divmod(min(max(at_us - self._zero_us, 0) * _POINTS_HZ / 1e6, len(volts) - 2), 1)
            level = volts[int(point)] * (1 - part) + volts[int(point) + 1] * part
            noise: float = next(self._noise)
            return share * (min(level, _CEILING_V) * self._plant.is_lit(self._on_s + at_us / 1e6) + noise)

        return mean

    @property
    def _now_s(self) -> float:
        return self._on_s + self._clock.now_us / 1e6

    def _as_volts(self, recording: Recording) -> list[float]:
        volts: list[float] = recording.as_wired(self._config)[1][:, 0].tolist()
        return volts

    def _show_readiness(self) -> None:
        run = self._config.run
        if run.wait_pin is not None:
            self.board.lines[run.wait_pin].set(int(self._plant.is_ready(self._now_s) == bool(run.wait_level)))
            self._clock.schedule(self._clock.now_us + 5e6, self._show_readiness)

    def _pump(self, is_on: bool) -> None:
        if is_on:
            self._purge_us = self._clock.now_us
        elif self._clock.now_us - self._purge_us >= _LEAST_PURGE_US:
            run, lines = self._config.run, self.board.lines
            streams = [each for each in (*run.streams, run.check) if each and each.pin is not None]
            self._loop = " and ".join(
                each.name for each in streams if lines[each.pin or 0].level() == each.active_level
            )

    def _turn_valve(self, to_inject: bool) -> None:
        run, plant, now_s = self._config.run, self._plant, self._now_s
        if not to_inject:
            return
        amounts = {} if self._loop == "air" else plant.amounts(now_s, self._loop)
        self._volts = self._as_volts(chromatogram(self._config, amounts, plant.retention(now_s), plant.response(now_s)))
        self._zero_us = self._clock.now_us + (0 if run.inject_pin is None else CONTACT_US)
        if plant.closes_contact(now_s):
            self.injections.append((self._on_s + self._zero_us / 1e6, self._loop))
            if run.inject_pin is not None:
                self.board.lines[run.inject_pin].pulse(self._zero_us, run.inject_level)
        self._loop = "air"


def _tell(act: Callable[[bool], None], active_level: int, level: int) -> None:
    act(level == active_level)
