import shutil
import struct
import sys

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from peakwire_edge.detect import rank, window


@pytest.fixture(scope="module")
def kernel():
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("the C kernel is built only on Linux, with a compiler")
    from peakwire_edge.linux import kernel

    return kernel


def test_the_firmware_uses_the_c_kernel_where_it_was_built(kernel):
    assert (rank.KERNEL, rank.RankWindow) == ("C", kernel.RankWindow)


@given(st.integers(1, 12), st.integers(1, 300), st.integers(1, 5), st.floats(-1, 3), st.integers(0, 2**32))
def test_the_twins_agree_with_each_other_and_with_the_svd(kernel, size, channels, compounds, log_level, seed):
    rng, level = np.random.default_rng(seed), 10**log_level
    amounts = rng.standard_normal((20, compounds)) * 10 ** rng.uniform(-1, 2, compounds)
    rows = amounts @ rng.standard_normal((compounds, channels)) + 0.05 * rng.standard_normal((20, channels))
    in_c, in_python = kernel.RankWindow(size, channels), window.RankWindow(size, channels)
    for number, row in enumerate(rows):
        in_c.push(row.tolist())
        in_python.push(row.tolist())
        values = np.linalg.svd(rows[max(0, number + 1 - size) : number + 1], compute_uv=False)
        assume(np.abs(values / level - 1).min() > 1e-4)
        assert in_c.count_above(level**2) == in_python.count_above(level**2) == (values > level).sum()
        assert in_c.energy() == pytest.approx(in_python.energy(), rel=1e-12)


@given(st.lists(st.lists(st.integers(-2, 2), min_size=3, max_size=3), max_size=9), st.integers(1, 9))
def test_the_twins_break_ties_alike(kernel, rows, threshold):
    in_c, in_python = kernel.RankWindow(4, 3), window.RankWindow(4, 3)
    for row in rows:
        in_c.push(row)
        in_python.push(row)
    assert (in_c.count_above(threshold), in_c.energy()) == (in_python.count_above(threshold), in_python.energy())


def test_a_short_row_never_reaches_c(kernel):
    with pytest.raises(struct.error):
        kernel.RankWindow(7, 4).push([1.0, 2.0, 3.0])
