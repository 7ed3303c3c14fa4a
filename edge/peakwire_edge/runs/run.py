"""One injection: each signal's scans go to a peak finder, and what comes of them to the report and the host."""

from peakwire_edge.clock import next_second_us
from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.detect.finder import PeakFinder
from peakwire_edge.health import CLIPPED, SILENT
from peakwire_edge.link.messages import UNSENT
from peakwire_edge.report.reporter import Report
from peakwire_edge.runs.control import Injection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from peakwire_edge.runs.uplink import Uplink

_MOST_GAPS = 16  # the latest, which are those that a peak yet to be judged may span
_MARKED_US = 1_250_000  # faults are marked once a second


class Run:
    """It is given times on the firmware's clock, and passes them on as times from the injection.

    ``pause`` is called between the steps of long work.
    """

    def __init__(
        self,
        config: Config,
        injection: Injection,
        report: Report,
        uplink: "Uplink | None",
        take_faults: "Callable[[], Sequence[tuple[str, int]]]",
        pause: "Callable[[], None]",
    ) -> None:
        self.injection = injection
        self._signals = config.signals
        self._report = report
        self._uplink = uplink
        self._take_faults = take_faults
        self._pause = pause
        self._finders = [
            PeakFinder(
                len(each.channels),
                config.run.margin_scans,
                pause,
                config.integration[number] if config.integration else None,
            )
            for number, each in enumerate(config.signals)
        ]
        self._numbers = range(len(config.signals))
        self._scans = 0
        self._time_us = self._step_us = 0
        self._gaps: list[tuple[int, int]] = []
        self._overloads: list[tuple[int, int]] = []  # of the converter
        self._update_us = next_second_us(injection.start_us)

    def add_scan(self, clock_us: int, inputs: list[int]) -> None:
        time_us = clock_us - self.injection.start_us
        step_us = time_us - self._time_us
        if 2 * step_us > 5 * self._step_us and self._scans > 1:
            self._gaps = self._gaps[1 - _MOST_GAPS :] + [(self._time_us, time_us)]
        self._time_us, self._step_us = time_us, step_us
        self._scans += 1
        for number in self._numbers:
            codes = self._signals[number].codes(inputs)
            if self._uplink:
                self._uplink.signals[number].scan(time_us, codes)
            if found := self._finders[number].add_scan(time_us, codes):
                self._pass_on(number, found)

    def update(self, now_us: int) -> None:
        """Once a second, sends what has gathered, however little."""
        if now_us >= self._update_us:
            self._update_us = next_second_us(now_us)
            self._mark_faults(now_us, self._take_faults())
            if self._uplink:
                self._uplink.flush()

    def finish(self, now_us: int, patience_us: int, measured_hz: float, complaint: str) -> None:
        """``complaint`` is about that rate, if anything."""
        injection, faults = self.injection, list(self._take_faults()) + [(complaint, 1)] * bool(complaint)
        silence_us = injection.end_us - injection.start_us - self._time_us
        if silence_us > patience_us:
            faults.append((SILENT, silence_us // 1_000_000))
        self._mark_faults(now_us, faults)
        for number, finder in enumerate(self._finders):
            self._pass_on(number, finder.finish())
            self._report.unfinished(number, *finder.unfinished)
        if self._uplink:
            if measured_hz:
                self._uplink.rate(measured_hz)
            self._uplink.end(now_us - injection.start_us, self._scans, injection.ending)
            if self._uplink.unsent:
                self._report.fault(UNSENT, self._uplink.unsent)
        self._report.end(self._scans, self._time_us)

    def _pass_on(self, signal: int, found: "Iterable[events.Event]") -> None:
        for event in found:
            self._pause()
            if isinstance(event, events.PeakJudged):
                for from_us, to_us in self._overloads:
                    event.is_clipped = event.is_clipped or from_us <= event.apex_us <= to_us
                self._report.peak(signal, event, self._spans_gap(event))
            if self._uplink:
                self._uplink.signals[signal].event(event)

    def _spans_gap(self, peak: events.PeakJudged) -> bool:
        """One that is long enough to matter, beside the peak's width."""
        for from_us, to_us in self._gaps:
            if from_us <= peak.end_us and to_us >= peak.start_us and 4 * (to_us - from_us) > peak.width_us:
                return True
        return False

    def _mark_faults(self, now_us: int, faults: "Sequence[tuple[str, int]]") -> None:
        for kind, count in faults:
            time_us = now_us - self.injection.start_us
            self._report.fault(kind, count)
            if self._uplink:
                self._uplink.fault(time_us, kind, count)
            if kind == CLIPPED and len(self._signals) == 1:  # of several, only a flat top shows whose it was
                goes_on = self._overloads and self._overloads[-1][1] > time_us - _MARKED_US
                from_us = self._overloads.pop()[0] if goes_on else time_us - _MARKED_US
                self._overloads = self._overloads[1 - _MOST_GAPS :] + [(from_us, time_us)]
