"""The whole firmware's speed, from lines of text to frames, with a peak a minute. It runs on either interpreter.

Usage: edge_speed.py CHANNELS RATE_HZ. The host's work is not counted. A pause is the time between two looks
at the source; the longest is the least of three runs, so that other programs on this computer do not count.
"""

import gc
import math
import random
import sys
import time

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.link.connection import Link
from peakwire_edge.link.spool import Spool

MINUTES = 5
now_us = getattr(time, "ticks_us", lambda: time.thread_time_ns() // 1000)  # MicroPython has only wall time


class Port:
    def __init__(self, on_read=lambda: None):
        self.unread, self.written, self._on_read = b"", b"", on_read

    def read(self):
        self._on_read()
        data, self.unread = self.unread, b""
        return data

    def write(self, data):
        self.written += data
        return len(data)


class Board:
    def __init__(self):
        self.time_us = self.looked_us = self.longest_us = 0
        self.ports = {"detector": Port(self.look), "host": Port()}

    def look(self):
        before_us, self.looked_us = self.looked_us, now_us()
        self.longest_us = max(self.longest_us, self.looked_us - before_us)

    def ticks_us(self):
        return self.time_us

    def serial(self, port, *_):
        return self.ports[port]

    sleep_us = None


def minute_of_lines(channels, rate_hz):
    heights = [500 * math.exp(-0.5 * ((scan / rate_hz - 30) / 2) ** 2) for scan in range(60 * rate_hz)]
    rows = ([f"{height * (1 + n / channels) + random.random():.3f}" for n in range(channels)] for height in heights)
    return [",".join(row).encode() + b"\n" for row in rows]


def run(channels, rate_hz, lines):
    source = {"kind": "serial", "port": "detector", "baud": 12_000_000, "channels": channels, "rate_hz": rate_hz}
    config = Config({"source": source, "run": {"length_min": MINUTES}, "link": {"port": "host", "disk_kb": 0}})
    board, report, busy_us = Board(), [], 0
    firmware, host = Firmware(config, board, report.append), Link(b"host", b"", Spool(100), 1_000_000, 8192)
    while not firmware.is_done:
        scan = board.time_us * rate_hz // 1_000_000
        board.time_us += 1_000_000 // rate_hz
        board.ports["detector"].unread = b"%d," % (board.time_us // 1000) + lines[scan % len(lines)]
        began_us = board.looked_us = now_us()
        firmware.poll()
        board.look()
        busy_us += board.looked_us - began_us
        cable = board.ports["host"]
        host.receive(cable.written)
        host.confirm()
        cable.written, cable.unread = b"", host.transmit(board.time_us)
    assert f"peaks: {MINUTES}," in report[-2], report
    return board.time_us / busy_us, board.longest_us


def main(channels, rate_hz):
    random.seed(0)
    if sys.implementation.name == "micropython":
        gc.threshold(4096)  # as in a heap of 190 KB
    lines = minute_of_lines(channels, rate_hz)
    speeds, pauses_us = zip(*[run(channels, rate_hz, lines) for _ in range(3)])  # noqa: B905
    print(
        f"{sys.implementation.name}, {channels} × {rate_hz} Hz: {max(speeds):.0f} times real time, "
        f"longest pause {min(pauses_us) / 1000:.1f} ms"
    )


main(int(sys.argv[1]), int(sys.argv[2]))
