"""Local maxima. ``scipy.signal`` has them too, but takes longer to load than a run takes to analyse."""

import numpy as np
from numpy.typing import NDArray

from peakwire.model.chromatogram import Floats


def local_maxima(values: Floats) -> NDArray[np.intp]:
    """Not at either end. A flat top counts at its first value."""
    return 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
