"""From an instrument's codes and microseconds to a signal's own unit and time base, for stored and arriving runs."""

from collections.abc import Mapping
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from peakwire.model.chromatogram import EdgeCluster, EdgePeak, Floats

# By their codes on the wire, which docs/protocol.md fixes.
_KINDS: Final = ("major", "front shoulder", "rear shoulder")
_FUSED = (None, False, True)


class Scale:
    """``about`` is a signal's description. Peaks and clusters are given as the fields of their messages."""

    def __init__(self, about: Mapping[str, Any]) -> None:
        self.channels = len(about["channels"])
        self._delay_us, self._offset, self._per_code = about["delay_us"], about["offset"], float(about["per_code"])

    def seconds(self, time_us: ArrayLike) -> Floats:
        return np.asarray(np.subtract(time_us, self._delay_us) / 1e6)

    def minutes(self, time_us: int) -> float:
        return float(self.seconds(time_us)) / 60

    def summary(self, rows: bytes) -> tuple[Floats, Floats]:
        """Times in seconds, and the mean over the channels."""
        time_us, sums = np.frombuffer(rows, "<i8").reshape(-1, 2).T
        return self.seconds(time_us), self._offset + sums * (self._per_code / self.channels)

    def scans(self, rows: bytes) -> tuple[Floats, Floats]:
        """Times in seconds, and a column for each channel."""
        scans = np.frombuffer(rows, [("time_us", "<i8"), ("codes", "<i4", self.channels)])
        return self.seconds(scans["time_us"]), self._offset + scans["codes"].reshape(-1, self.channels) * self._per_code

    def peak(self, fields: tuple[Any, ...]) -> EdgePeak:
        cluster, apex_us, start_us, end_us, width_us, height, area, kind, purity = fields
        return EdgePeak(
            cluster=cluster,
            time_min=self.minutes(apex_us),
            start_min=self.minutes(start_us),
            end_min=self.minutes(end_us),
            height=height * self._per_code,
            area=area * self._per_code,
            width_s=width_us / 1e6,
            kind=_KINDS[kind],
            fused=_FUSED[purity],
        )

    def cluster(self, fields: tuple[Any, ...]) -> EdgeCluster:
        number, start_us, end_us, purity = fields
        return EdgeCluster(number, float(self.seconds(start_us)), float(self.seconds(end_us)), _FUSED[purity])
