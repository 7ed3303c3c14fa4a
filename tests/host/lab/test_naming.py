"""Names, amounts and area percent, from peaks that are given."""

import numpy as np
import pytest

from peakwire import Chromatogram, Method, Peak, Result, Sample, SettingError
from peakwire.lab.assay import quantify
from peakwire.lab.method import Compound, Point, Report, StoredSpectrum
from peakwire.model.results import ResolvedCluster

RUN = Chromatogram(np.arange(2.0), np.zeros((2, 3)), "spectra", ("a", "b", "c"))
RED, BLUE = (1.0, 0.3, 0.0), (0.0, 0.4, 1.0)


def peak(time_s, area=100, spectrum=None):
    spectrum = None if spectrum is None else np.array(spectrum)
    return Peak(time_s / 60, area, (area - 1, area + 1), area / 3, 2, 0, 9, spectrum, np.zeros(2), 0)


def compound(name, time_s, window_s=8, spectrum=None, **rest):
    return Compound(name, time_s / 60, window_s / 60, spectrum=spectrum and StoredSpectrum(spectrum), **rest)


def named(peaks, *compounds, report=None, **rest):
    result = Result(RUN, "auto", "mean", (ResolvedCluster(None, tuple(peaks), "auto", ""),))
    return quantify(result, Method(compounds=compounds, report=report or Report()), **rest)


def names(result):
    return [each.name for each in result.peaks]


def test_no_row_is_lost_or_counted_twice_and_a_repeated_name_is_flagged():
    peaks = [peak(60, 100, RED), peak(66, 200, BLUE), peak(320, 300, RED)]
    result = named(peaks, compound("A", 60, spectrum=RED), compound("B", 66))
    assert [(p.name, p.area, p.flags) for p in result.peaks] == [
        ("A", 100, ()),
        ("B", 200, ()),
        ("", 300, ("same_spectrum",)),
    ]
    assert result.notes == ("The peak at 5.333 min has the spectrum of A.",)


@pytest.mark.parametrize(
    ("peaks", "expected"),
    [
        ([peak(65), peak(71)], ["A", "B"]),  # the whole run is late
        ([peak(66)], ["B"]),
        ([peak(60, 2), peak(66, 500)], ["A", "B"]),  # a trace beside a main peak
        ([peak(58, 500), peak(60, 2), peak(66)], ["A", "", "B"]),  # a speck at the very time
        ([peak(60, 500), peak(53, 2)], ["", "A"]),  # a speck must not push A's peak on to the absent B
        ([peak(75)], [""]),
    ],
)
def test_overlapping_windows(peaks, expected):
    assert names(named(peaks, compound("A", 60), compound("B", 66))) == expected


def test_spectra_outweigh_the_order_of_elution():
    compounds = compound("A", 60, spectrum=RED), compound("B", 62, spectrum=BLUE)
    assert names(named([peak(60, 9, BLUE), peak(62, 9, RED)], *compounds)) == ["B", "A"]


def test_a_stranger_in_the_window_gets_no_name_and_a_reason():
    result = named([peak(60, 9, BLUE)], compound("A", 60, spectrum=RED))
    assert (names(result), result.missing) == ([""], ("A",))
    assert "is not A: their spectra match by 0.11" in result.notes[0]


def test_a_peak_midway_between_two_names_is_ambiguous():
    assert named([peak(63)], compound("A", 60), compound("B", 66)).peaks[0].flags == ("ambiguous",)


def test_drift_is_followed_out_of_the_windows_and_across_a_blank():
    compounds, drift = (compound("A", 200, 3), compound("B", 210, 3)), 1
    for ratio in (1.01, 1.02, None, 1.03, 1.04, 1.05, 1):
        result = named([peak(200 * ratio), peak(210 * ratio)] if ratio else [], *compounds, drift=drift)
        assert names(result) == (["A", "B"] if ratio else [])
        drift = result.drift
    assert names(named([peak(200 * 1.04), peak(210 * 1.04)], *compounds)) != ["A", "B"]


def test_area_percent_leaves_out_solvent_dips_and_specks():
    peaks = [peak(10, 9000), peak(40, -50), peak(60, 300), peak(70, 1), peak(80, 99), peak(90, 1)]
    result = named(peaks, compound("A", 90), report=Report(threshold_percent=0.5, leave_out_min=((0, 0.5),)))
    assert [each.area_percent for each in result.peaks] == [None, None, 75, 24.75, 0.25]
    assert (result.peaks[0].flags, len(result.clusters[0].peaks)) == (("left_out",), 6)


@pytest.mark.parametrize(
    ("area", "flags"),
    [(2, ("below_range", "below_lod")), (50, ("below_range", "below_loq")), (300, ()), (900, ("above_range",))],
)
def test_amounts_outside_the_standards_are_flagged(area, flags):
    points = Point(1, 105), Point(2, 193), Point(4, 404), Point(8, 799)
    assert named([peak(60, area)], compound("A", 60, points=points)).peaks[0].flags == flags


def test_one_point_with_an_internal_standard_and_a_dilution():
    compounds = (
        compound("A", 60, standard="S", points=(Point(2, 300 / 500, standard_amount=5),)),
        compound("S", 90, amount=5, unit="mM"),
    )
    peaks, factor = [peak(60, 240), peak(90, 800)], (300 / 2) / (500 / 5)
    assert named(peaks, *compounds).named["A"].amount.value == pytest.approx(5 * 240 / (factor * 800))
    diluted = named(peaks, *compounds, sample=Sample(dilution=10, amounts={"s": 4})).named["A"]
    assert (diluted.amount.value, diluted.area_percent) == pytest.approx((10 * 4 * 240 / (factor * 800), 100))
    assert diluted.amount.interval[1] / diluted.amount.value - 1 == pytest.approx(np.hypot(1 / 240, 1 / 800))
    alone = named(peaks[:1], *compounds).named["A"]
    assert (alone.amount, alone.flags) == (None, ("no_standard",))
    with pytest.raises(SettingError, match="give it in mM"):
        named(peaks, *compounds, sample=Sample(amounts={"S": 4000}, units={"S": "µM"}))
