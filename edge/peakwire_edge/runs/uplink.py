"""What the host is told of a run: the summary trace whole, all channels where they matter, and the verdicts."""

import os
import struct

from peakwire_edge.config import Config
from peakwire_edge.detect import events
from peakwire_edge.health import UNSENT
from peakwire_edge.link import messages
from peakwire_edge.link.connection import Link

_BLOCK_BYTES = 500  # framing a longer message asks a small heap for more than it may have in one piece


class Uplink:
    """The start, the faults and the ending concern all signals, and are sent once, under the first."""

    def __init__(self, config: Config, about: dict[str, object], link: Link) -> None:
        self.unsent = 0  # messages for which the spool had no room
        self.signals = [SignalUplink(self, number, config) for number in range(len(config.signals))]
        self._link = link
        self._run = os.urandom(messages.RUN_ID_BYTES)
        self.send(messages.START, 0, (), config.description(about))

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
            self.send(messages.FAULT, 0, (time_us, self.unsent), UNSENT.encode())
        self.send(messages.END, 0, (scans,), why.encode())

    def send(
        self, kind: messages.Kind, signal: int, fields: "tuple[float, ...]", tail: bytes = b"", essential: bool = True
    ) -> None:
        if not self._link.send(kind.encode(self._run, signal, fields, tail), essential):
            self.unsent += 1


class SignalUplink:
    def __init__(self, uplink: Uplink, number: int, config: Config) -> None:
        self._send = uplink.send
        self._number = number
        self._scans = 0
        self._channels = len(config.signals[number].channels)
        self._row_layout = f"<q{self._channels}i"
        self._blocks: dict[messages.Kind, tuple[int, bytearray]] = {}
        self._row_bytes = struct.calcsize(self._row_layout)
        self._margin_scans = config.run.margin_scans + 1
        self._margin = bytearray(self._row_bytes * self._margin_scans * (self._channels > 1))  # a ring of scans
        self._waiting = 0  # the latest scans, which are in the ring and have not been sent
        self._all_scans = bool(config.link and config.link.all_scans)
        self._in_cluster = False

    def scan(self, time_us: int, codes: list[int]) -> None:
        self._add_row(messages.SUMMARY, self._scans, struct.pack("<qq", time_us, sum(codes)))
        if self._channels > 1:  # one channel is its own summary
            row = struct.pack(self._row_layout, time_us, *codes)
            if self._in_cluster or self._all_scans:
                self._add_row(messages.SCANS, self._scans, row)
            else:
                at = self._slot(self._scans)
                self._margin[at : at + len(row)] = row
                self._waiting = min(self._waiting + 1, self._margin_scans)
        self._scans += 1

    def event(self, event: events.Event) -> None:
        signal = self._number
        if isinstance(event, events.ClusterOpened):
            self._in_cluster = True
            for scan in range(max(self._scans - self._waiting, event.first_scan), self._scans):
                at = self._slot(scan)
                self._add_row(messages.SCANS, scan, bytes(self._margin[at : at + self._row_bytes]))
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
        for kind in (messages.SUMMARY, messages.SCANS):
            if kind in self._blocks:
                self._send_block(kind)

    def _slot(self, scan: int) -> int:
        return scan % self._margin_scans * self._row_bytes

    def _add_row(self, kind: messages.Kind, scan: int, row: bytes) -> None:
        if kind not in self._blocks:
            self._blocks[kind] = scan, bytearray()
        rows = self._blocks[kind][1]
        rows.extend(row)
        if len(rows) + len(row) > _BLOCK_BYTES:
            self._send_block(kind)

    def _send_block(self, kind: messages.Kind) -> None:
        first_scan, rows = self._blocks.pop(kind)
        self._send(kind, self._number, (first_scan,), bytes(rows), essential=False)
