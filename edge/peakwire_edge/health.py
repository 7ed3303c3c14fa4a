"""How the converter is doing, and its faults: trouble that does not stop a run, but is counted and marked in it."""

from peakwire_edge.clock import Clock, Deadline
from peakwire_edge.signals import Signal

MISSED = "missed conversions"
CLIPPED = "clipped readings"
STALE = "stale readings"
BAD_CHECKSUM = "bad checksums"
GLITCH = "glitches"
CHIP_RESET = "converter resets"
BAD_LINE = "unreadable lines from the detector"
SILENT = "seconds without a scan before the end"
TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from peakwire_edge.sources import Scan
    from peakwire_edge.sources.timing import Pace
_GRACE_US = 2_000_000
_NO_FAULTS: "Sequence[tuple[str, int]]" = []


class Faults:
    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def count(self, kind: str, times: int = 1) -> None:
        self._counts[kind] = self._counts.get(kind, 0) + times

    def forget(self, kind: str) -> None:
        self._counts.pop(kind, None)

    def take(self) -> "Sequence[tuple[str, int]]":
        """What was counted since the last call."""
        if not self._counts:
            return _NO_FAULTS
        counts, self._counts = self._counts, {}
        return sorted(counts.items())


class Health:
    def __init__(self, pace: "Pace", clock: Clock) -> None:
        self.faults: dict[str, int] = {}  # since the firmware started
        self.patience_us = _GRACE_US  # a source that has given no scan for this long has fallen silent
        self.resumed_us = -_GRACE_US  # the first scan after the latest silence
        self._pace = pace
        self._silence = Deadline(clock)
        self.latest: Scan | None = None
        self._step_us = 0
        self._summary: dict[str, object] = {}

    def is_alive(self) -> bool:
        return not self._silence.has_passed()

    def add_scan(self, scan: "Scan") -> None:
        if self.latest is not None:
            # After a gap, the step grows only by degrees, or the next silence would go unnoticed for as long.
            step_us = scan[0] - self.latest[0]
            if step_us > self.patience_us:
                self.resumed_us = scan[0]
            self._step_us = 2 * self._step_us if 0 < 2 * self._step_us < step_us else step_us
            self.patience_us = 2 * self._step_us if 2 * self._step_us > _GRACE_US else _GRACE_US
        self.latest = scan
        self._silence.set(scan[0] + self.patience_us)

    def add_fault(self, kind: str, count: int) -> None:
        self.faults[kind] = self.faults.get(kind, 0) + count

    def summary(self, signals: list[Signal]) -> dict[str, object]:
        """Scans that outnumber the readings are interpolated, so they do not count towards the rate."""
        latest, read_hz, levels = self.latest if self.is_alive() else None, self._pace.recent_hz, []
        for signal in signals:
            if latest:
                levels.append(signal.level(latest[1]))
        rate_hz = min(read_hz, self._pace.windows_hz or read_hz) if latest and read_hz else None
        self._summary.update(alive=latest is not None, rate_hz=rate_hz, levels=levels)
        return self._summary
