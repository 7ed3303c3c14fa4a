"""The report's heading, names on an ASCII printer, and the log."""

import csv
import json
import tomllib
from pathlib import Path

import pytest

from edge.analyser_rig import ETHYLENE, METHANE, Lab, analyser_settings, gas, in_cycles
from peakwire_edge import VERSION
from peakwire_edge.config import Config
from peakwire_edge.errors import HardwareError
from peakwire_edge.report.csv_log import CsvLog
from peakwire_edge.report.spelling import in_ascii

HEADING = ["µg", "id"]
SPELLINGS = {
    "Глюкоза, Лактоза, Ёж": "Glyukoza, Laktoza, Yozh",
    "Müller Muller Łódź Élan": "Mueller Muller Lodz Elan",
    "α-pinène, Δ9, Γλυκόζη, CO₂, 5 µg ±1 °C": "alpha-pinene, Delta9, Glykozi, CO2, 5 ug +/-1 degC",
    "甲醇 乙醇\x1b": "<7532><9187> <4E59><9187> ",
    "Müller      1": "Mueller     1",
}


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def add(path, *keys):
    for key in keys:
        CsvLog(str(path)).note(HEADING, [607.5, key])
    CsvLog(str(path)).flush()


def test_a_report_says_when_what_and_by_which_set_up():
    lab = Lab(settings := analyser_settings())
    lab.after_cycle(0)
    assert lab.lines("injected") == ["injected: 2026-01-01 00:00:31 UTC+00:00, by the clock"]
    assert lab.lines("set-up") == [f"set-up {Config(settings).checksum}, peakwire {VERSION}"]
    assert Config(analyser_settings([METHANE, ETHYLENE | {"response": 1.001}])).checksum != lab.config.checksum
    lab.board.switched_on_s = None
    lab.after_cycle(1)
    assert lab.lines("injected")[1] == "injected: date unknown; uptime 0:02:01"


@pytest.mark.parametrize("folder", [".", "edge"])
def test_the_version_is_the_package_s(folder):
    project = tomllib.loads((Path(__file__).parents[3] / folder / "pyproject.toml").read_text())["project"]
    assert project["version"] == VERSION


def test_names_stay_apart_in_ascii(micropython):
    assert [in_ascii(name) for name in SPELLINGS] == list(SPELLINGS.values())
    source = f"import json; from peakwire_edge.report.spelling import *; names = {list(SPELLINGS)!r}\n"
    assert micropython(source + "print(json.dumps([in_ascii(name) for name in names]))") == list(SPELLINGS.values())


def test_the_log_has_a_row_for_each_run_and_text_stays_text(tmp_path):
    path = tmp_path / "log.csv"
    lab = Lab(analyser_settings(report={"log": str(path)}), amounts=in_cycles(gas(1200), gas(0)))
    lab.firmware.control.obey("sample", '=1+1, "x"')
    lab.after_cycle(1)
    heading, *rows = rows_of(path)
    first, second = (dict(zip(heading, row, strict=True)) for row in rows)
    assert (first["time"], first["sample"], first["alarm"]) == ("2026-01-01 00:00:31", '\'=1+1, "x"', "1")
    assert float(first["ethylene (ppm)"]) == pytest.approx(1200, rel=0.005)
    assert (second["ethylene (ppm)"], second["ethylene remark"], second["alarm"]) == ("", "not found", "0")


def test_a_log_that_cannot_be_written_is_named_and_caught_up_with(tmp_path):
    folder = tmp_path / "card"
    settings = analyser_settings(report={"log": str(folder / "log.csv")})
    with pytest.raises(HardwareError, match=r"set report\.log"):
        Lab(settings)
    folder.mkdir()
    lab = Lab(settings)
    folder.rename(tmp_path / "removed")
    lab.after_cycle(0)
    (tmp_path / "removed").rename(folder)
    lab.after_cycle(1)
    assert [(row[4], row[-5]) for row in rows_of(folder / "log.csv")[1:]] == [("1", "time"), ("2", "time")]


def test_a_power_cut_at_any_byte_loses_and_doubles_no_row(tmp_path):
    add(whole := tmp_path / "whole.csv", "run-1", "run-2")
    for size in range(len(whole.read_bytes()) + 1):
        (path := tmp_path / f"{size}.csv").write_bytes(whole.read_bytes()[:size])
        Path(f"{path}.waiting").write_text('\n["torn", "µ')
        add(path, "run-1", "run-2", "run-3")
        assert [row for row in rows_of(path) if row] == [HEADING, *(["607.5", f"run-{run}"] for run in (1, 2, 3))]


def test_rows_that_a_spreadsheet_saves_over_come_back(tmp_path):
    add(path := tmp_path / "log.csv", "run-1")
    (lock := tmp_path / ".~lock.log.csv#").touch()
    add(path, "run-2")
    assert len(rows_of(path)) == 3
    path.write_text('"µg","id"\n607.5,"run-1"', encoding="utf-8")
    lock.unlink()
    add(path, "run-3")
    assert [row[1] for row in rows_of(path)] == ["id", "run-1", "run-2", "run-3"]
    assert [each.name for each in tmp_path.iterdir()] == ["log.csv"]


@pytest.mark.parametrize("saved", ["µg;id\r\n607,5;run-1\r\n".encode("cp1252"), b"other,columns\n1,2\n"])
def test_a_file_with_other_columns_is_set_aside_whole(tmp_path, saved):
    (path := tmp_path / "log.csv").write_bytes(saved)
    add(path, "run-2")
    assert ((tmp_path / "log-1.csv").read_bytes(), rows_of(path)) == (saved, [HEADING, ["607.5", "run-2"]])


def test_micropython_keeps_the_same_log(micropython, tmp_path):
    add(tmp_path / "ours.csv", "run-1", "é-2")
    micropython(
        f"from peakwire_edge.report.csv_log import CsvLog; log = CsvLog({str(tmp_path / 'theirs.csv')!r})\n"
        f"for key in 'run-1', 'é-2', 'é-2': log.note({json.dumps(HEADING)}, [607.5, key]); log.flush()\n"
        "print(0)"
    )
    assert (tmp_path / "theirs.csv").read_bytes() == (tmp_path / "ours.csv").read_bytes()


def test_no_row_comes_twice_while_a_spreadsheet_sorts_the_file_or_the_columns_change(tmp_path):
    add(path := tmp_path / "log.csv", *(f"run-{run:04}" for run in range(600)))
    (tmp_path / ".~lock.log.csv#").touch()
    add(path, "run-0600")
    heading, *rows = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([heading, *rows[::-1]]))
    add(path, "run-0601")
    for key in ("new-1", "new-2"):
        CsvLog(str(path)).note(["other", "id"], [1, key])
        CsvLog(str(path)).flush()
    assert {each.name: len(rows_of(each)) for each in tmp_path.glob("*.csv")} == {"log-1.csv": 603, "log.csv": 3}
