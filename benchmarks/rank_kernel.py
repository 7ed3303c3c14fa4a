"""The rank of each 7 × 256 window of a run: the kernel's twins beside numpy's SVD, on one core."""

import time
from functools import partial

import numpy as np
from rows import Row, report
from threadpoolctl import threadpool_limits

from peakwire_edge.detect import window
from peakwire_edge.linux import kernel

SIZE, CHANNELS, LEVEL = 7, 256, 25.0
GOAL = 5


def by_svd(scans):
    ends = range(1, len(scans) + 1)
    return [np.count_nonzero(np.linalg.svd(scans[max(0, end - SIZE) : end], compute_uv=False) > LEVEL) for end in ends]


def by_kernel(module, scans):
    moving, ranks = module.RankWindow(SIZE, CHANNELS), []
    for row in scans:
        moving.push(row)
        ranks.append(moving.count_above(LEVEL**2))
    return ranks


def timed(work):
    times_s = []
    for _ in range(9):
        start_s, ranks = time.process_time(), work()
        times_s.append(time.process_time() - start_s)
    return min(times_s) / len(ranks), ranks


def spectra():
    """Three compounds, whose amounts come and go, in unit noise."""
    rng = np.random.default_rng(0)
    amounts = rng.standard_normal((1000, 3)) * (np.arange(1000)[:, None] // [50, 100, 200] % 2)
    return amounts @ rng.standard_normal((3, CHANNELS)) + rng.standard_normal((1000, CHANNELS))


def rows():
    scans = spectra()
    with threadpool_limits(1):
        baseline_s, expected = timed(partial(by_svd, scans))
    for name, module, goal in (("C", kernel, GOAL), ("Python", window, 0)):
        each_s, ranks = timed(partial(by_kernel, module, scans.tolist()))  # lists, as the firmware has them
        assert ranks == expected
        yield Row(
            f"rank kernel in {name}, window of {SIZE} × {CHANNELS}",
            f"numpy's SVD: {baseline_s * 1e6:.0f} µs",
            f"{each_s * 1e6:.1f} µs, {baseline_s / each_s:.1f} times as fast",
            f"{goal} times" if goal else "",
            baseline_s >= goal * each_s,
        )


if __name__ == "__main__":
    report(rows())
