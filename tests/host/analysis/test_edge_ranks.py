from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire.model.chromatogram import EdgeLog
from peakwire.views.figures.view import cluster_view
from synthetic import make_run, tailing, uv_spectra

TIME_S = np.arange(800) / 5
LONE, PAIR = [tailing(TIME_S, 100, 60, 1.5)], [tailing(TIME_S, 100, 59, 1.5), tailing(TIME_S, 60, 62, 1.5)]


@pytest.mark.parametrize(
    ("profiles", "rank", "says"), [(LONE, 1, ""), (LONE, 2, "more than one"), (PAIR, 2, ""), (PAIR, 1, "no overlap")]
)
def test_the_instrument_s_ranks_are_shown_and_compared_and_change_no_area(profiles, rank, says):
    run = make_run(TIME_S, profiles, uv_spectra(len(profiles)))
    ranks = rank * (np.abs(TIME_S - 61) < 5.0)
    result = peakwire.analyze(replace(run, edge=EdgeLog(TIME_S, run.signal.mean(axis=1), (), (), ranks=ranks)))
    assert [says in note for note in result.notes] == [True] * bool(says)
    assert [peak.area for peak in result.peaks] == [peak.area for peak in peakwire.analyze(run).peaks]
    assert "instrument's own count" in cluster_view(result, 0, ["Rank map"])[0].reading
