"""How long after a cluster's end are its resolved peaks at hand?

The instrument's share is virtual time: it waits for baseline behind the cluster, and the wire takes none.
The host's share is the CPU time to read the growing file, and to resolve what is new in it.
"""

import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rows import Row, report
from threadpoolctl import threadpool_limits

import peakwire
from peakwire.io.runfile import read_run
from peakwire.station import ClusterClosed, PeakJudged, Station
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

PAIRS, PERIOD_S = 4, 70


def fused_pairs(channels: int) -> Instrument:
    compounds = tuple(
        Compound("", 40 + PERIOD_S * pair + after_s, 1000, 2, 1, ((nm, 30, 1),))
        for pair in range(PAIRS)
        for after_s, nm in ((0, 230), (6, 280))
    )
    return Instrument(compounds, PERIOD_S * PAIRS + 30, wavelengths_nm=tuple(np.linspace(200, 320, channels)))


def resolving_s(path: Path, cluster: ClusterClosed) -> float:
    began_s = time.process_time()
    stretch_min = (cluster.start_s - 10) / 60, (cluster.end_s + 10) / 60
    peaks = peakwire.analyze(read_run(path), hints=peakwire.Hints(time_range_min=stretch_min)).peaks
    assert len(peaks) == 2, peaks
    return time.process_time() - began_s


def delays_s(channels: int, folder: Path) -> list[tuple[float, float, float]]:
    """For each cluster: until the instrument's peaks are stored, until all of it is, and then to resolve it."""
    instrument = fused_pairs(channels)
    source = {"kind": "serial", "port": "detector", "channels": channels}
    link = {"port": "host", "timeout_s": 1}  # the bench gives the host four turns in each
    config = Config({"source": source, "run": {"length_min": instrument.length_s / 60}, "link": link})
    board, judged_s, delays = wire(config, [instrument.record()]), {}, []

    def serve() -> None:
        for event in station.poll(0.002):
            now_s = board.clock.now_us / 1e6
            match event:
                case PeakJudged(peak=peak):
                    judged_s[peak.cluster] = now_s
                case ClusterClosed(path, number=number, end_s=end_s) if number in judged_s:
                    delays.append((judged_s[number] - end_s, now_s - end_s, resolving_s(path, event)))

    with closing(PseudoTerminal()) as cable, closing(Station(cable.path, folder, durable=False)) as station:
        board.ports["host"] = cable
        Bench(config, board, serve).run()
    assert len(delays) == PAIRS
    return delays


def rows() -> Iterator[Row]:
    for channels in (1, 32):
        with TemporaryDirectory() as folder, threadpool_limits(1):
            judged_s, stored_s, host_s = np.median(delays_s(channels, Path(folder)), axis=0)
        yield Row(
            f"from a cluster's end to its resolved peaks, {channels} × 10 Hz",
            f"the instrument's own peaks: {judged_s:.1f} s",
            f"{stored_s:.1f} s until it is stored, and {host_s:.2f} s to resolve it",
        )


if __name__ == "__main__":
    report(rows())
