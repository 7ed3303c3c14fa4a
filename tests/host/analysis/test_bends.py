"""What stands on a steep, bent baseline may be only the baseline's own knee."""

from dataclasses import replace

import numpy as np
import pytest

from peakwire.analysis.peak_table import notes_on_bends, resolve_cluster
from synthetic import gaussian, make_cluster

TIME_S = np.arange(0, 60, 0.2)
KNEE, RAMP = 3 * np.maximum(TIME_S - 20, 0), 3 * TIME_S


@pytest.mark.parametrize(
    ("baseline", "baseline_sd", "is_drawn", "is_listed"),
    [
        (KNEE, 0.2, False, False),
        (KNEE, 0.2, True, True),
        (KNEE, 0.001, False, True),  # its area is not in doubt
        (RAMP, 0.2, False, True),
        (KNEE / 10, 0.2, False, True),  # it has a maximum
    ],
)
def test_a_doubtful_peak_with_no_maximum_on_a_knee_is_noted_and_not_listed(baseline, baseline_sd, is_drawn, is_listed):
    level = make_cluster(TIME_S, [gaussian(TIME_S, 5, 30, 2)], sd=0.01)
    cluster = replace(level, baseline_points=baseline[:, None], baseline_sd=np.array([baseline_sd]), is_drawn=is_drawn)
    found = resolve_cluster(cluster, "auto", 0)
    assert (len(found.peaks), len(found.set_aside)) == (is_listed, not is_listed)
    assert ("at 0.500 min" in "".join(notes_on_bends([found]))) != is_listed
