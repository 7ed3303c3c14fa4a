"""Every name in promised.toml goes on existing."""

import csv
import inspect
import json
import pkgutil
import re
import shutil
import tomllib
from pathlib import Path

import msgspec
import pytest
from typer.testing import CliRunner

import peakwire
from map_rig import Spot, modulated
from peakwire import library
from peakwire.cli import app
from peakwire.flags import FLAG_MEANINGS
from promises.lists import extended
from serve_rig import serving

PROMISED = tomllib.loads(Path(__file__).with_name("promised.toml").read_text())
PROMISED = extended(PROMISED)
MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def lacking(promised, present):
    return set(promised.split()) - set(present)


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def check_fields(promised, answer):
    for path, fields in promised.items():
        inner = answer
        for key in filter(None, path.split(".")):
            inner = inner[key][0] if isinstance(inner[key], list) else inner[key]
        assert not lacking(fields, inner), path


@pytest.mark.parametrize("module", PROMISED["names"])
def test_a_module_offers_the_promised_names_and_no_others(module):
    promised = PROMISED["names"][module].split()
    assert sorted(pkgutil.resolve_name(module).__all__) == sorted(promised)
    assert all(pkgutil.resolve_name(f"{module}.{name}") for name in promised)


@pytest.mark.parametrize("name", PROMISED["arguments"])
def test_arguments_keep_their_names_places_and_defaults(name):
    actual = inspect.signature(pkgutil.resolve_name(name)).parameters
    words = PROMISED["arguments"][name].split()
    defaults = {word.partition("=")[0]: word.partition("=")[2] for word in words if word != "*"}
    placed = list(defaults)[: words.index("*")]
    assert [each.name for each in actual.values() if each.kind is each.POSITIONAL_OR_KEYWORD][: len(placed)] == placed
    for argument, default in defaults.items():
        assert argument in actual
        assert default in ("", repr(actual[argument].default))
    assert all(each.name in placed for each in actual.values() if each.default is each.empty)


def test_results_keep_their_attributes(old_files):
    method = peakwire.read_method("method.toml")
    result, batch = peakwire.assay("run.pwrun", method), peakwire.run_batch(["run.pwrun"], method, workers=1)
    peak = result.named["phenol"]
    hit = library.Library(library.read_spectra("spectra.pwlib")).search(library.entry_of(result, peak))[0]
    record = peakwire.check_suitability([result], method)
    found = [result.chromatogram, result, peak, peak.amount, batch, record, hit, hit.entry]
    examples = {type(each).__name__: each for each in found} | {"cluster": result.clusters[0], "row": batch.rows[0]}
    for kind, attributes in PROMISED["attributes"].items():
        assert not lacking(attributes, dir(examples[kind])), kind


def test_methods_and_flags_keep_their_names():
    assert not lacking(PROMISED["words"]["methods"], peakwire.METHODS)
    assert not lacking(PROMISED["words"]["flags"], FLAG_MEANINGS)


@pytest.mark.parametrize("name", PROMISED["options"])
def test_commands_keep_their_options(name):
    offered = re.findall(r"^  (--[a-z-]+)", command(*name.split(), "--help"), re.MULTILINE)
    assert not lacking(PROMISED["options"][name] + " --help", offered)


@pytest.mark.parametrize(
    ("kind", "call"),
    [
        ("analyze", "analyze run.pwrun"),
        ("failure", "analyze absent.csv"),
        ("batch", "batch run.pwrun --workers 1"),
        ("suitability", "suitability run.pwrun again.csv --settings method.toml"),
        ("search", "library search spectra.pwlib spectra.pwlib"),
        ("modulated", "analyze modulated.csv --modulation 5"),
    ],
)
def test_json_keeps_its_fields(old_files, kind, call):
    peakwire.write(peakwire.read("run.pwrun"), "again.csv")
    if kind == "modulated":
        peakwire.write(modulated([Spot(150, 2)])[0], "modulated.csv")
    check_fields(PROMISED["json"][kind], json.loads(command(*call.split(), "--json")))


def test_a_peak_table_keeps_its_columns_in_their_places(old_files):
    command("analyze", "run.pwrun", "--table", "peaks.csv")
    promised = PROMISED["columns"]["peaks"].split()
    assert next(csv.reader(Path("peaks.csv").read_text("utf-8-sig").splitlines()))[: len(promised)] == promised


def test_a_method_file_keeps_its_keys():
    def keys(kind, path=""):
        if isinstance(kind, msgspec.inspect.StructType):
            for field in kind.fields:
                yield (inner := f"{path}.{field.encode_name}".lstrip("."))
                yield from keys(field.type, inner)
        for part in [*getattr(kind, "types", ()), *filter(None, [getattr(kind, "item_type", None)])]:
            yield from keys(part, path)

    promised = [f"{table}.{key}".lstrip(".") for table, text in PROMISED["method_file"].items() for key in text.split()]
    assert not set(promised) - set(keys(msgspec.inspect.type_info(peakwire.Method)))


def test_the_station_keeps_its_routes(old_files):
    with serving(old_files) as station:
        shutil.copy("run.pwrun", station.runs)
        result = station.result("run.pwrun")
        check_fields(PROMISED["json"]["analyze"], result | {"file": "only the command line gives it"})
        check_fields(PROMISED["json"]["runs"], station.get("runs"))
        assert station.client.get("/api/download", params={"run": "run.pwrun", "as": "csv"}).status_code == 200
        unknown = station.client.get("/api/no-such-route").text
        for verb, paths in PROMISED["routes"].items():
            for path in paths.split():
                answer = station.client.request(verb, path, content=b"" if verb == "GET" else b"{}")
                assert (answer.status_code != 405, answer.text != unknown) == (True, True), path


def test_the_manual_lists_the_python_interface_and_the_json_of_a_run():
    lists = [*PROMISED["names"].values(), *PROMISED["attributes"].values(), *PROMISED["json"]["analyze"].values()]
    lists += [re.sub(r"=\S+|\*|self", "", arguments) for arguments in PROMISED["arguments"].values()]
    code = " ".join(re.findall("`([^`\n]+)`", MANUAL.read_text()))
    assert not lacking(" ".join(lists), re.findall(r"\w+", code))


def test_the_examples_of_the_manual_run(old_files):
    run = peakwire.read("run.pwrun")
    for amount in (1, 2, 4):
        scaled = peakwire.Chromatogram(run.time_s, amount * run.signal, axis=run.axis, unit=run.unit)
        peakwire.write(scaled, f"std{amount}.csv")
    Path("standards.csv").write_text("file,phenol (mM)\nstd1.csv,2.2\nstd2.csv,4.4\nstd4.csv,8.8\n")
    names = {}
    for example in re.findall("```python\n(.*?)```", MANUAL.read_text(), re.DOTALL):
        exec(example, names)
    assert names["amount"].value == pytest.approx(22, rel=0.01)
    assert [peak.area for peak in names["own"].peaks] == pytest.approx([100 * 2.5066], rel=0.01)
