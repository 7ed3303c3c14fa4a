"""Two-dimensional runs through files, the command line, method files and the report."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from map_rig import Spot, as_csv, modulated
from peakwire import FileError, SettingError, analyze, assay, check_suitability, read
from peakwire.lab.method import Method
from peakwire.views.figures import cluster_view, map_view
from peakwire.views.report import report_html
from serve_rig import serving

SPOTS = [Spot(100, 1.5), Spot(100, 3.0, 50)]


@pytest.fixture(scope="module")
def known():
    return modulated(SPOTS, length_s=200, rate_hz=25)


@pytest.fixture
def file(known, tmp_path):
    (tmp_path / "run.csv").write_text(as_csv(known[0]))
    return tmp_path / "run.csv"


def run_peakwire(*arguments):
    call = [Path(sys.executable).with_name("peakwire"), *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, check=True, timeout=120)


def by_second_time(peaks):
    return np.array(sorted((float(peak["time2_s"]), float(peak["area"])) for peak in peaks))


@pytest.mark.parametrize("command", ["analyze", "replay"])
def test_the_command_line_gives_both_times(command, known, file):
    found = by_second_time(json.loads(run_peakwire(command, file, "--modulation", "5 s", "--json").stdout)["peaks"])
    assert found == pytest.approx(np.column_stack([[1.5, 3.0], known[1]]), rel=0.02)


def test_tables_have_the_second_time_and_the_moments(file, tmp_path):
    done = run_peakwire("analyze", file, "--modulation", "auto", "--table", tmp_path / "out.csv")
    assert "2nd s" in done.stdout
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
    assert by_second_time(rows)[:, 0] == pytest.approx([1.5, 3.0], abs=0.02)
    assert 0 < float(rows[0]["variance1_s2_sd"]) < float(rows[0]["variance1_s2"])


def test_a_method_file_names_peaks_by_both_times(file, tmp_path):
    compounds = "".join(
        f'[[compound]]\nname = "{n}"\ntime_min = 1.67\ntime2_s = {t}\n' for n, t in (("b", 3), ("a", 1.5))
    )
    (tmp_path / "method.toml").write_text(f"[analysis]\nmodulation_s = 5\n{compounds}")
    named = assay(file, tmp_path / "method.toml").named
    assert (named["a"].time2_s, named["b"].time2_s) == pytest.approx((1.5, 3), abs=0.02)


def matrix_text(known, layout, skipped=()):
    runs, time_s = known[0].signal.reshape(40, 125), np.arange(125) / 25
    kept = [number for number in range(40) if number not in skipped]
    if layout == "rows":
        rows = [["Fraction (s)", *(f"{t:.2f} s" for t in time_s)], *([5 * n, *runs[n]] for n in kept)]
    else:
        heads = [f"Fraction {5 * n} s" if layout == "timed" else f"F{n}" for n in kept]
        rows = [["time (s)", *heads], *np.column_stack([time_s, runs[kept].T])]
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("layout", "modulation", "skipped", "time_min"),
    [("rows", None, (), 100 / 60), ("timed", None, (21,), 100 / 60), ("named", None, (), 20), ("named", 30, (), 10)],
)
def test_a_matrix_of_fractions_is_read(layout, modulation, skipped, time_min, known, tmp_path):
    (tmp_path / "matrix.csv").write_text(matrix_text(known, layout, skipped))
    peaks = sorted(analyze(tmp_path / "matrix.csv", modulation=modulation).peaks, key=lambda peak: peak.time2_s)
    assert [peak.time_min for peak in peaks] == pytest.approx([time_min] * 2, rel=0.01)
    assert [peak.time2_s for peak in peaks] == pytest.approx([1.5, 3.0], abs=0.02)
    assert [peak.area for peak in peaks] == pytest.approx(known[1], rel=0.02)


def test_a_fraction_that_stands_twice_is_refused(known, tmp_path):
    (tmp_path / "matrix.csv").write_text(matrix_text(known, "named").replace("F7,", "F6,"))
    with pytest.raises(FileError, match="each fraction"):
        read(tmp_path / "matrix.csv")


def test_the_report_has_the_maps_and_each_group(known):
    result = analyze(known[0], modulation=5)
    assert [panel.title for panel in map_view(result)] == ["Map", "Without streaks", "Sharpened", "Fit", "Residual"]
    assert [bool(panel.figure or panel.table) for panel in cluster_view(result, 0)] == [True] * 3
    assert "Second time (s)" in report_html(result)


def test_what_needs_one_dimension_says_so(known):
    with pytest.raises(SettingError, match="always fitted"):
        analyze(known[0], modulation=5, method="drop")
    with pytest.raises(SettingError, match="two-dimensional"):
        check_suitability([analyze(known[0], modulation=5)], Method())


def test_the_page_takes_a_period_with_an_upload_and_serves_the_maps(known, tmp_path):
    with serving(tmp_path) as served:
        assert served.upload("bad.csv", as_csv(known[0]).encode(), modulation_s="-5").is_client_error
        run = served.add("run.csv", as_csv(known[0]).encode(), modulation_s="5")
        assert by_second_time(served.result(run)["peaks"])[:, 0] == pytest.approx([1.5, 3.0], abs=0.02)
        assert served.get("maps", run=run)[0]["figure"]["data"][1]["customdata"] == [0, 1]
