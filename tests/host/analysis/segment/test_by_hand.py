"""The chemist has the last word: the run's baseline, timed events, and clusters that are set by hand."""

import re

import numpy as np
import pytest

import peakwire
from peakwire import Event, FileError, Hints, Override, SettingError
from synthetic import areas, gaussian, make_run, tailing, uv_spectra

TIME_S = np.arange(3600) / 5
LONE, DIP, LATE = tailing(TIME_S, 30, 60, 1.5), gaussian(TIME_S, -10, 120, 2), gaussian(TIME_S, 4, 640, 5)
PAIR = [gaussian(TIME_S, 50, 240, 2), gaussian(TIME_S, 40, 249, 2)]
PARENT, RIDER = tailing(TIME_S, 400, 400, 2, 3), gaussian(TIME_S, 15, 424, 1)
RAMP = TIME_S / 100
RUN = make_run(TIME_S, [LONE, DIP, *PAIR, PARENT, RIDER, LATE], sd=0.005, baseline=RAMP)
USUAL = peakwire.analyze(RUN).peaks


def with_events(*events, run=RUN):
    return peakwire.analyze(run, hints=Hints(events=events))


def between(peaks, start_min, end_min):
    return [peak for peak in peaks if start_min <= peak.time_min <= end_min]


def outside(peaks, start_min, end_min):
    return [(peak.time_min, peak.area, peak.flags) for peak in peaks if not start_min <= peak.time_min <= end_min]


def over_line(start_s, end_s, levels=None):
    """An integrator's area."""
    inside = (start_s <= TIME_S) & (end_s >= TIME_S)
    trace = RUN.signal[inside, 0]
    return np.trapezoid(trace - np.linspace(*(levels or trace[[0, -1]]), trace.size), TIME_S[inside])


@pytest.mark.parametrize("spectra", [None, uv_spectra(7)])
def test_the_result_has_the_run_s_baseline(spectra):
    run = make_run(TIME_S, [LONE, DIP, *PAIR, PARENT, RIDER, LATE], spectra, sd=0.005, baseline=RAMP)
    result = peakwire.analyze(run)
    baseline = result.baseline
    assert baseline.time_s[[0, -1]].tolist() == TIME_S[[0, -1]].tolist()
    assert baseline.trace == pytest.approx(baseline.time_s / 100, abs=0.0005 * PARENT.max())  # its last tail
    assert baseline.signal.shape == (baseline.time_s.size, len(run.channels))
    (dotted,) = (each for each in result.plot().data if each.line and each.line.dash == "dot")
    assert np.nanmax(np.array(dotted.x, float)) == pytest.approx(TIME_S[-1] / 60, abs=0.05)


def test_a_hump_that_is_taken_for_baseline_is_noted_and_can_be_integrated():
    hump = 6 * np.exp(-np.abs(TIME_S - 500) / 20)
    run = make_run(TIME_S, [LONE, *PAIR, hump], sd=0.005)
    result = peakwire.analyze(run)
    (note,) = result.notes
    apex_min, area, start_min, end_min = map(float, re.findall(r"\d+\.?\d*", note))
    assert (len(result.peaks), apex_min, area) == (3, pytest.approx(500 / 60, abs=0.02), pytest.approx(240, rel=0.1))
    forced = with_events(Event("force_baseline", start_min, end_min), run=run)
    assert (forced.peaks[3].area, forced.notes) == (pytest.approx(area, rel=0.05), ())


def test_a_bell_under_a_narrow_peak_is_a_peak():
    profiles = [LONE, tailing(TIME_S, 15, 340, 1.8), gaussian(TIME_S, 12, 350, 30)]
    peaks = peakwire.analyze(make_run(TIME_S, profiles, sd=0.02)).peaks
    assert [peak.area for peak in peaks] == pytest.approx(areas(TIME_S, profiles), rel=0.04)


@pytest.mark.parametrize("limits", [(3.8, 4.08), (4.08, 4.4), (6.9, 7.3), (0.5, 2.5), (3, 8)])
@pytest.mark.parametrize(
    "kind",
    ["no_integration", "valley_to_valley", "hold_baseline", "force_baseline", "tangent_skim", "straight", "auto"],
)
def test_a_change_alters_nothing_outside_its_limits(kind, limits):
    is_event = "_" in kind
    hints = Hints(events=(Event(kind, *limits),)) if is_event else Hints(overrides=(Override(*limits, baseline=kind),))
    assert outside(peakwire.analyze(RUN, hints=hints).peaks, *limits) == outside(USUAL, *limits)


def test_a_change_to_a_real_run_spares_its_later_peaks(real_data):
    run = peakwire.read(real_data / "aia/agilent-hplc.cdf")
    changed = peakwire.analyze(run, hints=Hints(overrides=(Override(11.2, 12.9),))).peaks
    assert outside(changed, 11.2, 12.9) == outside(peakwire.analyze(run).peaks, 11.2, 12.9)
    assert between(changed, 13.2, 13.4)


def test_no_integration():
    assert with_events(Event("no_integration", end_min=4.08)).peaks[0].time_min == USUAL[3].time_min


def test_valley_to_valley():
    peaks = between(with_events(Event("valley_to_valley", 3.8, 4.4)).peaks, 3.8, 4.4)
    assert [peak.baseline_code for peak in peaks] == ["VV", "VV"]
    assert [peak.area for peak in peaks] == pytest.approx([over_line(233.8, 244.6), over_line(244.6, 255)], rel=0.03)


def test_a_forced_baseline_is_straight_between_its_limits():
    result = with_events(Event("force_baseline", 238 / 60, 260 / 60))
    assert sum(peak.area for peak in between(result.peaks, 3.9, 4.4)) == pytest.approx(over_line(238, 260), rel=0.02)
    ends = RUN.signal[[1190, 1300], 0]
    assert np.interp(249, result.baseline.time_s, result.baseline.trace) == pytest.approx(ends.mean(), rel=0.01)


def test_a_held_baseline_stays_level():
    (peak,) = between(with_events(Event("hold_baseline", 10.2, 11.1)).peaks, 10.2, 11.1)
    assert peak.area == pytest.approx(over_line(612, 666, (6.12, 6.12)), rel=0.02)


def test_a_tangent_skim_gives_the_parent_what_lies_under_the_line():
    parent, rider = between(with_events(Event("tangent_skim", 6.3, 7.5)).peaks, 6.3, 7.5)
    valley_s = 410 + RUN.signal[2050:2120, 0].argmin() / 5
    assert rider.baseline_code == "T"
    assert rider.area == pytest.approx(max(over_line(valley_s, end_s) for end_s in np.arange(425, 440, 0.2)), rel=0.06)
    assert parent.area + rider.area == pytest.approx(areas(TIME_S, PARENT + RIDER), rel=0.002)


@pytest.mark.parametrize(
    ("events", "lost"),
    [
        ([Event("negative_peaks_off")], [1]),
        ([Event("negative_peaks_off"), Event("negative_peaks_on", 1.5, 2.5)], []),
        ([Event("least_height", value=12)], [1, 6]),
        ([Event("least_height", value=12), Event("least_height", 10, value=1)], [1]),
        ([Event("least_width", value=3)], [5]),
    ],
)
def test_events_that_choose_among_the_peaks(events, lost):
    assert len(USUAL) == 7
    assert [peak.area for peak in with_events(*events).peaks] == [
        p.area for at, p in enumerate(USUAL) if at not in lost
    ]


def test_an_event_outside_the_run_is_noted():
    assert with_events(Event("force_baseline", 20, 30)).notes == ("The event of 20 to 30 min holds too few scans.",)


def test_events_in_a_method_file_are_used_and_kept(tmp_path):
    text = '[[event]]\nKind = "No integration"\nend_min = 3\n\n[[event]]\nkind = "least-height"\nvalue = 5\n'
    (tmp_path / "method.toml").write_text(text)
    method = peakwire.read_method(tmp_path / "method.toml")
    assert [peak.area for peak in peakwire.assay(RUN, method).peaks] == [peak.area for peak in USUAL[2:6]]
    peakwire.save_method(method, tmp_path / "copy.toml")
    assert peakwire.read_method(tmp_path / "copy.toml").events == method.events


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('kind = "skim"', "event 1, kind: choose one of no_integration"),
        ("start_min = 1", "kind is missing"),
        ('kind = "least_width"', "least_width needs a value"),
        ('kind = "least_height"\nvalue = -1', "0 or more"),
        ('kind = "tangent_skim"\nvalue = 1', "takes no value"),
        ('kind = "tangent_skim"\nstart_min = 2\nend_min = 1', "earlier time first"),
        ('kind = "tangent_skim"\n[[event]]\nkind = "hold_baseline"\nstart_min = 2', "both cover 2 min"),
    ],
)
def test_an_event_that_cannot_be_used_says_why(tmp_path, text, says):
    (tmp_path / "method.toml").write_text(f"[[event]]\n{text}\n")
    with pytest.raises(FileError, match=says):
        peakwire.read_method(tmp_path / "method.toml")


def test_an_unknown_event_in_python_is_refused():
    with pytest.raises(SettingError, match="no event 'skim'"):
        Event("skim")


def test_a_second_opinion_is_by_the_method_asked_for_under_an_event_too():
    result = with_events(Event("valley_to_valley", 0.5, 1.5))
    assert (result.clusters[0].method, result.clusters[0].resolved_by("fit").method) == ("drop", "fit")


def test_a_baseline_that_is_drawn_at_two_levels_gives_an_integrators_area():
    drawn = Override(50 / 60, 80 / 60, method="drop", levels=(0.3, 0.7))
    [peak] = between(peakwire.analyze(RUN, hints=Hints(overrides=(drawn,))).peaks, 0.8, 1.4)
    assert peak.area == pytest.approx(over_line(50, 80, (0.3, 0.7)), rel=0.005)


def test_a_baseline_that_is_dragged_down_from_a_flank_leaves_each_channel_its_own_area():
    run = make_run(TIME_S, [LONE, LATE], uv_spectra(2), sd=0.005, baseline=RAMP)
    level = (run.signal.mean(axis=1) - LONE * uv_spectra(2)[0].mean())[[250, 305]]
    for channel in ("mean", run.channels[0]):
        [whole] = between(peakwire.analyze(run, channel=channel).peaks, 0.8, 1.4)
        drawn = Override(50 / 60, 61 / 60, method="drop", levels=tuple(level), levels_on="mean")
        [part] = between(peakwire.analyze(run, channel=channel, hints=Hints(overrides=(drawn,))).peaks, 0.8, 1.4)
        assert part.area / whole.area == pytest.approx(LONE[:305].sum() / LONE.sum(), abs=0.03)


def test_a_peak_is_removed_from_a_cluster_that_was_set_by_hand():
    hints = Hints(overrides=(Override(3.8, 4.4),), events=(Event("remove_peaks", 3.95, 4.05),))
    assert [peak.area for peak in between(peakwire.analyze(RUN, hints=hints).peaks, 3.8, 4.4)] == pytest.approx(
        [PAIR[1].sum() / 5], 0.02
    )
