"""Follows a flank that is still falling where its curvature ended, as on a solvent front or an overloaded peak."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from peakwire.analysis.segment.seeds import Seed
from peakwire.model.chromatogram import Floats

STILL_FALLING = 0.005  # of the height in each width
MOST_WIDTHS = 12
LOWEST_HEIGHT = 100  # in units of the noise: the foot of a lower peak is lost in it
SETTLED_SHARE = 0.3  # of the first mismatch between the two slopes


def with_whole_feet(seed: Seed, trace: Floats) -> Seed:
    """``trace`` is in the seed's units.

    The two ends of a peak lie on one baseline and share its slope. While they do not, the steeper one moves out.
    A foot flattens as it goes. A hump under the peak steepens, and then the seed stays as it was.
    """
    upright, apex = np.sign(seed.height), round(seed.apex)
    ends = [max(int(seed.start), 0), min(int(seed.end), trace.size - 1)]
    body = upright * (
        trace[ends[0] : ends[1] + 1] - trace[ends].min() * (upright > 0) - trace[ends].max() * (upright < 0)
    )
    height = float(body[apex - ends[0]])
    above_half = ndimage.label(body >= height / 2)[0]
    step = max(int((above_half == above_half[apex - ends[0]]).sum()), round(seed.width), 2)
    steepest, first_mismatch = np.inf, 0.0
    for _ in range(MOST_WIDTHS):
        if ends[0] < step or ends[1] + step >= trace.size or height < LOWEST_HEIGHT:
            break
        falls = upright * np.array([trace[ends[0]] - trace[ends[0] - step], trace[ends[1]] - trace[ends[1] + step]])
        if falls.sum() < max(STILL_FALLING * height, 5):
            settled = abs(falls.sum()) < SETTLED_SHARE * first_mismatch
            return replace(seed, start=ends[0], end=ends[1], width=max(seed.width, step)) if settled else seed
        if falls.max() > 1.05 * steepest:
            break
        steepest, first_mismatch = falls.max(), first_mismatch or falls.sum()
        ends[int(falls.argmax())] += step if falls.argmax() else -step
    return seed
