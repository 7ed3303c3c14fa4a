"""Runs that are uploaded, found, followed, changed and downloaded, against their known areas."""

import csv
import io
import json
from datetime import datetime

import pytest

import peakwire
from peakwire.lab.method import Analysis, Compound, Method
from peakwire.lab.method_shelf import Version
from peakwire.lab.review import Review
from peakwire.web.analysing import analyse_and_keep
from peakwire.web.cache import ResultCache
from peakwire.web.folder import RunsFolder, plain_name
from peakwire.web.jobs import Setting, keyed_job
from serve_rig import AREAS, HOSTILE, serving, trace_csv, until

METHOD = """
[[compound]]
name = "lone <i>one</i>"
time_min = 0.5
unit = "mg/L"
points = [{amount = 1, response = 100.1}, {amount = 2, response = 199.8}, {amount = 8, response = 800.1}]
"""
LONE = "lone <i>one</i>"
PAIR = {"start_min": 1.0, "end_min": 1.45}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs")
    (home / "method.toml").write_text(METHOD)
    with serving(home, "--settings", "method.toml") as served:
        yield served


def areas(result):
    return [peak["area"] for peak in result["peaks"]]


def download(station, run, extension):
    return station.client.get("/api/download", params={"run": run, "as": extension})


def test_an_upload_is_kept_as_it_came_and_gets_its_areas_and_amounts(station):
    run = station.add("plain.csv", trace_csv())
    result = station.result(run)
    assert (station.runs / run).read_bytes() == trace_csv()
    assert areas(result) == pytest.approx(list(AREAS.values()), rel=0.02)
    assert (result["peaks"][0]["name"], result["peaks"][0]["amount"]) == (LONE, pytest.approx(2, rel=0.01))


def test_an_upload_replaces_nothing_and_lands_in_the_runs_folder(station):
    names = ["twice.csv", "twice.csv", "../../twice.csv", "C:\\data\\twice.csv", "..", "reviews", "a.pwrun-journal"]
    runs = [station.add(name, trace_csv(seed=seed)) for seed, name in enumerate(names)]
    assert runs[:4] == ["twice.csv", "twice (2).csv", "twice (3).csv", "twice (4).csv"]
    assert [(station.runs / run).read_bytes() for run in runs] == [trace_csv(seed=seed) for seed in range(len(runs))]
    assert set(runs) <= {row["run"] for row in station.get("runs")["runs"]}


@pytest.mark.parametrize("name", ["é" * 300 + ".csv", "a\nb\0.csv", " .hidden ", "/", 'a"<b>:.csv'])
def test_any_name_becomes_one_that_can_be_stored_and_listed(tmp_path, name):
    (tmp_path / plain_name(name)).touch()
    [stored] = tmp_path.iterdir()
    assert stored.name.isprintable()
    assert not stored.name.startswith(".")


def test_what_cannot_be_read_is_refused_by_its_own_name_and_leaves_nothing(station):
    answer = station.upload("paper.pdf", b"%PDF-1.4")
    assert (answer.status_code, answer.text[:31]) == (400, "paper.pdf: it is a PDF document")
    assert not [*station.runs.glob("paper*"), *station.runs.glob(".upload*")]


def test_a_file_without_times_takes_a_rate(station):
    assert "“Points per second”" in station.upload("bare.csv", trace_csv(timed=False)).text
    run = station.add("bare.csv", trace_csv(timed=False), rate_hz="10,0")
    assert areas(station.result(run)) == pytest.approx(list(AREAS.values()), rel=0.02)


def test_a_vendors_folder_is_one_run(station, real_data):
    folder = real_data / "single" / "gcfid-v179.D"
    files = [("files", (f"../{file.name}", file.read_bytes())) for file in folder.iterdir() if file.is_file()]
    run = station.client.post("/api/upload", files=files, data={"folder": folder.name}).json()["run"]
    moved = (station.runs / run).rename(station.runs.parent / run)  # before the station spends time on its analysis
    assert peakwire.read(moved).signal.tolist() == peakwire.read(folder).signal.tolist()


def test_a_compound_is_followed_through_the_runs_that_a_search_finds(station):
    runs = [station.add(f"Kinetics {scale}.csv", trace_csv(scale, scale)) for scale in (1, 2, 3)]
    until(lambda: [row["state"] for row in station.get("runs", search="kinetics CSV")["runs"]] == ["ready"] * 3)
    assert station.get("runs", search="kinetics <i>one")["compounds"] == [LONE]
    by_name = station.get("trend", search="kinetics", compound=LONE)
    assert by_name["figure"]["data"][0]["y"] == pytest.approx([2, 4, 6], rel=0.01)
    assert float(by_name["table"]["rows"][0]["cells"][-1]) == pytest.approx(50, abs=0.5)  # RSD
    by_time = station.get("trend", run=runs[::2], time_min="1,25")
    assert by_time["figure"]["data"][0]["y"] == pytest.approx([300, 900], rel=0.02)
    assert station.get("trend", search="kinetics", time_min=1.9)["found"] == 0
    overlaid = station.get("chromatogram", run=runs[0], **{"with": runs[1:]})["data"]
    assert [trace["name"] for trace in overlaid if trace.get("showlegend")] == runs


def test_a_bad_file_in_the_folder_costs_only_its_own_row(station):
    (station.runs / "damaged.pwrun").write_bytes(b"SQLite format 3\0" + bytes(100))
    [row] = until(lambda: [each for each in station.get("runs", search="damaged")["runs"] if each["error"]])
    assert row["state"] == "failed"
    assert station.client.get("/api/chromatogram", params={"run": "damaged.pwrun"}).text == row["error"]


def test_a_change_is_stored_beside_the_automatic_result_and_undone(station):
    run = station.add("changed.csv", trace_csv())
    automatic, before = station.result(run), datetime.now().astimezone().replace(microsecond=0)
    assert station.post("changes", PAIR | {"splits_min": [70 / 60]}, run=run).status_code == 200
    assert areas(station.result(run)) == pytest.approx([200, 250, 550], rel=0.03)
    assert station.post("changes", PAIR | {"compounds": 1}, run=run).status_code == 200
    assert len(areas(station.result(run))) == 2
    assert b"changed by hand" in download(station, run, "html").content
    assert station.get("runs", search=run)["runs"][0]["changes"] == 1

    assert station.post("changes/2/undo", run=run).status_code == 200
    assert areas(station.result(run)) == pytest.approx([200, 250, 550], rel=0.03)
    assert station.post("changes/1/undo", run=run).status_code == 200
    assert station.result(run)["peaks"] == automatic["peaks"]

    review = json.loads((station.runs / "reviews" / f"{run}.json").read_text())
    assert (review["format"], len(review["changes"])) == (1, 2)
    for change in review["changes"]:
        assert [peak["area"] for peak in change["automatic"]] == areas(automatic)[1:]
        assert before <= datetime.fromisoformat(change["time"]) <= datetime.fromisoformat(change["undone"])
    assert (station.runs / run).read_bytes() == trace_csv()


@pytest.mark.parametrize(
    ("cluster", "words"),
    [
        ({"start_min": 1.4, "end_min": 1.0}, "earlier time first"),
        ({"start_min": 5, "end_min": 6}, "no peak was found"),
        ({"start_min": 0.3, "end_min": 1.05}, "reach into"),
        (PAIR | {"method": "guess"}, "no method"),
        (PAIR | {"compounds": 1000}, "at most"),
        (PAIR | {"baseline": "wavy"}, "baseline"),
        ({"start_min": None}, "start_min"),
    ],
)
def test_a_change_that_cannot_be_made_is_not_stored(station, cluster, words):
    if not (station.runs / "refused.csv").exists():
        station.post("changes", PAIR, run=station.add("refused.csv", trace_csv()))
    answer = station.post("changes", cluster, run="refused.csv")
    assert (answer.status_code, words in answer.text) == (400, True), answer.text
    assert len(station.result("refused.csv")["changes"]) == 1


@pytest.mark.parametrize(("text", "words"), [('{"format": 2, "changes": 7}', "upgrade"), ('{"form', "damaged")])
def test_a_review_file_that_is_not_understood_is_never_overwritten(station, text, words):
    run = station.add("reviewed.csv", trace_csv())
    review = station.runs / "reviews" / f"{run}.json"
    review.parent.mkdir(exist_ok=True)
    review.write_text(text)
    assert words in station.post("changes", PAIR, run=run).text
    assert review.read_text() == text


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("chromatogram", {"minutes": ["nan", "1"]}),
        ("chromatogram", {"levels": ["2", "1"]}),
        ("chromatogram", {"channel": "999"}),
        ("cluster", {"index": "-1"}),
        ("cluster", {"index": "first"}),
        ("download", {"as": "../x"}),
        ("trend", {}),
        ("instruments/0/recording", {}),
    ],
)
def test_a_question_that_makes_no_sense_gets_one_line(station, path, values):
    (station.runs / "asked.csv").exists() or station.add("asked.csv", trace_csv())
    answer = station.client.get(f"/api/{path}", params={"run": "asked.csv", **values})
    assert (answer.status_code, "\n" in answer.text) == (400, False)


def test_downloads_hold_the_result_and_users_text_stays_text(station, tmp_path):
    name = f"{HOSTILE.replace('/', '')};.csv"
    (station.runs / name).write_bytes(trace_csv())
    expected = areas(station.result(name))
    table = download(station, name, "csv")
    rows = list(csv.DictReader(io.StringIO(table.content.decode("utf-8-sig"))))
    assert [float(row["area"]) for row in rows] == pytest.approx(expected)
    assert [table.headers["content-disposition"].count(mark) for mark in '";<'] == [2, 2, 0]
    (tmp_path / "run.cdf").write_bytes(download(station, name, "cdf").content)
    assert areas({"peaks": map(vars, peakwire.analyze(tmp_path / "run.cdf").peaks)}) == pytest.approx(expected, 1e-3)
    report = download(station, name, "html")
    assert report.headers["content-type"] == "application/octet-stream"
    assert "<img src=x" not in report.text
    assert "lone &lt;i&gt;one" in report.text
    assert "<img" not in json.dumps(station.get("trend", run=name, compound=LONE)["figure"]["data"][0]["hovertext"])


def test_results_and_changes_outlast_the_station_and_a_changed_file_is_analysed_again(tmp_path):
    with serving(tmp_path) as first:
        run = first.add("kept.csv", trace_csv())
        first.post("changes", PAIR | {"compounds": 1}, run=run)
        result = first.result(run)
    with serving(tmp_path) as second:
        assert second.get("runs")["runs"][0]["peaks"] == 2
        assert not second.workers()
        assert second.get("result", run=run) == result
        (second.runs / run).write_bytes(trace_csv(2))
        assert areas(second.result(run))[0] == pytest.approx(400, rel=0.01)


def test_a_run_that_the_method_does_not_suit_gets_a_plain_table_and_a_note(tmp_path):
    (tmp_path / "run.csv").write_bytes(trace_csv())
    method = Method(analysis=Analysis(channel="254"), compounds=(Compound("lone", 0.5),))
    job = keyed_job(RunsFolder(tmp_path).entry("run.csv"), Review(), Setting(Version("UV", 1, datetime.now(), method)))
    cache = ResultCache(tmp_path / ".kept")
    analyse_and_keep(job, cache)
    summary = cache.summary(job.key)
    assert areas(summary) == pytest.approx(list(AREAS.values()), rel=0.02)
    assert [peak["name"] for peak in summary["peaks"]] == [None] * 3
    assert summary["notes"][0].startswith("The method was not used, since there is no channel '254'")
