"""Where each compound of a cluster starts and ends, and how many elute at each moment.

The rank of a stretch of scans is the number of compounds in it. A window of fixed size that moves through the
cluster gives the local rank (Keller and Massart). It cannot see one compound start just as another ends, so the
limits are where a window that grows from either end gains a rank.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from peakwire.analysis.resolve.factor_space import FactorSpace
from peakwire.model.chromatogram import Floats

WINDOW_WIDTHS = 0.6
CHANCE = 1.5  # added to the noise edge of a small matrix


@dataclass(frozen=True, eq=False)
class RankMap:
    time_s: Floats
    strengths: Floats  # (scans, compounds): the moving window's singular values, over the highest that error reaches
    starts: NDArray[np.intp]  # (compounds,): the first scan of each, in rising order
    stops: NDArray[np.intp]  # (compounds,): the scan after the last of each, in rising order

    @property
    def local_rank(self) -> NDArray[np.intp]:
        return np.asarray((self.strengths > 1).sum(axis=1))


def rank_map(space: FactorSpace) -> RankMap:
    scans = len(space.scores)
    half = max(round(WINDOW_WIDTHS * space.width_scans / 2), 2)
    index = np.arange(scans)
    windows = _Windows(space)
    moving = windows.strengths(np.maximum(index - half, 0), np.minimum(index + half + 1, scans))
    forward = windows.strengths(np.zeros_like(index), index + 1)
    backward = windows.strengths(index[::-1], np.full_like(index, scans))
    return RankMap(space.cluster.time_s, moving, _rises(forward), scans - _rises(backward)[::-1])


def rank_of(space: FactorSpace, scans: slice) -> int:
    return int((_Windows(space).strengths(np.array([scans.start]), np.array([scans.stop])) > 1).sum())


class _Windows:
    """Running sums of the scans' outer products, from which any window's Gram matrix is one subtraction."""

    def __init__(self, space: FactorSpace) -> None:
        weighted = space.clear[:, None] * space.scores / space.error[:, None]
        self._grams = np.insert(np.cumsum(weighted[:, :, None] * weighted[:, None, :], axis=0), 0, 0, axis=0)
        self._counts: NDArray[np.intp] = np.insert(np.cumsum(space.clear), 0, 0)
        # The detector's faults are given at their worst already: only noise needs an allowance for chance.
        noise_share = float(np.mean((space.noise / space.error)[space.clear] ** 2))
        self._correlation = space.cluster.noise.correlation * noise_share

    def strengths(self, starts: NDArray[np.intp], stops: NDArray[np.intp]) -> Floats:
        power = np.linalg.eigvalsh(self._grams[stops] - self._grams[starts])[:, ::-1]
        scans = self._counts[stops] - self._counts[starts]
        # Noise that is correlated in time makes fewer and larger steps.
        step = np.sqrt(np.minimum((1 + self._correlation) / (1 - self._correlation), np.maximum(scans, 1)))
        edge = np.sqrt(scans) + step * (np.sqrt(power.shape[1]) + CHANCE)
        return np.asarray(np.sqrt(np.maximum(power, 0)) / edge[:, None])


def _rises(growing: Floats) -> NDArray[np.intp]:
    """Where each singular value leaves the noise for good. One that barely does so is taken at half its height."""
    above = growing > np.minimum(1, growing[-1] / 2)
    rises = len(above) - np.logical_and.accumulate(above[::-1]).sum(axis=0)
    return np.asarray(np.sort(np.minimum(rises, len(above) - 1)))
