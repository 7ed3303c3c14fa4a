"""The instrument's end of soak.py: the firmware in virtual time, on CPython or MicroPython.

The board has a detector that reads its lines from files, an autosampler that injects when the ready
line allows, and a real serial line to the host. After each run, the memory in use is printed.
"""

import gc
import json
import select
import sys
import time

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware

_STEP_US = 100_000
_INJECTION_DELAY_US = 2_000_000
_BATCH_MESSAGES = 24
_PATIENCE_S = 120


class Detector:
    def __init__(self, board, paths):
        self._board = board
        self._paths = paths
        self._file = None
        self._line = b""
        self._sent_us = 0
        self.inject(0)

    def inject(self, number):
        if self._file:
            self._file.close()
        self._file = open(self._paths[number % len(self._paths)], "rb")  # noqa: SIM115, PTH123

    def read(self):
        if self._sent_us == self._board.now_us:
            return b""
        self._sent_us = self._board.now_us
        self._line = self._file.readline() or self._line
        return str(self._sent_us // 1000).encode() + b"," + self._line


class Cable:
    def __init__(self, descriptor):
        self._file = open(descriptor, "r+b", 0)  # noqa: SIM115, PTH123
        self._poller = select.poll()
        self._poller.register(self._file, select.POLLIN)

    def read(self):
        return self._file.read(256) or b"" if self._poller.poll(0) else b""

    def write(self, data):
        return self._file.write(data) or 0

    def wait(self):
        self._poller.poll(2)


class Pin:
    def __init__(self, level):
        self.value = level
        self.stamps = []

    def set(self, level):
        self.value = level

    def level(self):
        return self.value

    def edges(self):
        stamps, self.stamps = self.stamps, []
        return stamps


class Board:
    def __init__(self, config, descriptor, paths):
        self.now_us = 0
        self.cable = Cable(descriptor)
        self._run = config.run
        self._detector = Detector(self, paths)
        self._pins = {}
        self._injections = 0
        self._busy_us = 0

    def advance(self):
        self.now_us += _STEP_US
        start = self._pins[self._run.inject_pin]
        if not self._pins[self._run.ready_pin].level():
            self._busy_us = self.now_us
        level = int(self.now_us - self._busy_us < _INJECTION_DELAY_US)
        if level != start.level():
            start.set(level)
            start.stamps.append((self.ticks_us(), level))
            if not level:
                self._detector.inject(self._injections)
                self._injections += 1

    def ticks_us(self):
        return self.now_us % (1 << 30)

    def sleep_us(self, duration_us):
        raise RuntimeError("the firmware must never wait")

    def output(self, pin, level):
        self._pins[pin] = Pin(level)
        return self._pins[pin]

    def input(self, pin):
        return self.output(pin, 1)

    def time_s(self):
        return None

    def serial(self, port, *_):
        return self.cable if port == "host" else self._detector


def hand_over(firmware, board):
    """Virtual time stands still until the host has stored everything."""
    deadline_s = time.time() + _PATIENCE_S
    while firmware.backlog:
        if time.time() > deadline_s:
            raise RuntimeError("the host does not answer")
        board.cable.wait()
        firmware.poll()


def memory_in_use():
    gc.collect()
    return gc.mem_alloc() if hasattr(gc, "mem_alloc") else sys.getallocatedblocks()


def main(config_path, descriptor, *paths):
    if hasattr(gc, "threshold"):
        from peakwire_edge.mcu.start import start_config

        config = start_config(config_path)
    else:
        with open(config_path) as file:  # noqa: PTH123
            config = Config(json.load(file))
    board = Board(config, int(descriptor), paths)
    firmware, runs = Firmware(config, board, lambda line: None), 0
    while not firmware.is_done:
        board.advance()
        firmware.poll()
        if firmware.backlog >= _BATCH_MESSAGES or firmware.runs_finished > runs:
            hand_over(firmware, board)
        if firmware.runs_finished > runs:
            runs += 1
            print(memory_in_use())


if __name__ == "__main__":
    main(*sys.argv[1:])
