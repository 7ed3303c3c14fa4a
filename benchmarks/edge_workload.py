"""The whole firmware, from lines of text to frames, on either interpreter. `edge_speed.py` starts it.

It plays `lines.txt` to the set-up in `peakwire.json`, and prints one of these, and then the number of peaks:

speed:  the CPU seconds of the run, with those of the detector's stand-in and without the host's
pauses: the microseconds of each stretch of work between two looks at the source, and 1 if it ends a poll
memory: the most that is in use, looked at every ten seconds: bytes, or CPython's blocks
"""

# ruff: noqa: PTH123

import gc
import json
import sys
import time

if sys.implementation.name == "micropython":
    from peakwire_edge.mcu.start import settle, start_config

    config = start_config("peakwire.json")
    cpu_s, wall_us, memory_in_use = time.clock, time.ticks_us, gc.mem_alloc
else:
    from peakwire_edge.config import Config

    with open("peakwire.json", encoding="utf-8") as file:
        config = Config(json.load(file))
    cpu_s, wall_us, memory_in_use = time.process_time, lambda: time.perf_counter_ns() // 1000, sys.getallocatedblocks

from peakwire_edge.firmware import Firmware
from peakwire_edge.link.connection import Link
from peakwire_edge.link.spool import Spool


class Port:
    def __init__(self):
        self.unread = self.written = b""

    def read(self):
        data, self.unread = self.unread, b""
        return data

    def write(self, data):
        self.written += data
        return len(data)


class Rig:
    """The board, with a detector that plays a file of lines and a host that acknowledges at once."""

    sleep_us = None

    def __init__(self):
        self.time_us = self.peaks = self.host_cpu_s = 0
        self.detector, self.cable = Port(), Port()
        self._host = Link(b"host", b"", Spool(100), 1_000_000, 8192)
        self.firmware = Firmware(config, self, self._print)
        if sys.implementation.name == "micropython":
            settle()

    def time_s(self):
        return None

    def ticks_us(self):
        return self.time_us

    def serial(self, port, *_):
        return getattr(self, port)

    def run(self, lines, poll):
        line_bytes = len(lines.readline())  # all are alike, and MicroPython reads a line byte by byte
        period_us = round(1e6 / config.source.rate_hz)
        while not self.firmware.runs_finished or self.firmware.backlog:
            self.time_us += period_us
            self.detector.unread = lines.read(line_bytes)
            poll()
            if self.cable.written:
                self._acknowledge()

    def _acknowledge(self):
        began_s = cpu_s()
        self._host.receive(self.cable.written)
        self._host.confirm()
        self.cable.written, self.cable.unread = b"", self._host.transmit(self.time_us)
        self.host_cpu_s += cpu_s() - began_s

    def _print(self, line):
        if "peaks: " in line:
            self.peaks = int(line.split("peaks: ")[1].split(",")[0])


def speed(rig, lines):
    began_s = cpu_s()
    rig.run(lines, rig.firmware.poll)
    print(cpu_s() - began_s - rig.host_cpu_s)


def pauses(rig, lines):
    read, looked_us = rig.detector.read, 0

    def look():
        nonlocal looked_us
        print(wall_us() - looked_us, 0)
        looked_us = wall_us()
        return read()

    def poll():
        nonlocal looked_us
        looked_us = wall_us()
        rig.firmware.poll()
        print(wall_us() - looked_us, 1)

    rig.detector.read = look
    rig.run(lines, poll)


def memory(rig, lines):
    most = 0

    def poll():
        nonlocal most
        rig.firmware.poll()
        if rig.time_us % 10_000_000 == 0:
            gc.collect()
            most = max(most, memory_in_use())

    rig.run(lines, poll)
    print(most)


def main(what):
    rig = Rig()
    with open("lines.txt", "rb") as lines:
        {"speed": speed, "pauses": pauses, "memory": memory}[what](rig, lines)
    print(rig.peaks)
