"""A made-up sample that suits a set-up: its run's length, its rate, its range and its compound table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from peakwire_edge.config import Config
from peakwire_edge.errors import ConfigError
from peakwire_edge.sources import scpi, serial_scans
from peakwire_edge.sources.converter import ConverterSettings
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.recording import Floats, Recording

_MOST_POINTS = 20_000_000
_FADE_SCANS = 12  # the inputs are still before the injection, so sudden noise would count as a glitch
_BASELINE, _NOISE = 0.05, 2e-4  # of the tallest peak


def mixture(config: Config, seed: int = 0, sizes: Mapping[float, float] | None = None) -> Recording:
    """Each signal shows the compounds that its table names, or else four, of which the middle two are fused.

    ``sizes`` gives other ones to every signal, by their times in seconds. A size of 1 is well within the range.
    """
    source, rng = config.source, np.random.default_rng(seed)
    if config.run.length_us / 1e6 * source.rate_hz * source.channels > _MOST_POINTS:
        raise ConfigError("run.length_min is too long to simulate at this rate: shorten it for the trial")
    tallest, step = _tallest_and_step(config)
    columns = []
    for number, signal in enumerate(config.signals):
        time_s, peaks = _peaks(config, number, sizes)
        noise = rng.normal(0, max(_NOISE * tallest, step), peaks.shape)
        noise[:_FADE_SCANS] *= 2.0 ** np.arange(-_FADE_SCANS, 0)[: len(noise), None]
        level = tallest * (peaks + _BASELINE) + noise
        columns.append(signal.offset + level * signal.per_code / source.per_code)
    return Recording(time_s, np.hstack(columns))


def _peaks(config: Config, signal: int, sizes: Mapping[float, float] | None) -> tuple[Floats, Floats]:
    length_s, rate_hz = config.run.length_us / 1e6, config.source.rate_hz
    sigma_s = min(max(length_s / 400, 6 / rate_hz), length_s / 40)
    apexes_s = [60 * compound.time_min for compound in config.compounds if compound.signal == signal]
    apexes_s = apexes_s or [0.25 * length_s, 0.5 * length_s, 0.5 * length_s + 4 * sigma_s, 0.8 * length_s]
    usual = {apex_s: 1 - 0.25 * (number % 3) for number, apex_s in enumerate(apexes_s)}
    compounds = tuple(
        Compound("", apex_s, size, sigma_s, sigma_s / 3, ((0, 2, 0.5), (number * 0.38 % 1, 0.2, 1)))
        for number, (apex_s, size) in enumerate((usual if sizes is None else sizes).items())
    )
    axis = tuple(np.linspace(0, 1, len(config.signals[signal].channels)))
    clean = Instrument(compounds, length_s, rate_hz, axis, noise=0).record()
    whole = compounds if sizes is None else tuple(replace(each, area=1) for each in compounds)
    return clean.time_s, clean.signal / Instrument(whole, length_s, rate_hz, axis, noise=0).record().signal.max()


def _tallest_and_step(config: Config) -> tuple[float, float]:
    """A peak well within the source's range, and the least step of a reading, both in the source's unit."""
    source = config.source
    if isinstance(source, ConverterSettings):
        step = source.per_code * source.schedule.sampling.finer
        return min(0.5, 0.4 * step * 2 ** (source.bits - 1)), step
    if isinstance(source, scpi.Settings):
        return 0.5 * source.range_v, source.per_code
    if isinstance(source, serial_scans.Settings):
        return 0.5 * (source.full_scale or 1e6 * source.per_code), source.per_code
    return 0.5, source.per_code
