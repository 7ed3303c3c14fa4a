"""A method from runs with no standards, and batches that line up their columns."""

import json

import numpy as np
import pytest

import peakwire
from peakwire.analysis.alignment import Landmarks, moved_times_s
from synthetic import areas, gaussian, make_run, split_pearson, tailing, uv_spectra

TIME_S = np.arange(0, 600, 0.25)
APEXES_S = np.array([60, 130, 143, 250, 330, 344, 420, 500, 515.0])
HEIGHTS = np.array([40, 100, 25, 60, 15, 80, 30, 50, 20.0])


def drifted_s(times_s, number):
    """By the last run, late peaks have moved by six widths, and past their neighbours' places."""
    return times_s + number * (0.3 + 3.2 * (times_s / 500) ** 3)


@pytest.fixture
def drifting(tmp_path):
    """Six runs, in no order. The fifth compound is absent from one, and one has a stray peak."""
    rng, files = np.random.default_rng(0), []
    for number in (3, 0, 5, 1, 4, 2):
        heights = HEIGHTS * rng.lognormal(0, 0.2, HEIGHTS.size) * ((np.arange(9) != 4) | (number != 1))
        peaks = [tailing(TIME_S, h, at, 1.2) for h, at in zip(heights, drifted_s(APEXES_S, number), strict=True)]
        peakwire.write(
            make_run(TIME_S, [*peaks, gaussian(TIME_S, 30 * (number == 4), 200, 1.2)], seed=number),
            file := tmp_path / f"{len(files)}.csv",
        )
        files.append((number, file))
    return files


def assert_lined_up(tables, numbers):
    names = sorted({name for table in tables for name in table}, key=lambda name: float(name.split()[0]))
    names = [name for name in names if sum(name in table for table in tables) > 1]
    for table, number in zip(tables, numbers, strict=True):
        expected = dict(zip(names, drifted_s(APEXES_S, number) + 0.7, strict=True))
        expected.pop(names[4] if number == 1 else "", None)
        assert {name: 60 * table[name] for name in names if name in table} == pytest.approx(expected, abs=0.5)


def test_a_learnt_method_gives_each_compound_one_name_however_far_it_drifts(command, drifting):
    numbers, files = zip(*drifting, strict=True)
    status, told, _ = command("learn", *files, "learnt.toml")
    assert (status, "9 compounds added" in told) == (0, True)
    lines = map(json.loads, command("batch", *files, "--settings", "learnt.toml", "--json")[1].splitlines())
    assert_lined_up([{p["name"]: p["time_min"] for p in line["peaks"] if p["name"]} for line in lines], numbers)
    assert "0 compounds added" in command("learn", *files, "learnt.toml")[1]


def test_a_batch_without_a_method_lines_up_its_columns_in_the_same_way(drifting):
    numbers, files = zip(*drifting, strict=True)
    rows = peakwire.run_batch(files).rows
    assert_lined_up([{name: peak.time_min for name, peak in row.named.items()} for row in rows], numbers)


def test_peaks_without_names_keep_a_column_if_they_recur(drifting, tmp_path):
    (tmp_path / "m.toml").write_text('[[compound]]\nname = "first"\ntime_min = 1.02\n')
    batch = peakwire.run_batch([file for _, file in drifting], tmp_path / "m.toml")
    table = batch.table("time")
    assert len(batch.unnamed_columns()) == 8
    assert [60 * row[-1] for row in table.rows] == pytest.approx([drifted_s(515.7, n) for n, _ in drifting], abs=0.5)


def test_a_speck_does_not_move_the_windows():
    usual = Landmarks(APEXES_S, HEIGHTS)
    assert moved_times_s(usual, Landmarks(np.array([255.0]), np.array([0.2])), 3) == pytest.approx(APEXES_S)


@pytest.mark.parametrize("has_spectra", [False, True])
def test_runs_that_show_two_compounds_apart_settle_those_that_do_not(tmp_path, has_spectra):
    time_s, spectra = TIME_S[:600], uv_spectra(3) if has_spectra else None
    apart_s, files, truths = 0.1 if has_spectra else 2.6, [], []
    for number, heights in enumerate([(100, 0), (60, 0), (0, 80), (0, 50), (70, 40), (50, 60), (30, 80)]):
        pair = [split_pearson(time_s, height, at, 1.4) for height, at in zip(heights, (80, 80 + apart_s), strict=True)]
        run = make_run(time_s, [split_pearson(time_s, 50, 40, 1.4), *pair], spectra, seed=number)
        peakwire.write(run, file := tmp_path / f"{number}.csv")
        files.append(file), truths.append(areas(time_s, pair))
    assert len(peakwire.analyze(files[5]).peaks) == 2
    learnt = peakwire.learn(files)
    assert len(learnt.compounds) == 3
    for row, truth in zip(peakwire.run_batch(files, learnt).rows, truths, strict=True):
        found = [row.named[each.name].area if each.name in row.named else 0 for each in learnt.compounds[1:]]
        assert found == pytest.approx(truth, rel=0.06)


def test_what_cannot_be_learnt_from_is_named(command, drifting, tmp_path):
    files = [file for _, file in drifting[:2]]
    before = files[1].read_bytes()
    assert "end the command with a name such as method.toml" in command("learn", *files)[2]
    assert files[1].read_bytes() == before
    assert "two or more runs" in command("learn", files[0], "m.toml")[2]
    assert "absent.csv was left out" in command("learn", *files, "absent.csv", "m.toml")[1]
    peakwire.write(make_run(TIME_S, [tailing(TIME_S, 10, 60, 1.2)], uv_spectra(1)), "spectra.csv")
    assert "not all measured alike" in command("learn", *files, "spectra.csv", "n.toml")[2]
