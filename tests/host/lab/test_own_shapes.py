"""Fused peaks on one channel, taken apart with the shapes of their standards."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from scipy import signal

import peakwire
from synthetic import make_run, split_pearson

TIME_S = np.arange(0, 120, 0.2)
APEXES_S = {"a": 60.0, "b": 63.6, "c": 67.4}  # at a resolution of about 0.5
LEANS = {"a": 1.2, "b": 1.7, "c": 1.4}
DOUBTS = {"unresolved", "uncertain", "unlike_standard"}


def peak(name, amount, *, overload=0.0, late_s=0.0, stretch=1.0, tail_s=0.0):
    """Of area 100 × amount. Overload brings it forward and draws out its rear."""
    load = overload * amount / 10
    shape = split_pearson(TIME_S, 1, APEXES_S[name] + late_s - 1.2 * load, 1.4 * stretch, LEANS[name] + load)
    kept = np.exp(-0.2 / tail_s) if tail_s else 0
    shape = signal.lfilter([1], [1, -kept], shape)
    return 100 * amount * shape / np.trapezoid(shape, TIME_S)


@cache
def method(overload=0.0):
    rng = np.random.default_rng(1)
    with TemporaryDirectory() as folder:
        samples = []
        for seed, (name, amount) in enumerate((name, amount) for name in APEXES_S for amount in (1, 3, 6, 10)):
            run = make_run(TIME_S, [peak(name, amount, overload=overload, late_s=rng.normal(0, 0.1))], seed=seed)
            peakwire.write(run, file := Path(folder) / f"{seed}.csv")
            samples.append(peakwire.Sample(file=str(file), amounts={name: amount}))
        peakwire.save_method(peakwire.calibrate(samples), Path(folder) / "m.toml")
        return peakwire.read_method(Path(folder) / "m.toml")


def assayed(amounts, *others, **changes):
    run = make_run(TIME_S, [*(peak(name, amount, **changes) for name, amount in amounts.items()), *others], seed=99)
    return peakwire.assay(run, method(changes.get("overload", 0.0))).named


MIXTURES = [{"a": 5, "b": 5, "c": 5}, {"a": 9, "b": 2, "c": 4}, {"a": 2, "b": 9}, {"b": 3, "c": 8}]


@pytest.mark.parametrize("amounts", MIXTURES)
@pytest.mark.parametrize(
    ("changes", "within"),
    [
        ({}, 0.04),
        ({"late_s": 1.2}, 0.04),
        ({"overload": 0.6}, 0.06),
        ({"late_s": -1.5, "stretch": 1.15, "tail_s": 0.8}, 0.06),
    ],
    ids=["as calibrated", "late", "overloaded", "an old column"],
)
def test_fused_compounds_get_their_amounts(amounts, changes, within):
    named = assayed(amounts, **changes)
    assert {name: each.amount.value for name, each in named.items()} == pytest.approx(amounts, rel=within)
    for name, each in named.items():
        assert each.amount.interval[0] < amounts[name] < each.amount.interval[1]
        assert "tail_s" in changes or not DOUBTS & set(each.flags)  # changed shapes may fit other names too


def test_a_shape_is_stored_for_each_level_only_if_it_changes():
    assert [len(method(overload).compounds[0].profiles) for overload in (0.0, 0.6)] == [1, 4]


def test_a_lone_peak_keeps_its_integrated_area():
    run = make_run(TIME_S, [peak("b", 5)])
    assert peakwire.assay(run, method()).named["b"].area == peakwire.analyze(run).peaks[0].area


@pytest.mark.parametrize("amounts", [{"a": 5}, {"a": 5, "b": 5}])
@pytest.mark.parametrize(("apex_s", "sigma_s"), [(55, 1.4), (57, 1.4), (58, 1.1), (61.8, 1.2), (61, 4)])
def test_an_unknown_neighbour_gives_a_right_amount_or_a_flag(amounts, apex_s, sigma_s):
    named = assayed(amounts, split_pearson(TIME_S, 40 * 1.4 / sigma_s, apex_s, sigma_s))
    for name, each in named.items():
        assert DOUBTS & set(each.flags) or each.amount.value == pytest.approx(amounts.get(name, 0), rel=0.08), name
    assert amounts.keys() <= named.keys()


def test_a_peak_that_the_shapes_do_not_fit_is_flagged():
    box = 80 * (np.abs(TIME_S - 62) < 4) * (1 + 0.4 * np.sin(4 * TIME_S))
    named = assayed({"a": 5, "b": 5}, box)
    assert named
    assert all("unresolved" in each.flags for each in named.values())


def test_real_aldehydes_on_one_wavelength(real_data, tmp_path):
    def traces(sheet, *wanted):
        for sample in peakwire.read_samples(real_data / "sets/aldehydes4" / sheet):
            if any(word in sample.file for word in wanted):
                run = peakwire.read(sample.file)
                band = run.signal[:, (run.axis >= 270) & (run.axis <= 300)].mean(axis=1)[
                    (near := np.abs(run.time_s - 140) < 30)
                ]
                peakwire.write(
                    peakwire.Chromatogram(run.time_s[near], band), file := tmp_path / f"{Path(sample.file).name}.csv"
                )
                yield peakwire.Sample(
                    file=str(file), amounts={k: v for k, v in sample.amounts.items() if k in ("ba", "ome", "nme2")}
                )

    calibrated = peakwire.calibrate(list(traces("runs.csv", "short_std_ba", "short_std_ome", "short_std_nme2")))
    for sample in traces("truth.csv", "short_mix1", "short_mix3"):
        named = peakwire.assay(sample.file, calibrated).named
        assert {name: each.amount.value for name, each in named.items()} == pytest.approx(sample.amounts, rel=0.08)
