"""An hour of 8 channels at 10 Hz through the built firmware, under MicroPython in a small heap, to a host.

Usage: micropython_heap.py serial|ads1256 HEAP_KB [MINUTES]
"""

import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from peakwire.cli.runtimes import on_micropython
from peakwire.runfile import read_run
from peakwire.station import Station
from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

SOURCES = {
    "serial": {"kind": "serial", "port": "detector", "channels": 8, "resolution": 1e-6},
    "ads1256": {"kind": "ads1256", "inputs": [f"AIN{pin}-AINCOM" for pin in range(8)], "raw_rate_hz": 100},
}


def sample(minutes):
    """A peak a minute, but in the middle third one endless cluster of six a minute."""
    third_s = 20 * minutes
    apexes_s = [
        *range(30, third_s, 60),
        *range(third_s + 5, 2 * third_s, 10),
        *range(2 * third_s + 30, 3 * third_s, 60),
    ]
    compounds = [Compound("", at_s, 1000, 2, bands=((220 + at_s % 70, 40, 1),)) for at_s in apexes_s]
    return Instrument(tuple(compounds), 3 * third_s, wavelengths_nm=tuple(range(210, 290, 10)))


def stored_run(source, heap_kb, instrument):
    settings = {
        "source": SOURCES[source],
        "signal": {"unit": "mAU", "scale": 1000},
        "run": {"length_min": instrument.length_s / 60, "inject_pin": 5, "margin_scans": 64},
        "link": {"port": "host", "spool_kb": 16},
    }
    config = Config(settings)
    board = wire(config, [instrument.record()])
    with (
        TemporaryDirectory() as folder,
        closing(PseudoTerminal()) as cable,
        closing(Station(cable.path, Path(folder), durable=False)) as station,
        on_micropython(settings, heap_kb) as start,
    ):
        board.ports["host"] = cable
        bench = Bench(config, board, lambda: station.poll(0), start)
        try:
            bench.run()
        except HardwareError as error:
            sys.exit(f"after {board.clock.now_us / 60e6:.1f} min, {error}")
        return read_run(next(Path(folder).glob("*.pwrun")))


def main(source="serial", heap_kb=190, minutes=60):
    instrument = sample(int(minutes))
    run = stored_run(source, int(heap_kb), instrument)
    print(f"{source} in {heap_kb} KB: {len(run.edge.peaks)} of {len(instrument.compounds)} peaks", *run.notes, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
