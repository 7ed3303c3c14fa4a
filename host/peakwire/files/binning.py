"""Mass spectra, which each list their own masses, put on one axis."""

import numpy as np
from numpy.typing import NDArray

from peakwire.chromatogram import Floats
from peakwire.errors import FileError
from peakwire.files.scans import check_size


def unit_mass_bins(masses: Floats, intensities: Floats, counts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """The whole masses that occur, and the (scans, masses) sums. Scan i has the next ``counts[i]`` ions."""
    scans = np.repeat(np.arange(len(counts)), counts)
    real = np.isfinite(masses) & (masses > 0)
    axis, columns = np.unique(np.rint(masses[real]), return_inverse=True)
    if len(axis) == 0:
        raise FileError("its scans hold no ions; export the run with its spectra")
    check_size(len(counts) * len(axis))
    sums = np.bincount(scans[real] * len(axis) + columns, intensities[real], len(counts) * len(axis))
    return axis, sums.reshape(len(counts), len(axis)).astype(np.float64, copy=False)
