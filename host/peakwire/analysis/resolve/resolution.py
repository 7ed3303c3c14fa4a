"""What every method gives for a cluster. A method is a function ``resolve(cluster) -> Resolution``."""

from dataclasses import dataclass

from peakwire.flags import Flag
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence

SMALLEST_MARGIN = 0.005  # of an area: no detector's response is known better
FLAGGED_MARGIN = 0.25  # of the area: with more doubt a peak is unresolved, if the dividing leaves it, or else uncertain


@dataclass(frozen=True, eq=False)
class Compound:
    """The part of a cluster's signal that is ``outer(profile, spectrum)``. How the two share the scale is free."""

    profile: Floats  # (scans,)
    spectrum: Floats  # (channels,), in the detector's own units, not scaled by the noise
    area_margin: float  # half the 95% interval of the area on the reported channel
    flags: tuple[Flag, ...] = ()
    baseline_code: str = ""

    def area(self, cluster: Cluster) -> float:
        return float(cluster.durations_s @ self.profile * (self.spectrum @ cluster.reported))


@dataclass(frozen=True, eq=False)
class Resolution:
    compounds: tuple[Compound, ...]
    explanation: str  # a sentence or two for a chemist: how this answer was reached
    evidence: Evidence | None = None


class CannotResolve(Exception):
    """A method has no answer for this cluster. The message says why, in a chemist's words."""
