"""Whole lines out of a stream of bytes, however it is cut up, in bounded memory."""

from peakwire_edge.faults import BAD_LINE, Faults


class Lines:
    """A line longer than ``limit`` is counted and dropped. With ``midway``, the first is dropped unseen."""

    def __init__(self, limit: int, faults: Faults, midway: bool = False) -> None:
        self._limit = limit
        self._faults = faults
        self._unfinished = b""
        self._skip_line = midway

    def add(self, data: bytes) -> list[bytes]:
        lines = (self._unfinished + data.replace(b"\r", b"\n")).split(b"\n")
        self._unfinished = lines.pop()
        if lines and self._skip_line:
            self._skip_line = False
            lines.pop(0)
        too_long = len([line for line in lines if len(line) > self._limit])
        if len(self._unfinished) > self._limit:
            too_long += not self._skip_line
            self._unfinished, self._skip_line = b"", True
        if too_long:
            self._faults.count(BAD_LINE, too_long)
        return [line for line in lines if 0 < len(line) <= self._limit]
