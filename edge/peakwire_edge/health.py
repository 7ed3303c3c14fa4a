"""How the converter is doing, and its faults: trouble that does not stop a run, but is counted and marked in it."""

from peakwire_edge.signals import Signal

MISSED = "missed conversions"
CLIPPED = "clipped readings"
STALE = "stale readings"
BAD_CHECKSUM = "bad checksums"
GLITCH = "glitches"
CHIP_RESET = "converter resets"
BAD_LINE = "unreadable lines from the detector"
SILENT = "seconds without a scan before the end"
SPOILT = "messages lost to a damaged spool"
UNSENT = "messages lost to a full spool"
TYPE_CHECKING = False
if TYPE_CHECKING:
    from peakwire_edge.sources import Scan
_GRACE_US = 2_000_000
_RATE_SPAN_US = 10_000_000


class Faults:
    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def count(self, kind: str, times: int = 1) -> None:
        self._counts[kind] = self._counts.get(kind, 0) + times

    def take(self) -> list[tuple[str, int]]:
        """What was counted since the last call."""
        counts, self._counts = self._counts, {}
        return sorted(counts.items())


class Health:
    def __init__(self) -> None:
        self.faults: dict[str, int] = {}  # since the firmware started
        self.patience_us = _GRACE_US  # a source that has given no scan for this long has fallen silent
        self._latest: Scan | None = None
        self._step_us = 0
        self._rate_hz: float | None = None
        self._span_from_us = self._span_scans = 0

    def is_alive(self, now_us: int) -> bool:
        return self._latest is not None and now_us - self._latest[0] <= self.patience_us

    def add_scan(self, scan: "Scan") -> None:
        time_us = scan[0]
        if self._latest is None:
            self._span_from_us = time_us
        else:
            # After a gap, the step grows only by degrees, or the next silence would go unnoticed for as long.
            step_us = time_us - self._latest[0]
            self._step_us = 2 * self._step_us if 0 < 2 * self._step_us < step_us else step_us
            self.patience_us = 2 * self._step_us if 2 * self._step_us > _GRACE_US else _GRACE_US
            self._span_scans += 1
            span_us = time_us - self._span_from_us
            if span_us >= _RATE_SPAN_US or self._rate_hz is None:
                self._rate_hz = self._span_scans * 1e6 / span_us
                self._span_from_us, self._span_scans = time_us, 0
        self._latest = scan

    def add_fault(self, kind: str, count: int) -> None:
        self.faults[kind] = self.faults.get(kind, 0) + count

    def summary(self, signals: list[Signal], now_us: int) -> dict[str, object]:
        latest = self._latest if self.is_alive(now_us) else None
        return {
            "alive": latest is not None,
            "rate_hz": self._rate_hz if latest else None,
            "levels": [signal.level(latest[1]) for signal in signals] if latest else [],
        }
