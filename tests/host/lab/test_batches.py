import csv
import json
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest

import peakwire
from peakwire import FileError, Method, run_batch
from peakwire.io.export import write
from peakwire.lab.batch import running
from peakwire.lab.batch.listing import samples_of
from peakwire.lab.batch.outcomes import outcomes
from peakwire.lab.method import Compound, Point
from synthetic import gaussian, make_run

TIME_S = np.arange(0, 240, 0.5)
AREA = 2 * np.sqrt(2 * np.pi)  # of a peak of height 1
METHOD = Method(
    compounds=(Compound("a", 1, unit="mM", curve="through_zero", points=(Point(1, 10 * AREA),)), Compound("b", 3))
)
METHOD_FILE = f"""
[[compound]]
name = "a"
time_min = 1
unit = "mM"
curve = "through_zero"
points = [{{amount = 1, response = {10 * AREA}}}]
[[compound]]
name = "b"
time_min = 3
"""


def save_run(path, height, stretch=1.0, second=20):
    write(
        make_run(TIME_S, [gaussian(TIME_S, height, 60 * stretch, 2), gaussian(TIME_S, second, 180 * stretch, 2)]), path
    )


@pytest.fixture
def folder(tmp_path):
    runs = tmp_path / "runs"
    runs.mkdir()
    save_run(runs / "run1.csv", 10)
    save_run(runs / "run2.csv", 20, second=0)
    (runs / "run3.csv").write_bytes(b"\x00\x01 not a run")
    save_run(runs / "run10.csv", 30)
    (tmp_path / "m.toml").write_text(METHOD_FILE)
    return runs


def amounts(batch):
    return [row.error or pytest.approx(row.named["a"].amount.value, rel=0.01) for row in batch.rows]


UNKNOWN = "it is in no format that peakwire knows; export the trace as CSV or AIA"


def test_a_folder_gives_a_row_for_each_run_in_order_and_a_bad_file_costs_one(folder):
    told = []
    batch = run_batch(folder, METHOD, workers=2, progress=lambda *counts: told.append(counts))
    assert [row.sample for row in batch.rows] == ["run1", "run2", "run3", "run10"]
    assert amounts(batch) == [1, 2, UNKNOWN, 3]
    assert told == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert batch.rows[3].named["a"].amount == peakwire.assay(folder / "run10.csv", METHOD).named["a"].amount
    assert not multiprocessing.active_children()


def test_a_given_executor_does_the_work_and_stays_open(folder):
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *arguments):
            self.jobs += 1
            return super().submit(*arguments)

    with Counting(2) as executor:
        assert amounts(run_batch(folder, METHOD, executor=executor)) == [1, 2, UNKNOWN, 3]
        assert (executor.jobs, executor.submit(abs, -1).result()) == (4, 1)


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")  # Dask's own
def test_batch_and_learn_run_on_a_dask_cluster(command, folder, tmp_path):
    import distributed

    local = {"host": "127.0.0.1", "scheduler_port": 0, "local_directory": tmp_path / "dask"}
    pages = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local, **pages)
    with cluster, distributed.Client(cluster) as client, distributed.get_task_stream(client) as tasks:
        address = "--scheduler", cluster.scheduler_address
        lines = command("batch", folder, "--settings", "m.toml", "--json", *address)[1].splitlines()
        assert "2 compounds added" in command("learn", folder, "learnt.toml", *address)[1]
    found = [
        each.get("error") or pytest.approx(each["peaks"][0]["amount"], rel=0.01) for each in map(json.loads, lines)
    ]
    assert found == [1, 2, UNKNOWN, 3]
    assert len(tasks.data) >= 6


class Fatal:
    """Ends the process that unpickles it, as a crash in a decoder or the kernel's memory killer would."""

    def __reduce__(self):
        return os._exit, (9,)


def test_jobs_that_kill_their_workers_cost_only_themselves():
    found = dict(outcomes(abs, [-1, Fatal(), -3, "text", -5, -6, -7, Fatal()], None, 2))
    assert [found[place] for place in (0, 2, 4, 5, 6)] == [1, 3, 5, 6, 7]
    assert [type(found[place]) for place in (1, 3, 7)] == [FileError, TypeError, FileError]


def test_when_a_given_executor_breaks_the_rest_is_still_done():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        found = dict(outcomes(abs, [-1, Fatal(), -3], executor, 1))
    assert (found[0], "process died" in str(found[1]), found[2]) == (1, True, 3)


def test_an_unforeseen_error_is_a_row_too(folder, monkeypatch):
    def resolve_timed(file, method):
        return 1 / 0 if "run2" in file else peakwire.analyze(file)

    monkeypatch.setattr(running, "resolve_timed", resolve_timed)
    with ThreadPoolExecutor(1) as executor:
        first, second = run_batch([folder / "run2.csv", folder / "run1.csv"], METHOD, executor=executor).rows
    assert ("ZeroDivisionError" in first.error, second.error) == (True, "")


def test_drift_is_followed_in_the_order_given(tmp_path):
    for number in range(5):
        save_run(tmp_path / f"{number}.csv", 10, stretch=1 + 0.015 * number)
    assert [sorted(row.named) for row in run_batch(tmp_path, METHOD).rows] == [["a", "b"]] * 5
    assert not run_batch(tmp_path / "4.csv", METHOD).rows[0].named


def test_without_a_method_peaks_are_lined_up_by_time(folder):
    save_run(folder / "run0.csv", 0, stretch=1.005)
    table = run_batch(folder).table()
    assert [float(heading.split()[0]) for heading in table.headings[1:3]] == pytest.approx([1, 3.005], abs=0.002)
    heights = [[cell and round(cell / AREA) for cell in row[1:3]] for row in table.rows]
    assert heights == [[None, 20], [10, 20], [20, None], [None, None], [30, 20]]


def test_a_folder_is_listed_without_what_is_plainly_no_run(folder):
    for name in (".hidden", "Thumbs.db", "~$sheet.xlsx", "method.toml"):
        (folder / name).write_text("x")
    (folder / "sheet.csv").write_text("file,sample\nrun1.csv,x\n")
    (folder / "old").mkdir()
    (folder / "run4.D").mkdir()
    notes = []
    names = [os.path.relpath(sample.file, folder) for sample in samples_of(folder, notes)]
    assert names == ["run1.csv", "run2.csv", "run3.csv", "run4.D", "run10.csv"]
    assert notes[0].endswith("method.toml, old, sheet.csv.")
    with pytest.raises(FileError, match="holds no runs"):
        samples_of(folder / "old", notes)


def test_a_sheet_gives_names_and_dilutions_to_a_workbook(command, folder):
    (folder / "sheet.csv").write_text("Sample;File;Dilution\n=1+1;run2.csv;2,5\n[red]007;gone.csv;\nlater;;\n")
    status, out, _ = command("batch", folder / "sheet.csv", "--settings", "m.toml", "--table", "out.xlsx")
    assert (status, "[red]007" in out, "no such file" in out) == (1, True, True)
    sheet = openpyxl.load_workbook(folder.parent / "out.xlsx").active
    headings, *rows = sheet.values
    first, gone, later = (dict(zip(headings, row, strict=True)) for row in rows)
    assert (first["sample"], sheet["A2"].data_type, first["not found"], first["b (area)"]) == ("=1+1", "s", "b", None)
    assert first["a (mM) low"] < first["a (mM)"] == pytest.approx(5, rel=0.01)
    assert ("no such file" in gone["error"], "gives no file" in later["error"]) == (True, True)


def test_a_table_in_the_folder_is_no_run_next_time_and_no_run_is_written_over(command, folder):
    (folder / "run3.csv").unlink()
    arguments = "batch", folder, "--settings", "m.toml", "--quantity", "height", "--overwrite", "--table"
    assert [command(*arguments, folder / "out.csv")[0] for _ in range(2)] == [0, 0]
    rows = csv.DictReader((folder / "out.csv").read_text().splitlines())
    assert [float(row["a (height)"]) for row in rows] == pytest.approx([10, 20, 30], rel=0.01)
    assert "is an input" in command(*arguments, folder / "run1.csv")[2]


def test_json_has_a_line_for_each_run(command, folder):
    lines = [json.loads(line) for line in command("batch", folder, "--settings", "m.toml", "--json")[1].splitlines()]
    assert [line.get("error") or line["peaks"][0]["name"] for line in lines] == ["a", "a", UNKNOWN, "a"]


def test_results_and_batches_become_frames(folder):
    pytest.importorskip("pandas")
    frame = peakwire.to_pandas(run_batch(folder, METHOD))
    assert frame["a (mM)"].tolist() == pytest.approx([1, 2, np.nan, 3], rel=0.01, nan_ok=True)
    peaks = peakwire.to_pandas(peakwire.analyze(folder / "run1.csv"))
    assert peaks["area"].tolist() == pytest.approx([10 * AREA, 20 * AREA], rel=0.01)


def test_without_pandas_the_error_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(peakwire.PeakwireError, match="pip install pandas"):
        peakwire.to_pandas(run_batch([]))
