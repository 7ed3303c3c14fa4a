"""A sheet goes into the simulated instrument, and a report with its verdicts comes out of the stored runs."""

import json
import re
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest

PEAKWIRE = Path(sys.executable).with_name("peakwire")
SET_UP = """
[source]
kind = "serial"
port = "detector"
channels = 1
rate_hz = 4
[run]
length_min = 1.2
every_min = 1.5
[link]
port = "host"
"""
SHEET = """sample,type,phenol (mg/L),cresol (mg/L),dilution
std 2,standard,2,10,
std 10,standard,10,40,
std 20,standard,20,20,
wash,blank,,,
QC,control,8,15,
river,sample,,,10
river,sample,,,10
std 10,standard,10,40,
"""
METHOD = """
[calibration]
recalibrate = "pooled"
[[compound]]
name = "phenol"
time_min = 0.4
[[compound]]
name = "cresol"
time_min = 0.8
[[limit]]
min_recovery = 90
max_recovery = 110
max_blank_percent = 5
max_drift = 3
max_rsd = 2
min_r = 0.99
"""


def day(folder, *faults):
    """The simulator's own account, the batch's exit status, its rows, and the figures that failed."""
    for name, text in {"set_up.toml": SET_UP, "sheet.csv": SHEET, "method.toml": METHOD}.items():
        (folder / name).write_text(text)

    def run(*arguments):
        return subprocess.run([PEAKWIRE, *arguments], cwd=folder, capture_output=True, text=True, timeout=200)

    call = [PEAKWIRE, "simulate", "set_up.toml", "--samples", "sheet.csv", "--speed", "1000", *faults]
    with subprocess.Popen(call, cwd=folder, stdout=subprocess.PIPE, text=True) as instrument:
        try:
            opening = list(takewhile(lambda line: not line.startswith("river"), instrument.stdout))
            opening.append(instrument.stdout.readline())
            received = run(
                "receive",
                re.search(r"peakwire receive (/\S+)", "".join(opening))[1],
                "--samples",
                "sheet.csv",
                "--count",
                "8",
            )
        finally:
            instrument.kill()
    assert received.returncode == 0, received.stderr
    done = run("batch", "runs", "--settings", "method.toml", "--json", "--report", "day.html")
    rows = [json.loads(line) for line in done.stdout.splitlines()]
    failed = {(check["sample"], check["figure"]) for row in rows for check in row["checks"] if not check["passed"]}
    return "".join(opening), done.returncode, rows, failed


def test_a_good_sequence_passes_with_the_true_amounts(tmp_path):
    told, status, rows, failed = day(tmp_path)
    assert (status, failed) == (0, set())
    true = re.search(r"river holds (\S+) of phenol, (\S+) of cresol", told).groups()
    assert [peak["amount"] for peak in rows[5]["peaks"]] == pytest.approx(list(map(float, true)), rel=0.01)
    assert all(row["injected"] for row in rows)
    assert "Passed: all 10 checks" in (tmp_path / "day.html").read_text()


def test_a_bad_control_carry_over_and_drift_are_each_caught(tmp_path):
    _, status, _, failed = day(tmp_path, "--off", "QC=-33", "--carry-over", "1", "--drift", "-6")
    assert (status, failed) == (3, {("QC", "recovery"), ("wash", "blank_percent"), ("", "drift")})
    assert (tmp_path / "day.html").read_text().count('<tr class="failed">') == 5
