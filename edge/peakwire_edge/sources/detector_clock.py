"""Following the clock of a detector that stamps its own scans."""

_STAMP_MASK = (1 << 32) - 1
_FOLLOW_US = 5_000_000
_RESTART_US = 1_000_000
_MARKS = 12
_MOST_DRIFT_PPM = 20_000


class DetectorClock:
    """Turns a detector's stamps into the firmware's time.

    The stamps know the steps between scans, but their clock may be half a percent off. Arrival times are
    on the right clock, but late by varying amounts. The least lag of arrival behind stamp in a few
    seconds is a *mark*: the best measure of the offset between the clocks. A minute of marks gives its
    drift. The offset in use drifts likewise, and glides towards the marks, so that time never jumps.
    """

    def __init__(self, unit_us: int, stamp: int, arrival_us: int) -> None:
        self._unit_us = unit_us
        self._stamp = stamp
        self._elapsed_us = self._drift_ppm = self._offset_ns = self._target_ns = self._review_us = 0
        self._least = 0, 0  # the least lag since the last mark, and when it was seen
        self._start(arrival_us)

    def time_of(self, stamp: int, arrival_us: int) -> int:
        step_us = ((stamp - self._stamp) & _STAMP_MASK) * self._unit_us
        self._stamp = stamp
        self._elapsed_us += step_us
        drift_ns = step_us * self._drift_ppm // 1000
        self._offset_ns += drift_ns
        self._target_ns += drift_ns
        lag_us = arrival_us - self._elapsed_us
        if lag_us < self._offset_ns // 1000 - _RESTART_US:  # a scan from the future: the counter started again
            self._start(arrival_us)
        elif arrival_us >= self._review_us:
            self._review(arrival_us)
        elif lag_us < self._least[0]:
            self._least = lag_us, self._elapsed_us
        if lag_us * 1000 < self._target_ns:
            self._target_ns = lag_us * 1000
        gap_ns = self._target_ns - self._offset_ns
        self._offset_ns += gap_ns * step_us // _FOLLOW_US if step_us < _FOLLOW_US else gap_ns
        return self._elapsed_us + (self._offset_ns + 500) // 1000

    def _start(self, arrival_us: int) -> None:
        self._marks: list[tuple[int, int]] = []
        self._seek_mark(arrival_us)
        self._offset_ns = self._least[0] * 1000
        self._target_ns = self._offset_ns

    def _seek_mark(self, arrival_us: int) -> None:
        self._least = arrival_us - self._elapsed_us, self._elapsed_us
        self._review_us = arrival_us + _FOLLOW_US

    def _review(self, arrival_us: int) -> None:
        self._marks = self._marks[-_MARKS:] + [self._least]
        (first_lag_us, first_us), (lag_us, at_us) = self._marks[0], self._least
        if 2 * (at_us - first_us) > _FOLLOW_US:
            drift_ppm = (lag_us - first_lag_us) * 1_000_000 // (at_us - first_us)
            self._drift_ppm = max(-_MOST_DRIFT_PPM, min(drift_ppm, _MOST_DRIFT_PPM))
        self._target_ns = lag_us * 1000 + (self._elapsed_us - at_us) * self._drift_ppm // 1000
        self._seek_mark(arrival_us)
