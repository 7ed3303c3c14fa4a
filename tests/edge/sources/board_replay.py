"""Records a source's calls on its board, and plays the replies back. It runs on both interpreters."""

from peakwire_edge.clock import Clock
from peakwire_edge.health import Faults
from peakwire_edge.settings import Table
from peakwire_edge.sources import source_settings

OPENERS = ("spi", "i2c", "iio", "serial", "input", "output")


def read_scans(source, board, idle):
    reader, scans = source_settings(Table(source)).open(board, Clock(board), Faults()), []
    while idle():
        scans += reader.poll()
    return scans


class Recorder:
    def __init__(self, device, calls):
        self._device, self._calls = device, calls

    def __getattr__(self, name):
        return self.recorded(name, getattr(self._device, name))

    def recorded(self, name, method):
        def call(*arguments):
            reply = method(*arguments)
            kept = tuple([bytes(each) if isinstance(each, bytearray) else each for each in arguments])
            self._calls.append((name, kept, None if name in OPENERS else reply))
            return Recorder(reply, self._calls) if name in OPENERS else reply

        return call


class Player:
    def __init__(self, calls):
        self._calls = calls

    def __getattr__(self, name):
        def call(*arguments):
            recorded = next(self._calls)
            assert recorded[:2] == (name, arguments), (recorded, name, arguments)
            return self if name in OPENERS else recorded[2]

        return call
