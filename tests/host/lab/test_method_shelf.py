"""A station's methods: no version is lost, and an edit changes only what it is of."""

from datetime import timedelta

import pytest

from peakwire.lab.curve import curve_of
from peakwire.lab.method import Method
from peakwire.lab.method_editing import differences, filled_in, form_of, with_peak_named, with_point
from peakwire.lab.method_file import read_method
from peakwire.lab.method_shelf import MethodShelf
from peakwire.lab.review import now
from peakwire.model.errors import SettingError

METHOD = """# Column 7
[analysis]
blank = "blank.csv"

[[compound]]
name = "caffeine"  # the big one
time_min = 2.0
standard = "theophylline"
points = [{amount = 1, response = 1}, {amount = 2, response = 2}, {amount = 3, response = 9}]

[[compound]]
name = "theophylline"
time_min = 4.0
amount = 5

[[group]]
name = "both"
compounds = ["caffeine", "theophylline"]

[[limit]]
compound = "caffeine"
max_amount = 3
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "tea.toml").write_text(METHOD)
    return tmp_path / "tea.toml"


def shelf_of(file):
    return MethodShelf(file.parent / "runs", {"": file})


def test_edits_on_the_page_and_by_hand_are_each_a_version_that_outlasts_the_station(file):
    first = (shelf := shelf_of(file)).version("tea")
    form = form_of(first.method)
    assert shelf.save(first, filled_in(first.method, form)) is first
    form.compound[1]["name"], form.limit[0]["max_amount"] = "IS", "2.5"
    second = shelf.save(first, filled_in(first.method, form))
    assert next(differences(first.method, second.method)) == "renamed theophylline to IS"
    assert (second.method.compounds[0].standard, second.method.groups[0].compounds) == ("IS", ("caffeine", "IS"))
    assert (read_method(file) == second.method, "# the big one" in file.read_text()) == (True, True)
    with pytest.raises(SettingError, match="meanwhile"):
        shelf.save(first, Method())

    file.write_text(file.read_text().replace("2.5", "2.75"))
    assert shelf.version("tea").number == 3
    file.write_text("[[compound")
    assert (shelf.version("tea").number, "not valid TOML" in shelf.troubles["tea"]) == (3, True)
    kept = shelf_of(file).versions("tea")
    assert [each.method.limits[0].max_amount for each in kept] == [3, 2.5, 2.75]
    assert (kept[0].method, kept[0].saved) == (first.method, first.saved)


def test_an_instruments_new_method_does_not_reach_back(file):
    (shelf := shelf_of(file)).create("coffee", Method())
    shelf.use("LC", "coffee")
    again, earlier = shelf_of(file), now() - timedelta(hours=1)
    assert [again.name_for("LC"), again.name_for("LC", earlier), again.name_for("GC")] == ["coffee", "tea", "tea"]


@pytest.mark.parametrize("name", ["", "../up", "a/b", ".hidden", "TEA", "x" * 61, "two\nlines"])
def test_a_name_that_is_no_plain_file_name_or_is_taken_is_refused(file, name):
    with pytest.raises(SettingError):
        shelf_of(file).create(name, Method())
    assert not list((file.parent / "runs").rglob("*.toml"))


def test_a_form_cannot_name_a_file(file):
    form = form_of(method := read_method(file))
    form.analysis["blank"], form.report["library"] = "/elsewhere", "/elsewhere"
    assert filled_in(method, form) == method


def test_a_point_is_left_out_with_its_reason_and_put_back(file):
    first = (shelf := shelf_of(file)).version("tea")
    outlier = first.method.compounds[0].points[2]
    with pytest.raises(SettingError, match="reason"):
        with_point(first.method, "caffeine", outlier, " ")
    method = shelf.save(first, with_point(first.method, "caffeine", outlier, "air bubble")).method
    assert curve_of(method.compounds[0], method).slope(1) == pytest.approx(1)
    [left_out] = method.compounds[0].left_out
    assert (left_out.reason, with_point(method, "caffeine", left_out, "")) == ("air bubble", first.method)


def test_a_peak_that_is_named_in_a_run_that_has_drifted_gets_the_methods_time(file):
    peaks = [{"name": "caffeine", "time_min": 2.06}, {"name": None, "time_min": 3.09}]
    assert with_peak_named(read_method(file), peaks, 1, "theobromine", "").compounds[2].time_min == pytest.approx(3)
    assert with_peak_named(read_method(file), peaks, 1, "Theophylline", "").compounds[1].time_min == pytest.approx(3)
    assert with_peak_named(read_method(file), peaks, 0, "theine", "").limits[0].compound == "theine"
