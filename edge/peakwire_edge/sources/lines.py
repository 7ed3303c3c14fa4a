"""Whole lines out of a stream of bytes, however it is cut up, in bounded memory."""

from peakwire_edge.health import BAD_LINE, Faults


class Lines:
    """A line longer than ``limit`` is counted and dropped. With ``midway``, the first is dropped unseen."""

    def __init__(self, limit: int, faults: Faults, midway: bool = False) -> None:
        self._limit = limit
        self._faults = faults
        self._unfinished = b""
        self._skip_line = midway
        self._lines: list[bytes] = []

    def add(self, data: bytes) -> list[bytes]:
        """The list is used again by the next call. A line that comes alone keeps its CR LF, which saves a copy."""
        lines = self._lines
        lines.clear()
        if not data:
            return lines
        data, self._unfinished = self._unfinished + data if self._unfinished else data, b""
        length = len(data) - 2
        if 0 < length <= self._limit and data.find(b"\r") == length == data.find(b"\n") - 1 and not self._skip_line:
            lines.append(data)
            return lines
        pieces = data.replace(b"\r", b"\n").split(b"\n")
        self._unfinished = pieces.pop()
        for piece in pieces:
            if self._skip_line:
                self._skip_line = False
            elif len(piece) > self._limit:
                self._faults.count(BAD_LINE)
            elif piece:
                lines.append(piece)
        if len(self._unfinished) > self._limit:
            if not self._skip_line:
                self._faults.count(BAD_LINE)
            self._unfinished, self._skip_line = b"", True
        return lines
