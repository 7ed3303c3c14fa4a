"""How wide a run's spots usually are. Every other length in the method is a multiple of these."""

import numpy as np
from scipy import ndimage, signal

from peakwire.analysis.twod.folding import dilated
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA

CLEAR_OF_NOISE = 8.0
NARROWEST_SIGMA = 0.5  # of a row or a column
SPIKE_WIDTH = 1.5  # columns at half height
USUAL_ROWS = 1.2  # a modulator is set to cut a peak about three times


def second_sigma(values: Floats, noise_sd: float) -> float:
    """In columns, from the peaks of the unfolded trace, less what is the same in every modulation."""
    columns = values.shape[1]
    values = values - np.quantile(values, 0.2, axis=0)
    for smoothing in (0.5, columns / 100):
        trace = ndimage.gaussian_filter1d(values.ravel(), smoothing, mode="nearest")
        least = CLEAR_OF_NOISE * noise_sd / np.sqrt(max(smoothing, 1))
        found = signal.find_peaks(trace, prominence=least, width=SPIKE_WIDTH)[1]
        if found["widths"].size > 1:
            return min(_usual_sigma(found["widths"], found["prominences"], 0.5), columns / 12)
    return max(columns / 60, 1.0)


def first_sigma(above: Floats, sigma2: float, noise_sd: float) -> float:
    """In rows, from spots that fall to under half their height on both sides, as a streak does not."""
    spikeless = ndimage.median_filter(above.ravel(), 3).reshape(above.shape)
    along = ndimage.gaussian_filter1d(spikeless, sigma2 / 2, axis=1)
    crests = dilated(along, (0, round(1.5 * sigma2)))  # which follows a spot as it drifts
    is_top = (along == dilated(crests, (1, 0))) & (along > CLEAR_OF_NOISE * noise_sd / np.sqrt(max(sigma2, 1)))
    widths, heights = [], []
    for column in np.flatnonzero(is_top.any(axis=0)):
        tops, found = signal.find_peaks(crests[:, column], prominence=crests[:, column] * 0.7, width=0)
        widths += list(found["widths"][is_top[tops, column]])
        heights += list(found["prominences"][is_top[tops, column]])
    # Fused spots seem wide, so the narrower ones tell more.
    return _usual_sigma(np.array(widths), np.array(heights), 0.35) if widths else USUAL_ROWS


def _usual_sigma(widths: Floats, heights: Floats, quantile: float) -> float:
    width = np.quantile(widths, quantile, weights=np.sqrt(heights), method="inverted_cdf")
    return max(float(width) / FWHM_PER_SIGMA, NARROWEST_SIGMA)
