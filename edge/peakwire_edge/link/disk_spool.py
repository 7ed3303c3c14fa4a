"""A spool that outlives the firmware. Each segment is a file, and memory holds only what is not yet in one.

Adding a message never touches the disk. That is done in ``tend``, by chores that yield instead of waiting.
Nothing records how much of a file was acknowledged: after a restart all of it is sent, and the host drops
what it has.
"""

from peakwire_edge.link.messages import SPOILT
from peakwire_edge.link.spool import Segment, Spool, record_of_loss, run_of
from peakwire_edge.link.spool_files import SpoolFiles, unusable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_RETRY_US = 5_000_000
_LEAST_SEGMENTS = 8


class DiskSpool(Spool):
    def __init__(self, capacity_bytes: int, files: SpoolFiles, disk_bytes: int) -> None:
        super().__init__(capacity_bytes)
        self.trouble = ""
        self._files = files
        self._disk_bytes = disk_bytes
        self._segment_bytes = min(self._segment_bytes, disk_bytes // _LEAST_SEGMENTS)
        self._spent: list[int] = []  # files to remove
        self._wanted: Segment | None = None
        self._at_hand: tuple[Segment | None, list[bytes]] = None, []
        self._chore: Iterator[None] | None = None
        self._retry_us = 0
        for number in files.found:
            self._recover(number)

    @property
    def share_used(self) -> float:
        return (self._held_bytes + self._files.used_bytes) / (self._capacity_bytes + self._disk_bytes)

    def save_all(self) -> bool:
        """Waits for the disk, so it is for when sampling is over. False if the disk could not take everything."""
        self.open_run, self._retry_us = None, 0
        while self.tend(0, host_is_there=False):
            pass
        return not self._unsaved()

    def tend(self, now_us: int, host_is_there: bool) -> bool:
        """Moves the disk's work on by a step. False if there is none to do."""
        if not self._chore:
            self._chore = self._next_chore(now_us, host_is_there)
        if not self._chore:
            return False
        try:
            next(self._chore)
        except StopIteration:
            self._chore = None
        except OSError as error:  # memory holds the messages meanwhile
            self._chore, self._retry_us = None, now_us + _RETRY_US
            self.trouble = str(unusable(self._files.folder, error))
        return True

    def _next_chore(self, now_us: int, host_is_there: bool) -> "Iterator[None] | None":
        if self._wanted:
            return self._fetch(self._wanted)
        stalls = self._files.stalls
        if stalls and self.open_run:
            return None
        # Flash wears, so it is not written with what a host is about to take.
        unsaved = None if (stalls and host_is_there) or now_us < self._retry_us else self._unsaved()
        if unsaved and (unsaved.shrunk or self._files.used_bytes + unsaved.size <= self._disk_bytes):
            return self._save(unsaved)
        if self._spent:
            return self._files.do(self._files.remove, self._spent.pop(0))
        # With the disk full, raw data on it gives way only when peak reports are running out of memory.
        if unsaved and self._held_bytes > self._capacity_bytes * 13 // 16:
            raw = self._newest_raw(in_memory=False)
            return self._thin_on_disk(raw) if raw else None
        return None

    def _unsaved(self) -> "Segment | None":
        """The oldest segment that is not all on disk. Those that are leave memory on the way."""
        oldest, unseen_bytes = None, self._held_bytes
        for at in range(len(self._segments) - 1, -1, -1):  # reversed() would allocate in every poll
            segment = self._segments[at]
            if not unseen_bytes:
                break
            if segment.held:
                unseen_bytes -= segment.size
                if segment.saved < segment.count:
                    oldest = segment
                elif segment is not self._growing:
                    super()._discard(segment)
        return oldest

    def _save(self, segment: Segment) -> "Iterator[None]":
        assert segment.held
        saved, count = segment.saved, segment.count
        segment.saved, segment.filed = 0, True  # a write that fails leaves a torn file, to be written anew
        yield from self._files.do(self._files.write, segment.number, segment.held[saved:], not saved)
        segment.saved, segment.shrunk, self.trouble = count, False, ""

    def _fetch(self, segment: Segment) -> "Iterator[None]":
        self._at_hand = None, []
        found, _ = yield from self._files.do(self._files.read, segment.number)
        self._at_hand, self._wanted = (segment, _made_up(segment, found)), None

    def _thin_on_disk(self, segment: Segment) -> "Iterator[None]":
        found, _ = yield from self._files.do(self._files.read, segment.number)
        if segment is self._newest_raw(in_memory=False):  # a host may have come meanwhile
            self._thin(segment, _made_up(segment, found))

    def _recover(self, number: int) -> None:
        found, whole = self._files.read(number)
        self._next_number = number + 1
        if not found:
            self.lost += 1
            self._spent.append(number)
            return
        segment = Segment(number, run_of(found[0]))
        for message in found if whole else found + [record_of_loss(segment.run, 1, found, SPOILT)]:
            segment.add(message)
        segment.held, segment.saved, segment.filed = None, segment.count, True
        self._segments.append(segment)
        self._count += segment.count

    def _fetched(self, segment: Segment) -> "list[bytes] | None":
        if segment is self._at_hand[0]:
            return self._at_hand[1]
        self._wanted = segment
        return None

    def _discard(self, segment: Segment) -> None:
        super()._discard(segment)
        if segment is self._at_hand[0]:
            self._at_hand = None, []
        if segment.filed:
            self._spent.append(segment.number)


def _made_up(segment: Segment, found: list[bytes]) -> list[bytes]:
    """The messages have their numbers already, so a record of the loss stands in for each that was damaged."""
    missing = segment.count - len(found)
    return found + [record_of_loss(segment.run, missing, found, SPOILT)] * missing
