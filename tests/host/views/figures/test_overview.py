import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from figure_rig import LONE, MARKUP, SPECTRA, TIME_S, TRIO, array_result, assayed
from peakwire import Chromatogram, SettingError
from peakwire.analysis.thinning import thin
from peakwire.views.figures import calibration_view, chromatogram_figure, flag_meanings, peak_table
from peakwire.views.figures.drawing import label_sides, numbers


def filled(figure):
    return [trace for trace in figure["data"] if trace.get("fill") == "toself"]


def area_inside(trace):
    x, y = np.array([trace["x"], trace["y"]], float)[:, :-1]
    return abs(60 * np.trapezoid(np.append(y, y[0]), np.append(x, x[0])))


def test_a_million_points_keep_every_spike_in_a_small_figure():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.01, 1_000_000)
    spikes = np.arange(2000, values.size, 4999)
    values[spikes] = rng.uniform(1, 5, spikes.size) * rng.choice([-1, 1], spikes.size)
    figure = chromatogram_figure(Chromatogram(np.arange(values.size) / 100, values[:, None]))
    drawn = np.array(figure["data"][0]["y"])
    assert drawn[np.abs(drawn) > 0.5] == pytest.approx(values[spikes], abs=1e-4)
    assert len(json.dumps(figure)) < 80_000


@given(st.integers(0, 3000), st.integers(1, 40), st.integers(0, 99))
def test_thinning_keeps_the_order_the_ends_and_the_extremes(size, columns, seed):
    rng = np.random.default_rng(seed)
    time, values = np.cumsum(rng.uniform(0.5, 1.5, size)), rng.integers(-3, 50, size).astype(float)
    x, y = thin(time, values, columns=columns)
    assert x.size <= 2 * columns + 2
    assert (np.diff(x) > 0).all()
    assert np.array_equal(y, values[np.searchsorted(time, x)])
    if size:
        assert (x[0], x[-1], y.min(), y.max()) == (time[0], time[-1], values.min(), values.max())


def test_zooming_in_gives_every_scan_and_one_beyond_each_edge():
    time = np.arange(100_000.0)
    assert np.array_equal(thin(time, time, (500.5, 600.5))[0], np.arange(500, 602))


def test_no_line_crosses_scans_that_were_not_measured():
    time = np.concatenate([np.arange(5000.0), 9000 + np.arange(5000.0)])
    x, y = thin(time, np.sin(time), columns=100)
    (gap,) = np.flatnonzero(np.isnan(y))
    assert (x[gap - 1], x[gap + 1]) == (4999, 9000)


def test_values_that_are_missing_do_not_hide_their_neighbours():
    values = np.where(np.arange(1000) % 500 < 300, np.nan, 1.0)
    values[[301, 999]] = 7, np.nan
    assert np.nanmax(thin(np.arange(1000.0), values, columns=8)[1]) == 7


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1, 1e7), (1e9, 0)])
def test_rounding_keeps_the_shape_at_any_scale(scale, offset):
    values = offset + scale * np.sin(np.arange(50))
    assert np.abs(numbers(values) - values).max() < 1e-4 * scale


@pytest.mark.parametrize(("channel", "responses"), [(None, np.ones(4)), ("250", SPECTRA[:, 10])])
def test_the_shaded_areas_are_the_true_ones_on_the_channel_in_view(channel, responses):
    figure = chromatogram_figure(array_result(), channel=channel)
    true = np.trapezoid([LONE, *TRIO], TIME_S) * responses
    assert [area_inside(trace) for trace in filled(figure)] == pytest.approx(true, rel=0.02, abs=1)
    assert np.nanmin(np.array(filled(figure)[0]["y"], float)) == pytest.approx(2, abs=0.1)  # the baseline


def test_only_the_peaks_in_view_are_drawn_and_each_leads_to_its_cluster():
    figure = chromatogram_figure(array_result(), time_range_min=(1.1, 1.5))
    assert figure["data"][-1]["customdata"] == [1, 1, 1]
    assert figure["data"][-1]["text"] == ["2", "3", "4"]
    assert len(filled(figure)) == 3


@pytest.mark.parametrize("span", [(5, 6), (-2, -1), (1.2, 1.2), (0.5, 0.5001), (1.3, 1.1)])
def test_any_view_can_be_drawn(span):
    figure = json.loads(json.dumps(chromatogram_figure(array_result(), time_range_min=span), allow_nan=False))
    assert figure["layout"]["xaxis"]["range"] == sorted(span)


def test_overlays_are_named_in_the_legend():
    run = array_result().chromatogram
    figure = chromatogram_figure(replace(run, sample="a"), overlays=[replace(run, source="/data/b.csv")])
    assert [trace["name"] for trace in figure["data"] if trace["showlegend"]] == ["a", "b.csv"]


def test_a_channel_that_is_not_there_is_refused():
    with pytest.raises(SettingError, match="no channel '900'"):
        chromatogram_figure(array_result(), channel="900")


def test_a_label_gives_way_to_a_taller_peak():
    sides = label_sides(
        np.array([0.495, 0.5, 0.505, 0.5, 0.9]), np.array([0.5, 1, 0.5, 0.99, 0.1]), ["12"] * 5, (0.01, 0.1)
    )
    assert sides == {0: "left", 1: "center", 2: "right", 4: "center"}


def test_markup_in_names_and_units_never_reaches_plotly():
    result, method = assayed(MARKUP)
    figures = [chromatogram_figure(result, overlays=[result]), calibration_view(result, method)[0].figure]
    text = json.dumps(figures)
    assert "&lt;img" in text
    assert not any(piece in text for piece in ("<img", "</script", "%{x} $", "$a$"))
    assert peak_table(result).rows[0].cells[1] == MARKUP


def test_the_table_has_intervals_and_no_empty_column():
    table = peak_table(array_result())
    sizes = "Area (mAU·s)", "95% interval", "Height (mAU)", "Width (s)"
    assert table.headings == ("#", "Time (min)", *sizes, "Purity", "Remarks")
    assert [row.cells[6].split()[0] for row in table.rows] == ["pure", "impure", "impure", "impure"]
    assert float(table.rows[0].cells[2]) == pytest.approx(np.trapezoid(LONE, TIME_S), rel=0.01)
    assert [row.cells[0] for row in peak_table(array_result(), 1).rows] == ["2", "3", "4"]


def test_each_remark_is_explained():
    peak = replace(array_result().peaks[0], flags=("not_converged", "below_loq"), baseline_code="BV")
    assert set(flag_meanings([peak])) == {"not converged", "below LOQ", "BV"}


def test_the_sample_stands_on_its_calibration_curve():
    curve, standards = calibration_view(*assayed())
    assert curve.figure["data"][-1]["x"] == pytest.approx([3], rel=0.01)
    assert [float(row.cells[2]) for row in standards.table.rows] == pytest.approx([1, 2, 4, 8], rel=0.015)
    assert "limit of detection" in standards.reading
