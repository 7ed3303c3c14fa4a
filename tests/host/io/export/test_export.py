import csv
import json
import os
import re
from dataclasses import replace

import netCDF4
import numpy as np
import openpyxl
import pytest
from typer.testing import CliRunner

import peakwire
from peakwire import Chromatogram, FileError, SettingError, read
from peakwire.cli import app
from peakwire.io.export import Table, write, write_table
from peakwire.io.files import read_tables

TIME_S = np.arange(600) * 0.4
AXIS = np.array([210.0, 220.5, 254.0, 280.0])
SPECTRA = np.array([[4.0, 3, 1, 0.5], [1, 2, 8, 3]])
SAMPLE = '=1+1, "µ"\n##END='


@pytest.fixture(scope="module")
def result():
    profiles = np.exp(-0.5 * ((TIME_S[:, None] - [80, 160]) / 3) ** 2)
    signal = profiles @ SPECTRA + np.random.default_rng(0).normal(0, 0.002, (600, 4))
    run = Chromatogram(TIME_S, signal, "spectra", tuple(f"{nm:g} nm" for nm in AXIS), AXIS, "µAU", SAMPLE)
    found = peakwire.analyze(run, method="drop")
    assert len(found.peaks) == 2
    return found


@pytest.fixture
def ions(result):
    return replace(result, chromatogram=replace(result.chromatogram, detector="ions", axis=np.round(AXIS)))


def records(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_peak_tables_agree_in_every_format(result, tmp_path):
    for extension in ("csv", "xlsx", "json"):
        write(result, tmp_path / f"peaks.{extension}", content="peaks")
    headings, *rows = openpyxl.load_workbook(tmp_path / "peaks.xlsx").active.values
    tables = (
        records(tmp_path / "peaks.csv"),
        [dict(zip(headings, row, strict=True)) for row in rows],
        json.loads((tmp_path / "peaks.json").read_text())["peaks"],
    )
    for table in tables:
        assert [float(row["area"]) for row in table] == pytest.approx([p.area for p in result.peaks], rel=1e-12)
    assert (tables[1][1]["area_high"], tables[1][1]["sample"]) == (
        pytest.approx(result.peaks[1].area_interval[1]),
        SAMPLE,
    )


def test_names_stay_text(tmp_path):
    names = ["=1+1", "+A1", "-20 °C", "@home", "007", "1E5", "#N/A"]
    table = Table(["=name", "value"], [[name, -1.5] for name in names])
    write_table(table, tmp_path / "t.xlsx")
    write_table(table, tmp_path / "t.csv")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(name, "s") for name in ["=name", *names]]
    assert [row["'=name"][0] for row in records(tmp_path / "t.csv")[:4]] == ["'"] * 4
    for file in ("t.csv", "t.xlsx"):
        assert [row.cells for row in next(iter(read_tables(tmp_path / file, []).values()))[1:]] == [
            [name, "-1.5"] for name in names
        ]


@pytest.mark.parametrize("name", ["run.csv", "run.XLSX"])
def test_a_trace_reads_back(result, ions, tmp_path, name):
    for run in (result.chromatogram, ions.chromatogram):
        write(run, tmp_path / name)
        back = read(tmp_path / name)
        assert (back.detector, back.unit, list(back.axis), back.notes) == (run.detector, "µAU", list(run.axis), ())
        np.testing.assert_allclose(np.c_[back.time_s, back.signal], np.c_[run.time_s, run.signal], rtol=1e-13)


def test_profiles_hold_the_areas(result, tmp_path):
    write(result, tmp_path / "p.csv", content="profiles")
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", skip_header=1, encoding="utf-8-sig")
    np.testing.assert_allclose(np.nansum(table[:, 3:], axis=1), table[:, 2], atol=0.02)
    for column, peak in enumerate(result.peaks, 3):
        rows = table[np.isfinite(table[:, column])]
        assert np.trapezoid(rows[:, column], rows[:, 1] * 60) == pytest.approx(peak.area)


def test_aia_reads_back_whole_in_unidatas_library(result, tmp_path):
    assert "mean over 4 channels" in write(result, tmp_path / "run.cdf")[0]
    with netCDF4.Dataset(tmp_path / "run.cdf") as file:
        values = {name: variable[...] for name, variable in file.variables.items()}
        assert (file.data_model, file.dataset_completeness) == ("NETCDF3_CLASSIC", "C1+C2")
        assert (file.sample_name, file.detector_unit, file.retention_unit) == (SAMPLE, "µAU", "seconds")
        assert file["ordinate_values"].uniform_sampling_flag == "Y"
    np.testing.assert_allclose(values["ordinate_values"], result.chromatogram.signal.mean(axis=1), rtol=1e-7)
    assert (values["actual_delay_time"], values["actual_sampling_interval"]) == (0, np.float32(0.4))
    np.testing.assert_allclose(values["peak_retention_time"], [80, 160], atol=0.05)
    np.testing.assert_allclose(values["peak_area"], SPECTRA.mean(axis=1) * 3 * np.sqrt(2 * np.pi), rtol=0.005)
    np.testing.assert_allclose(values["peakwire_area_low"], [p.area_interval[0] for p in result.peaks], rtol=1e-7)
    assert netCDF4.chartostring(values["peak_start_detection_code"]).tolist() == ["B", "B"]


def test_aia_invents_nothing(tmp_path):
    trace = np.random.default_rng(1).normal(size=100)
    np.savetxt(tmp_path / "in.csv", np.c_[TIME_S[:100], trace], delimiter=",")
    write(read(tmp_path / "in.csv"), tmp_path / "out.cdf")
    with netCDF4.Dataset(tmp_path / "out.cdf") as file:
        assert {file.sample_name, file.detector_unit, file.detector_name, file.injection_date_time_stamp} == {""}
        assert (file.dataset_completeness, list(file.dimensions)) == ("C1", ["point_number"])
    back = read(tmp_path / "out.cdf")
    np.testing.assert_allclose(np.c_[back.time_s, back.signal], np.c_[TIME_S[:100], trace], rtol=1e-7)


def test_uneven_scans_are_kept_unless_asked(tmp_path):
    time_s = np.cumsum(np.random.default_rng(2).choice([0.05, 0.1], 400))
    run = Chromatogram(time_s, np.exp(-0.5 * ((time_s[:, None] - 15) / 0.3) ** 2))
    assert "--even" in write(run, tmp_path / "a.cdf")[0]
    np.testing.assert_allclose(read(tmp_path / "a.cdf").time_s, time_s, rtol=1e-7)
    assert "interpolated" in write(run, tmp_path / "a.cdf", even=True)[0]
    back = read(tmp_path / "a.cdf")
    assert np.ptp(np.diff(back.time_s)) < 1e-9
    assert np.trapezoid(back.signal[:, 0], back.time_s) == pytest.approx(np.trapezoid(run.signal[:, 0], time_s), 1e-3)


def test_ions_are_unchanged_by_writing_and_reading(tmp_path):
    signal = np.array([[0, 12_000.0, 0], [0, 0, 0], [5, 3, 0]])
    write(Chromatogram(TIME_S[:3], signal, "ions", ("a", "b", "c"), np.array([41.0, 73, 91])), tmp_path / "ms.cdf")
    back = read(tmp_path / "ms.cdf")
    assert (back.axis.tolist(), back.signal.tolist(), back.notes) == ([41, 73, 91], signal.tolist(), ())
    with netCDF4.Dataset(tmp_path / "ms.cdf") as file:
        assert (file["mass_values"][0], file["intensity_values"][0]) == (73, 12_000)


def test_jcamp(result, tmp_path):
    write(result, tmp_path / "s.jdx")
    text = (tmp_path / "s.jdx").read_text("ascii")
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("##END=") == text.count("##TITLE=") == 3
    for block, truth in zip(re.findall(r"\(XY\.\.XY\)([^#]*)", text), SPECTRA, strict=True):
        pairs = np.array([pair.split(",") for pair in block.split()], dtype=float)
        np.testing.assert_allclose(pairs, np.c_[AXIS, truth], atol=0.03)


def test_msp(ions, tmp_path):
    write(ions, tmp_path / "s.msp")
    for entry, peak in zip((tmp_path / "s.msp").read_text().strip().split("\n\n"), ions.peaks, strict=True):
        assert entry.startswith("Name: =1+1")
        pairs = np.loadtxt(entry.partition("Num Peaks: 4\n")[2].splitlines())
        np.testing.assert_allclose(pairs, np.c_[np.round(AXIS), 999 * peak.spectrum / peak.spectrum.max()], atol=0.05)


@pytest.mark.parametrize(
    ("name", "content", "remedy"), [("a.doc", None, ".csv"), ("a.json", "trace", "--content"), ("a.msp", None, ".jdx")]
)
def test_what_a_format_cannot_hold(result, tmp_path, name, content, remedy):
    with pytest.raises(SettingError, match=f"; .*{remedy}"):
        write(result, tmp_path / name, content=content)
    assert list(tmp_path.iterdir()) == []


def test_a_failure_leaves_the_earlier_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match="No space left"):
        write(result, tmp_path / "a.csv")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_no_input_is_overwritten_under_any_name(result, tmp_path):
    (given := tmp_path / "in.csv").write_text("raw")
    (tmp_path / "soft.csv").symlink_to(given)
    (tmp_path / "hard.csv").hardlink_to(given)
    for source, name in ((given, "in.csv"), (given, "soft.csv"), (given, "hard.csv"), (tmp_path, "in.csv")):
        with pytest.raises(FileError, match="is an input"):
            write(replace(result.chromatogram, source=str(source)), tmp_path / name)
    assert given.read_text() == "raw"


def test_convert(result, tmp_path, monkeypatch):
    def convert(*arguments):
        return CliRunner().invoke(app, ["convert", "in.csv", *arguments], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    write(result.chromatogram, "in.csv")
    convert("out.csv", "--channel", "254")
    np.testing.assert_allclose(read("out.csv").signal[:, 0], result.chromatogram.signal[:, 2])
    with pytest.raises(FileError, match="--overwrite"):
        convert("out.csv")
    convert("out.csv", "--content", "peaks", "--method", "drop", "--overwrite")
    assert [float(row["area"]) for row in records(tmp_path / "out.csv")] == pytest.approx(
        [p.area for p in result.peaks]
    )
    with pytest.raises(FileError, match="is an input"):
        convert("in.csv", "--overwrite")
    with pytest.raises(FileError, match="folder does not exist"):
        convert("absent/out.csv")
    (tmp_path / "method.toml").write_text('[analysis]\nblank = "blank.csv"\n')
    write(result.chromatogram, "blank.csv")
    with pytest.raises(FileError, match="is an input"):
        convert("blank.csv", "--settings", "method.toml", "--overwrite")
