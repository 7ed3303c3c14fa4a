import hashlib
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from figure_rig import LONE, MARKUP, TIME_S, array_result, assayed, shoulder_result
from peakwire import FileError, SettingError, analyze
from peakwire.cli import app
from peakwire.model.chromatogram import EdgeLog
from peakwire.views.figures import plotly_script
from peakwire.views.report import report_html, write_report
from peakwire.views.report.chapter import choose_clusters
from synthetic import gaussian, make_run


class Page(HTMLParser):
    """The tags, the words and the figures of a report."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.figures, self._inside = [], "", [], {}
        self.feed(html.replace(plotly_script(), ""))

    def handle_starttag(self, tag, attributes):
        self._inside = {"tag": tag, **dict(attributes)}
        self.tags.append(self._inside)

    def handle_endtag(self, tag):
        self._inside = {}

    def handle_data(self, data):
        if self._inside.get("type") == "application/json":
            self.figures.append(json.loads(data))
        elif self._inside.get("tag") not in ("script", "style"):
            self.text += f"{data} "


def page_at(path):
    return Page(Path(path).read_text(encoding="utf-8"))


def run(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, with two injections of a lone peak."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(("a.csv", "b.csv")):
        table = np.column_stack([TIME_S, make_run(TIME_S, [LONE], seed=seed).signal])
        np.savetxt(name, table, delimiter=",", header="time (s),signal (mV)", comments="")
    return tmp_path


def test_a_report_has_every_part_and_needs_no_other_file():
    result, method = assayed()
    html = report_html(result, method)
    page = Page(html)
    for part in (
        "Peaks",
        "Calibration",
        "Standards of caffeine",
        "System suitability",
        "Factor plane",
        "time_min = 0.5",
    ):
        assert part in page.text
    assert re.search(r"Not found:\s+absent", page.text)
    assert f"{result.named['caffeine'].amount.value:.3f} ± " in page.text
    assert plotly_script() in html
    targets = {f"#{tag['id']}" for tag in page.tags if "id" in tag} | {"data:,"}
    assert {tag[key] for tag in page.tags for key in ("src", "href") if key in tag} <= targets


def test_users_text_stays_text():
    result, method = assayed(MARKUP)
    result = replace(result, chromatogram=replace(result.chromatogram, source=f"{MARKUP}\udce9.csv"))
    for html in (report_html(result, method, failures=[MARKUP]), result._repr_html_()):
        page = Page(html)
        assert MARKUP in page.text
        assert not [tag for tag in page.tags if tag["tag"] == "img" or "onerror" in tag]
    assert b"?.csv" in report_html(result).encode()


def test_a_run_without_peaks_has_a_report():
    page = Page(report_html(analyze(make_run(TIME_S, [0 * TIME_S]))))
    assert "No peaks were found" in page.text
    assert len(page.figures) == 1


def test_a_blank_that_came_over_a_slow_link_shows_its_summary():
    whole = array_result().chromatogram
    edge = EdgeLog(TIME_S, np.full(TIME_S.size, 2.0), (), ())
    page = Page(report_html(analyze(replace(whole, time_s=TIME_S[:0], signal=whole.signal[:0], edge=edge))))
    assert "0.00 to 2.00 min" in page.text
    assert page.figures[0]["data"][0]["y"] == [2] * TIME_S.size


def test_small_peaks_beside_a_solvent_get_a_magnified_chromatogram():
    profiles = [gaussian(TIME_S, height, apex_s, 1) for height, apex_s in [(5000, 20), (10, 50), (6, 75), (8, 100)]]
    whole, magnified, *_ = Page(report_html(analyze(make_run(TIME_S, profiles)))).figures
    assert "range" not in whole["layout"]["yaxis"]
    assert 10 < magnified["layout"]["yaxis"]["range"][1] < 40


def test_hundreds_of_clusters_are_all_listed_and_not_all_drawn():
    pair = gaussian(TIME_S, 100, 58, 1.5) + gaussian(TIME_S, 60, 64, 1.5)
    result = analyze(make_run(0.2 * np.arange(300 * TIME_S.size), [np.tile(pair, 300)]), method="drop")
    html = report_html(result)
    page = Page(html)
    assert len(page.figures) == 1 + 8 * 2 + 48
    assert "600 peaks in 300 clusters" in page.text
    assert f" 600 {result.peaks[-1].time_min:.3f} " in page.text
    assert "not drawn on their own: 244" in page.text
    assert len(html) - len(plotly_script()) < 2e6


def test_named_and_fused_clusters_are_the_ones_shown_in_detail():
    assert choose_clusters(array_result(), 8, 48) == ([1], [0])
    assert choose_clusters(assayed()[0], 1, 48) == ([0], [1])


def test_a_failed_report_leaves_the_earlier_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.html").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(FileError, match="No space left"):
        write_report(shoulder_result(), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_a_report_is_never_written_over_its_run(folder):
    (folder / "link.html").symlink_to("a.csv")
    with pytest.raises(FileError, match="it is an input"):
        write_report(analyze("a.csv"), "link.html")


@pytest.mark.parametrize("command", ["analyze", "replay", "suitability"])
def test_a_command_reports_on_all_its_files(folder, command):
    assert run(command, "a.csv", "b.csv", "--report", "out.html").exit_code == 0
    text = page_at("out.html").text
    assert all(hashlib.sha256(Path(name).read_bytes()).hexdigest() in text for name in ("a.csv", "b.csv"))


def test_a_bad_file_is_named_in_the_report_of_the_others(folder):
    done = run("analyze", "a.csv", "lost.csv", "--json", "--report", "out.html")
    assert done.exit_code == 1
    assert [json.loads(line)["file"] for line in done.stdout.splitlines()] == ["a.csv", "lost.csv"]
    assert "Not analysed: lost.csv" in page_at("out.html").text


@pytest.mark.parametrize(("name", "error"), [("b.csv", SettingError), ("nowhere/out.html", FileError)])
def test_a_bad_name_is_refused_before_any_work(folder, name, error):
    done = CliRunner().invoke(app, ["analyze", "--report", name, "a.csv"])
    assert isinstance(done.exception, error)
    assert not done.stdout


@pytest.mark.parametrize(
    ("plates", "status", "verdict"), [(300, 0, "Suitable: every"), (500, 3, "Not suitable: 1 of 1")]
)
def test_the_verdict_of_a_suitability_test_opens_its_report(folder, plates, status, verdict):
    """The peak has (30 / 1.5)² = 400 plates."""
    method = f'[[compound]]\nname = "A"\ntime_min = 0.5\n[[suitability.limit]]\nmin_plates = {plates}\n'
    Path("m.toml").write_text(method)
    assert run("suitability", "a.csv", "b.csv", "--settings", "m.toml", "--report", "out.html").exit_code == status
    assert verdict in page_at("out.html").text


def test_the_demo_writes_a_report_with_the_truth(folder):
    assert "peakwire-demo.html" in run("demo").stderr
    text = page_at("peakwire-demo.html").text
    assert all(part in text for part in ("Its true areas are", "rear shoulder", "Chords", "Factor plane"))


def test_a_notebook_shows_the_table_and_plots():
    result = array_result()
    assert f"{result.peaks[0].area:.1f}" in Page(result._repr_html_()).text
    assert result.plot(channel=250).layout.yaxis.title.text == "mAU, 250 nm"
    assert [trace.name for trace in result.plot(1, "spectra").data] == ["2", "3", "4"]
    with pytest.raises(SettingError, match="choose one of Resolved profiles"):
        result.plot(0, "Factor plane")
    with pytest.raises(SettingError, match="no cluster 2"):
        result.plot(2)
