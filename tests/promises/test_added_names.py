"""The parts of added.toml that have no list in promised.toml to continue. test_promised_names.py checks the rest."""

import csv
from dataclasses import replace
from pathlib import Path

import msgspec
import pytest

import peakwire
from edge.analyser_rig import Lab, analyser_settings, gas, in_cycles
from peakwire.io.json_result import result_to_json
from peakwire.lab.review import Review
from peakwire.lab.sequence_record import SequenceRecord
from peakwire.model.checks import FIGURE_NAMES
from peakwire.model.chromatogram import VendorPeak
from promises.lists import ADDED
from promises.test_promised_names import check_fields, command, lacking
from serve_rig import serving, trace_csv, until

WORDS = {name: text.split() for name, text in ADDED["words"].items()}


@pytest.fixture
def results(added_files):
    """Between them they have every record that the second release added."""
    Path("search.toml").write_text(
        '[report]\nlibrary = "spectra.pwlib"\n[[event]]\nkind = "no_integration"\nend_min = 0.5'
    )
    Path("volume.csv").write_bytes(trace_csv().replace(b"time (s)", b"volume (ml)"))
    return {
        "judged": peakwire.assay("runs/stopped.pwrun", "runs/methods/phenols.toml"),
        "searched": peakwire.assay("run.pwrun", "search.toml"),
        "vendor": peakwire.analyze(replace(peakwire.read("run.pwrun"), vendor_peaks=(VendorPeak(1.0),))),
        "volume": peakwire.analyze("volume.csv"),
    }


def test_inner_records_keep_their_attributes_and_their_json_fields(results):
    judged = results["judged"]
    examples = {
        "baseline": judged.baseline,
        "purity": judged.peaks[0].purity,
        "elution": results["volume"].peaks[0].elution,
        "euclidean": judged.clusters[0].euclidean,
        "group": judged.groups[0],
        "check": judged.checks[0],
        "hit": results["searched"].peaks[0].hits[0],
        "vendor_peak": results["vendor"].chromatogram.vendor_peaks[0],
    }
    for kind, attributes in ADDED["inner_attributes"].items():
        assert not lacking(attributes, dir(examples[kind])), kind
    for kind, result in results.items():
        check_fields(ADDED["json"][kind], result_to_json(result))


@pytest.mark.parametrize("kind", WORDS["events"])
def test_a_method_file_may_have_each_kind_of_event(tmp_path, kind):
    (tmp_path / "method.toml").write_text(f'[[event]]\nkind = "{kind}"\n' + "value = 1" * kind.startswith("least"))
    assert peakwire.read_method(tmp_path / "method.toml").events[0].kind == kind


@pytest.mark.parametrize("way", WORDS["recalibrations"])
def test_a_method_file_may_ask_for_each_way_to_recalibrate(tmp_path, way):
    (tmp_path / "method.toml").write_text(f'[calibration]\nrecalibrate = "{way}"')
    assert peakwire.read_method(tmp_path / "method.toml").calibration.recalibrate == way


def test_a_batch_keeps_its_types_of_sample_its_quantities_and_its_figures(added_files):
    rows = "".join(f"runs/stopped.pwrun,batch 8,{kind}\n" for kind in WORDS["sample_types"])
    Path("sheet.csv").write_text(f"file,sample,type\n{rows}")
    roles = [each.role(peakwire.Method()) for each in peakwire.read_samples("sheet.csv")]
    assert roles == WORDS["sample_types"]
    method = Path("runs/methods/phenols.toml")
    method.write_text(method.read_text().replace('"rolling"', '"none"'))
    for quantity in WORDS["quantities"]:
        call = f"batch runs/stopped.pwrun --settings {method} --workers 1 --quantity {quantity}"
        command(*call.split(), "--table", f"{quantity}.csv")
    assert "phenol (mg/g)" in Path("content.csv").read_text()
    assert not lacking(ADDED["words"]["figures"], FIGURE_NAMES)


@pytest.mark.parametrize(("name", "record"), [("review_file", Review), ("sequence_file", SequenceRecord)])
def test_the_files_of_the_page_keep_their_keys(name, record):
    for path, keys in ADDED[name].items():
        kind = msgspec.inspect.type_info(record)
        for key in filter(None, path.split(".")):
            kind = next(field.type for field in kind.fields if field.encode_name == key)
            kind = getattr(kind, "item_type", kind)
        assert not lacking(keys, [field.encode_name for field in kind.fields]), path


def heading_of(log):
    return next(csv.reader(Path(log).read_text("utf-8-sig").splitlines()))


def test_the_instruments_log_keeps_its_columns_in_their_places(tmp_path):
    Lab(analyser_settings(report={"log": str(tmp_path / "log.csv")}), amounts=in_cycles(gas(300))).after_cycle(0)
    first, last = (each.split() for each in ADDED["log_columns"]["instrument"])
    own = ["methane (ppm)", "methane remark", "ethylene (ppm)", "ethylene remark"]
    assert heading_of(tmp_path / "log.csv") == first + own + last


def test_a_script_works_a_queue_and_gets_its_results(tmp_path):
    (after := tmp_path / "after.sh").write_text('printf "%s\\n" "$@" > "$2.part" && mv "$2.part" "$2.txt"')
    outlets = ["--log", "log.csv", "--export-to", "out", "--export", "csv", "--after", f"sh {after}"]
    with serving(tmp_path, "--simulate", "--speed", "50", *outlets) as station:

        def instrument():
            return station.get("instruments")[0]

        def outcome(command, **more):
            answer = station.done("instruments/0/commands", {"command": command, **more})
            assert answer["message"]
            return answer["outcome"]

        until(lambda: (status := instrument()["status"]) and status["run"] and status["state"] == "idle")
        check_fields(ADDED["json"]["instruments"], instrument())
        assert outcome("queue") == "refused"
        station.done("instruments/0/queue", {"name": "first"})
        assert outcome("queue", run=99) == "refused"
        assert outcome("queue") == "done"
        run, *told = until(lambda: (file := tmp_path / "first.txt").exists() and file.read_text().splitlines())
        assert outcome("pause") == "done"
        sheet = {"files": ("sheet.csv", "sample,dilution\nsecond,10\n")}
        assert station.client.post("/api/upload/sheet?instrument=0", files=sheet).status_code == 200

        assert told == ["first", "pass", str(tmp_path / "out" / f"{Path(run).stem}.csv")]
        assert peakwire.read(run).sample == "first"
        first, last = (each.split() for each in ADDED["log_columns"]["host"])
        heading = heading_of(tmp_path / "log.csv")
        assert (heading[: len(first)], heading[-len(last) :]) == (first, last)

        check_fields(ADDED["json"]["sequences"], listed := station.get("sequences"))
        assert [(each["number"], each["rows"], each["left"]) for each in listed["sequences"]] == [(1, 2, 1)]
        for kind, content in {"html": b"first", "xlsx": b"PK", "csv": b"first", "sheet": b"second"}.items():
            answer = station.client.get("/api/sequences/1/download", params={"as": kind})
            assert (answer.status_code, content in answer.content) == (200, True), kind
