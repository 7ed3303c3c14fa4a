"""How the host's time and memory grow with the data, what a second core gains, and how soon help appears."""

import io
import json
import sys
import time
import tracemalloc
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from calls import PEAKWIRE, call, typical
from rows import Row, left_out
from turns import by_turns, tenfold_by_turns

from peakwire.cli import app
from peakwire.workers import cores
from peakwire_sim.instrument import Compound, Instrument

MOST_TIMES = 12  # for ten times the data
TWO_CORE_GOAL = 1.7
BATCH_FILES = 60


@dataclass(frozen=True)
class Work:
    """Evenly spaced pairs of tailing peaks, at a resolution of about 0.6."""

    minutes: int = 10
    channels: int = 24
    peaks: int = 10
    files: int = 1

    def said(self, sizes):
        return ", ".join(f"{size} = {getattr(self, size)}" for size in sizes)

    def write(self, folder):
        starts_s = (np.arange(self.peaks // 2) + 0.5) * 60 * self.minutes / (self.peaks // 2)
        compounds = tuple(
            Compound("", start_s + after_s, area, 1.5, 1, ((nm, 30, 1),))
            for start_s in starts_s
            for after_s, area, nm in ((0, 500, 230), (4.5, 300, 270))
        )
        run = Instrument(compounds, 60 * self.minutes, 4, tuple(np.linspace(200, 320, self.channels))).record()
        table, header = np.column_stack([run.time_s, run.signal]), ",".join(["time (s)", *run.channels])
        paths = [str(folder / f"{number}.csv") for number in range(self.files)]
        for path in paths:
            np.savetxt(path, table, "%.3f", ",", header=header, comments="")
        return paths

    def analyze(self, paths):
        """The command's CPU seconds, in this process, so that start-up does not flatter the ratio."""
        start_s = time.process_time()
        with redirect_stdout(io.StringIO()) as printed:
            app(["analyze", "--json", *paths], standalone_mode=False)
        spent_s = time.process_time() - start_s
        found = [len(json.loads(line)["peaks"]) for line in printed.getvalue().splitlines()]
        assert found == [self.peaks] * self.files, f"{self}: {found} peaks were found"
        return spent_s

    def most_megabytes(self, paths):
        tracemalloc.start()
        self.analyze(paths)
        most_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most_bytes / 1e6


def tenfold(usual, *sizes):
    more = replace(usual, **{size: 10 * getattr(usual, size) for size in sizes})
    with TemporaryDirectory() as one, TemporaryDirectory() as other:
        small, large = usual.write(Path(one)), more.write(Path(other))
        cpu = tenfold_by_turns(partial(usual.analyze, small), partial(more.analyze, large))
        little_mb, much_mb = usual.most_megabytes(small), more.most_megabytes(large)
    return Row(
        f"host, {more.said(sizes)}",
        f"{usual.said(sizes)}: {cpu.base_s:.2f} s, {little_mb:.1f} MB",
        f"{cpu.times:.1f} times the time, {much_mb / little_mb:.1f} times the memory",
        f"at most {MOST_TIMES} times",
        max(cpu.times, much_mb / little_mb) <= MOST_TIMES,
    )


def growth_rows():
    yield tenfold(Work(), "minutes")
    yield tenfold(Work(), "channels")
    yield tenfold(Work(minutes=50), "peaks")
    yield tenfold(Work(minutes=20, peaks=40), "minutes", "peaks")
    yield tenfold(Work(), "files")


def batch_rows():
    """The one figure in wall time, so it needs a machine with nothing else to do."""
    work = f"a batch of {BATCH_FILES} runs on two cores, wall time"
    if cores() < 2:
        yield left_out(work, "there is one core")
        return
    with TemporaryDirectory() as folder:
        Work(peaks=20, files=BATCH_FILES).write(Path(folder))
        batch = partial(call, PEAKWIRE, "batch", folder, "--workers")
        two_s, times, spread = by_turns(lambda: batch(2).wall_s, lambda: batch(1).wall_s, 3)
    measured = f"{two_s:.1f} s; {times:.2f} times as fast ({spread})"
    yield Row(work, "the same on one core", measured, f"{TWO_CORE_GOAL} times", times >= TWO_CORE_GOAL)


def help_rows():
    scipy_s = typical(sys.executable, "-c", "import scipy.optimize", repeats=5).cpu_s
    help_s = typical(PEAKWIRE, "--help", repeats=5).cpu_s
    yield Row(
        "`peakwire --help`", f"`import scipy.optimize`: {scipy_s:.2f} s", f"{help_s:.2f} s", "faster", help_s < scipy_s
    )
