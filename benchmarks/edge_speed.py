"""The whole firmware's speed, pauses and memory. docs/edge-speed.md gives the method."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rows import Row, report
from turns import tenfold_by_turns

from peakwire.firmware.bundle import build_bundle, compile_module
from peakwire_edge.detect.rank import KERNEL
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.micropython import interpreter

WORKLOAD = Path(__file__).with_name("edge_workload.py")
TURNS = 5
MOST_TIMES, MOST_GROWTH = 12, 1.05  # for ten times the run


@dataclass(frozen=True)
class Work:
    channels: int
    rate_hz: int
    heap_kb: int = 0  # for MicroPython
    minutes: int = 5
    crowded: bool = False

    def __str__(self) -> str:
        runtime = f"MicroPython in {self.heap_kb} KB" if self.heap_kb else "CPython"
        kernel = f", {KERNEL} kernel" if self.channels > 1 and not self.heap_kb else ""
        crowded = ", crowded" if self.crowded else ""
        return f"{runtime}, {self.channels} × {self.rate_hz} Hz{kernel}{crowded}"

    @contextmanager
    def prepared(self) -> Iterator[Path]:
        source = {"kind": "serial", "port": "detector", "baud": 12_000_000}
        settings = {
            "source": source | {"channels": self.channels, "rate_hz": self.rate_hz},
            "run": {"length_min": self.minutes} | ({"margin_scans": 64} if self.heap_kb else {}),
            "link": {"port": "cable", "disk_kb": 0} | ({"spool_kb": 16} if self.heap_kb else {}),
        }
        with TemporaryDirectory() as name:
            folder = Path(name)
            if self.heap_kb:
                build_bundle(settings, folder)
                compile_module(WORKLOAD, folder / "edge_workload.mpy")
            else:
                (folder / "peakwire.json").write_text(json.dumps(settings))
                shutil.copy(WORKLOAD, folder)
            run = self.instrument().record()
            scans = np.column_stack([np.round(run.time_s * 1000), run.signal])
            np.savetxt(folder / "lines.txt", scans, ["%08d"] + ["%+09.3f"] * self.channels, ",")
            yield folder

    def measure(self, what: str, folder: Path) -> np.ndarray:
        python = [interpreter(), "-X", f"heapsize={self.heap_kb}K"] if self.heap_kb else [sys.executable]
        command = [*python, "-c", f"import edge_workload; edge_workload.main({what!r})"]
        *figures, peaks = subprocess.check_output(command, cwd=folder, text=True).splitlines()
        assert int(peaks) == len(self.instrument().compounds), f"{self}: {peaks} peaks were found"
        return np.loadtxt(figures)

    def cpu_s(self, folder: Path) -> float:
        return float(self.measure("speed", folder))

    def instrument(self) -> Instrument:
        """A peak a minute. In a crowded run, the middle third is one endless cluster of six a minute."""
        apexes_s, third_s = range(30, 60 * self.minutes, 60), 20 * self.minutes
        if self.crowded:
            lone_s = [at_s for at_s in apexes_s if not third_s < at_s < 2 * third_s]
            apexes_s = sorted([*lone_s, *range(third_s + 5, 2 * third_s, 10)])
        compounds = tuple(Compound("", at_s, 1000, 2, bands=((220 + at_s % 70, 40, 1),)) for at_s in apexes_s)
        return Instrument(compounds, 60 * self.minutes + 1, self.rate_hz, tuple(np.linspace(210, 280, self.channels)))


def paces(goals: dict[Work, int]) -> list[Row]:
    """The set-ups take turns, so that one slow spell of the machine cannot fall on all the runs of one."""
    with ExitStack() as stack:
        folders = {work: stack.enter_context(work.prepared()) for work in goals}
        turns_s = [[work.cpu_s(folder) for work, folder in folders.items()] for _ in range(TURNS)]
        cpu_s = dict(zip(goals, np.transpose(turns_s), strict=True))
        return [pace(work, 60 * work.minutes / cpu_s[work], folders[work], goal) for work, goal in goals.items()]


def by_poll(pause_us: np.ndarray, ends_poll: np.ndarray) -> np.ndarray:
    """For each but the first: its time, and its longest pause."""
    firsts = np.flatnonzero(ends_poll)[:-1] + 1
    return np.array([np.add.reduceat(pause_us, firsts), np.maximum.reduceat(pause_us, firsts)])


def pace(work: Work, speeds: np.ndarray, folder: Path, goal: int) -> Row:
    # Each run does the same work in each poll, so what is more than the least was another program's doing.
    polls = [by_poll(*work.measure("pauses", folder).T) for _ in range(5)]
    poll_us, pause_us = np.min([each[:, : min(len(other.T) for other in polls)] for each in polls], axis=0)
    times = np.median(speeds)
    measured = (
        f"{times:.0f} times ({speeds.min():.0f} to {speeds.max():.0f} in {TURNS} turns); "
        f"a poll takes {poll_us.mean():.0f} µs, at most {poll_us.max() / 1000:.1f} ms; "
        f"longest pause {pause_us.max() / 1000:.2f} ms"
    )
    return Row(str(work), "real time", measured, f"{goal} times" if goal else "", times >= goal)


def tenfold(work: Work) -> Row:
    longer = replace(work, minutes=10 * work.minutes)
    with work.prepared() as short, longer.prepared() as long:
        cpu = tenfold_by_turns(partial(work.cpu_s, short), partial(longer.cpu_s, long))
        little, much = work.measure("memory", short), longer.measure("memory", long)
    unit = "bytes" if work.heap_kb else "blocks"
    return Row(
        f"{work}, for {longer.minutes} min",
        f"{work.minutes} min: {cpu.base_s:.2f} s, {little:.0f} {unit}",
        f"{cpu.times:.1f} times the time, {much / little:.3f} times the memory",
        f"{MOST_TIMES} times the time, flat memory",
        cpu.times <= MOST_TIMES and much <= MOST_GROWTH * little,
    )


def rows() -> Iterator[Row]:
    yield from paces(
        {
            Work(1, 100): 300,
            Work(8, 10): 0,
            Work(256, 20): 100,
            Work(8, 10, heap_kb=2048): 200,  # the Unix port's own heap
            Work(1, 10, heap_kb=190): 0,
            Work(4, 5, heap_kb=190): 0,
            Work(8, 10, heap_kb=190): 0,
            Work(8, 10, heap_kb=190, minutes=6, crowded=True): 0,
        }
    )
    yield tenfold(Work(8, 10, minutes=3))
    yield tenfold(Work(8, 10, heap_kb=2048, minutes=3))


if __name__ == "__main__":
    report(rows())
