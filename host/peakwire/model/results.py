"""What an analysis gives."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from peakwire.flags import Flag
from peakwire.model.arguments import natural
from peakwire.model.checks import Check, all_passed
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.cluster import Cluster
from peakwire.model.hints import Override
from peakwire.model.methods import check_method

MOMENTS = ("mean1_s", "variance1_s2", "skew1", "mean2_s", "variance2_s2", "skew2", "drift_s")


@dataclass(frozen=True)
class Amount:
    """How much of a compound the sample held before it was diluted."""

    value: float
    interval: tuple[float, float]  # 95%, from the area and the calibration curve together
    unit: str


@dataclass(frozen=True)
class Measure:
    """A peak on one wavelength or ion."""

    area: float
    margin: float  # of the area, 95%
    height: float


@dataclass(frozen=True)
class LibraryHit:
    name: str
    score: float  # out of 1000


@dataclass(frozen=True)
class Group:
    """Several peaks, reported as one."""

    name: str
    count: int
    area: float
    area_interval: tuple[float, float]
    area_percent: float | None
    amount: Amount | None  # None if any of its peaks has none, or their units differ
    content: Amount | None
    flags: tuple[Flag, ...]  # those of its peaks that put the sum in doubt


@dataclass(frozen=True)
class Purity:
    """Whether one spectrum accounts for the signal across a peak."""

    angle_deg: float  # by which the scans under the peak stray from its spectrum
    threshold_deg: float  # as far as noise, the baseline and the detector's faults may turn them

    @property
    def verdict(self) -> Literal["pure", "impure"]:
        return "pure" if self.angle_deg <= self.threshold_deg else "impure"


@dataclass(frozen=True)
class Extrapolated:
    """A cluster by Lacey's method, which assumes no peak shape."""

    areas: tuple[float, ...]  # in order of elution; none if the method cannot be applied
    error_bound: float | None  # on the root of the summed squares of their errors; None where it is infinite


class Evidence:
    """A method's own record of its working, for figures and programs. Each method has its kind."""


@dataclass(frozen=True)
class SecondDimension:
    """What a peak of a two-dimensional run has besides."""

    time_s: float  # of the apex, from the start of a modulation
    width_s: float  # at half height
    moments: dict[str, tuple[float, float]]  # each of MOMENTS, with its standard error


@dataclass(frozen=True)
class Elution:
    """Where a peak lies, in a run along a volume."""

    volume_ml: float  # of the apex
    start_ml: float
    end_ml: float
    width_ml: float  # at half height


@dataclass(frozen=True, eq=False)
class Peak:
    """One compound, measured on the reported channel. In two dimensions its area is its volume."""

    time_min: float  # of the apex
    area: float  # signal × seconds
    area_interval: tuple[float, float]  # 95%
    height: float
    width_s: float  # at half height
    start_min: float
    end_min: float
    spectrum: Floats | None = field(repr=False)  # at the apex, on every channel of the file; None with one channel
    profile: Floats = field(repr=False)  # the reported signal at each of its cluster's times
    cluster: int  # index into Result.clusters
    baseline_code: str = ""  # from classical integration: BB, BV, VV, VB, T for a skimmed rider
    flags: tuple[Flag, ...] = ()
    name: str = ""  # this and what follows are given by ``assay``
    match: float | None = None  # the cosine between its spectrum and that of its name
    amount: Amount | None = None
    area_percent: float | None = None  # None for a peak that is not in the total
    second: SecondDimension | None = None
    purity: Purity | None = None  # None with one channel
    signal_to_noise: float | None = None  # this too and what follows are given by ``assay``
    on_channels: dict[str, Measure] = field(default_factory=dict, repr=False)  # those that the method's compounds name
    response: float | None = None  # what its amount was read from: an area or a height, over its internal standard's
    content: Amount | None = None  # of what was weighed; or a yield, or a share of all the amounts
    qualifiers: dict[str, float] = field(default_factory=dict)  # by channel: its area there over the quantifier's
    relative_retention: float | None = None
    retention_index: float | None = None
    hits: tuple[LibraryHit, ...] = ()
    elution: Elution | None = None  # its times are then NaN, and its area is signal × ml

    @property
    def volume_ml(self) -> float | None:
        return self.elution.volume_ml if self.elution else None

    @property
    def time2_s(self) -> float | None:
        return self.second.time_s if self.second else None

    @property
    def upright_spectrum(self) -> Floats | None:
        """A negative peak's is turned over, as a library would hold it."""
        return -self.spectrum if self.spectrum is not None and self.spectrum.sum() < 0 else self.spectrum


@dataclass(frozen=True, eq=False)
class Baseline:
    """What is left of a run without its peaks, straight between these points. A rider stands on its parent."""

    time_s: Floats  # (points,)
    signal: Floats  # (points, channels)
    trace: Floats  # (points,), on the reported channel


@dataclass(frozen=True, eq=False)
class Map:
    """A two-dimensional run. Each layer is (modulations, second times), and NaN where nothing was measured."""

    period_s: float
    time1_s: Floats
    time2_s: Floats
    noise_sd: float
    signal: Floats  # above the baseline and the streaks
    streaks: Floats
    sharpened: Floats
    fitted: Floats


@dataclass(frozen=True, eq=False)
class GroupEvidence(Evidence):
    """The fit of one group of spots."""

    cells: NDArray[np.intp]  # into a flattened layer of the map
    places: NDArray[np.intp]  # (cells, 2): row and column, the column counted on where the group wraps around
    spots: Floats  # (peaks, cells)
    residual: Floats  # (cells,)
    correlation: Floats  # (peaks, peaks), between the errors of their volumes


@dataclass(frozen=True, eq=False)
class ResolvedCluster:
    """A cluster, its peaks, and how they were found."""

    data: Cluster = field(repr=False)
    peaks: tuple[Peak, ...]
    method: str
    explanation: str
    evidence: Evidence | None = field(default=None, repr=False)
    override: Override | None = None  # by which the user drew it
    set_aside: tuple[Peak, ...] = field(default=(), repr=False)  # by an event, or for a cluster that was set by hand
    euclidean: Extrapolated | None = None  # None with one channel

    @property
    def time_s(self) -> Floats:
        """Of its peaks' profiles."""
        return self.data.time_s

    def resolved_by(self, method: str) -> "ResolvedCluster":
        """A second opinion. With ``"euclidean"``, its ``evidence.bound`` is Lacey's error bound."""
        from peakwire.analysis.peak_table import resolve_cluster

        check_method(method)
        return resolve_cluster(self.data, method, self.peaks[0].cluster)


@dataclass(frozen=True, eq=False)
class Result:
    """The peak table of one run."""

    chromatogram: Chromatogram
    method: str
    channel: str  # what areas and heights are reported on
    clusters: tuple[ResolvedCluster, ...]
    notes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()  # the method's compounds that were not found
    drift: float = 1.0  # retention times over the method's, to be handed to the next run of a sequence
    map: Map | None = None  # of a two-dimensional run
    baseline: Baseline | None = field(default=None, repr=False)  # of an ordinary one
    groups: tuple[Group, ...] = ()
    checks: tuple[Check, ...] = ()  # against those of the method's limits that one run can be held to
    as_timed: "Result | None" = field(default=None, repr=False)  # for a run along a volume: with a minute for each ml
    not_reached: tuple[str, ...] = ()  # those of the missing whose time lies past the run's end
    unlisted: tuple[ResolvedCluster, ...] = field(default=(), repr=False)  # clusters whose peaks were all set aside

    @property
    def passed(self) -> bool | None:
        return all_passed(self.checks)

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """In order of elution. Those under a reporting threshold are in ``clusters`` only."""
        reported = (peak for found in self.clusters for peak in found.peaks if "under_threshold" not in peak.flags)
        return tuple(sorted(reported, key=lambda peak: peak.elution.volume_ml if peak.elution else peak.time_min))

    @property
    def named(self) -> dict[str, Peak]:
        return {peak.name: peak for peak in self.peaks if peak.name}

    @natural
    def plot(self, cluster: int | None = None, panel: str | None = None, *, channel: str | float | None = None) -> Any:
        """A plotly figure: the chromatogram on a channel, or a cluster's profiles, or another panel by its title."""
        from peakwire.views.report.notebook import plot

        return plot(self, cluster, panel, channel)

    def __repr__(self) -> str:
        return f"<Result: {len(self.peaks):,} peak{'' if len(self.peaks) == 1 else 's'} in {self.chromatogram!r}>"

    def _repr_html_(self) -> str:
        from peakwire.views.report.notebook import result_html

        return result_html(self)
