"""A cluster as its panels see it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peakwire.analysis.resolve.factor_space import FactorSpace, factor_space
from peakwire.analysis.thinning import thin
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Peak, ResolvedCluster, Result
from peakwire.views.figures.drawing import colour_of, literal, time_axis
from peakwire.views.figures.peak_list import peak_numbers

COLUMNS = 300
FOOT_SHARE = 0.01  # of a peak's height


@dataclass(frozen=True, eq=False)
class Marked:
    """A peak, with what marks it in every figure."""

    peak: Peak
    number: int  # in the peak table; 0 if it is not listed

    @property
    def colour(self) -> str:
        return colour_of(self.number)

    @property
    def tag(self) -> str:
        return str(self.number or "·")

    @property
    def label(self) -> str:
        return literal(f"{self.number} {self.peak.name}".strip()) if self.number else "not listed"


@dataclass(frozen=True, eq=False)
class Case:
    """What several panels need is worked out once, and only if one of them asks."""

    result: Result
    index: int

    @property
    def run(self) -> Chromatogram:
        return self.result.chromatogram

    @property
    def found(self) -> ResolvedCluster:
        return self.result.clusters[self.index]

    @property
    def data(self) -> Cluster:
        return self.found.data

    @cached_property
    def time_min(self) -> Floats:
        return self.data.time_s / 60

    @cached_property
    def marked(self) -> list[Marked]:
        numbers = peak_numbers(self.result)
        return [Marked(peak, numbers.get(peak, 0)) for peak in self.found.peaks]

    @cached_property
    def fitted(self) -> Floats:
        return np.asarray(np.sum([peak.profile for peak in (*self.found.peaks, *self.found.set_aside)], axis=0))

    @cached_property
    def space(self) -> FactorSpace:
        """Raises ``CannotResolve``, with the reason."""
        return factor_space(self.data)

    @cached_property
    def euclidean(self) -> ResolvedCluster:
        return self.found if self.found.method == "euclidean" else self.found.resolved_by("euclidean")

    def peaks_at(self, times_min: Sequence[float]) -> list[Marked | None]:
        """The peak that goes with each apex of a second opinion, which may count differently."""
        apart_min = np.abs(np.subtract.outer(times_min, [each.peak.time_min for each in self.marked]))
        from scipy.optimize import linear_sum_assignment  # slow to load

        partners = {int(at): int(peak) for at, peak in zip(*linear_sum_assignment(apart_min**2), strict=True)}
        near = {at: peak for at, peak in partners.items() if 60 * apart_min[at, peak] < self.marked[peak].peak.width_s}
        return [self.marked[near[at]] if at in near else None for at in range(len(times_min))]

    def over_time(self, values: Floats) -> tuple[Floats, Floats]:
        return thin(self.time_min, values, self.span_min, COLUMNS)

    @cached_property
    def span_min(self) -> tuple[float, float]:
        """The same in each panel, so that they can be read against one another, and without idle baseline."""
        sizes = np.abs([self.data.trace, *(peak.profile for peak in self.found.peaks)])
        first, last = self.time_min[(sizes >= FOOT_SHARE * sizes.max(axis=1, keepdims=True)).any(axis=0)][[0, -1]]
        room = max(0.25 * (last - first), 2 * self.data.step_s / 60)
        return float(max(first - room, self.time_min[0])), float(min(last + room, self.time_min[-1]))

    def time_axis(self) -> dict[str, Any]:
        return time_axis(range=list(self.span_min))
