"""The rank of each 7 × 256 window of a run: the kernel's twins beside numpy's SVD, on one core."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from peakwire_edge.detect import window
from peakwire_edge.linux import kernel

SIZE, CHANNELS, LEVEL = 7, 256, 25.0


def by_svd(rows):
    ends = range(1, len(rows) + 1)
    return [np.count_nonzero(np.linalg.svd(rows[max(0, end - SIZE) : end], compute_uv=False) > LEVEL) for end in ends]


def by_kernel(module, rows):
    moving, ranks = module.RankWindow(SIZE, CHANNELS), []
    for row in rows:
        moving.push(row)
        ranks.append(moving.count_above(LEVEL**2))
    return ranks


def timed(work):
    times_s = []
    for _ in range(9):
        start_s, ranks = time.process_time(), work()
        times_s.append(time.process_time() - start_s)
    return min(times_s) / len(ranks), ranks


def main():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((1000, 3)) @ rng.standard_normal((3, CHANNELS)) + rng.standard_normal((1000, CHANNELS))
    baseline_s, expected = timed(partial(by_svd, rows))
    print(f"numpy's SVD   {baseline_s * 1e6:6.1f} µs a window")
    for name, module in (("C kernel", kernel), ("Python kernel", window)):
        each_s, ranks = timed(partial(by_kernel, module, rows.tolist()))  # lists, as the firmware has them
        assert ranks == expected
        print(f"{name:13} {each_s * 1e6:6.1f} µs a window, {baseline_s / each_s:.1f} times as fast")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
