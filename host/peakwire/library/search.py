"""Finds the spectra most like a given one. Scores run from 0 to 1000, and do not depend on either's scale.

UV spectra are broad and all somewhat alike, so they are scored by their squared correlation, which also ignores
an offset. Mass spectra are scored by the squared cosine between sqrt(abundance × mass), which keeps the base peak
from deciding alone and gives the telling heavy ions more say (after Stein and Scott, JASMS 5 (1994) 859).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from peakwire.library.entry import Entry
from peakwire.model.arguments import natural
from peakwire.model.chromatogram import Floats

if TYPE_CHECKING:
    from scipy import sparse

FAINTEST_ION = 0.005  # of the base peak; the square root would make much of the noise below this
FEWEST_WAVELENGTHS = 4
LEAST_OVERLAP = 0.5  # of the narrower spectrum's range


@dataclass(frozen=True)
class Hit:
    entry: Entry
    score: float
    compared: tuple[float, float]  # the range of nm or m/z on which the score rests


class Library:
    """Spectra made ready for many searches."""

    @natural
    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = tuple(entries)
        self._uv = [entry for entry in self.entries if entry.kind == "uv"]
        self._ms = [entry for entry in self.entries if entry.kind == "ms"]

    @natural
    def search(self, query: Entry, *, hits: int = 3, min_score: float = 0) -> list[Hit]:
        """The best first. Spectra of the other kind, or with nothing in common, are never hits."""
        if query.kind == "uv":
            found = sorted(filter(None, (_uv_hit(query, entry) for entry in self._uv)), key=lambda hit: -hit.score)
        else:
            found = self._ms_hits(query, hits) if self._ms else []
        return [hit for hit in found[:hits] if hit.score >= max(min_score, 1)]

    def _ms_hits(self, query: Entry, hits: int) -> list[Hit]:
        masses, weights = self._weighted_ions
        own_masses, own_weights = _weighted(query)
        # An ion that was not looked for is not missing: scans start at different masses, and SIM has only a few.
        seen = masses >= np.rint(query.axis[0])
        if query.scanned:
            seen &= np.isin(masses, np.rint(query.axis))
        shared = np.isin(masses, own_masses)
        aligned = np.zeros(masses.size)
        aligned[shared] = own_weights[np.searchsorted(own_masses, masses[shared])]
        norms = (self._squared_weights @ seen.astype(float)) * (own_weights @ own_weights)
        scores = 1000 * (weights @ aligned) ** 2 / np.where(norms > 0, norms, 1)
        best = [(self._ms[row], min(float(scores[row]), 1000)) for row in np.argsort(-scores, kind="stable")[:hits]]
        return [Hit(entry, score, _masses_compared(query, entry)) for entry, score in best]

    @cached_property
    def _weighted_ions(self) -> tuple[Floats, "sparse.csr_array[np.float64]"]:
        """The whole masses that occur, and each spectrum's weights on them."""
        from scipy import sparse  # slow to load

        masses, weights = zip(*map(_weighted, self._ms), strict=True)
        axis, columns = np.unique(np.concatenate(masses), return_inverse=True)
        starts = np.cumsum([0, *map(len, masses)])
        return axis, sparse.csr_array((np.concatenate(weights), columns, starts), shape=(len(masses), axis.size))

    @cached_property
    def _squared_weights(self) -> "sparse.csr_array[np.float64]":
        return self._weighted_ions[1].power(2)


def _weighted(entry: Entry) -> tuple[Floats, Floats]:
    masses, which = np.unique(np.rint(entry.axis), return_inverse=True)
    abundances = np.bincount(which, entry.values)
    kept = abundances > FAINTEST_ION * abundances.max()
    return masses[kept], np.sqrt(masses[kept] * abundances[kept] / abundances.max())


def _masses_compared(query: Entry, entry: Entry) -> tuple[float, float]:
    return float(query.axis[0]), float(query.axis[-1] if query.scanned else max(query.axis[-1], entry.axis[-1]))


def _uv_hit(query: Entry, entry: Entry) -> Hit | None:
    low, high = max(query.axis[0], entry.axis[0]), min(query.axis[-1], entry.axis[-1])
    if high - low < LEAST_OVERLAP * min(np.ptp(query.axis), np.ptp(entry.axis)):
        return None
    # The finer spectrum is read off at the coarser one's wavelengths, so nothing is made up between them.
    grid = min((axis[(low <= axis) & (axis <= high)] for axis in (query.axis, entry.axis)), key=len)
    if grid.size < FEWEST_WAVELENGTHS:
        return None
    one, other = (np.interp(grid, each.axis, each.values) for each in (query, entry))
    if not (np.ptp(one) and np.ptp(other)):
        return None
    one, other = ((values - values.mean()) / np.ptp(values) for values in (one, other))
    correlation = float(one @ other / np.sqrt((one @ one) * (other @ other)))
    return Hit(entry, 1000 * min(max(correlation, 0), 1) ** 2, (float(grid[0]), float(grid[-1])))
