"""Frames on a byte stream: a CRC-32 is appended, the zeros are stuffed away, and a zero ends the frame.

The stuffing is Cheshire and Baker's COBS: each run of up to 254 other bytes is preceded by its length
plus one, and a run shorter than that stands for itself and a zero. Since a zero can only be the end
of a frame, a reader that has lost its place finds it again at the next one.

What goes to an instrument is also *escaped*, as in PPP, so that it never holds the byte 03h. On a
MicroPython console that is Ctrl-C, and would stop the firmware.
"""

import struct
from binascii import crc32

_LONGEST_RUN = 254


def stuff(data: bytes) -> bytes:
    """In place, since ``split`` would need more memory in one piece than a board has."""
    stuffed = bytearray(len(data) + 2)  # each zero but the last becomes the distance to the next
    stuffed[1:-1] = data
    at, last = 0, len(data) + 1
    while at < last:
        end = stuffed.find(b"\0", at + 1) if stuffed[at + 1] else at + 1
        if end - at > _LONGEST_RUN:
            end, last = at + _LONGEST_RUN + 1, last + 1
            stuffed[end:end] = b"\0"
        stuffed[at] = end - at
        at = end
    return bytes(memoryview(stuffed)[:-1])


def unstuff(stuffed: bytes) -> "bytes | None":
    """None if the lengths do not add up."""
    data = bytearray(stuffed)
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
    return bytes(memoryview(data)[1:]) if at == end else None


def frame(body: bytes) -> bytes:
    return stuff(body + struct.pack("<I", crc32(body))) + b"\0"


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
        pieces = (self._unfinished + data).split(b"\0")
        self._unfinished = pieces.pop()
        bodies = []
        for piece in pieces:
            if self._overlong or len(piece) > self._limit:
                self._overlong = False
                self.damaged += 1
            elif piece:
                checked = unstuff(unescape(piece) if self._escaped else piece)
                if checked and (body := checked[:-4]) and checked[-4:] == struct.pack("<I", crc32(body)):
                    bodies.append(body)
                else:
                    self.damaged += 1
        if len(self._unfinished) > self._limit:
            self._unfinished, self._overlong = b"", True
        return bodies
