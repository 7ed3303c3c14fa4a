"""What a newcomer tries first either works, or is told what would."""

from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import peakwire
from peakwire.cli import app
from peakwire.library import Library, entry_of, read_spectra
from peakwire.views.wording import rounded

TIME_S = np.arange(0, 60, 0.2)


def run_of(area, spectrum=(1.0,), axis=None):
    profile = area * np.exp(-0.5 * ((TIME_S - 30) / 1.5) ** 2) / (1.5 * np.sqrt(2 * np.pi))
    noise = np.random.default_rng(0).normal(0, 0.02, (TIME_S.size, len(spectrum)))
    return peakwire.Chromatogram(TIME_S, np.outer(profile, spectrum) + noise, axis=axis)


@pytest.fixture(autouse=True)
def standards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for amount in (1, 2, 4):
        peakwire.write(run_of(100 * amount), f"{amount}.csv")
    Path("sheet.csv").write_text("file,caffeine (mM)\n1.csv,1\n2.csv,2\n4.csv,4\n")


def test_the_name_of_a_sheet_or_a_method_file_serves_everywhere():
    peakwire.save_method(peakwire.calibrate("sheet.csv"), "m.toml")
    assert len(peakwire.calibrate("sheet.csv", "m.toml").compounds[0].points) == 3
    result = peakwire.assay(run_of(300), "m.toml")
    assert result.named["caffeine"].amount.value == pytest.approx(3, rel=0.01)
    [figures] = peakwire.check_suitability(result, "m.toml").injections[0].peaks
    assert figures.plates == pytest.approx((30 / 1.5) ** 2, rel=0.02)
    peakwire.write_report(result, "report.html", "m.toml")
    assert "Standards of caffeine" in Path("report.html").read_text()


def test_a_batch_writes_its_table_but_not_over_a_run():
    batch = peakwire.run_batch("sheet.csv", workers=1)
    batch.write("table.csv", "area")
    areas = [float(line.split(",")[1]) for line in Path("table.csv").read_text("utf-8-sig").splitlines()[1:]]
    assert areas == pytest.approx([100, 200, 400], rel=0.01)
    with pytest.raises(peakwire.FileError, match="is an input"):
        batch.write("2.csv")


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (lambda: peakwire.analyze("1.csv", method="m.toml"), "peakwire.assay"),
        (lambda: peakwire.analyze("1.csv", method=peakwire.Method()), "peakwire.assay"),
        (lambda: peakwire.analyze("sheet.csv"), "peakwire batch"),
        (lambda: peakwire.analyze("."), "peakwire batch"),
        (lambda: peakwire.analyze(peakwire.Chromatogram(TIME_S, TIME_S, detector="ms")), "ions"),
        (lambda: peakwire.assay("1.csv", peakwire.Method(), drift=0), "the result before"),
        (lambda: CliRunner().invoke(app, "analyze 1.csv --method m.toml", catch_exceptions=False), "--settings m.toml"),
    ],
)
def test_a_mix_up_names_what_was_meant(mistake, remedy):
    with pytest.raises(peakwire.PeakwireError, match=remedy):
        mistake()


def test_a_dilution_without_a_calibration_is_not_said_to_be_used():
    result = peakwire.assay("1.csv", peakwire.Method(), sample=peakwire.Sample(dilution=5))
    assert result.peaks[0].area == pytest.approx(100, rel=0.01)
    assert [note.partition(":")[0] for note in result.notes] == ["The dilution is not used"]


def test_a_prompt_shows_a_result_without_its_arrays():
    result = peakwire.analyze("1.csv")
    assert repr(result) == "<Result: 1 peak in <Chromatogram '1.csv': 300 scans, 1 channel>>"
    assert "array" not in repr(result.clusters)


def test_a_trace_becomes_a_frame():
    assert peakwire.to_pandas(run_of(100)).shape == (300, 2)


def test_the_spectrum_of_a_negative_peak_reads_back_and_matches():
    result = peakwire.analyze(run_of(-100, (1, 3, 2, 1, 0.5), (220, 230, 240, 250, 260)))
    peakwire.write(result, "spectra.jdx")
    [hit] = Library(read_spectra("spectra.jdx")).search(entry_of(result, result.peaks[0]))
    assert hit.score == pytest.approx(1000)


@pytest.mark.parametrize(
    ("value", "digits", "shown"), [(0.0999, 2, "0.10"), (0.99996, 4, "1.000"), (1204.4, 2, "1204")]
)
def test_rounding_up_adds_no_figure(value, digits, shown):
    assert rounded(value, digits) == shown
