"""A sequence's limits, its own curves, its report, and going on after an interruption."""

import json
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import peakwire
from peakwire.lab.batch import running
from synthetic import gaussian, make_run

TIME_S = np.arange(0, 100, 0.25)
COMPOUND = '[[compound]]\nname = "A"\ntime_min = 1\nunit = "mM"\n'
CURVE = "points = [{amount = 1, response = 100}, {amount = 5, response = 500}, {amount = 10, response = 1000}]\n"


@pytest.fixture
def sequence(tmp_path, monkeypatch):
    """Writes a method, and a sheet whose rows are a name, a type, a stated amount, the true area, and more cells."""
    monkeypatch.chdir(tmp_path)

    def write(method, rows, headings=""):
        lines = [f"file,sample,type,A (mM){headings}"]
        for number, (name, kind, stated, area, *more) in enumerate(rows):
            areas = area if isinstance(area, dict) else {60: area}
            peaks = [gaussian(TIME_S, each / 1.5 / np.sqrt(2 * np.pi), at, 1.5) for at, each in areas.items()]
            peakwire.write(make_run(TIME_S, peaks, sd=0.002, seed=number), f"{number}.csv")
            lines.append(",".join(map(str, [f"{number}.csv", name, kind, stated, *more])))
        Path("sheet.csv").write_text("\n".join(lines))
        Path("m.toml").write_text(method)

    return write


def batch():
    with ThreadPoolExecutor(1) as executor:
        return peakwire.run_batch("sheet.csv", "m.toml", executor=executor)


def verdicts(done):
    return [(c.sample, c.figure, c.value and pytest.approx(c.value, rel=0.01), c.passed) for c in done.checks]


DRIFTING = [
    ("std", "standard", 5, 500), ("x", "sample", "", 330), ("std", "standard", 5, 600), ("wash", "blank", "", 0),
    ("y", "sample", "", 390), ("std", "standard", 5, 700),
]  # fmt: skip


@pytest.mark.parametrize(
    ("way", "amounts"),
    [("none", (3.3, 3.9)), ("pooled", (2.75, 3.25)), ("bracketing", (3, 3)), ("rolling", (3.3, 3.25))],
)
def test_recalibration(sequence, way, amounts):
    sequence(f'[calibration]\nrecalibrate = "{way}"\n' + COMPOUND + CURVE, DRIFTING)
    done = batch()
    assert [done.rows[place].named["A"].amount.value for place in (1, 4)] == pytest.approx(amounts, rel=0.002)
    assert done.passed is None


@pytest.mark.parametrize(("way", "drifts"), [("pooled", (20, 40)), ("bracketing", (20, 100 / 6))])
def test_drift_is_from_the_first_standards_or_across_each_bracket(sequence, way, drifts):
    sequence(f'[calibration]\nrecalibrate = "{way}"\n[[limit]]\nmax_drift = 18\n' + COMPOUND, DRIFTING)
    assert [("", "drift", drift, drift < 18) for drift in drifts] == verdicts(batch())


def test_each_row_is_held_to_the_limits_of_its_type(sequence):
    limits = "min_recovery = 95\nmax_recovery = 105\nmax_blank = 0.05\nmax_rsd = 2\nmin_amount = 2\nmax_amount = 6\n"
    rows = [("b1", "blank", "", 0), ("b2", "blank", "", 8), ("q1", "control", 3, 297), ("q2", "qc", 3, 200)]
    rows += [("s", "sample", "", area) for area in (400, 404)] + [("t", "", "", area) for area in (560, 640)]
    sequence("[[limit]]\n" + limits + COMPOUND + CURVE, rows)
    assert verdicts(batch()) == [
        ("b1", "blank", 0, True), ("b2", "blank", 0.08, False), ("q1", "recovery", 99, True),
        ("q2", "recovery", 66.67, False), ("s", "amount", 4, True), ("s", "amount", 4.04, True),
        ("s", "rsd", 0.7036, True), ("t", "amount", 5.6, True), ("t", "amount", 6.4, False), ("t", "rsd", 9.43, False),
    ]  # fmt: skip


def test_what_was_not_tested_does_not_pass(sequence, command):
    limits = "[[limit]]\nmin_recovery = 95\nmax_blank = 1\nmax_drift = 2\nmax_amount = 9\n"
    sequence(limits + COMPOUND + CURVE, [("std", "standard", 5, 500), ("short", "sample", "", 0), ("gone", "", "", 1)])
    run = peakwire.read("1.csv")
    peakwire.write(peakwire.Chromatogram(run.time_s[:100], run.signal[:100]), "1.csv")
    Path("2.csv").unlink()
    done = batch()
    assert {each.figure for each in done.checks if not each.passed} == {
        "amount",
        "drift",
        "recovery",
        "blank",
        "analysed",
    }
    assert done.checks[0].remark == "not reached: the run ends before its retention time"
    assert command("batch", "sheet.csv", "--settings", "m.toml")[0] == 1


def test_carry_over_in_a_blank_without_the_internal_standard(sequence):
    method = (
        "[[limit]]\nmax_blank_percent = 20\n" + COMPOUND + 'standard = "S"\npoints = [{amount = 1, response = 0.5}]\n'
    )
    rows = [("x", "sample", "", {30: 200, 60: 900}), ("b", "blank", "", {30: 2, 60: 9}), ("c", "blank", "", {60: 30})]
    sequence(method + '[[compound]]\nname = "S"\ntime_min = 0.5\namount = 1\n', rows)
    assert verdicts(batch()) == [("b", "blank_percent", 9, True), ("c", "blank_percent", 30, False)]


def test_suitability_is_tested_on_the_rows_of_that_type_and_on_no_others(sequence):
    method = "[[suitability.limit]]\nmin_plates = 2000\n" + COMPOUND + CURVE
    sequence(method, [("x", "sample", "", 500)])
    assert batch().passed is None
    sequence(method, [("sst", "suitability", "", 500), ("x", "sample", "", 500)])
    assert verdicts(batch()) == [("", "plates", 1600, False)]


def test_a_single_run_out_of_specification_has_its_own_exit_status(sequence, command):
    sequence("[[limit]]\nmax_amount = 4\n" + COMPOUND + CURVE, [("x", "", "", 300), ("y", "", "", 500)])
    assert [command("analyze", f"{n}.csv", "--settings", "m.toml")[0] for n in (0, 1)] == [0, 3]


def test_the_report_and_the_workbook(sequence, command):
    rows = [(f"std{x}", "standard", x, 100 * x, "", "") for x in (1, 5, 10)] + [("qc", "control", 3, 200, "", "")]
    rows += [("=<b>pot</b>", "sample", "", 100 * t, t, "007") for t in (2, 2, 6)]
    limits = '[calibration]\nrecalibrate = "pooled"\n[[limit]]\nmin_recovery = 90\nmin_r = 0.999\n'
    sequence(limits + COMPOUND, rows, ",Reaction time (h),lot")
    written = "--report", "day.html", "--table", "day.xlsx", "--against", "reaction time"
    status, told, _ = command("batch", "sheet.csv", "--settings", "m.toml", *written)
    assert (status, "Failed: 1 of 2 checks" in told) == (3, True)
    page = Path("day.html").read_text().partition("<footer>")[0]
    order = [
        "Verdicts",
        "Calibration",
        "Results",
        "Replicates",
        "Against Reaction time (h)",
        "Injections",
        "Chromatograms",
    ]
    assert re.findall("<h2[^>]*>(.*?)</h2>", page) == order
    assert (page.count('class="injection"'), "<b>pot" in page, peakwire.read("3.csv").checksum in page) == (
        7,
        False,
        True,
    )
    book = openpyxl.load_workbook("day.xlsx")
    assert book.sheetnames == ["peakwire", "verdicts", "curves", "replicates", "peaks", "method"]
    last = dict(zip(*list(book["peakwire"].values)[::7], strict=True))
    assert [last[key] for key in ("sample", "Reaction time (h)", "lot", "injected")] == [
        "=<b>pot</b>",
        6,
        "007",
        "unknown",
    ]
    assert list(book["verdicts"].values)[1][:4] == ("FAIL", "qc", "A", "recovery %")
    assert list(book["replicates"].values)[1][3:6] == (2, 2, pytest.approx(2, rel=0.002))
    assert "FAIL" in batch()._repr_html_()


def test_an_interrupted_batch_has_written_its_rows_and_goes_on_where_it_was(sequence, command, monkeypatch):
    sequence(COMPOUND + CURVE, [(f"s{x}", "", "", 100 * x) for x in (1, 2, 3, 4)])
    arguments = "batch", "sheet.csv", "--settings", "m.toml", "--json"
    whole, analysed = command(*arguments)[1], []

    def outcomes(work, files, *_):
        for place, file in enumerate(files):
            analysed.append(Path(file).name)
            if analysed == ["0.csv", "1.csv", "2.csv"]:
                raise KeyboardInterrupt
            yield place, work(file)

    monkeypatch.setattr(running, "outcomes", outcomes)
    monkeypatch.setattr(sys.modules["peakwire.cli.batch"], "_UNFINISHED_EVERY_S", -1)
    status, so_far, _ = command(*arguments, "--table", "out.csv")
    assert (status != 0, [json.loads(line)["sample"] for line in so_far.splitlines()]) == (True, ["s1", "s2"])
    assert (Path("out.csv").exists(), "s1," in Path("out.unfinished.csv").read_text()) == (False, True)
    Path("0.csv").write_bytes(Path("0.csv").read_bytes())  # a run that was saved again is not taken on trust
    assert command(*arguments, "--table", "out.csv")[1] == whole
    assert analysed[3:] == ["0.csv", "2.csv", "3.csv"]
    assert sorted(path.name for path in Path().glob("*out*")) == ["out.csv"]
