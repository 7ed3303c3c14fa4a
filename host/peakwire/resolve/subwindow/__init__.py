"""Subwindow factor analysis (R. Manne, H. Shen and Y. Liang, Chemometr. Intell. Lab. Syst. 45, 1999, 171–176).

A compound's left subwindow ends where the next compound starts, and its right one starts where the previous
compound has ended. The compound is all that the two have in common, which gives its spectrum directly.
"""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import Cluster
from peakwire.resolve.ambiguity import compounds
from peakwire.resolve.bilinear import Mixture
from peakwire.resolve.factor_space import SIGNIFICANT, FactorSpace, factor_space, unit
from peakwire.resolve.rank_map import RankMap, rank_map
from peakwire.resolve.resolution import CannotResolve, Resolution
from peakwire.resolve.subwindow.common_spectrum import Comparison, compare_subwindows
from peakwire.resolve.tails import with_tails_returned

DEEPEST_DIP = 0.5  # of the tallest profile: two spectra that are really one give large profiles of opposite sign


@dataclass(frozen=True, eq=False)
class SubwindowEvidence:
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
