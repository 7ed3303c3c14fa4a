import numpy as np
import pytest

from edge.detect.detector_runs import peaks
from peakwire.io.files import read
from peakwire_edge.detect.events import FUSED, PURE


def peaks_in(path):
    run = read(path)
    return peaks(run.time_s, run.signal, codes=7e6 / np.abs(run.signal).max())


def test_three_aldehydes_are_one_fused_cluster(real_data):
    found = peaks_in(real_data / "lc-dad/knoevenagel/mix3_t1_g050.csv.gz")
    aldehydes = [peak for peak in found if 0.79 < peak.apex_us / 60e6 < 0.84]
    assert [peak.apex_us / 60e6 for peak in aldehydes] == pytest.approx([0.805, 0.814, 0.822], abs=0.003)
    assert {(peak.cluster, peak.purity) for peak in aldehydes} == {(aldehydes[0].cluster, FUSED)}


@pytest.mark.parametrize("level", ["025", "100"])
@pytest.mark.parametrize("compound", ["ba", "ome", "nme2"])
def test_a_standard_is_one_pure_peak(real_data, compound, level):
    found = peaks_in(real_data / f"lc-dad/knoevenagel/std_{compound}_L{level}_g050.csv.gz")
    assert [peak.purity for peak in found if 0.79 < peak.apex_us / 60e6 < 0.84] == [PURE]


def test_both_peaks_of_a_close_pair_are_reported(real_data):
    times_s = [peak.apex_us / 1e6 for peak in peaks_in(real_data / "aia/varian1.cdf")]
    assert [time_s for time_s in times_s if 190 < time_s < 230] == pytest.approx([203.3, 208.5], abs=0.5)
