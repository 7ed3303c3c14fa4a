"""What was changed on the page holds for the commands too, and they say so."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import peakwire
from chain_rig import STORED_RUN
from peakwire.cli import app
from serve_rig import AREAS, serving, trace_csv

METHOD = "[[forced]]\nstart_min = 1.0\nend_min = 1.45\ncompounds = 1\n"
SPLIT = {"start_min": 1.0, "end_min": 1.45, "splits_min": [70 / 60]}
SPLIT_AREAS = pytest.approx([200, 250, 550], rel=0.03)


@pytest.fixture(scope="module")
def reviewed(tmp_path_factory):
    """The station's folder, and what its page shows of each run."""
    home = tmp_path_factory.mktemp("station")
    with serving(home) as station:
        changes = {
            station.add("split.csv", trace_csv()): SPLIT,
            station.add("undone.csv", trace_csv()): SPLIT,
            station.add("untimed.csv", trace_csv(timed=False), rate_hz="10"): SPLIT,
            station.add("stored.pwrun", STORED_RUN.read_bytes()): {"start_min": 0.85, "end_min": 1.3, "compounds": 1},
        }
        for run, cluster in changes.items():
            assert station.post("changes", cluster, run=run).status_code == 200
        assert station.post("changes/1/undo", run="undone.csv").status_code == 200
        return station.runs, {run: station.result(run) for run in changes}


@pytest.fixture
def page(reviewed, tmp_path, monkeypatch):
    shutil.copytree(reviewed[0], tmp_path / "runs")
    monkeypatch.chdir(tmp_path)
    return reviewed[1]


def command(call):
    return CliRunner().invoke(app, call.split(), catch_exceptions=False)


def answer(call):
    return json.loads(command(f"{call} --json").stdout)


def areas(result):
    return [peak["area"] for peak in result["peaks"]]


def by_hand(result):
    return [note for note in result["notes"] if "changed by hand" in note]


@pytest.mark.parametrize(("run", "peaks"), [("split.csv", 3), ("untimed.csv", 3), ("stored.pwrun", 2)])
def test_analyze_and_convert_give_the_table_of_the_page_and_its_note(page, run, peaks):
    command(f"convert runs/{run} out.json")
    for result in (answer(f"analyze runs/{run}"), json.loads(Path("out.json").read_text())):
        assert areas(result) == pytest.approx(areas(page[run]), rel=1e-9)
        assert len(result["peaks"]) == peaks
        [note] = by_hand(result)
        assert note in page[run]["notes"]
        assert f"reviews/{run}.json" in note


def test_a_batch_applies_to_each_run_its_own_changes(page):
    done = command("batch runs --workers 1 --json")
    rows = {Path(row["file"]).name: row for row in map(json.loads, done.stdout.splitlines())}
    assert rows.keys() == page.keys()
    for run, row in rows.items():
        assert areas(row) == pytest.approx(areas(page[run]), rel=1e-9)
        assert by_hand(row) == by_hand(page[run])
    assert areas(rows["split.csv"]) == SPLIT_AREAS
    assert areas(rows["undone.csv"]) == pytest.approx(list(AREAS.values()), rel=0.02)
    assert not rows["undone.csv"]["notes"]
    assert "reviews" not in done.stderr


def test_a_change_takes_the_place_of_what_a_method_forces(page):
    Path("method.toml").write_text(METHOD)
    assert areas(answer("analyze runs/split.csv --settings method.toml")) == SPLIT_AREAS
    assert len(answer("analyze runs/undone.csv --settings method.toml")["peaks"]) == 2


def test_a_standard_is_calibrated_as_it_was_reviewed(page):
    Path("method.toml").write_text('[[compound]]\nname = "phenols"\ntime_min = 1.08\n')
    notes = []
    standard = peakwire.Sample(file="runs/stored.pwrun", amounts={"phenols": 1})
    [point] = peakwire.calibrate([standard], "method.toml", notes=notes).compounds[0].points
    assert point.response == pytest.approx(areas(page["stored.pwrun"])[-1], rel=0.02)
    assert by_hand({"notes": notes}) == by_hand(page["stored.pwrun"])


@pytest.mark.parametrize(("call", "scale"), [("untimed.csv --rate 5", 2), ("split.csv --signal mV", 1)])
def test_changes_made_on_another_time_base_or_signal_are_told_and_not_applied(page, call, scale):
    result = answer(f"analyze runs/{call}")
    assert areas(result) == pytest.approx([scale * area for area in AREAS.values()], rel=0.02)
    assert "were not applied" in result["notes"][-1]
    assert not by_hand(result)


def test_a_stored_runs_signal_may_be_given_by_number(page):
    assert by_hand(answer("analyze runs/stored.pwrun --signal 1")) == by_hand(page["stored.pwrun"]) != []


def test_a_damaged_review_fails_its_run_and_not_the_automatic_result(page):
    Path("runs/reviews/split.csv.json").write_text('{"form')
    assert "split.csv.json: it is damaged" in answer("analyze runs/split.csv")["error"]
    automatic = [peak.area for peak in peakwire.analyze("runs/split.csv").peaks]
    assert automatic == pytest.approx(list(AREAS.values()), rel=0.02)


@pytest.mark.parametrize("key", ["changes", "reading", "undone", "rate_hz"])
def test_a_misspelt_key_is_refused_and_not_passed_over(page, key):
    review = Path("runs/reviews/untimed.csv.json")
    review.write_text(review.read_text().replace(f'"{key}"', f'"{key.title()}"'))
    assert f"unknown field `{key.title()}`" in answer("analyze runs/untimed.csv")["error"]


def test_changes_are_not_applied_to_other_data_under_the_same_name(page):
    Path("runs/split.csv").write_bytes(trace_csv(seed=1))
    command("convert runs/split.csv out.json")
    for result in (answer("analyze runs/split.csv"), json.loads(Path("out.json").read_text())):
        assert areas(result) == pytest.approx(list(AREAS.values()), rel=0.02)
        assert result["notes"][-1].endswith("was not applied, since it was made when the file held other data.")
        assert not by_hand(result)


def test_the_page_sets_aside_changes_to_other_data_and_takes_new_ones(page, tmp_path):
    Path("runs/split.csv").write_bytes(trace_csv(seed=1))
    with serving(tmp_path) as station:
        result = station.result("split.csv")
        assert areas(result) == pytest.approx(list(AREAS.values()), rel=0.02)
        assert "the file held other data" in result["notes"][-1]
        assert "splits_min" not in station.client.get("/api/download?run=split.csv&as=html").text
        assert station.post("changes", SPLIT, run="split.csv").status_code == 200
        assert areas(station.result("split.csv")) == SPLIT_AREAS
        assert "splits_min" in station.client.get("/api/download?run=split.csv&as=html").text


def test_changes_are_not_applied_on_a_time_base_that_the_page_was_never_told(page):
    result = answer("analyze runs/split.csv --time-unit min")
    assert areas(result) == pytest.approx([60 * area for area in AREAS.values()], rel=0.02)
    assert result["notes"][-1].endswith("was not applied, since it was made on another time base.")


def test_a_change_outside_the_stretch_analysed_is_not_said_to_be_made(page):
    result = answer("analyze runs/split.csv --time 0-0.9")
    assert areas(result) == pytest.approx([AREAS[30]], rel=0.02)
    assert "was not applied" in result["notes"][-1]
    assert not by_hand(result)
