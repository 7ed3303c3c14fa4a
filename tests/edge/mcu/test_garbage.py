"""On a board, garbage is time: a collection stops everything for 20 ms."""

from pathlib import Path

import pytest

MOST_BYTES_A_SCAN = 410  # a tenth of version 0.1.0's


def measured(micropython, *arguments):
    return micropython(
        f"import json, sys; sys.path.append({str(Path(__file__).parent)!r})\n"
        f"import garbage_rig; print(json.dumps(garbage_rig.measure(*{arguments!r})))",
        heap="600K",
    )


@pytest.mark.parametrize("kind", ["ads1256", "serial"])
def test_a_quiet_scan_makes_little_garbage_and_an_empty_poll_none(micropython, kind):
    found = measured(micropython, kind)
    assert found["empty poll"] == 0
    assert 0 < found["scan"] <= MOST_BYTES_A_SCAN


@pytest.mark.parametrize("kind", ["ads1256", "unstamped"])
def test_an_old_clock_makes_no_garbage_in_an_empty_poll(micropython, kind):
    assert measured(micropython, kind, True)["empty poll"] == 0
