"""Does the built firmware fit a board's heap? Eight channels at 10 Hz, under MicroPython's 64-bit Unix port.

Usage: micropython_heap.py [MINUTES], for the serial detector alone; with no argument, the converter too.
"""

import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_speed import Work
from rows import Row, report

from peakwire.io.runfile import read_run
from peakwire.simulation.chain import on_micropython
from peakwire.station import Station
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

BOARD_KB, CONVERTER_KB = 190, 220


def from_lines(minutes: int) -> Row:
    """`Work.measure` fails if memory runs out or a peak is not found."""
    work = Work(8, 10, BOARD_KB, minutes, crowded=True)
    with work.prepared() as folder:
        work.measure("speed", folder)  # with no collections but the firmware's own
    return Row(f"{work}, for {minutes} min", "", f"all {len(work.instrument().compounds)} peaks", "it fits")


def from_a_converter(heap_kb: int, minutes: int) -> Row:
    """The chip is simulated in this process, which is also the host. That is slow."""
    instrument = Work(8, 10, minutes=minutes, crowded=True).instrument()
    settings = {
        "source": {"kind": "ads1256", "inputs": [f"AIN{pin}-AINCOM" for pin in range(8)], "raw_rate_hz": 100},
        "signal": {"unit": "mAU", "scale": 1000},
        "run": {"length_min": minutes, "inject_pin": 5, "margin_scans": 64},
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
        Bench(config, board, lambda: station.poll(0), start).run()
        found, given = len(read_run(next(Path(folder).glob("*.pwrun"))).edge.peaks), len(instrument.compounds)
    work = f"MicroPython in {heap_kb} KB, 8 inputs of an ADS1256 at 10 Hz, crowded, for {minutes} min"
    return Row(work, "", f"{found} of {given} peaks", "it fits", found == given)


def rows() -> Iterator[Row]:
    yield from_lines(60)
    yield from_a_converter(CONVERTER_KB, 3)


if __name__ == "__main__":
    report([from_lines(int(sys.argv[1]))] if sys.argv[1:] else rows())
