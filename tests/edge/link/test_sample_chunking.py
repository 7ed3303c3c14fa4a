import sqlite3
from contextlib import closing
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chain_rig import Cable, reported_peaks
from peakwire.io.runfile import read_run
from peakwire.station import Receiver
from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_edge.health import Faults
from peakwire_edge.sources.timing import Pace
from peakwire_sim.board import SimulatedBoard
from peakwire_sim.instrument import Compound, Instrument

PAIR = (Compound("A", 30, 300, 1.2, bands=((220, 30, 1),)), Compound("B", 34, 200, 1.2, bands=((280, 30, 1),)))
CODES = (Instrument(PAIR, 70, wavelengths_nm=(220, 240, 260, 280)).record().signal * 1000).astype(int).tolist()
SCANS = [(scan * 100_000, codes) for scan, codes in enumerate(CODES)]


def outcome(sizes, folder):
    """The report, and all that the host stored, when each poll of the source gives that many scans."""
    source = {"kind": "serial", "port": "dad", "channels": 4}
    config = Config({"source": source, "run": {"length_min": 2}, "link": {"port": "host"}})
    waiting, size = SCANS[:], cycle(sizes)

    def poll():
        scans = [waiting.pop(0) for _ in range(min(next(size), len(waiting)))]
        if scans:  # no source gives a scan before its time
            board.clock.advance(scans[-1][0] - board.clock.now_us)
        return scans

    config.source.open = lambda *_: SimpleNamespace(poll=poll, pace=Pace(config.source.sampling, 1, Faults()))
    board, cable, report = SimulatedBoard(), Cable(), []
    board.ports["host"] = cable
    firmware, receiver = Firmware(config, board, report.append), Receiver(folder, durable=False)
    while not firmware.is_done:
        firmware.poll()
        cable.serve(receiver, board.clock.now_us)
        if not waiting:
            firmware.stop()
    [path] = folder.iterdir()
    run = read_run(path)
    with closing(sqlite3.connect(path)) as file:
        blocks = file.execute("SELECT cluster, first_scan, ranks FROM ranks")
        ranks = {(cluster, scan): rank for cluster, first, block in blocks for scan, rank in enumerate(block, first)}
    assert ranks
    edge = run.edge
    return report, edge.peaks, edge.clusters, ranks, edge.summary.tolist(), np.c_[run.time_s, run.signal].tolist()


@pytest.fixture(scope="module")
def one_by_one(tmp_path_factory):
    """Behind a function, since Hypothesis writes out a test's arguments."""
    expected = outcome([1], tmp_path_factory.mktemp("runs"))
    return lambda: expected


@settings(max_examples=15)
@given(sizes=st.lists(st.integers(0, 400), min_size=1, max_size=8).filter(any))
def test_any_chunking_of_the_samples_gives_the_same_run(sizes, one_by_one, tmp_path_factory):
    assert len(reported_peaks(one_by_one()[0])) == 2
    assert outcome(sizes, tmp_path_factory.mktemp("runs")) == one_by_one()
