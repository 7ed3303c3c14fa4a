"""One injection: its scans go to the peak finder, and what comes of them to the report and the host."""

from peakwire_edge import events
from peakwire_edge.config import Config
from peakwire_edge.detect.finder import PeakFinder
from peakwire_edge.faults import SILENT, UNSENT, Faults
from peakwire_edge.report import Report
from peakwire_edge.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

_UPDATE_US = 1_000_000
_GRACE_US = 2_000_000


class Run:
    """It is given times on the firmware's clock, and passes them on as times from the injection."""

    def __init__(self, config: Config, start_us: int, report: Report, uplink: "Uplink | None", faults: Faults) -> None:
        self.end_us = start_us + config.run.length_us
        self._start_us = start_us
        self._report = report
        self._uplink = uplink
        self._faults = faults
        self._finder = PeakFinder(config.source.channels, config.run.margin_scans)
        self._scans = 0
        self._time_us = 0
        self._step_us = 0
        self._update_us = start_us + _UPDATE_US

    def add_scan(self, clock_us: int, codes: list[int]) -> None:
        time_us = clock_us - self._start_us
        if time_us < 0:
            return
        self._step_us, self._time_us = time_us - self._time_us, time_us
        self._scans += 1
        if self._uplink:
            self._uplink.scan(time_us, codes)
        self._pass_on(self._finder.add_scan(time_us, codes))

    def update(self, now_us: int) -> None:
        """Once a second, sends what has gathered, however little."""
        if now_us >= self._update_us:
            self._update_us = now_us + _UPDATE_US
            self._mark_faults(now_us)
            if self._uplink:
                self._uplink.flush()

    def is_overdue(self, now_us: int) -> bool:
        """The run's last scan would have come by now, if the source had not fallen silent."""
        return now_us > self.end_us + self._patience_us()

    def finish(self, now_us: int, why: str) -> None:
        self._pass_on(self._finder.finish())
        silence_us = min(now_us, self.end_us) - self._start_us - self._time_us
        if silence_us > self._patience_us():
            self._faults.count(SILENT, silence_us // 1_000_000)
        self._mark_faults(now_us)
        if self._uplink:
            self._uplink.end(now_us - self._start_us, why)
            if self._uplink.unsent:
                self._report.fault(UNSENT, self._uplink.unsent)
        self._report.end(self._scans, why)

    def _patience_us(self) -> int:
        return max(_GRACE_US, 2 * self._step_us)

    def _pass_on(self, found: "Iterable[events.Event]") -> None:
        for event in found:
            if isinstance(event, events.PeakJudged):
                self._report.peak(event)
            if self._uplink:
                self._uplink.event(event)

    def _mark_faults(self, now_us: int) -> None:
        for kind, count in self._faults.take():
            self._report.fault(kind, count)
            if self._uplink:
                self._uplink.fault(now_us - self._start_us, kind, count)
