"""What peak detection tells the rest of the firmware.

Scans are numbered from 0 and times are integer microseconds from the injection. Heights are in
converter codes on the mean over the channels, and areas in those codes × seconds.
"""

MAJOR, FRONT_SHOULDER, REAR_SHOULDER = 0, 1, 2
RANK_NOT_APPLICABLE, PURE, FUSED = 0, 1, 2


class Event:
    """Events are equal when they are of one kind and say the same."""

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and self.__dict__ == other.__dict__

    def __repr__(self) -> str:
        return type(self).__name__ + repr(self.__dict__)


class ClusterOpened(Event):
    """The signal has left the baseline. The host wants all channels from ``first_scan``, margin included."""

    def __init__(self, cluster: int, first_scan: int) -> None:
        self.cluster = cluster
        self.first_scan = first_scan


class RankBlock(Event):
    """A piece of the open cluster's rank map: one byte a scan, 0 baseline, 1 pure, 2 and more fused."""

    def __init__(self, cluster: int, first_scan: int, ranks: bytes) -> None:
        self.cluster = cluster
        self.first_scan = first_scan
        self.ranks = ranks


class PeakJudged(Event):
    """A line of the on-instrument report. ``purity`` is the verdict on the peak's whole cluster.

    The peak runs from ``start_us`` to ``end_us``. For a shoulder these are Yoshihara's points A and S,
    and ``apex_us`` is point B. A narrow peak that rides on a broad one lies within that one's span.
    """

    asymmetry = 0.0  # the rear over the front, at a tenth of the height; 0 where that cannot be measured
    is_clipped = is_cut_off = False  # by the detector's range; by the end of the run

    def __init__(
        self,
        cluster: int,
        apex_us: int,
        start_us: int,
        end_us: int,
        width_us: int,
        height: float,
        area: float,
        kind: int,
        purity: int,
    ) -> None:
        self.cluster = cluster
        self.apex_us = apex_us
        self.start_us = start_us
        self.end_us = end_us
        self.width_us = width_us
        self.height = height
        self.area = area
        self.kind = kind
        self.purity = purity


class ClusterClosed(Event):
    """The cluster's peaks have been judged, and its rear margin ends with the scan just given.

    If the next cluster opens at once, the margin runs on into that. A cluster may prove to hold no peak.
    """

    def __init__(self, cluster: int, start_us: int, end_us: int, purity: int) -> None:
        self.cluster = cluster
        self.start_us = start_us
        self.end_us = end_us
        self.purity = purity
