"""Where messages wait until the other end has them safe.

They are kept in *segments*, each a stretch of one run. Raw data may fill three quarters of the spool.
When peak reports need more than the rest, the newest raw data is given up for them, a segment at a
time, and a record of the loss takes its place in the run.
"""

import struct

from peakwire_edge.link import messages

_LARGEST_SEGMENT_BYTES = 1 << 16
_RAW_CODES = (messages.SUMMARY.code, messages.SCANS.code, messages.RANKS.code)
_CLOSING_CODES = (messages.FAULT.code, messages.END.code)
_FIRST_ROW = struct.calcsize(messages.SUMMARY.layout)


class Segment:
    """``held`` is None while the messages are only on disk."""

    def __init__(self, number: int, run: bytes) -> None:
        self.number = number
        self.run = run
        self.held: list[bytes] | None = []
        self.count = 0
        self.size = 0
        self.raw = 0  # messages that could be given up
        self.saved = 0  # messages that are on disk
        self.filed = False  # there may be a file
        self.shrunk = False  # and it is larger than what would now be written

    def add(self, message: bytes) -> None:
        assert self.held is not None
        self.held.append(message)
        self.count += 1
        self.size += len(message)
        self.raw += message[0] in _RAW_CODES


def run_of(message: bytes) -> bytes:
    return message[1 : 1 + messages.RUN_ID_BYTES]


def record_of_loss(run: bytes, count: int, nearby: list[bytes], kind: str) -> bytes:
    """It is dated by the first scan in the messages nearby."""
    rows = [each for each in nearby if each[0] in _RAW_CODES[:2]]
    time_us = struct.unpack_from("<q", rows[0], _FIRST_ROW)[0] if rows else 0
    return messages.FAULT.encode(run, 0, (time_us, count), kind.encode())


class Spool:
    """A queue in memory."""

    def __init__(self, capacity_bytes: int) -> None:
        self.lost = 0
        self.open_run: bytes | None = None  # the run that has begun and not ended
        self._capacity_bytes = capacity_bytes
        self._segment_bytes = min(capacity_bytes // 8, _LARGEST_SEGMENT_BYTES)
        self._held_bytes = 0
        self._segments: list[Segment] = []
        self._growing: Segment | None = None
        self._next_number = 0
        self._count = 0
        self._released = 0  # of the first segment's messages
        self._fixed = 0  # the oldest messages may have been sent, so they must keep their places

    def __len__(self) -> int:
        return self._count

    @property
    def share_used(self) -> float:
        return self._held_bytes / self._capacity_bytes

    def get(self, index: int) -> "bytes | None":
        """None if it has yet to be fetched from disk."""
        self._fixed = max(self._fixed, index + 1)
        index += self._released
        for segment in self._segments:
            if index < segment.count:
                break
            index -= segment.count
        held = segment.held or self._fetched(segment)
        return held[index] if held else None

    def add(self, message: bytes, essential: bool) -> bool:
        """False if there is no room."""
        run = self.open_run if self.open_run and message.startswith(self.open_run, 1) else run_of(message)
        self.open_run = None if message[0] == messages.END.code else run
        # The last sixteenth lets a run own up to its losses, and end.
        sixteenths = (16 if message[0] in _CLOSING_CODES else 15) if essential else 12
        if not self._make_room(self._capacity_bytes * sixteenths // 16 - len(message), essential):
            self.lost += 1
            return False
        self._segment_for(run, len(message)).add(message)
        self._held_bytes += len(message)
        self._count += 1
        if not self.open_run:
            self._growing = None
        return True

    def release(self, count: int) -> None:
        """Forgets the oldest messages."""
        self._count -= count
        self._fixed = max(0, self._fixed - count)
        self._released += count
        while self._segments and self._released >= self._segments[0].count and self._segments[0] is not self._growing:
            self._released -= self._segments[0].count
            self._discard(self._segments.pop(0))

    def _make_room(self, limit_bytes: int, by_thinning: bool) -> bool:
        while self._held_bytes > limit_bytes:
            segment = self._newest_raw(in_memory=True) if by_thinning else None
            if not (segment and segment.held):
                return False
            self._thin(segment, segment.held)
        return True

    def _segment_for(self, run: bytes, size: int) -> Segment:
        growing = self._growing
        if not growing or growing.size + size > self._segment_bytes or growing.run != run:
            growing = self._growing = Segment(self._next_number, run)
            self._next_number += 1
            self._segments.append(growing)
            self.release(0)  # the segment before may have been waiting only for this
        return growing

    def _newest_raw(self, in_memory: bool) -> "Segment | None":
        start = self._count
        for segment in reversed(self._segments):
            start -= segment.count
            if start < self._fixed:
                break
            if segment.raw and (segment.held is not None) == in_memory:
                return segment
        return None

    def _thin(self, segment: Segment, held: list[bytes]) -> None:
        """Puts a new segment in this one's place, without the raw data."""
        thin = Segment(segment.number, segment.run)
        thin.filed, thin.shrunk = segment.filed, segment.held is None
        records = [record_of_loss(segment.run, segment.raw, held, messages.UNSENT)]
        for message in held:
            if message[0] not in _RAW_CODES:
                thin.add(message)
            elif records:
                thin.add(records.pop())
        self._segments[self._segments.index(segment)] = thin
        self._held_bytes += thin.size - (segment.size if segment.held else 0)
        self._count += thin.count - segment.count
        self.lost += segment.raw
        segment.held = None
        if segment is self._growing:
            self._growing = thin

    def _fetched(self, segment: Segment) -> "list[bytes] | None":
        return segment.held

    def _discard(self, segment: Segment) -> None:
        if segment.held:
            self._held_bytes -= segment.size
            segment.held = None
