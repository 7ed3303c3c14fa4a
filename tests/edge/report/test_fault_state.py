"""What must never read as a quiet zero: an overload, a late peak, a dead flame, a converter that has stopped."""

from dataclasses import replace

import pytest

from chain_rig import ads1256_settings, reported_peaks, standalone_report
from edge.analyser_rig import ETHYLENE, HEALTHY, METHANE, Lab, analyser_settings, gas, in_cycles
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.wiring import wire

WELL, FAULTY, BOTH = (False, False), (False, True), (True, True)


def test_the_output_says_fault_until_a_run_has_ended_and_again_once_the_firmware_has():
    lab = Lab(analyser_settings())
    lab.until(80)
    assert (lab.board.lines[HEALTHY].level(), lab.fault) == (0, "no run has ended since the start")
    assert lab.after_cycle(0) == WELL
    lab.firmware.stop()
    assert lab.board.lines[HEALTHY].level() == 0


def test_a_pulsing_output_pulses_only_while_all_is_well():
    lab, changes = Lab(analyser_settings(fault={"pulse": True})), []
    lab.board.lines[HEALTHY].on_change = changes.append
    lab.until(85)
    assert changes == []
    lab.until(100.5)
    changes.clear()
    lab.until(110.5)
    assert len(changes) == 10


def test_a_pinned_detector_gives_a_lower_bound_that_raises_both_outputs():
    lab = Lab(analyser_settings([METHANE, ETHYLENE | {"response": 8}]), amounts=in_cycles(gas(2000), gas(100)))
    assert [lab.after_cycle(cycle) for cycle in (0, 1)] == [BOTH, WELL]
    _, _, amount, _, *remark = lab.lines("ethylene")[0].split()
    assert (amount[0], remark) == (">", ["over", "range"])
    assert float(amount[1:]) < 1000
    assert lab.lines("ALARM") == ["ALARM: ethylene cannot be held against its limit of 1000 ppm"]


def test_a_solvent_may_be_over_range():
    report = standalone_report(
        ads1256_settings() | {"compounds": [{"name": "A", "time_min": 1.5, "response": 1}]},
        [Instrument((Compound("", 30, 1e5, 2), Compound("", 90, 100, 2)), length_s=120, unit="mV").record()],
    )
    assert "warning, peak 1 is over range, so its area is only a lower bound" in report
    assert not [line for line in report if line.startswith("FAULT")]


def test_a_late_peak_is_a_fault_and_with_a_reference_it_is_followed():
    late = {"amounts": in_cycles(gas(1500)), "retention": in_cycles(1.09)}
    lab = Lab(analyser_settings(), **late)
    assert lab.after_cycle(0) == FAULTY
    assert lab.fault == "ethylene may be peak 2, which is outside its window and its limits"
    lab = Lab(analyser_settings([METHANE | {"reference": True}, ETHYLENE]), **late)
    assert lab.after_cycle(0) == (True, False)
    assert lab.lines("retention") == ["retention drift by the reference peak: +9.0%"]


def test_a_larger_neighbour_is_not_taken_for_the_reference():
    compounds = [
        METHANE | {"time_min": 0.7, "reference": True, "max_drift_percent": 20},
        ETHYLENE | {"time_min": 0.82, "max_amount": 1500},
    ]
    lab = Lab(analyser_settings(compounds), amounts=in_cycles(gas(2000, 300)), retention=in_cycles(0.92))
    assert lab.after_cycle(0) == (True, False)


def test_a_run_without_its_reference_is_a_fault_and_cannot_clear_the_alarm():
    compounds = [METHANE | {"reference": True, "least_area": 50}, ETHYLENE]
    lab = Lab(analyser_settings(compounds), amounts=in_cycles(gas(1500), gas(10, 5), gas(10)))
    assert [lab.after_cycle(cycle) for cycle in range(3)] == [(True, False), BOTH, WELL]
    assert "FAULT: methane was not found" in lab.report


@pytest.mark.parametrize("is_allowed", [False, True])
def test_a_flat_signal_is_a_fault_unless_the_sample_may_be_empty(is_allowed):
    lab = Lab(analyser_settings(fault={"allow_empty_runs": is_allowed}), amounts=in_cycles({}))
    assert lab.after_cycle(0) == (False, not is_allowed)


def test_a_flame_that_goes_out_for_a_while_spoils_its_run():
    lab = Lab(analyser_settings(), is_lit=lambda time_s: not 155 < time_s < 170)
    assert lab.after_cycle(0) == WELL
    lab.until(160)
    assert lab.fault == "FID is under 2 mV"
    assert [lab.after_cycle(cycle) for cycle in (1, 2)] == [FAULTY, WELL]


def test_a_converter_that_falls_silent_is_a_fault_within_seconds():
    lab = Lab(analyser_settings())
    lab.after_cycle(0)
    lab.firmware._source.poll = list
    lab.until(102)
    assert (lab.board.lines[HEALTHY].level(), lab.fault) == (0, "no scans are arriving")


@pytest.mark.parametrize(
    ("hidden", "remark"),
    [((), []), ((Compound("", 63.6, 120, 1.5),), ["lopsided"]), ((Compound("", 62.4, 900, 1.5),), ["wider"])],
)
def test_what_hides_under_a_named_peak_is_remarked_on(hidden, remark):
    standard = {"name": "A", "time_min": 1, "response": 10, "unit": "g", "width_s": 3.53, "asymmetry": 1}
    run = Instrument((Compound("", 60, 1000, 1.5), *hidden), length_s=120, unit="mV").record()
    report = standalone_report(ads1256_settings() | {"compounds": [standard]}, [run])
    assert [line.split()[4:5] for line in report if line.startswith("A ")] == [remark]


def integrated(*events, hump=0, compounds=()):
    peaks = [Compound("", time_s, area, 1) for time_s, area in ((20, 900), (50, 5), (70, 100), (80, 200), (105, 4))]
    run = Instrument((*peaks, Compound("", 75, hump, 7)), length_s=120, unit="mV", noise=0.01).record()
    settings = ads1256_settings() | {"integration": list(events), "compounds": list(compounds)}
    return {round(time_s): area for time_s, area in reported_peaks(standalone_report(settings, [run]))}


def test_timed_events_leave_peaks_out_and_a_least_area_spares_a_named_one():
    events = {"kind": "no_integration", "end_min": 0.5}, {"kind": "least_area", "value": 10}
    assert list(integrated(*events)) == [70, 80]
    assert list(integrated(*events, compounds=[{"name": "trace", "time_min": 1.75}])) == [70, 80, 105]
    assert list(integrated({"kind": "least_height", "start_min": 1, "value": 50})) == [20, 50, 80]


def test_a_forced_baseline_runs_from_its_start_to_its_end_and_leaves_other_peaks_alone():
    found = integrated({"kind": "force_baseline", "start_min": 55 / 60, "end_min": 95 / 60}, hump=300)
    assert sum(area for time_s, area in found.items() if 55 < time_s < 95) == pytest.approx(587, rel=0.02)
    assert (found[20], found[105]) == pytest.approx((900, 4), rel=0.03)


@pytest.mark.parametrize(
    ("peaks", "fault"),
    [
        ([(58.5, 1300, 1)], "A is cut off"),
        ([(60.2, 5000, 1)], "A may be in a rise that lasts to the end of the run"),
        ([(54, 1e6, 3)], "A may be in a rise that lasts to the end of the run"),  # pinned
        ([(51.5, 2000, 0.6), (56.5, 10, 0.4)], "A may be peak 2, which is outside its window and its limits"),
        ([(35, 2000, 1)], "peak 2 has no name, and 80% of the area"),
        ([(56, 900, 0.6)], ""),
    ],
)
def test_an_excursion_that_misses_its_window_is_not_a_clean_run(peaks, fault):
    compounds = [METHANE, {"name": "A", "time_min": 0.94, "response": 1, "max_amount": 1000}]
    settings = ads1256_settings(run={"length_min": 1}, fault={"max_unnamed_percent": 70}) | {"compounds": compounds}
    sample = tuple(Compound("", *each) for each in [(18, 500, 1), *peaks])
    config, run = Config(settings), Instrument(sample, length_s=60, unit="mV").record()
    bench = Bench(config, wire(config, [replace(run, signal=run.signal.clip(max=2000))]))
    bench.run()
    assert bench.firmware.status()["fault"].split("; ")[-1] == fault


def test_a_moment_without_a_flame_matters_only_under_a_compound():
    for dip_s, state in ((72, FAULTY), (58, WELL)):
        assert (
            Lab(analyser_settings(), is_lit=lambda at_s, dip_s=dip_s: not 0 < at_s - dip_s < 1.5).after_cycle(0)
            == state
        )
