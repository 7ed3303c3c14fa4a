"""Set-ups that the tests of the firmware, the simulator and the station share."""

from pathlib import Path

from peakwire_edge.config import Config
from peakwire_edge.report.naming import Namer
from peakwire_edge.report.reporter import PeakTable
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

STORED_RUN = Path(__file__).parent / "promises" / "files" / "run.pwrun"  # as the first release wrote it
THREE_PEAKS = Instrument(tuple(Compound(f"at {s}", s, 500, 1.5) for s in (30, 60, 90)), length_s=120, unit="mV")


class Cable:
    """Two streams joined in memory. Nothing gets across while it is ``cut``."""

    def __init__(self):
        self.cut = False
        self.to_host, self.to_edge = bytearray(), bytearray()

    def read(self):
        data, self.to_edge = bytes(self.to_edge), bytearray()
        return data

    def write(self, data):
        if not self.cut:
            self.to_host += data
        return len(data)

    def serve(self, receiver, now_us):
        data, self.to_host = bytes(self.to_host), bytearray()
        events = receiver.receive(data)
        reply = receiver.link.transmit(int(now_us))
        if not self.cut:
            self.to_edge += reply
        return events


def ads1256_settings(**tables):
    usual = {
        "source": {"kind": "ads1256"},
        "signal": {"unit": "mV", "scale": 1000},
        "run": {"length_min": 2, "inject_pin": 5},
    }
    return usual | {name: usual.get(name, {}) | table for name, table in tables.items()}


def standalone_report(settings, recordings, **wiring):
    config = Config(settings)
    bench = Bench(config, wire(config, recordings, **wiring))
    bench.run(len(recordings))
    return bench.report


def reported_peaks(report):
    """The time in seconds and the area of each peak in a printed report."""
    rows = [line.split() for line in report if line[:4].strip().isdigit()]
    return [(float(row[1]) * 60, float(row[3])) for row in rows]


def named_peaks(config, peaks, reached_min=2):
    """What the compound table makes of peaks with these times and areas."""
    table = PeakTable()
    for time_min, area in peaks:
        table.add(time_min, 1, area, 1, 0, 0, 0, 0)
    return Namer(config.compounds, lambda: None).identify(table, reached_min)
