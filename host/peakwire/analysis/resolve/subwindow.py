"""Subwindow factor analysis (R. Manne, H. Shen and Y. Liang, Chemometr. Intell. Lab. Syst. 45, 1999, 171–176).

A compound's left subwindow ends where the next compound starts, and its right one starts where the previous
compound has ended. The compound is all that the two have in common, which gives its spectrum directly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve.ambiguity import compounds
from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.factor_space import SIGNIFICANT, FactorSpace, factor_space, unit
from peakwire.analysis.resolve.factors import noise_edge
from peakwire.analysis.resolve.rank_map import RankMap, rank_map, rank_of
from peakwire.analysis.resolve.resolution import CannotResolve, Resolution
from peakwire.analysis.resolve.tails import with_tails_returned
from peakwire.analysis.svd import svd
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence

LEAST_D1 = 0.99
MOST_D2 = 0.999
LEAST_SEPARATION = 3.0  # the second angle over the first: spectra are so alike that a fixed limit on d2 says little
GUARD_WIDTHS = 0.45
GUARD_SHARE = 0.4  # of the subwindow, where that is less
BORROWED_STRENGTH = 3.0  # times the noise edge
INNER_SHIFTS_WIDTHS = (0.2, -0.2, 0.4, -0.4)
DEEPEST_DIP = 0.5  # of the tallest profile: two spectra that are really one give large profiles of opposite sign


# The one spectrum that a compound's left and right subwindows have in common.
#
# With orthonormal bases E and F of the two, the singular values of E'F are the cosines of the angles between them.
# One spectrum, and no other, is common to both when the first, d1, is near 1 and the second, d2, is not.


@dataclass(frozen=True, eq=False)
class Comparison:
    """A pair of subwindows, and what they share."""

    left_s: tuple[float, float]
    right_s: tuple[float, float]
    left_rank: int
    right_rank: int
    borrowed: int  # resolved spectra of interferents that were added to the bases
    d1: float
    d2: float  # 0 where a subwindow is selective, and so has one direction only
    left_spectrum: Floats  # Ea, of unit length on the noise-scaled channels that are in range
    right_spectrum: Floats  # Fb

    @property
    def separation(self) -> float:
        return float(np.arccos(self.d2) / max(np.arccos(self.d1), 1e-7))

    @property
    def passed(self) -> bool:
        return self.d1 >= LEAST_D1 and self.d2 <= MOST_D2 and self.separation >= LEAST_SEPARATION

    @property
    def spectrum(self) -> Floats:
        """A selective subwindow gives the spectrum outright; otherwise the two count alike."""
        if (self.left_rank == 1) != (self.right_rank == 1):
            return self.left_spectrum if self.left_rank == 1 else self.right_spectrum
        return unit(self.left_spectrum + self.right_spectrum)


def compare_subwindows(
    space: FactorSpace, limits: RankMap, compound: int, resolved: dict[int, Floats]
) -> tuple[Comparison, ...]:
    """Every comparison that was tried, with the one to use last: the first to pass, or else the nearest miss."""
    tried = []
    for comparison in _comparisons(space, limits, compound, resolved):
        tried.append(comparison)
        if comparison.passed:
            return tuple(tried)
    return tuple(sorted(tried, key=lambda each: each.separation))


def _comparisons(
    space: FactorSpace, limits: RankMap, compound: int, resolved: dict[int, Floats]
) -> Iterator[Comparison]:
    """The rank map's subwindows; then with the outer limits set wide; then with the inner ones moved too."""
    scans, last = len(space.scores), space.rank - 1
    start, stop = int(limits.starts[compound]), int(limits.stops[compound])
    earlier = [spectrum for other, spectrum in resolved.items() if other < compound]
    later = [spectrum for other, spectrum in resolved.items() if other > compound]

    def compare(start: int, stop: int, shift_widths: float) -> Comparison:
        left_stop, right_start = stop, start
        if compound < last:
            left_stop = _inner_limit(space, limits.starts[compound], limits.starts[compound + 1], shift_widths)
        if compound > 0:
            right_start = _inner_limit(space, limits.stops[compound], limits.stops[compound - 1], shift_widths)
        left = slice(start, int(np.clip(left_stop, limits.starts[compound] + 1, scans)))
        right = slice(int(np.clip(right_start, 0, limits.stops[compound] - 1)), stop)
        e, left_borrowed = _basis(space, left, compound + 1, earlier)
        f, right_borrowed = _basis(space, right, space.rank - compound, later)
        return _common(space, left, right, e, f, left_borrowed + right_borrowed)

    yield compare(start, stop, 0)
    for shift_widths in (0, *INNER_SHIFTS_WIDTHS):
        yield compare(0, scans, shift_widths)


def _inner_limit(space: FactorSpace, outer: int, seen: int, shift_widths: float) -> int:
    """Short of where the interferent is seen, since it elutes for a while before it stands out of the noise."""
    guard = min(GUARD_WIDTHS * space.width_scans, GUARD_SHARE * abs(seen - outer))
    return int(seen - np.sign(seen - outer) * round(guard + shift_widths * space.width_scans))


def _basis(space: FactorSpace, scans: slice, expected_rank: int, interferents: list[Floats]) -> tuple[Floats, int]:
    """Orthonormal rows, and how many resolved spectra went into them.

    Those are added as weak scans: they supply an interferent that the subwindow barely sees, and yield where it does.
    """
    weighted = space.signal[scans] / space.error[scans, None]
    borrowed = interferents if len(interferents) == expected_rank - 1 else []
    rows = np.vstack([weighted, *(BORROWED_STRENGTH * noise_edge(*weighted.shape) * each for each in borrowed)])
    rank = max(rank_of(space, scans), len(borrowed) + 1)
    return svd(rows).spectra[:rank], len(borrowed)


def _common(space: FactorSpace, left: slice, right: slice, e: Floats, f: Floats, borrowed: int) -> Comparison:
    a, cosines, b = np.linalg.svd(e @ f.T)
    d1, d2 = np.minimum(np.append(cosines, 0)[:2], 1)
    left_spectrum, right_spectrum = a[:, 0] @ e, b[0] @ f
    sign = np.sign(space.signal[np.r_[left, right]].sum(axis=0) @ left_spectrum) or 1
    time_s = space.cluster.time_s
    return Comparison(
        left_s=(float(time_s[left][0]), float(time_s[left][-1])),
        right_s=(float(time_s[right][0]), float(time_s[right][-1])),
        left_rank=len(e),
        right_rank=len(f),
        borrowed=borrowed,
        d1=float(d1),
        d2=float(d2),
        left_spectrum=sign * left_spectrum,
        right_spectrum=sign * right_spectrum,
    )


@dataclass(frozen=True, eq=False)
class SubwindowEvidence(Evidence):
    rank_map: RankMap
    trials: tuple[tuple[Comparison, ...], ...]  # for each compound, every pair of subwindows tried

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        """The one that gave each compound's spectrum."""
        return tuple(tried[-1] for tried in self.trials)


def resolve(cluster: Cluster) -> Resolution:
    space = factor_space(cluster)
    evidence = examine(space)
    mixture = mixture_of(space, evidence)
    if (mixture.smooth_profiles + SIGNIFICANT * mixture.errors < -DEEPEST_DIP * mixture.heights.max()).any():
        raise CannotResolve("a peak is embedded in another, so windows alone cannot give its spectrum")
    found = tuple(
        compound if comparison.passed else replace(compound, flags=("unresolved",))
        for compound, comparison in zip(compounds(with_tails_returned(mixture)), evidence.comparisons, strict=True)
    )
    return Resolution(found, _explanation(evidence), evidence)


def examine(space: FactorSpace) -> SubwindowEvidence:
    """From the outside inwards, so that each spectrum can serve the compounds that are harder to reach."""
    limits = rank_map(space)
    resolved: dict[int, Floats] = {}
    trials = {}
    for compound in sorted(range(space.rank), key=lambda index: min(index, space.rank - 1 - index)):
        trials[compound] = compare_subwindows(space, limits, compound, resolved)
        if trials[compound][-1].passed:
            resolved[compound] = trials[compound][-1].spectrum
    return SubwindowEvidence(limits, tuple(trials[compound] for compound in range(space.rank)))


def mixture_of(space: FactorSpace, evidence: SubwindowEvidence) -> Mixture:
    return Mixture(space, unit(np.array([each.spectrum for each in evidence.comparisons]) @ space.axes.T))


def _explanation(evidence: SubwindowEvidence) -> str:
    comparisons = evidence.comparisons
    if len(comparisons) == 1:
        return "The rank is one throughout the peak: one compound."
    tests = "; ".join(f"{each.d1:.4f}, {each.d2:.4f}{'' if each.passed else ' (failed)'}" for each in comparisons)
    return f"Each of {len(comparisons)} spectra is what its left and right subwindows share. Tests d1, d2: {tests}."
