"""A bad cable, for trying the link."""

import random
from collections import Counter
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from peakwire_edge.hardware import Stream

MISHAPS = ("lost", "damaged", "doubled", "cut")


class Noise:
    """Spoils a share of the frames that pass one way. ``mishaps`` counts how."""

    def __init__(self, share: float, seed: int) -> None:
        self.mishaps: Counter[str] = Counter()
        self._share = share
        self._chance = random.Random(seed)
        self._unfinished = b""

    def __call__(self, data: bytes) -> bytes:
        *pieces, self._unfinished = (self._unfinished + data).split(b"\0")
        return b"".join(
            self._spoil(piece + b"\0") if piece and self._chance.random() < self._share else piece + b"\0"
            for piece in pieces
        )

    def _spoil(self, frame: bytes) -> bytes:
        mishap, at = self._chance.choice(MISHAPS), self._chance.randrange(len(frame))
        self.mishaps[mishap] += 1
        damaged = frame[:at] + bytes([frame[at] ^ self._chance.randrange(1, 256)]) + frame[at + 1 :]
        # A frame that is cut has no end, and so takes the next one with it.
        return {"lost": b"", "damaged": damaged, "doubled": frame * 2, "cut": frame[:at]}[mishap]


class FaultyWire:
    """A port on which that share of the frames, each way, is lost, damaged, doubled or cut."""

    def __init__(self, port: "Stream", share: float, seed: int = 0) -> None:
        self.outward, self.inward = Noise(share, 2 * seed), Noise(share, 2 * seed + 1)
        self._port = port
        self._unwritten = b""

    def read(self) -> bytes:
        self._drain()
        return self.inward(self._port.read())

    def write(self, data: bytes) -> int:
        if self._unwritten:
            return 0
        self._unwritten = self.outward(data)
        self._drain()
        return len(data)

    def _drain(self) -> None:
        if self._unwritten:
            self._unwritten = self._unwritten[self._port.write(self._unwritten) :]
