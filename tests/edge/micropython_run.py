"""Runs the whole firmware on either interpreter: a board whose detector is a list of lines, and a host on the link."""

from binascii import hexlify

from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.link.connection import Link
from peakwire_edge.link.spool import Spool


class Host:
    def __init__(self):
        self.messages = []
        self._link = Link(b"host", b"", Spool(100), 1_000_000, 4096)

    def read(self):
        return self._link.transmit(0)

    def write(self, data):
        arrivals = self._link.receive(bytes(data))
        self.messages += [hexlify(each[:1] + each[9:]).decode() for each in arrivals if isinstance(each, bytes)]
        self._link.confirm()
        return len(data)


class Board:
    """It is its own detector port, converter and pins. The converter answers from a list of recorded replies."""

    def __init__(self, readings):
        self.host = Host()
        self.now_us = 0
        self.unread = b"\n"
        self.falls = []
        self._readings = readings

    def advance(self):
        self.now_us += 100_000
        self.unread += self._readings.pop(0)
        self.falls = [(self.ticks_us(), 0)]

    def time_s(self):
        return None

    def ticks_us(self):
        return (self.now_us - 30_000_000) % (1 << 30)

    def serial(self, port, *_):
        return self.host if port == "host" else self

    def spool_files(self, folder):
        return None

    def read(self, count=None):
        if count in (1, 4):  # the converter's identity, and the settings that were written
            return b"\x30" if count == 1 else self._written
        data, self.unread = self.unread, b""
        return data[-count:] if count else data

    def write(self, data):
        if data[0] == 0x50:
            self._written = data[2:]

    def edges(self):
        falls, self.falls = self.falls, []
        return falls

    def last_fall(self):
        return max([ticks for ticks, _ in self.edges()] or [None])

    def level(self, *_):
        return 0

    def spi(self, *_):
        return self

    set = sleep_us = level
    input = output = spi


def run(settings, readings):
    board, report = Board(readings), []
    firmware = Firmware(Config(settings), board, report.append)
    while readings:
        board.advance()
        firmware.poll()
    firmware.stop()
    while firmware.backlog:
        firmware.poll()
    return {"report": report, "messages": board.host.messages}
