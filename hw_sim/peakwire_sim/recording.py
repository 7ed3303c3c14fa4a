"""What a simulated detector puts out during one run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
