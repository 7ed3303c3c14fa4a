"""A cluster as its panels see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peakwire.chromatogram import Chromatogram, Floats
from peakwire.cluster import Cluster
from peakwire.figures.drawing import literal, time_axis
from peakwire.figures.palette import colour_of
from peakwire.figures.peak_list import peak_numbers
from peakwire.resolve.factor_space import FactorSpace, factor_space
from peakwire.results import Peak, ResolvedCluster, Result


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
        return np.asarray(np.sum([peak.profile for peak in self.found.peaks], axis=0))

    @cached_property
    def space(self) -> FactorSpace:
        return factor_space(self.data)

    def time_axis(self) -> dict[str, Any]:
        """The same in each panel, so that they can be read against one another."""
        return time_axis(range=self.time_min[[0, -1]].tolist())
