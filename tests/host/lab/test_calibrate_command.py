"""``calibrate`` and ``analyze``, as a user runs them."""

import csv
import json
import tomllib
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import peakwire
from chain_rig import ads1256_settings, named_peaks
from edge.detect.detector_runs import peaks as edge_peaks
from peakwire import FileError, SettingError
from peakwire_edge.config import Config
from synthetic import uv_spectra


def sheet(headings, *rows):
    Path("sheet.csv").write_text("\n".join([headings, *(",".join(map(str, row)) for row in rows)]))
    return "sheet.csv"


def amounts(file, method="m.toml"):
    return {name: peak.amount.value for name, peak in peakwire.assay(file, method).named.items() if peak.amount}


@pytest.fixture
def mixed(inject):
    """Two compounds in the same three runs, behind a solvent peak that dwarfs them."""
    rows = [(inject(f"s{a}.csv", {20: 900, 60: 10 * a, 90: 4 * b}), a, b) for a, b in ((1, 10), (2, 5), (5, 2))]
    inject("unknown.csv", {20: 900, 60: 30, 90: 12})
    return sheet("file,A (mM),B (g/L)", *rows)


@pytest.fixture
def peaks_of(output_of):
    return lambda *arguments: json.loads(output_of("analyze", *arguments, "--json"))["peaks"]


def test_mixed_standards_give_a_curve_each(output_of, mixed, peaks_of):
    printed = output_of("calibrate", mixed, "m.toml")
    assert "A was taken to be the peak at 1.00" in printed
    assert "LOQ" in printed
    _, first, second = peaks_of("unknown.csv", "--settings", "m.toml", "--dilution", 10)
    assert [(p["name"], p["amount_unit"]) for p in (first, second)] == [("A", "mM"), ("B", "g/L")]
    assert [first["amount"], second["amount"]] == pytest.approx([30, 30], rel=0.01)
    assert first["amount_interval"][0] < 30 < first["amount_interval"][1]


def test_calibrating_again_keeps_what_the_user_wrote(output_of, mixed, inject):
    own = '# Column 7\n[Report]\nthreshold_area = 1 # ours\n\n[[compound]]\n# late\nname = "b"\nTime_Min = 1.49\n'
    Path("m.toml").write_text(own, "utf-16")
    output_of("calibrate", mixed, "m.toml", "--weight", "1/X^2")
    output_of("calibrate", sheet("file,A (µM),dilution", (inject("new.csv", {60: 40}), 4000, 2)), "m.toml")
    assert all(words in Path("m.toml").read_text() for words in ("# Column 7", "= 1 # ours", "# late", '"1/x2"'))
    assert amounts("unknown.csv") == pytest.approx({"A": 1500, "b": 3}, rel=0.01)


def test_standards_in_proportion_need_times(output_of, inject):
    rows = [(inject(f"s{x}.csv", {60: 100 * x, 90: 10 * x}), x, 2 * x) for x in (1, 2, 4)]
    with pytest.raises(SettingError, match=r'--at "A=MINUTES" .*1\.00\d, 1\.50\d min'):
        output_of("calibrate", sheet("file,A,B", *rows), "m.toml")
    assert not Path("m.toml").exists()
    output_of("calibrate", "sheet.csv", "m.toml", "--at", "a=1,5")
    assert amounts(inject("unknown.csv", {60: 300, 90: 20})) == pytest.approx({"A": 2, "B": 6}, rel=0.01)


def test_one_standard_does_not_tell_its_compound_from_the_solvent(output_of, inject):
    with pytest.raises(SettingError, match="do not show which peak is A"):
        output_of("calibrate", sheet("file,A", (inject("s.csv", {20: 3000, 60: 100}), 1)), "m.toml")


def test_real_standards_find_their_compound_beside_disturbances_and_list_it_once(
    output_of, real_data, peaks_of, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    plate = real_data / "sets/cyanation"
    output_of("calibrate", plate / "standards.csv", "m.toml", "--at", "tetralin=3.753", "--channel", "215.6")
    peaks = peaks_of(plate / "educt_88.csv.gz", "--settings", "m.toml")
    (found,) = (peak for peak in peaks if abs(peak["time_min"] - 3.456) < 0.03)
    assert (found["name"], found["amount"]) == ("chlorotoluene", pytest.approx(0.0603, rel=0.03))


def test_an_internal_standard_cancels_the_volume_on_host_and_instrument(output_of, inject):
    rows = [
        (inject(f"s{x}.csv", {60: v * (50 * x - x**2), 90: v * 200}), x, 5) for x, v in ((1, 1), (4, 0.8), (9, 1.1))
    ]
    options = ["--internal-standard", "s", "--curve", "quadratic", "--edge-table", "edge.toml"]
    output_of("calibrate", sheet("file,A (mM),S (mM)", *rows), "m.toml", *options)
    areas = {60: 0.6 * (50 * 6 - 36), 90: 0.6 * 200}
    assert amounts(inject("unknown.csv", areas)) == pytest.approx({"A": 6}, rel=0.01)
    config = Config(ads1256_settings() | tomllib.loads(Path("edge.toml").read_text()))
    found = named_peaks(config, [(s / 60, area) for s, area in areas.items()])
    assert found[0].amount == pytest.approx(6, rel=0.01)


SET_UP = """# mine
[source]
kind = "ads1256"
[run]
length_min = 2
[[compounds]]
name = "a"  # the one that matters
time_min = 0.9
window_min = 0.2
response = 1
curvature = 0.1
unit = "mM"
max_amount = 7
reference = true
[[compounds]]
name = "other"
time_min = 0.2
[report]
alarm_pin = 6
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_set_up_is_brought_up_to_date_and_keeps_its_limits(output_of, inject, encoding):
    Path("edge.toml").write_text(SET_UP, encoding=encoding, newline="\r\n")
    Path("m.toml").write_text('[report]\nthreshold_area = 3\n[[event]]\nkind = "no_integration"\nend_min = 0.1\n')
    rows = [(inject(f"s{x}.csv", {60: 50 * x, 90: 20 * (10 - x)}), x, 10 - x) for x in (1, 4, 9)]
    for _ in range(2):
        output_of("calibrate", sheet("file,A (mM),B (mM)", *rows), "m.toml", "--edge-table", "edge.toml")
    text = Path("edge.toml").read_text(encoding="utf-8")
    set_up = tomllib.loads(text)
    a, other, b = Config(set_up).compounds
    assert (a.name, a.limits, a.window_min, a.curvature, a.max_drift) == ("a", [("max_amount", 7)], 0.2, 0, 0.1)
    assert (a.time_min, a.response, b.response) == pytest.approx((1, 50, 20), rel=0.03)
    standard = peakwire.read("s4.csv")
    on_instrument = edge_peaks(standard.time_s, standard.signal)[0]
    assert (a.width_s, a.asymmetry) == pytest.approx((on_instrument.width_us / 1e6, on_instrument.asymmetry), rel=0.03)
    assert (other.name, "# the one that matters" in text) == ("other", True)
    assert set_up["integration"] == [{"kind": "least_area", "value": 3}, {"kind": "no_integration", "end_min": 0.1}]


@pytest.mark.parametrize(("unit", "response"), [("uV", 5e-5), ("mV", 0.05), ("mAU", None)])
def test_the_curve_is_given_in_the_unit_of_the_set_up_s_signal(output_of, inject, unit, response):
    Path("edge.toml").write_text(SET_UP)
    rows = [(inject(f"s{x}.csv", {60: 50 * x}), x) for x in (1, 4)]
    for name, _ in rows:
        Path(name).write_text(f"time (min),signal ({unit})\n" + Path(name).read_text().partition("\n")[2])
    with pytest.raises(SettingError, match="the set-up's signal in V") if response is None else nullcontext():
        output_of("calibrate", sheet("file,A (mM)", *rows), "m.toml", "--edge-table", "edge.toml")
        assert tomllib.loads(Path("edge.toml").read_text())["compounds"][0]["response"] == pytest.approx(response, 0.02)


def test_a_limit_is_not_carried_into_another_unit(output_of, inject):
    Path("edge.toml").write_text(SET_UP)
    rows = [(inject(f"s{x}.csv", {60: 50 * x}), x) for x in (1, 4)]
    with pytest.raises(SettingError, match="max_amount of a in 'mM', and its curve is now in 'g/L'"):
        output_of("calibrate", sheet("file,A (g/L)", *rows), "m.toml", "--edge-table", "edge.toml")
    assert Path("edge.toml").read_text() == SET_UP


def test_pure_standards_take_a_fused_pair_apart(output_of, inject, peaks_of):
    spectra = uv_spectra(2)
    rows = [(inject(f"a{x}.csv", {60: 50 * x}, spectra[:1]), x, "") for x in (1, 4)]
    rows += [(inject(f"b{x}.csv", {61: 80 * x}, spectra[1:]), "", x) for x in (1, 4)]
    output_of("calibrate", sheet("file,A,B", *rows), "m.toml", "--use-channels", "220-350")
    unknown = inject("unknown.csv", {60: 150, 61: 160}, spectra)
    assert amounts(unknown) == pytest.approx({"A": 3, "B": 2}, rel=0.01)
    known = peaks_of(unknown, "--known", "a4.csv", "--known", "b4.csv")
    assert [peak["area"] for peak in known] == pytest.approx([150, 160], rel=0.01)
    assert "standards were measured on the mean of 220-350 nm, and this run on 250 nm" in output_of(
        "analyze", unknown, "--settings", "m.toml", "--channel", 250, "--json", status=1
    )
    with pytest.raises(SettingError, match="mean of all channels"):
        output_of("calibrate", "sheet.csv", "m.toml", "--edge-table", "edge.toml")


def test_neighbours_on_one_channel_keep_their_own_standards(output_of, inject):
    rows = [(inject(f"a{x}.csv", {100: 50 * x}), x, "") for x in (1, 4)]
    rows += [(inject(f"b{x}.csv", {102: 80 * x}), "", x) for x in (1, 4)]
    output_of("calibrate", sheet("file,A,B", *rows), "m.toml")
    assert amounts(inject("unknown.csv", {102: 160})) == pytest.approx({"B": 2}, rel=0.01)


def test_a_standard_without_its_peak_is_named_and_left_out(output_of, inject):
    rows = [(inject(f"s{x}.csv", {20: 50, 60: 10 * x * (x != 2)}), x) for x in (1, 2, 4)]
    assert "A was not found in s2.csv" in output_of("calibrate", sheet("file,A", *rows), "m.toml", "--at", "A=1")


@pytest.mark.parametrize("arguments", [["s1.csv"], ["sheet.csv"], ["unknown.csv"], ["m", "--edge-table", "s1.csv"]])
def test_calibrate_overwrites_nothing_but_a_method(output_of, mixed, arguments):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    with pytest.raises(FileError):
        output_of("calibrate", mixed, *arguments)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_blank_a_time_range_and_a_forced_split(inject, peaks_of):
    run, blank = inject("run.csv", {20: 50, 60: 100, 90: 70}), inject("blank.csv", {90: 30})
    assert [p["area"] for p in peaks_of(run, "--blank", blank, "--time", "0.6-2")] == pytest.approx([100, 40], rel=0.01)
    Path("m.toml").write_text("[[forced]]\nstart_min = 0.8\nend_min = 1.2\nsplits_min = [1.0]\n")
    halves = [peak["area"] for peak in peaks_of(run, "--settings", "m.toml", "--expect", 1.5)][1:3]
    assert halves == pytest.approx(100 * np.array([1, 1.35]) / 2.35, rel=0.02)


def test_one_table_has_every_good_file(output_of, mixed):
    output_of("calibrate", mixed, "m.toml")
    output_of("analyze", "s1.csv", "no.csv", "unknown.csv", "--settings", "m.toml", "--table", "out.csv", status=1)
    rows = [row for row in csv.DictReader(Path("out.csv").read_text().splitlines()) if row["name"] == "A"]
    assert {row["file"]: float(row["amount"]) for row in rows} == pytest.approx({"s1.csv": 1, "unknown.csv": 3}, 0.02)
    with pytest.raises(FileError, match="exists already"):
        output_of("analyze", "--table", "s1.csv", "s2.csv")


def test_real_lactose(output_of, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = {x: real_data / f"single/lactose/lactose_mM_{x}.csv" for x in (2, 3, 4, 6, 8)}
    output_of("calibrate", sheet("file,lactose (mM)", *((runs[x], x) for x in (2, 4, 8))), "m.toml")
    assert [amounts(runs[x])["lactose"] for x in (3, 6)] == pytest.approx([3, 6], rel=0.03)


def test_real_fused_aldehydes(output_of, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = real_data / "lc-dad/knoevenagel"
    stated = {
        "ba": (0.2486, 0.4841, 0.7618, 0.9947),
        "ome": (0.2968, 0.6379, 0.9911, 1.3162),
        "nme2": (0.2483, 0.4753, 0.7219, 0.9676),
    }
    rows = [
        (folder / f"std_{name}_L{25 * level:03}_g050.csv.gz", name, amount)
        for name, levels in stated.items()
        for level, amount in enumerate(levels, 1)
    ]
    options = ["--use-channels", "230-400", "--time", "0.6-1"]
    output_of("calibrate", sheet("file,compound,amount", *rows), "m.toml", *options)
    mixtures = {"mix2_t1": (0.625, 0.981), "mix3_t1": (0.608, 0.976, 0.885), "mix3_t7": (0.379, 0.881, 0.881)}
    for name, truth in mixtures.items():
        expected = dict(zip(stated, truth, strict=False))
        assert amounts(folder / f"{name}_g050.csv.gz") == pytest.approx(expected, rel=0.05)
