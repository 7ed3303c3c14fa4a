import json
from dataclasses import replace

import numpy as np
import pytest
from plotly.graph_objects import Figure
from scipy.ndimage import gaussian_filter1d

from figure_rig import LONE, SPECTRA, TIME_S, TRIO, array_result, ion_result, shoulder_result
from peakwire import METHODS, analyze
from peakwire.views.figures import chromatogram_figure, cluster_view, peak_table, view
from synthetic import angle_deg, gaussian, make_run, split_pearson

SPECTRAL = ["Spectra", "Time-by-channel map", "Rank map", "Purity angle", "Factor plane", "Iterations"]


def panels_of(result, index=-1):
    """By title. Whatever else a test asks, no panel may have failed, and all must be JSON."""
    panels = cluster_view(result, index % len(result.clusters))
    assert "failed to draw" not in json.dumps([panel.to_json() for panel in panels], allow_nan=False)
    return {panel.title: panel for panel in panels}


def traces_of(result, title):
    return panels_of(result)[title].figure["data"]


def points(trace):
    return np.array([trace["x"], trace["y"]], float)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gets_every_spectral_panel(method):
    panels = panels_of(array_result(method))
    assert all(panels[title].figure or panels[title].table for title in ["Resolved profiles", *SPECTRAL])
    assert ("Subwindows" in panels, "Sharpened trace" in panels) == (method == "subwindow", method == "fit")


@pytest.mark.parametrize("result", [array_result, ion_result, shoulder_result])
def test_plotly_knows_every_setting(result):
    figures = [chromatogram_figure(result()), *(panel.figure for panel in panels_of(result()).values() if panel.figure)]
    assert all(len(Figure(figure).data) == len(figure["data"]) for figure in figures)


def test_a_compound_has_one_colour_everywhere():
    result = array_result()
    colours = [row.colour for row in peak_table(result, 1).rows]
    assert len(set(colours)) == 3
    assert chromatogram_figure(result)["data"][-1]["marker"]["color"][1:] == colours
    for title in ("Resolved profiles", "Spectra", "Purity angle"):
        assert [trace["line"]["color"] for trace in traces_of(result, title)[:3]] == colours
    assert [trace["line"]["color"] for trace in traces_of(result, "Rank map")[-3:]] == colours
    assert traces_of(result, "Factor plane")[-1]["marker"]["color"] == colours


def test_the_spectra_are_the_true_ones():
    for trace, true in zip(traces_of(array_result(), "Spectra"), SPECTRA[1:], strict=True):
        assert angle_deg(np.array(trace["y"]), true) < 0.5


def test_the_map_is_darkest_where_the_signal_is_strongest():
    (shading,) = traces_of(array_result(), "Time-by-channel map")
    true = np.transpose(TRIO) @ SPECTRA[1:]
    scan, channel = np.unravel_index(true.argmax(), true.shape)
    row, column = np.unravel_index(np.argmax(shading["z"]), np.shape(shading["z"]))
    assert 60 * shading["x"][column] == pytest.approx(TIME_S[scan], abs=0.7)
    assert shading["y"][row] == pytest.approx(200 + 5 * channel, abs=5)


def test_the_purity_angle_is_highest_between_the_peaks():
    time_min, angles = points(traces_of(array_result(), "Purity angle")[-1])
    at = dict(zip((70, 72, 74, 76, 78), np.interp([70, 72, 74, 76, 78], 60 * time_min, angles), strict=True))
    assert at[70] < at[72] > at[74] < at[76] > at[78]


def test_the_iterations_end_at_the_true_areas():
    *_, answer, reported = panels_of(array_result())["Iterations"].table.rows
    for row in (answer, reported):
        assert list(map(float, row.cells[1:4])) == pytest.approx(np.trapezoid(TRIO, TIME_S), rel=0.02)
    assert answer.cells[4].endswith("%")


def test_the_first_lines_cross_near_the_inner_vertex():
    traces = traces_of(array_result(), "Factor plane")
    ends = points(next(trace for trace in traces if trace.get("name") == "first lines"))
    first, second = ends[:, :2], ends[:, 3:5]
    steps = np.linalg.solve(np.hstack([np.diff(first), -np.diff(second)]), second[:, 0] - first[:, 0])
    vertices = points(traces[-1])
    assert first[:, 0] + steps[0] * np.diff(first)[:, 0] == pytest.approx(vertices[:, 1], abs=0.05 * np.ptp(vertices))


def test_a_good_fit_leaves_noise_and_a_missed_compound_leaves_a_bump():
    result = array_result()
    assert np.abs(traces_of(result, "Residual")[1]["y"]).max() < 0.05
    fewer = replace(result.clusters[1], peaks=result.clusters[1].peaks[:2])
    time_min, left = points(traces_of(replace(result, clusters=(result.clusters[0], fewer)), "Residual")[1])
    assert (60 * time_min[left.argmax()], left.max()) == pytest.approx((78, 55), abs=0.5)


def test_a_residual_that_is_zero_by_construction_is_not_offered_as_evidence():
    result = shoulder_result()
    (found,) = result.clusters
    shared = replace(found.peaks[1], profile=found.data.trace - found.peaks[0].profile)
    for each in (shoulder_result("drop"), replace(result, clusters=(replace(found, peaks=(found.peaks[0], shared)),))):
        assert panels_of(each)["Residual"].reading.startswith("Not shown: the measured signal itself")


@pytest.mark.parametrize("method", ["auto", "fit"])
def test_a_shape_that_no_formula_has_shows_in_the_residual(method):
    run = make_run(TIME_S, [split_pearson(TIME_S, 5000, 60, 2), split_pearson(TIME_S, 2000, 68, 2)])
    time_min, left = points(traces_of(analyze(run, method=method), "Residual")[1])
    assert 0.2 < np.abs(left[np.abs(60 * time_min - 60) < 5]).max() < 250  # the noise is 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chords_touch_the_shoulder(sign):
    marks = traces_of(shoulder_result(sign=sign), "Chords")[-1]
    in_order = sorted(zip(marks["x"], marks["text"], strict=True))
    assert "".join(text[3] for _, text in in_order) == "SATABS"
    assert [60 * in_order[at][0] for at in (2, 4)] == pytest.approx([60, 64.6], abs=0.6)


def test_panels_that_cannot_be_made_say_why_once():
    *_, absent = panels_of(shoulder_result()).values()
    assert absent.title == ", ".join(SPECTRAL).capitalize()
    assert "one channel" in absent.reading
    assert "stays the same" in panels_of(array_result(), 0)["Factor plane, iterations"].reading


def test_a_fault_in_one_panel_costs_no_other(monkeypatch):
    monkeypatch.setattr(view, "KINDS", (view.Kind("Broken", lambda *_: 1 / 0), *view.KINDS))
    *others, broken = cluster_view(array_result(), 1)
    assert len(others) == 8
    assert "ZeroDivisionError" in broken.reading


PAIR = [gaussian(TIME_S, 50, 60, 1.5), gaussian(TIME_S, 30, 64, 1.5)]
ARRAY = make_run(TIME_S, PAIR, SPECTRA[:2])
KEPT = (TIME_S < 61) | (TIME_S > 62.5)
AWKWARD = {
    "clipped": replace(ARRAY, signal=np.minimum(ARRAY.signal, 60)),
    "clipped on its one channel": replace(
        ARRAY, signal=np.minimum(ARRAY.signal[:, :1], 40), detector="single", channels=("a",), axis=None
    ),
    "gap": replace(ARRAY, time_s=TIME_S[KEPT], signal=ARRAY.signal[KEPT]),
    "two named channels": replace(ARRAY, signal=ARRAY.signal[:, [8, 20]], channels=("UV", "RI"), axis=None),
    "no axis": replace(ARRAY, axis=None),
    "coarse": replace(ARRAY, time_s=TIME_S[::8], signal=ARRAY.signal[::8]),
    "no noise": make_run(TIME_S, [LONE], sd=0),
    "tiny": replace(ARRAY, signal=1e-12 * ARRAY.signal),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_runs_are_drawn(name):
    assert panels_of(analyze(AWKWARD[name]))["Resolved profiles"].figure


@pytest.mark.parametrize("file", ["aia/varian1.cdf", "lc-dad/knoevenagel/mix3_t1_g050.csv.gz"])
def test_every_cluster_of_a_real_run_is_drawn(real_data, file):
    result = analyze(real_data / file)
    assert len(result.clusters) > 3
    assert all(panels_of(result, index)["Resolved profiles"].figure for index in range(len(result.clusters)))


@pytest.mark.parametrize("wander", [0, 0.3])
def test_a_fit_is_said_to_be_within_the_noise_only_over_a_residual_that_is(wander):
    time_s = np.arange(3000) / 5
    slow = gaussian_filter1d(np.random.default_rng(3).normal(0, wander, time_s.size), 5)
    pairs = [gaussian(time_s, 20, at_s + apart_s, 2) for at_s in (100, 300, 500) for apart_s in (0, 6)]
    result = analyze(make_run(time_s, pairs, sd=0.01, baseline=slow))
    fitted = [index for index, found in enumerate(result.clusters) if len(found.peaks) == 2]
    assert len(fitted) == 3
    for index in fitted:
        band, left = (points(each)[1] for each in panels_of(result, index)["Residual"].figure["data"])
        sds = 2 * np.abs(left) / band[: left.size]
        is_within = np.mean(sds > 2) < 0.2 and sds.max() < 4.5
        assert ("within the noise" in result.clusters[index].explanation) == is_within
        assert is_within or wander
    assert any("times the noise" in result.clusters[index].explanation for index in fitted) == bool(wander)
