"""What a simulated detector puts out during one run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakwire_edge.config import Config

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Recording:
    """Made up by an ``Instrument``, or taken from a file. Times rise strictly, and need not be even."""

    time_s: Floats  # (scans,)
    signal: Floats  # (scans, channels)
    detector: str = "single"
    channels: tuple[str, ...] = ("signal",)
    axis: Floats | None = None  # nm or m/z
    unit: str = ""

    def as_wired(self, config: Config) -> tuple[Floats, Floats]:
        """Microseconds from the injection, and what the source's inputs then get, in the source's unit.

        The columns are the channels of the configured signals in turn, each in its own unit with peaks upwards.
        """
        time_us = (self.time_s * 1e6).round() + config.signal.delay_us
        inputs = np.empty(self.signal.shape)
        for signal in config.signals:
            columns = slice(signal.first_input, signal.first_input + len(signal.channels))
            levels = self.signal[:, columns]
            if lag_us := signal.delay_us - config.signal.delay_us:
                levels = np.column_stack([np.interp(time_us - lag_us, time_us, column) for column in levels.T])
            inputs[:, columns] = (levels - signal.offset) * (signal.sign * config.source.per_code / signal.per_code)
        within = time_us <= config.run.length_us
        return time_us[within], inputs[within]
