"""Three principal factors, and the plane in which binary mixtures lie on straight lines.

At unit length, spectra are points on a sphere and the mixtures of two compounds are an arc of a great circle.
The map X = tan θ cos φ, Y = tan θ sin φ, with the first factor as the pole, makes every such arc straight.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.factor_space import unit

GROUP_COUNTS = (12, 11, 10)
HORIZON = 0.02  # cos θ below which a spectrum has no place on the map


def grouped(scans: Floats) -> Floats:
    """Sums of consecutive scans, in the 10 to 12 groups that leave the fewest over at the two ends."""
    if len(scans) <= max(GROUP_COUNTS):
        return scans
    count = min(GROUP_COUNTS, key=lambda groups: len(scans) % groups)
    size, left_over = divmod(len(scans), count)
    return np.asarray(scans[left_over // 2 :][: count * size].reshape(count, size, -1).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Plane:
    factors: Floats  # (3, rank), orthonormal; rows of zeros where the space has fewer than three

    @classmethod
    def of(cls, scans: Floats) -> "Plane":
        principal = np.linalg.svd(grouped(scans)).Vh[:3]
        factors = np.zeros((3, scans.shape[1]))
        factors[: len(principal)] = principal
        factors[0] *= np.sign(scans.sum(axis=0) @ factors[0]) or 1
        return cls(factors)

    def points(self, spectra: Floats) -> Floats:
        """(..., 2), NaN beyond the horizon. On the unit sphere tan θ cos φ is x/z, and tan θ sin φ is y/z."""
        on_sphere = unit(spectra @ self.factors.T)
        pole = on_sphere[..., :1]
        return np.asarray(on_sphere[..., 1:] / np.where(pole > HORIZON, pole, np.nan))

    def line(self, scans: Floats) -> Floats:
        """(a, b, c) of the line a + bX + cY = 0 that passes closest to the scans, the longer ones counting more.

        It is fitted as a great circle, so it holds for derivative spectra that lie beyond the horizon too.
        """
        coordinates = scans @ self.factors.T
        return np.asarray(np.linalg.eigh(coordinates.T @ coordinates).eigenvectors[:, 0])

    def intersection(self, first: Floats, second: Floats, near: Floats) -> Floats:
        """The spectrum where two lines meet. Great circles meet twice: this is the time on the side of ``near``."""
        spectrum = unit(np.cross(first, second) @ self.factors)
        return spectrum if spectrum @ near > 0 else -spectrum
