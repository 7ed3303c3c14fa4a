"""A run as it was measured: the record that every reader, and the link, produces."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from peakwire.model.arguments import make_natural
from peakwire.model.errors import SettingError

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

Detector = Literal["single", "spectra", "ions"]
"""One channel; several that form a spectrum (a diode array); or ion counts by m/z."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A compound's response by wavelength or m/z, on any scale."""

    values: Floats
    axis: Floats | None = None  # None: one value for each channel of the run
    name: str = ""

    def __post_init__(self) -> None:
        make_natural(self)
        if self.values.ndim != 1 or not (self.axis is None or self.axis.shape == self.values.shape):
            raise SettingError("a spectrum needs a list of values, and if it has an axis, a place on that for each")


@dataclass(frozen=True)
class EdgePeak:
    """A line of the instrument's own report, measured on the mean over the channels."""

    cluster: int
    time_min: float
    start_min: float
    end_min: float
    height: float
    area: float  # signal × seconds
    width_s: float  # at half height
    kind: Literal["major", "front shoulder", "rear shoulder"]
    fused: bool | None  # rank analysis found several compounds in the cluster; None where rank does not apply


@dataclass(frozen=True)
class VendorPeak:
    """A line of the peak table that another data system left in the file. Its sizes are in that system's own units."""

    time_min: float
    area: float | None = None
    height: float | None = None
    name: str = ""
    start_min: float | None = None
    end_min: float | None = None
    amount: float | None = None


@dataclass(frozen=True)
class EdgeCluster:
    """A stretch in which the instrument saw peaks."""

    number: int
    start_s: float
    end_s: float
    fused: bool | None


@dataclass(frozen=True, eq=False)
class EdgeLog:
    """What the instrument made of a run while it was recording it."""

    time_s: Floats
    summary: Floats  # the mean over the channels, for every scan of the run
    peaks: tuple[EdgePeak, ...]
    clusters: tuple[EdgeCluster, ...]
    measured_hz: float | None = None  # how fast each input was really read, before any averaging
    ranks: Floats | None = None  # for every scan, how many compounds it saw there; 0 outside its clusters


@dataclass(frozen=True)
class Fractions:
    """How the runs of collected fractions were laid end to end, to make one trace."""

    run_s: float  # the length of each
    start_s: float  # the time of the first scan in each
    interval_s: float  # between fractions, in the first dimension
    first: float  # the first-dimension time of the first, in intervals


@dataclass(frozen=True, eq=False)
class Chromatogram:
    """Signal against time, on one channel or many.

    Times rise strictly but need not be evenly spaced, and every value is finite: a scan that was not
    measured is left out. An instrument on a slow link sends all its channels only around its clusters,
    and then ``time_s`` has just those scans while ``edge`` has the whole summary trace.
    """

    time_s: Floats  # (scans,)
    signal: Floats  # (scans, channels)
    detector: Detector = "single"
    channels: tuple[str, ...] = ("signal",)  # a label for each channel
    axis: Floats | None = None  # nm or m/z for each channel, where known
    unit: str = ""  # of the signal; empty where unknown
    sample: str = ""
    source: str = ""  # the file that it came from
    checksum: str = ""  # SHA-256 of that file
    notes: tuple[str, ...] = ()  # what the reader assumed or found amiss, for the user to see
    edge: EdgeLog | None = None
    fractions: Fractions | None = None
    injected: str = ""  # when, as in ISO 8601; empty where unknown
    sheet_row: dict[str, Any] | None = None  # what a sample sheet said of a stored run as it arrived
    operator: str = ""
    vial: str = ""
    acquisition_method: str = ""
    vendor_peaks: tuple[VendorPeak, ...] = ()
    assumed_time_unit: str = ""  # where the file names none, and its times would suit another too
    volume_ml: Floats | None = None  # (scans,), for a run along a volume with no flow; its times are then all NaN
    shortfall: str = ""  # of a stored run that is not whole, such as "stopped at 1:12 of 2:00"
    signals: tuple[str, ...] = ()  # the detectors of a file that has several

    def __post_init__(self) -> None:
        """Any sequences will do, a plain trace needs no second dimension, and channels need no labels."""
        make_natural(self, "time_s", "signal", "detector", "channels", "axis", "unit", "sample")
        signal = self.signal
        tidy: dict[str, object] = {"signal": signal[:, None] if signal.ndim == 1 else signal}
        if self.axis is not None and self.axis.ndim != 1:
            raise SettingError("the axis is not a list: give a wavelength or a mass for each channel")
        if signal.ndim == 2 and signal.shape[1] > 1 and self.channels == ("signal",):
            places = range(1, signal.shape[1] + 1) if self.axis is None else self.axis
            tidy["channels"] = tuple(f"{place:g}" for place in places)
            tidy["detector"] = "spectra" if self.detector == "single" else self.detector
        for field, value in tidy.items():
            object.__setattr__(self, field, value)

    def require_times(self, purpose: str) -> None:
        if self.volume_ml is not None:
            raise SettingError(f"the run's axis is a volume, and {purpose} needs times: give its ml/min with --flow")

    def __repr__(self) -> str:
        channels = f"{len(self.channels)} channel{'s' if self.channels[1:] else ''}"
        return f"<Chromatogram {self.sample or self.source!r}: {self.time_s.size} scans, {channels}>"
