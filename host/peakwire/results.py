"""What an analysis gives."""

from dataclasses import dataclass
from typing import Literal

from peakwire.chromatogram import Chromatogram, Floats
from peakwire.cluster import Cluster
from peakwire.hints import Override

Flag = Literal["clipped", "gap", "undersampled", "unresolved", "not_converged", "negative"]

FLAG_MEANINGS: dict[Flag, str] = {
    "clipped": "the top ran past the detector's range; the area is estimated from the rest",
    "gap": "scans are missing under the peak",
    "undersampled": "too few scans across the peak to trust its shape",
    "unresolved": "the data cannot settle how the area divides between neighbours",
    "not_converged": "the method failed here, so the cluster was divided by perpendicular drop",
    "negative": "the peak points downwards",
}


@dataclass(frozen=True, eq=False)
class Peak:
    """One compound, measured on the reported channel."""

    time_min: float  # of the apex
    area: float  # signal × seconds
    area_interval: tuple[float, float]  # 95%
    height: float
    width_s: float  # at half height
    start_min: float
    end_min: float
    spectrum: Floats | None  # at the apex, on every channel of the file; None with one channel
    profile: Floats  # the reported signal at each of its cluster's times
    cluster: int  # index into Result.clusters
    baseline_code: str = ""  # from classical integration: BB, BV, VV, VB, T for a skimmed rider
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True, eq=False)
class ResolvedCluster:
    """A cluster, its peaks, and how they were found."""

    data: Cluster
    peaks: tuple[Peak, ...]
    method: str
    explanation: str
    evidence: object = None  # the method's own record of its working
    override: Override | None = None  # by which the user drew it


@dataclass(frozen=True, eq=False)
class Result:
    """The peak table of one run."""

    chromatogram: Chromatogram
    method: str
    channel: str  # what areas and heights are reported on
    clusters: tuple[ResolvedCluster, ...]
    notes: tuple[str, ...] = ()

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """In order of elution."""
        return tuple(sorted((peak for found in self.clusters for peak in found.peaks), key=lambda p: p.time_min))
