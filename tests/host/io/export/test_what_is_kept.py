"""What a file says of itself, and the names of compounds, reach every output."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import netcdf_file

import peakwire
from layouts import LAYOUTS, NOISE, TIME_S, TRACE

pytestmark = pytest.mark.usefixtures("command")  # for its folder


def read(name):
    Path("run.txt").write_text(LAYOUTS[name].text)
    return peakwire.read("run.txt")


def test_the_title_reaches_json_the_report_and_aia(command):
    about, result = LAYOUTS["title"].about, peakwire.analyze(read("title"))
    assert about.items() <= json.loads(command("analyze", "run.txt", "--json")[1]).items()
    peakwire.write(result, "run.cdf")
    assert {field: getattr(peakwire.read("run.cdf"), field) for field in about} == about
    peakwire.write_report(result, "run.html")
    assert all(each in Path("run.html").read_text() for each in ("Lab 2", "A12", "sugars.M", "2024-03-17"))


@pytest.mark.parametrize("name", ["Fusion", "Allotrope"])
def test_the_vendors_peaks_stand_beside_ours(command, name):
    result = peakwire.analyze(read(name))
    [theirs] = json.loads(command("analyze", "run.txt", "--json")[1])["vendor_peaks"]
    assert (theirs["name"], theirs["area"], theirs["time_min"]) == ("CO2", 612.5, pytest.approx(50 / 60))
    [line] = [each for each in command("analyze", "run.txt", "--vendor")[1].splitlines() if "CO2" in each]
    assert line.count("0.833") == 2
    peakwire.write(result, "run.cdf")
    assert [(each.name, each.area) for each in peakwire.read("run.cdf").vendor_peaks] == [("CO2", 612.5)]
    peakwire.write_report(result, "run.html")
    assert "CO2" in Path("run.html").read_text()


def test_spectra_keep_their_compounds_names():
    signal = np.outer(TRACE, [100, 50, 25]) + 10 * NOISE.T + 20
    run = peakwire.Chromatogram(TIME_S, signal, detector="ions", axis=[41, 43, 57], sample="Проба")
    result = peakwire.analyze(run)
    [cluster], [peak] = result.clusters, result.peaks
    result = replace(result, clusters=(replace(cluster, peaks=(replace(peak, name="α-Пинен"),)),))
    for name in ("s.msp", "s.jdx"):
        peakwire.write(result, name)
        assert all(each in Path(name).read_text("ascii") for each in ("alpha-Pinen", "Proba"))
    peakwire.write(result, "s.csv", content="spectra")
    heading, *rows = Path("s.csv").read_text("utf-8-sig").splitlines()
    assert heading.startswith("m/z,α-Пинен")
    np.testing.assert_allclose(np.loadtxt(rows, delimiter=","), [[41, 8000], [43, 4000], [57, 2000]], rtol=0.01)


def test_even_times_suit_a_reader_that_counts_whole_milliseconds_from_the_run_length():
    run = peakwire.Chromatogram(90 + TIME_S / 1.5, TRACE)
    assert "OpenChrom" in " ".join(peakwire.write(run, "run.cdf"))
    peakwire.write(run, "run.cdf", even=True)
    with netcdf_file("run.cdf", mmap=False) as file:
        delay_s, length_s = (float(file.variables[f"actual_{each}"].data) for each in ("delay_time", "run_time_length"))
        points = file.variables["ordinate_values"].data
    step_s = int(1000 * (length_s - delay_s) / (points.size - 1)) / 1000
    np.testing.assert_allclose(delay_s + step_s * np.arange(points.size), peakwire.read("run.cdf").time_s, atol=1e-6)
    assert delay_s + step_s * points.argmax() == pytest.approx(90 + 50 / 1.5, abs=0.2)
