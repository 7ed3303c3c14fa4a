"""Sequences and methods through their routes: the numbers are `batch`'s, and nothing reaches outside the folder."""

import ast
import json
import re
from pathlib import Path

import pytest

import peakwire
from peakwire.web.wording import for_the_page
from serve_rig import frozen, serving, trace_csv, until

METHOD = """
[calibration]
recalibrate = "bracketing"
[[compound]]
name = "lone"
time_min = 0.5
unit = "mg/L"
"""
# The detector grows more sensitive along the way.
SHEET = {
    "s1.csv": (1, 1),
    "s2.csv": (2, 2),
    "a.csv": ("", 1.5),
    "s3.csv": (2, 2.2),
    "b.csv": ("", 1.5),
    "s4.csv": (2, 2.6),
}


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("sequences")) as served:
        for seed, (name, (_, scale)) in enumerate(SHEET.items()):
            served.add(name, trace_csv(scale, seed))
        yield served


def send(station, kind, name, text, **values):
    return station.client.post(f"/api/upload/{kind}", params=values, files={"files": (name, text.encode())})


def sequence_of(station, method, rows):
    sheet = "\n".join(["file,lone (mg/L),dilution", *(f"C:\\data\\{name},{SHEET[name][0]},2" for name in rows)])
    number = send(station, "sheet", "day.csv", sheet).json()["sequence"]
    station.done(f"sequences/{number}", {"method": method})
    return number


def test_a_run_has_the_amount_of_its_bracket_in_its_sequence_on_its_own_screen_and_in_batch(station):
    send(station, "method", "bracketed.toml", METHOD)
    number = sequence_of(station, "bracketed", SHEET)
    station.done("changes", {"start_min": 0.45, "end_min": 0.6}, run="b.csv")
    shown = [station.result(name)["peaks"][0]["amount"] for name in SHEET]
    batch = peakwire.run_batch(
        station.runs / "sequences" / f"{number}.csv", station.runs / "methods" / "bracketed.toml"
    )
    assert shown == pytest.approx([row.named["lone"].amount.value for row in batch.rows], rel=1e-12)
    assert shown[2] == pytest.approx(1 + 0.5 / 1.1, rel=0.01)  # on the line through 1 at 1, and 2.1 at 2
    cells = [row["cells"][3] for row in station.judged(number)["results"][0]["rows"]]
    assert [float(each.lstrip("* ").split()[0]) for each in cells] == pytest.approx(shown, rel=1e-3)
    until(lambda: station.get("trend", compound="lone")["found"] == 6)
    assert station.get("trend", compound="lone")["figure"]["data"][0]["y"] == pytest.approx(shown, rel=1e-3)

    station.done("runs/bin", {"runs": ["a.csv"]})
    assert "in the bin" in until(lambda: station.judged(number)["failures"])[0]
    assert station.add("a.csv", trace_csv()) == "a (2).csv"
    station.done("runs/restore", {"runs": ["a.csv"]})
    assert not station.judged(number)["failures"]


def test_a_new_calibration_does_not_reach_back_to_a_finished_sequence(station):
    send(station, "method", "daily.toml", METHOD.replace("bracketing", "none"))
    amounts = []
    for rows in (["s1.csv", "s2.csv", "a.csv"], ["s4.csv", "b.csv"]):
        proposed = station.done(f"sequences/{(number := sequence_of(station, 'daily', rows))}/calibration")
        told = station.done(f"sequences/{number}/calibration/accept")
        amounts.append(station.result("a.csv", sequence=number)["peaks"][0]["amount"])
    assert amounts[1] == amounts[0] == pytest.approx(1.5, rel=0.01)
    assert (told["version"], told["kept"], "too few points" in proposed["doubts"][0]) == (3, ["day"], True)
    assert station.result("a.csv")["made_by"] == {"name": "daily", "version": 2, "newest": 3}


def test_a_version_that_is_saved_while_a_sequence_is_being_judged_is_not_taken_for_the_one_before(station):
    send(station, "method", "raced.toml", METHOD.replace("bracketing", "none"))
    with frozen(station.workers()):
        number = sequence_of(station, "raced", ["s1.csv"])
        station.done(f"sequences/{number}/cells", [[1, "Sample", "renamed, and so analysed again"]])
        assert "share_done" in station.get(f"sequences/{number}/results")
        form = station.get("method", name="raced")["form"]
        form["compound"][0]["time_min"] = 1.9
        station.done("method", form, name="raced")
    assert station.judged(number)["results"][0]["rows"][0]["cells"][3] == "–"
    station.done(f"sequences/{number}", {"version": 1})
    assert float(station.judged(number)["results"][0]["rows"][0]["cells"][3].split()[0]) == pytest.approx(200, rel=0.01)


def test_a_poor_curve_is_told_of_before_it_is_used_and_one_whose_standard_has_changed_afterwards(station):
    send(station, "method", "poor.toml", METHOD.replace("bracketing", "none"))
    runs = [station.add(f"level {scale}.csv", trace_csv(scale)) for scale in (1, 2, 4)]
    number = station.done("sequences", {"name": "levels", "runs": runs, "method": "poor"})["sequence"]
    for amounts, is_poor in (((0.2, 2, 4), True), ((1, 2, 4), False)):
        station.done(f"sequences/{number}/cells", [[n, "lone (mg/L)", str(each)] for n, each in enumerate(amounts, 1)])
        assert bool(station.done(f"sequences/{number}/calibration")["doubts"]) == is_poor
    assert station.get("method", name="poor")["version"] == 1
    station.done(f"sequences/{number}/calibration/accept")
    assert station.judged(number)["outdated"] == []
    station.done("changes/remove", {"peak": 0}, run=runs[1])
    assert "calibrate again" in station.judged(number)["outdated"][0]

    assert "in mg/L here" in send(station, "sheet", "s.csv", "file,lone (g/L)\ns1.csv,1", sequence=number).text
    assert (
        "two ways" in station.post(f"sequences/{number}/cells", [[1, "Dilution", "2"], [2, "Dilution", "1,000"]]).text
    )
    form = station.get("method", name="poor")["form"]
    form["compound"][0] |= {"name": "alone", "unit": "µM"}
    station.done("method", form, name="poor")
    sheet = station.get(f"sequences/{number}")
    assert (sheet["columns"][3:], sheet["lines"][0]["cells"][2:]) == (
        [{"heading": "alone (µM)", "role": "amounts"}],
        ["1", "1"],
    )


def test_a_change_to_a_result_that_is_no_longer_the_one_seen_is_refused(station):
    seen = station.result(run := station.add("stale.csv", trace_csv()))["edition"]
    station.done("changes/remove", {"peak": 0}, run=run, edition=seen)
    assert "changed meanwhile" in station.post("changes/remove", {"peak": 0}, run=run, edition=seen).text
    assert len(station.result(run)["peaks"]) == 2


def test_a_review_has_no_key_that_the_first_release_lacks_unless_it_needs_it(station):
    station.done("changes", {"start_min": 1, "end_min": 1.45}, run=(run := station.add("plain.csv", trace_csv())))
    review = json.loads((station.runs / "reviews" / f"{run}.json").read_text())
    assert list(review) == ["format", "reading", "changes"]
    assert not {"removes", "levels", "levels_on"} & {*review["changes"][0], *review["changes"][0]["cluster"]}


def test_no_name_in_a_sheet_a_method_or_a_request_reaches_outside_the_runs_folder(station):
    (outside := station.runs.parent / "outside.csv").write_bytes(trace_csv())
    outside.with_suffix(".toml").write_text(METHOD)
    for name in ("../outside.csv", str(outside)):
        assert "not among the runs" in send(station, "sheet", "s.csv", f"file,sample\n{name},x").text
        assert "names other files" in send(station, "method", "m.toml", f'[analysis]\nblank = "{name}"').text
        for path in ("runs/bin", "runs/restore", "runs/method"):
            assert station.post(path, {"runs": [name]}).status_code == 404
        assert station.post("sequences", {"name": "x", "runs": [name]}).status_code == 404
        assert station.post("methods/learn", {"method": "x", "runs": [name]}).status_code == 404
        assert station.post("runs/name", {"name": "x"}, run=name).status_code == 404
        assert station.post("runs/reading", {}, run=name).status_code == 404
    for path in ("method", "method/download"):
        assert station.client.get(f"/api/{path}", params={"name": "../../outside"}).status_code == 400
    assert outside.read_bytes() == trace_csv()


def test_no_note_or_error_of_a_reader_an_analysis_or_a_calibration_sends_the_page_to_a_flag():
    package = Path(peakwire.__file__).parent
    files = [*package.glob("io/files/*.py"), *package.glob("analysis/**/*.py"), package / "io/signals.py"]
    files += [package / "lab/calibration.py", *package.glob("model/*.py"), *package.glob("lab/batch/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    parts = {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    kinds = (node for node in nodes if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in parts)
    texts = [text for node in kinds if re.search(r"--[a-z]{2}", text := ast.unparse(node))]
    assert len(texts) > 20
    assert [text for text in map(for_the_page, texts) if re.search(r"--[a-z]{2}", text)] == []
