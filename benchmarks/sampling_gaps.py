"""How long does the firmware leave its source unread, at worst, while it judges a crowded run?

The run is the same each time, so every stretch of work is timed several times and the least is kept.
"""

import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from peakwire.station import Receiver
from peakwire_edge.config import Config
from peakwire_edge.firmware import Firmware
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

REPEATS = 5
APEXES_S = (30, 34, 80, *range(130, 260, 8), 330, 392)


class Cable:
    def __init__(self) -> None:
        self.to_host = self.to_instrument = b""

    def read(self) -> bytes:
        data, self.to_instrument = self.to_instrument, b""
        return data

    def write(self, data: bytes) -> int:
        self.to_host += data
        return len(data)


def timed_polls(channels: int, folder: Path) -> list[tuple[int, int]]:
    """For each poll, its CPU time and the longest stretch of that with no read of the source, in nanoseconds."""
    source = {"kind": "serial", "port": "detector", "channels": channels}
    config = Config({"source": source, "run": {"length_min": 400 / 60}, "link": {"port": "host"}})
    compounds = tuple(Compound("", at_s, 100 + at_s, 1.5, 0.7, ((200 + at_s % 70, 20, 1),)) for at_s in APEXES_S)
    board = wire(config, [Instrument(compounds, 400, wavelengths_nm=tuple(range(200, 280, 10))[:channels]).record()])
    cable = board.ports["host"] = Cable()
    detector, marks, polls = board.ports["detector"], [], []
    read = detector.read
    detector.read = lambda: marks.append(time.thread_time_ns()) or read()
    firmware = Firmware(config, board, lambda line: None)
    with closing(Receiver(folder, durable=False)) as receiver:
        while not firmware.runs_finished:
            board.clock.skip_idle(100_000)
            marks[:] = [time.thread_time_ns()]
            firmware.poll()
            marks.append(time.thread_time_ns())
            polls.append((marks[-1] - marks[0], np.diff(marks).max()))
            receiver.receive(cable.to_host)
            cable.to_host, cable.to_instrument = b"", receiver.link.transmit(int(board.clock.now_us))
    return polls


def main() -> None:
    for channels in (1, 8):
        with TemporaryDirectory() as folder:
            poll_us, gap_us = np.min([timed_polls(channels, Path(folder)) for _ in range(REPEATS)], axis=0).T / 1000
        print(
            f"{channels} channels: mean poll {poll_us.mean():.0f} µs, longest poll {poll_us.max():.0f} µs, "
            f"longest without sampling {gap_us.max():.0f} µs"
        )


if __name__ == "__main__":
    main()
