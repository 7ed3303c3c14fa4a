"""Purity and Euclidean extrapolation, as ``analyze`` writes them."""

import csv
import json

import numpy as np
import pytest

from synthetic import areas, make_run, tailing, uv_spectra

TIME_S = np.arange(800) / 5


def test_the_json_and_the_csv_give_purity_and_lacey_s_areas(output_of, tmp_path):
    profiles = [tailing(TIME_S, 100, 40, 1.5), tailing(TIME_S, 100, 100, 1.5), tailing(TIME_S, 60, 104, 1.5)]
    run = make_run(TIME_S, profiles, uv_spectra(3))
    heading = ",".join(["time (s)", *(f"{each:g} nm" for each in run.axis)])
    np.savetxt(tmp_path / "run.csv", np.column_stack([TIME_S, run.signal]), delimiter=",", header=heading, comments="")
    answer = json.loads(output_of("analyze", tmp_path / "run.csv", "--channel", "mean", "--json"))
    output_of("analyze", tmp_path / "run.csv", "--table", tmp_path / "peaks.csv")
    assert [peak["purity"]["verdict"] for peak in answer["peaks"]] == ["pure", "impure", "impure"]
    lacey = answer["clusters"][1]["euclidean"]
    assert lacey["areas"] == pytest.approx(areas(TIME_S, profiles[1:]), abs=lacey["error_bound"])
    assert lacey["areas"] == pytest.approx(areas(TIME_S, profiles[1:]), rel=0.07)
    assert lacey["error_bound"] < 0.4 * sum(lacey["areas"])
    with (tmp_path / "peaks.csv").open(encoding="utf-8-sig") as text:
        assert [row["purity"] for row in csv.DictReader(text)] == ["pure", "impure", "impure"]
