"""What the host is told of a run: the summary trace whole, all channels where they matter, and the verdicts."""

import json
import os
import struct

from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.link import messages
from peakwire_edge.link.connection import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_BLOCK_BYTES = 500
_BLOCKS_A_SPOOL = 80  # a small spool means a small heap, which has few gaps for a long message


class Uplink:
    """The start, the faults and the ending concern all signals, and are sent once, under the first."""

    def __init__(self, config: Config, about: dict[str, object], link: Link, pause: "Callable[[], None]") -> None:
        assert config.link
        self.block_bytes = min(_BLOCK_BYTES, max(config.link.spool_bytes // _BLOCKS_A_SPOOL, 200))
        self.pause = pause
        self.unsent = 0  # messages for which the spool had no room
        self.run = os.urandom(messages.RUN_ID_BYTES)
        self.signals = [SignalUplink(self, number, config) for number in range(len(config.signals))]
        self._link = link
        self.send(messages.START, 0, (), json.dumps(dict(config.about, **about)).encode())

    def fault(self, time_us: int, kind: str, count: int) -> None:
        self.send(messages.FAULT, 0, (time_us, count), kind.encode(), essential=False)

    def rate(self, measured_hz: float) -> None:
        self.send(messages.RATE, 0, (measured_hz,))

    def flush(self) -> None:
        for signal in self.signals:
            signal.flush()

    def end(self, time_us: int, scans: int, why: str) -> None:
        self.flush()
        if self.unsent:
            self.send(messages.FAULT, 0, (time_us, self.unsent), messages.UNSENT.encode())
        self.send(messages.END, 0, (scans,), why.encode())

    def send(
        self, kind: messages.Kind, signal: int, fields: "tuple[float, ...]", tail: bytes = b"", essential: bool = True
    ) -> None:
        self.send_encoded(kind.encode(self.run, signal, fields, tail), essential)

    def send_encoded(self, message: bytes, essential: bool) -> None:
        if not self._link.send(message, essential):
            self.unsent += 1


class _Block:
    """A message of rows, which are packed where they will be sent from."""

    def __init__(self, uplink: Uplink, kind: messages.Kind, signal: int, row_bytes: int) -> None:
        self._uplink = uplink
        self._row_bytes = row_bytes
        head = kind.encode(uplink.run, signal, (0,))
        self.data = bytearray(head + bytes(max(1, uplink.block_bytes // row_bytes) * row_bytes))
        self._start = self._end = len(head)

    def place_for(self, scan: int) -> int:
        """Where in ``data`` the next row goes."""
        if self._end == len(self.data):
            self.flush()
        if self._end == self._start:
            struct.pack_into("<I", self.data, self._start - 4, scan)
        self._end += self._row_bytes
        return self._end - self._row_bytes

    def flush(self) -> None:
        if self._end > self._start:
            self._uplink.send_encoded(bytes(memoryview(self.data)[: self._end]), False)
            self._end = self._start
            self._uplink.pause()


class SignalUplink:
    def __init__(self, uplink: Uplink, number: int, config: Config) -> None:
        self._send = uplink.send
        self._number = number
        self._scans = 0
        channels = len(config.signals[number].channels)
        self._row_layout = f"<q{channels}i"
        self._row_bytes = struct.calcsize(self._row_layout)
        self._summary = _Block(uplink, messages.SUMMARY, number, 16)
        # One channel is its own summary.
        self._rows = _Block(uplink, messages.SCANS, number, self._row_bytes) if channels > 1 else None
        self._margin_scans = config.run.margin_scans + 1
        self._margin = bytearray(self._row_bytes * self._margin_scans * (channels > 1))  # a ring of scans
        self._waiting = 0  # the latest scans, which are in the ring and have not been sent
        self._all_scans = bool(config.link and config.link.all_scans)
        self._in_cluster = False

    def scan(self, time_us: int, codes: list[int]) -> None:
        struct.pack_into("<qq", self._summary.data, self._summary.place_for(self._scans), time_us, sum(codes))
        if self._rows and (self._in_cluster or self._all_scans):
            struct.pack_into(self._row_layout, self._rows.data, self._rows.place_for(self._scans), time_us, *codes)
        elif self._rows:
            struct.pack_into(self._row_layout, self._margin, self._slot(self._scans), time_us, *codes)
            self._waiting = min(self._waiting + 1, self._margin_scans)
        self._scans += 1

    def event(self, event: events.Event) -> None:
        signal = self._number
        if isinstance(event, events.ClusterOpened):
            self._in_cluster = True
            for scan in range(max(self._scans - self._waiting, event.first_scan), self._scans):
                assert self._rows
                at, to, size = self._slot(scan), self._rows.place_for(scan), self._row_bytes
                self._rows.data[to : to + size] = self._margin[at : at + size]
            self._waiting = 0
        elif isinstance(event, events.RankBlock):
            self._send(messages.RANKS, signal, (event.cluster, event.first_scan), event.ranks, essential=False)
        elif isinstance(event, events.PeakJudged):
            times = (event.apex_us, event.start_us, event.end_us, event.width_us)
            verdicts = (event.height, event.area, event.kind, event.purity)
            self._send(messages.PEAK, signal, (event.cluster,) + times + verdicts)
        elif isinstance(event, events.ClusterClosed):
            self._in_cluster = False
            self.flush()  # so that a host can resolve the cluster as soon as it hears of it
            self._send(messages.CLUSTER, signal, (event.cluster, event.start_us, event.end_us, event.purity))

    def flush(self) -> None:
        self._summary.flush()
        if self._rows:
            self._rows.flush()

    def _slot(self, scan: int) -> int:
        return scan % self._margin_scans * self._row_bytes
