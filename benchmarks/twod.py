"""Two-dimensional runs: CPU time and peak memory of the command, and how they grow with the number of spots.

Name a real GC×GC run to have that measured too: ``python benchmarks/twod.py RUN.cdf``.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from calls import PEAKWIRE, weighed
from rows import Row, report
from scipy import stats

PERIOD_S, RATE_HZ = 5, 100
SPOTS_A_MINUTE = 10
MOST_GROWTH = 1.5  # of the time for each spot, from the short run to the long


def simulated(path, minutes):
    """Tailing spots that drift, at random places, with heights over two decades."""
    rng = np.random.default_rng(1)
    rows, columns = np.arange(minutes * 60 // PERIOD_S), np.arange(PERIOD_S * RATE_HZ)
    values = rng.normal(100, 1, (rows.size, columns.size))
    for _ in range(SPOTS_A_MINUTE * minutes):
        row, column, height = rng.uniform(6, rows.size - 12), rng.uniform(40, 440), 10 ** rng.uniform(1.3, 3.3)
        near = rows[np.abs(rows - row) < 12]
        after = (near - row)[:, None]
        shape = stats.exponnorm.pdf(after / 1.1, 0.5) * stats.exponnorm.pdf((columns - column + after) / 4, 0.5)
        values[near] += height * shape / shape.max()
    trace = np.column_stack([np.arange(values.size) / RATE_HZ, values.ravel()])
    np.savetxt(path, trace, "%.2f", ",", header="time (s),signal (pA)", comments="")


def measured(path):
    """Peaks, CPU seconds and megabytes, of a process of its own, start-up and reading included."""
    done = weighed(PEAKWIRE, "analyze", path, "--modulation", "auto", "--json")
    return len(done.answers[0]["peaks"]), done.cpu_s, done.most_mb


def said(peaks, seconds, megabytes):
    return f"{peaks} peaks in {seconds:.1f} s of CPU, {megabytes:.0f} MB"


def rows(real_runs=()):
    for path in real_runs:
        yield Row(f"GC×GC run {Path(path).name}", "", said(*measured(path)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.csv"
        simulated(path, 10)
        short = measured(path)
        simulated(path, 60)
        long = measured(path)
    yield Row(
        f"simulated GC×GC, 60 min and {60 * SPOTS_A_MINUTE} spots",
        f"10 min: {said(*short)}",
        said(*long),
        f"at most {MOST_GROWTH} times the time for each peak",
        long[1] / long[0] <= MOST_GROWTH * short[1] / short[0],
    )


if __name__ == "__main__":
    report(rows(sys.argv[1:]))
