"""Frames on a byte stream: a CRC-32 is appended, the zeros are stuffed away, and a zero ends the frame.

The stuffing is Cheshire and Baker's COBS: each run of up to 254 other bytes is preceded by its length
plus one, and a run shorter than that stands for itself and a zero. Since a zero can only be the end
of a frame, a reader that has lost its place finds it again at the next one.

What goes to an instrument is also *escaped*, as in PPP, so that it never holds the byte 03h. On a
MicroPython console that is Ctrl-C, and would stop the firmware.
"""

import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_RUN = 254
_ZEROS_A_PAUSE = 64
_CRC_RESIDUE = 0x2144DF1C  # of any bytes that are followed by their own CRC


def add_frame(burst: bytearray, head: bytes, payload: bytes = b"", pause: "Callable[[], None]" = lambda: None) -> None:
    """Stuffs in place, since each copy is garbage, and may need more memory in one piece than a board has."""
    at = len(burst)
    burst.append(0)
    burst.extend(head)
    burst.extend(payload)
    burst.extend(struct.pack("<I", crc32(payload, crc32(head))))
    burst.append(0)
    stuff(burst, at, pause)


def stuff(data: bytearray, at: int, pause: "Callable[[], None]" = lambda: None) -> None:
    """Each zero from the one at ``at`` becomes the distance to the next, but for the one that ends the data."""
    zeros = 0
    while at < len(data) - 1:
        zeros += 1
        if not zeros % _ZEROS_A_PAUSE:
            pause()
        end = data.find(b"\0", at + 1) if data[at + 1] else at + 1
        if end - at > _LONGEST_RUN:
            end = at + _LONGEST_RUN + 1
            data[end:end] = b"\0"
        data[at] = end - at
        at = end


def unstuff(data: bytearray) -> bool:
    """In place. False if the lengths do not add up."""
    at, end, length = 0, len(data), 0
    while at < end:
        if length > _LONGEST_RUN:  # no zero follows a full run
            length = data[at]
            data[at : at + 1] = b""
            at, end = at - 1, end - 1
        else:
            length = data[at]
            data[at] = 0
        at += length
    data[:1] = b""
    return at == end


def escape(frames: bytes) -> bytes:
    return frames.replace(b"\x7d", b"\x7d\x5d").replace(b"\x03", b"\x7d\x23")


def unescape(escaped: bytes) -> bytes:
    return escaped.replace(b"\x7d\x23", b"\x03").replace(b"\x7d\x5d", b"\x7d")


class FrameReader:
    """Finds the intact frames in whatever arrives, and holds at most ``limit`` bytes of an unfinished one."""

    def __init__(self, limit: int, escaped: bool = False) -> None:
        self.damaged = 0
        self._escaped = escaped
        self._limit = limit
        self._unfinished = b""
        self._overlong = False

    def feed(self, data: bytes) -> list[bytes]:
        """The bodies of the frames that these bytes complete."""
        data, bodies, start = self._unfinished + data if self._unfinished else data, [], 0
        while (end := data.find(b"\0", start)) >= 0:
            if self._overlong or end - start > self._limit:
                self._overlong = False
                self.damaged += 1
            elif end > start:
                body = bytearray(unescape(data[start:end]) if self._escaped else data[start:end])
                if unstuff(body) and len(body) > 4 and crc32(body) == _CRC_RESIDUE:
                    body[-4:] = b""
                    bodies.append(bytes(body))
                else:
                    self.damaged += 1
            start = end + 1
        self._unfinished = data[start:]
        if len(self._unfinished) > self._limit:
            self._unfinished, self._overlong = b"", True
        return bodies
