import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import peakwire
from peakwire import FileError
from peakwire.io.export import write
from peakwire.library import Entry, Library, add, entry_of, read_spectra
from synthetic import NANOMETRES, gaussian, make_ion_run, make_run, mass_spectra, split_pearson, uv_spectra

TIME_S = np.arange(0, 120, 0.25)
FUSED = [split_pearson(TIME_S, 50, 58, 2), split_pearson(TIME_S, 30, 62, 2)]
UV, MS = uv_spectra(6), mass_spectra(40)
MASSES = 40.0 + np.arange(80)


def known(kind):
    if kind == "uv":
        return [Entry(f"uv{n}", "uv", NANOMETRES, values) for n, values in enumerate(UV)]
    return [Entry(f"ms{n}", "ms", MASSES[values > 0], values[values > 0]) for n, values in enumerate(MS)]


@pytest.fixture(scope="module")
def results():
    runs = make_run(TIME_S, FUSED, UV[[2, 4]]), make_ion_run(TIME_S, [400 * each for each in FUSED], MS[[2, 4]])
    return dict(zip(("uv", "ms"), map(peakwire.analyze, runs), strict=True))


@pytest.mark.parametrize("kind", ["uv", "ms"])
def test_fused_peaks_find_their_own_spectra(results, kind):
    library = Library(known("uv") + known("ms"))
    found = [library.search(entry_of(results[kind], peak)) for peak in results[kind].peaks]
    assert [hits[0].entry.name for hits in found] == [f"{kind}2", f"{kind}4"]
    assert all(hits[0].score > 950 and hits[0].score > hits[1].score for hits in found)


@pytest.mark.parametrize(("kind", "extension"), [("uv", "jdx"), ("ms", "jdx"), ("ms", "msp")])
def test_what_is_exported_reads_back(results, tmp_path, kind, extension):
    result = results[kind]
    write(result, tmp_path / f"out.{extension}")
    for entry, peak in zip(read_spectra(tmp_path / f"out.{extension}"), result.peaks, strict=True):
        sent = entry_of(result, peak)
        back = np.zeros(sent.axis.size)
        back[np.searchsorted(sent.axis, entry.axis)] = entry.values
        assert (entry.kind, entry.time_min) == (kind, pytest.approx(peak.time_min, abs=1e-5))
        assert back / back.max() == pytest.approx(sent.values / sent.values.max(), abs=1e-4)


def test_a_uv_score_ignores_scale_offset_and_grid_but_needs_overlap():
    fine = np.arange(230, 500, 0.5)
    library = Library([Entry("band", "uv", fine, 3e4 * gaussian(fine, 1, 280, 20) + 500)])
    (hit,) = library.search(Entry("", "uv", NANOMETRES, gaussian(NANOMETRES, 1, 280, 20)))
    assert (hit.score, hit.compared) == (pytest.approx(1000), (230, 375))
    assert not library.search(Entry("", "uv", NANOMETRES - 120, gaussian(NANOMETRES - 120, 1, 280, 20)))
    assert not library.search(Entry("", "uv", NANOMETRES, -gaussian(NANOMETRES, 1, 280, 20)))


def test_ions_count_against_a_hit_only_where_they_were_looked_for():
    library = Library([Entry("a", "ms", np.array([15, 43.02, 57.96, 100]), np.array([9.0, 9, 4, 1]))])
    monitored = Entry("", "ms", np.array([43.0, 58]), np.array([90.0, 40]), scanned=True)
    assert library.search(monitored)[0].score == pytest.approx(1000)
    seen = 43 * 9 + 58 * 4
    assert library.search(replace(monitored, scanned=False))[0].score == pytest.approx(1000 * seen / (seen + 100))


def test_a_library_keeps_spectra_exactly_and_once(tmp_path):
    path = tmp_path / "50% a?b#.pwlib"
    entry = Entry("O'Neil; --é", "uv", NANOMETRES, UV[0], 1.25, "58-08-2", "C8", "a.jdx")
    assert (add(path, [entry]), add(path, [entry, replace(entry, name="b")])) == (1, 1)
    back = read_spectra(path)[0]
    assert (back.name, back.time_min, back.cas, back.formula, back.source) == (
        entry.name,
        1.25,
        "58-08-2",
        "C8",
        "a.jdx",
    )
    assert back.values.tolist() == UV[0].tolist()


def test_a_later_or_damaged_library_is_refused(tmp_path):
    path = tmp_path / "lab.pwlib"
    add(path, known("ms"))
    whole = path.read_bytes()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(FileError, match="upgrade"):
        add(path, known("uv"))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(FileError, match="damaged"):
        read_spectra(path)


def test_the_commands_build_list_search_and_prune(command, results, tmp_path):
    write(results["uv"].chromatogram, tmp_path / "run.csv")
    status, out, errors = command(
        "library", "add", "a.pwlib", "no.csv", "run.csv", "--peak", "[b]x", "--peak", "y@1,03"
    )
    assert (status, "2 new" in out, "no.csv: there is no such file" in errors) == (1, True, True)
    assert "[b]x" in command("library", "list", "a.pwlib")[1]
    status, out, _ = command("library", "search", "a.pwlib", "run.csv", "--json", "--min-score", 999)
    assert [[hit["name"] for hit in each["hits"]] for each in json.loads(out)["spectra"]] == [["[b]x"], ["y"]]
    assert command("library", "remove", "a.pwlib", "Y", "absent")[0] == 1
    assert command("library", "remove", "a.pwlib", "Y")[:2] == (0, "Removed y\n")
    assert "[b]x" in command("library", "search", "a.pwlib", "run.csv")[1]
    assert "no peak at 1.5 min" in command("library", "add", "a.pwlib", "run.csv", "--peak", "z@1.5")[2]
    write(results["ms"], tmp_path / "ions.msp")
    assert "has no mass spectra" in command("library", "search", "a.pwlib", "ions.msp")[2]


def test_a_forgotten_library_name_costs_no_file(command, tmp_path):
    (tmp_path / "a.msp").write_text(text := "Name: a\nNum Peaks: 1\n1 2\n")
    assert "not a peakwire library" in command("library", "add", "a.msp", "a.msp")[2]
    assert "no such file" in command("library", "list", "none.pwlib")[2]
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.msp", text)]


def test_real_standards_name_the_fused_peaks_of_a_mixture_on_another_gradient(command, real_data):
    folder = real_data / "lc-dad" / "knoevenagel"
    for name in ("ba", "ome", "nme2"):
        command(
            "library", "add", "k.pwlib", folder / f"std_{name}_L100_g050.csv.gz", "--peak", name, "--time", "0.7-0.95"
        )
    options = "--time", "0.9-1.1", "--use-channels", "230-400", "--min-score", 950, "--json"
    out = command("library", "search", "k.pwlib", folder / "mix3_t1_g100.csv.gz", *options)[1]
    assert [hit["name"] for each in json.loads(out)["spectra"] for hit in each["hits"]] == ["ba", "ome", "nme2"]
