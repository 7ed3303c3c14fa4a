"""Finds peaks in a stream of scans.

The baseline watch opens a cluster as soon as anything moves, so that the host gets the scans. The peaks
are judged afterwards, from the history, when there is baseline on both sides of them. That work is done
a little with each scan.
"""

from peakwire_edge.detect.events import (
    FUSED,
    PURE,
    RANK_NOT_APPLICABLE,
    ClusterClosed,
    ClusterOpened,
    Event,
    PeakJudged,
    RankBlock,
)
from peakwire_edge.detect.history import CAPACITY, MERGES, History, Trace
from peakwire_edge.detect.integrate import measure_peaks, unfinished_rise
from peakwire_edge.detect.noise import BaselineWatch, Noise
from peakwire_edge.detect.rank import local_ranks
from peakwire_edge.detect.survey import Outline, survey

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from peakwire_edge.detect.integration_events import IntegrationEvents

_MOST_BANDS = 32  # neighbouring channels are added together beyond this, which bounds time and memory
_FIRST_REVIEW_SCANS = 192  # by when the noise is known
_STEPS_PER_SCAN = 2
_RANK_BLOCK_SCANS = 512
_FUSED_STEPS = 4  # in a row: a second compound stays in the window at least that long


class PeakFinder:
    """``margin_scans`` is how much baseline the host gets on each side of a cluster.

    ``pause`` is called between the steps of long work, so that the caller can go on sampling.
    """

    def __init__(
        self,
        channels: int,
        margin_scans: int = 128,
        pause: "Callable[[], None]" = lambda: None,
        integration: "IntegrationEvents | None" = None,
    ) -> None:
        self.unfinished = 0, 0.0  # the start and the area of a rise that the run's end has cut short of its apex
        self._integration = integration
        self._pause = pause
        self._channels = channels
        self._margin = margin_scans
        bands = min(channels, _MOST_BANDS) if channels > 1 else 0
        self._bands = [(band * channels // bands, (band + 1) * channels // bands) for band in range(bands)]
        self._levels = [0] * (1 + bands)
        self._watch = BaselineWatch(1 + bands, pause)
        self._history = History(bands, pause)
        self._events: list[Event] = []
        self._scans = 0
        self._time_us = -1 << 60
        self._review: Iterator[None] | None = None
        self._review_due = _FIRST_REVIEW_SCANS
        self._reviewed_until = -1  # the watch's ``busy_until`` when a review last found nothing left to wait for
        self._cluster = -1
        self._closing: ClusterClosed | None = None  # what will be said of the open cluster
        self._judged_until = -1  # the last scan of the open cluster's peaks, if it has any

    def add_scan(self, time_us: int, codes: "Sequence[int]") -> "Sequence[Event]":
        self._scans += 1
        self._time_us = time_us = time_us if time_us > self._time_us else self._time_us + 1
        levels = self._levels
        levels[0] = sum(codes)
        if self._channels > _MOST_BANDS:
            for band, (first, last) in enumerate(self._bands):
                levels[1 + band] = sum(codes[first:last])
        elif self._bands:
            levels[1:] = codes
        self._watch.add(levels)
        self._history.add(time_us, levels, self._watch.spike_jump(), self._watch.treads.hold_scans)
        if self._watch.busy_until > self._reviewed_until:
            self._attend()
        elif self._closing and self._scans > self._reviewed_until + self._margin:
            self._close()
        if self._history.rows >= CAPACITY:
            self._end_review()  # it needs the rows as they are, and a board has no room for a copy
        if self._history.rows >= CAPACITY:
            self._history.make_room(self._watch.noise(0), not self._closing)
        return self._take_events() if self._events else ()

    def finish(self) -> "Sequence[Event]":
        """Judges what is left, at the end of the run."""
        self._end_review()
        self._review = self._judge_history(True)
        self._end_review()
        self._close()
        return self._take_events()

    def _end_review(self) -> None:
        for _ in self._review or ():
            self._pause()
        self._review = None

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def _attend(self) -> None:
        """Something has moved that no review has accounted for."""
        if not self._closing:
            self._open()
            self._review_due = max(self._review_due, self._scans + MERGES)
        if self._review:
            try:
                for _ in range(_STEPS_PER_SCAN):
                    next(self._review)
            except StopIteration:
                self._review = None
        elif self._scans >= self._review_due:
            self._review, self._review_due = self._judge_history(False), self._scans + MERGES
        elif 0 <= self._judged_until < min(self._scans, self._watch.busy_until) - self._margin:
            self._open()  # the host need not wait for a restless baseline to settle

    def _open(self) -> None:
        self._close()
        self._cluster += 1
        self._closing = ClusterClosed(self._cluster, self._time_us, self._time_us, RANK_NOT_APPLICABLE)
        self._events.append(ClusterOpened(self._cluster, max(0, self._scans - self._margin)))

    def _close(self) -> None:
        if self._closing:
            if self._judged_until < 0:
                self._closing.end_us = self._time_us
            self._events.append(self._closing)
        self._closing, self._judged_until = None, -1

    def _judge_history(self, run_ended: bool) -> "Iterator[None]":
        """Reports the clusters that are over. It yields wherever the work can be put down."""
        rows = self._history.rows
        if rows < 5:
            return
        busy_until, scans = self._watch.busy_until, self._scans
        trace = Trace(self._history, self._watch.noise(0), self._watch.treads.hold_scans)
        outlines, eluting = survey(trace, run_ended)
        if self._integration:
            outlines, eluting = self._integration.redraw(trace, outlines, eluting, run_ended)
        judged = False
        for outline in outlines:
            yield
            peaks = measure_peaks(trace, outline, self._channels)
            if peaks:
                judged = True
                yield from self._report(peaks, rows, outline)
        if run_ended:
            self.unfinished = unfinished_rise(trace)
        if judged:
            self._history.forget_before(self._judged_until)
        if not eluting and busy_until < scans:
            self._reviewed_until, self._watch.treads.hold_scans = busy_until, 0  # the next flank will tell again

    def _band_noise(self, band: int) -> Noise:
        self._pause()
        return self._watch.noise(1 + band)

    def _report(self, peaks: list[PeakJudged], rows: int, outline: Outline) -> "Iterator[None]":
        columns, first_scan = self._history.columns, self._history.first_scan
        if self._judged_until >= 0 or not self._closing:
            self._open()
        first, last = outline.bounds[0], outline.bounds[-1]
        scan = first_scan + sum(self._history.scans()[:first])
        purity = RANK_NOT_APPLICABLE
        if self._bands:
            width_us = max(peaks, key=lambda peak: peak.height).width_us
            purity, fused_steps, block = PURE, 0, bytearray()
            for scans, rank in local_ranks(columns, first, last, rows, width_us, self._band_noise, self._pause):
                fused_steps = fused_steps + 1 if rank > 1 else 0
                if fused_steps >= _FUSED_STEPS:
                    purity = FUSED
                block.extend(bytes([rank]) * scans)
                while len(block) >= _RANK_BLOCK_SCANS:
                    self._events.append(RankBlock(self._cluster, scan, bytes(block[:_RANK_BLOCK_SCANS])))
                    scan, block = scan + _RANK_BLOCK_SCANS, block[_RANK_BLOCK_SCANS:]
                yield
            if block:
                self._events.append(RankBlock(self._cluster, scan, bytes(block)))
        for peak in peaks:
            peak.cluster, peak.purity = self._cluster, purity
            if not self._integration or self._integration.admits(peak):
                self._events.append(peak)
        start_us, end_us = min([peak.start_us for peak in peaks]), max([peak.end_us for peak in peaks])
        self._closing = ClusterClosed(self._cluster, start_us, end_us, purity)
        self._judged_until = first_scan + sum(self._history.scans()[:last])
