"""A trace in fewer points, which looks the same when it is drawn."""

import numpy as np
from numpy.typing import NDArray

from peakwire.model.chromatogram import Floats

COLUMNS = 1500
GAP_STEPS = 20  # a line is not drawn across a longer wait for the next scan


def thin(
    time: Floats, values: Floats, visible: tuple[float, float] | None = None, columns: int = COLUMNS
) -> tuple[Floats, Floats]:
    """The visible stretch and a point beyond each end, in about two points a column, with NaN in its gaps."""
    if visible is not None:
        first, stop = np.searchsorted(time, visible).tolist()
        time, values = time[max(first - 1, 0) : stop + 1], values[max(first - 1, 0) : stop + 1]
    if time.size < 3:
        return time, values
    steps = np.diff(time)
    usual_step = np.median(steps[:: steps.size // 1000 + 1])
    gaps = np.flatnonzero(steps > max(GAP_STEPS * usual_step, (time[-1] - time[0]) / columns))
    kept = np.arange(time.size)
    if time.size > 2 * columns:
        kept = np.unique(np.concatenate([[0, time.size - 1], gaps, gaps + 1, *_extremes(time, values, columns)]))
    after_gaps = np.searchsorted(kept, gaps + 1)
    return np.insert(time[kept], after_gaps, time[gaps]), np.insert(values[kept], after_gaps, np.nan)


def _extremes(time: Floats, values: Floats, columns: int) -> list[NDArray[np.intp]]:
    starts = np.unique(np.searchsorted(time, np.linspace(time[0], time[-1], columns, endpoint=False)))
    sizes = np.diff(starts, append=time.size)
    extremes = (np.repeat(extreme.reduceat(values, starts), sizes) for extreme in (np.fmin, np.fmax))
    reaching = (np.flatnonzero((values == extreme) | np.isnan(extreme)) for extreme in extremes)  # NaN: all of it is
    return [scans[np.searchsorted(scans, starts)] for scans in reaching]
