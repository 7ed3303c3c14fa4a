"""Trouble that does not stop a run. It is counted where it happens, and marked in the run."""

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


class Faults:
    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def count(self, kind: str, times: int = 1) -> None:
        self._counts[kind] = self._counts.get(kind, 0) + times

    def take(self) -> list[tuple[str, int]]:
        """What was counted since the last call."""
        counts, self._counts = self._counts, {}
        return sorted(counts.items())
