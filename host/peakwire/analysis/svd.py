"""The strongest factors of a matrix, for a small part of what all of them would cost.

Golub and Kahan's bidiagonalisation (SIAM J. Numer. Anal. 2, 205) finds one more direction with each step, the
strongest first. A factor that stands clear of the rest comes out exact, and one of the noise a few percent too weak.
The twin is LAPACK's whole decomposition.
"""

from typing import NamedTuple

import numpy as np

from peakwire.analysis import native
from peakwire.model.chromatogram import Floats

SPARE_STEPS = 10
USUAL_FACTORS, MOST_FACTORS = 6, 24


class Svd(NamedTuple):
    strengths: Floats  # (factors,): singular values, the largest first
    spectra: Floats  # (factors, columns), orthonormal


def svd(matrix: Floats) -> Svd:
    """All of them."""
    try:
        return Svd(*np.linalg.svd(matrix, full_matrices=False)[1:])
    except np.linalg.LinAlgError:  # LAPACK's quick method gives up on some matrices of sparse ions
        from scipy import linalg

        return Svd(*linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")[1:])


def strongest(matrix: Floats, count: int) -> Svd:
    """That many, or as many as its shape allows."""
    steps = count + SPARE_STEPS
    if native.kernels is not None and steps < min(matrix.shape):
        bidiagonal, directions = np.zeros((steps + 1, steps)), np.empty((steps, matrix.shape[1]))
        arrays = native.doubles(bidiagonal), native.doubles(directions)
        if (done := native.kernels.bidiagonalised(native.doubles(matrix), *matrix.shape, steps, *arrays)) >= count:
            strengths, turn = svd(bidiagonal[: done + 1, :done])
            return Svd(strengths[:count], turn[:count] @ directions[:done])
    strengths, spectra = svd(matrix)
    return Svd(strengths[:count], spectra[:count])


def down_to(matrix: Floats, level: float) -> Svd:
    """Those over that level, and at least two under it, unless there are more than any cluster has compounds."""
    found = strongest(matrix, USUAL_FACTORS)
    return (
        strongest(matrix, MOST_FACTORS)
        if found.strengths[-2:][0] > level and min(matrix.shape) > USUAL_FACTORS
        else found
    )


def without(basis: Floats, columns: Floats) -> Floats:
    """What those orthonormal columns leave."""
    return columns - basis @ (basis.T @ columns)
