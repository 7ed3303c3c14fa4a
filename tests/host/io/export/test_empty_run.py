import numpy as np
import pytest

import peakwire
from peakwire.model.chromatogram import EdgeLog


def test_a_blank_of_which_only_the_summary_was_sent_is_refused_as_aia_in_words(tmp_path):
    summary = EdgeLog(np.arange(100.0), np.zeros(100), (), ())
    run = peakwire.Chromatogram(np.zeros(0), np.zeros((0, 2)), "spectra", ("a", "b"), edge=summary)
    with pytest.raises(peakwire.SettingError, match="too few whole scans"):
        peakwire.write(run, tmp_path / "blank.cdf")
    assert not list(tmp_path.iterdir())
