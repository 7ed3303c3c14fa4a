"""A run along a volume has its results in ml, unless a flow makes it time."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import peakwire
from layouts import AREA, LAYOUTS, ML, TIME_S, TRACE, rows

AKTA = LAYOUTS["side by side"].text


def test_without_a_flow_no_field_of_time_holds_a_volume(save, command):
    status, printed, _ = command("analyze", save(AKTA), "--json")
    answer = json.loads(printed)
    [peak] = answer["peaks"]
    assert (status, answer["area_unit"]) == (0, "mAU·ml")
    assert (peak["volume_ml"], peak["area"]) == pytest.approx((50 / 120, AREA / 120), rel=0.01)
    assert peak["width_ml"] == pytest.approx(2.355 * 3 / 120, rel=0.02)
    assert set(re.findall(r'_(?:min|s)": ([^,}]+)', printed)) == {"null"}


def test_the_table_the_export_and_the_report_say_ml(save, command):
    printed = command("analyze", save(AKTA))[1]
    assert "0.417" in printed
    assert not re.search(r"(?<!/)\bmin\b|\bnan\b", printed)
    result = peakwire.analyze(save(AKTA))
    peakwire.write(result, "peaks.csv", content="peaks")
    [row] = csv.DictReader(Path("peaks.csv").read_text("utf-8-sig").splitlines())
    assert (row["time_min"], float(row["volume_ml"])) == ("", pytest.approx(50 / 120, abs=1e-3))
    peakwire.write(result.chromatogram, "trace.csv")
    np.testing.assert_allclose(peakwire.read("trace.csv").volume_ml, ML)
    peakwire.write_report(result, "run.html")
    words = re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", Path("run.html").read_text(), flags=re.DOTALL)
    assert "0.417" in words
    assert not re.search(r"(?<!/)\bmin\b|\bnan\b", words)


def test_with_a_flow_it_is_time(save, command):
    [peak] = json.loads(command("analyze", save(AKTA), "--json", "--flow", 0.5)[1])["peaks"]
    assert (peak["time_min"], peak["area"]) == pytest.approx((50 / 60, AREA), rel=0.01)


def test_a_flow_in_the_title_or_in_a_curve(save):
    titled = "Flow rate: 0.5 ml/min\nVolume (ml),UV (mAU)\n" + rows(ML, TRACE)
    np.testing.assert_allclose(peakwire.read(save(titled)).time_s, TIME_S)
    pumped = "Volume (ml),UV (mAU),Flow (ml/min)\n" + rows(ML, TRACE, np.where(ML < 0.5, 0.5, 1))
    np.testing.assert_allclose(peakwire.read(save(pumped)).time_s, np.minimum(TIME_S, 30 + TIME_S / 2), atol=0.2)


@pytest.mark.parametrize("line", ["analyze {} --time 0-1", "convert {} run.cdf", "suitability {}"])
def test_what_needs_times_asks_for_the_flow(save, command, line):
    status, printed, errors = command(*line.format(save(AKTA)).split())
    assert status
    assert "--flow" in printed + errors
