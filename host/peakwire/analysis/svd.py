"""The thin singular value decomposition, for any finite matrix."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from peakwire.model.chromatogram import Floats


class Svd(NamedTuple):
    profiles: Floats  # (rows, factors)
    strengths: Floats
    spectra: Floats  # (factors, columns)


def svd(matrix: Floats) -> Svd:
    try:
        return Svd(*np.linalg.svd(matrix, full_matrices=False))
    except np.linalg.LinAlgError:  # LAPACK's quick method gives up on some matrices of sparse ions
        return Svd(*linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd"))
