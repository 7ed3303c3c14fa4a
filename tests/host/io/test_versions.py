"""Formats grow by optional keys, tables and messages, and a number rises only where it must."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import peakwire
from chain_rig import STORED_RUN
from peakwire import FileError, Method, library
from peakwire.io import versions
from peakwire.lab.method import Report
from peakwire.lab.review import Reading, Review, read_review, save_review
from peakwire.station import Receiver, Status
from peakwire_edge.link import connection, messages
from peakwire_edge.link.spool import Spool


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def threshold_now_in_seconds(method):
    """A made-up change of meaning: format 1 had this area in signal × minutes."""
    if "threshold_area" in method.get("report", {}):
        method["report"]["threshold_area"] *= 60
    return method


def rate_now_in_hertz(review):
    if review.get("reading", {}).get("rate_hz"):
        review["reading"]["rate_hz"] *= 1000
    return review


def test_a_later_release_upgrades_an_old_method_and_raises_the_number_only_where_it_must(monkeypatch):
    Path("old.toml").write_text("format = 1\n[report]\n# specks\nthreshold_area = 2\n")
    with monkeypatch.context() as later:
        later.setattr(versions, "METHOD", versions.Format((threshold_now_in_seconds,)))
        assert peakwire.read_method("old.toml").report.threshold_area == 120
        peakwire.save_method(peakwire.read_method("old.toml"), "old.toml")
        assert peakwire.read_method("old.toml").report.threshold_area == 120
        assert "# specks" in Path("old.toml").read_text()
        peakwire.save_method(Method(report=Report(threshold_percent=1)), "plain.toml")
    assert peakwire.read_method("plain.toml").report.threshold_percent == 1
    with pytest.raises(FileError, match="format is 2 and this peakwire reads 1; upgrade"):
        peakwire.read_method("old.toml")


def test_so_it_does_with_reviews(monkeypatch):
    save_review(Path("old.json"), Review(Reading(rate_hz=0.01)))
    with monkeypatch.context() as later:
        later.setattr(versions, "REVIEW", versions.Format((rate_now_in_hertz,)))
        assert read_review(Path("old.json")).reading.rate_hz == 10
        save_review(Path("rate.json"), Review(Reading(rate_hz=10)))
        save_review(Path("plain.json"), Review(Reading(time_unit="s")))
    assert read_review(Path("plain.json")).reading.time_unit == "s"
    with pytest.raises(FileError, match="format is 2"):
        read_review(Path("rate.json"))


def test_a_key_from_a_later_release_is_refused_with_the_remedy():
    Path("m.toml").write_text("format = 1\n[report]\nleast_height = 2\n")
    with pytest.raises(FileError, match=r"no setting 'least_height'.*upgrade peakwire"):
        peakwire.read_method("m.toml")
    Path("r.json").write_text('{"format": 1, "removed": [1.5]}')
    with pytest.raises(FileError, match=r"removed.*upgrade peakwire"):
        read_review(Path("r.json"))


@pytest.mark.parametrize("stated", [0, -1, 1.5, "one", True, None])
def test_what_is_no_number_is_not_guessed_at(stated):
    with pytest.raises(FileError, match="no format's number"):
        versions.METHOD.read({"format": stated})


def altered(source, script):
    with closing(sqlite3.connect(shutil.copy(source, source.name))) as file:
        file.executescript(script)
    return source.name


def test_tables_and_columns_that_a_later_release_adds_do_no_harm():
    run = altered(STORED_RUN, "CREATE TABLE verdicts (what); ALTER TABLE peaks ADD COLUMN skew")
    assert peakwire.read(run).edge.peaks == peakwire.read(STORED_RUN).edge.peaks
    spectra = altered(STORED_RUN.with_name("spectra.pwlib"), "ALTER TABLE spectra ADD COLUMN solvent")
    library.add(spectra, [library.Entry("new", "uv", np.arange(200.0, 205), np.ones(5))])
    assert [entry.name for entry in library.read_spectra(spectra)] == ["phenol", "cresol", "new"]


def test_a_later_firmware_may_say_more_and_none_of_it_is_lost():
    with closing(sqlite3.connect(shutil.copy(STORED_RUN, "first.pwrun"))) as file:
        [description] = file.execute("SELECT description FROM run").fetchone()
    run, rows = b"12345678", np.array([[0, 60], [100_000, 120]], "<i8").tobytes()
    new_kind = messages.Kind(99, "verdicts", "d").encode(run, 0, (1.5,))
    edge = connection.Link(b"edge", description.encode(), Spool(1 << 14), 1_000_000, 1024)
    for message in (
        messages.SUMMARY.encode(run, 0, (0,), rows),
        new_kind,
        messages.RATE.encode(run, 0, (10.0,), b"a further field"),
        messages.END.encode(run, 0, (2,), b"flame out"),
    ):
        edge.send(message)
    health = dict.fromkeys(("backlog", "spool_used", "lost", "resent", "damaged", "timeout_s", "further"), 1)
    status, events = json.dumps({"link": health | {"run": run.hex()}}).encode(), []
    with closing(Receiver(Path("runs"), durable=False)) as host:
        for now_us in range(4):
            events += host.receive(edge.transmit(now_us, status))
            edge.receive(host.link.transmit(now_us))
    assert not edge.backlog
    assert any(isinstance(event, Status) for event in events)
    [path] = Path("runs").iterdir()
    stored = peakwire.read(path)
    assert (stored.edge.time_s.size, stored.edge.measured_hz) == (2, 10)
    assert "flame out" in stored.notes[0]
    assert "upgrade peakwire" in stored.notes[1]
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT message FROM unknown").fetchall() == [(new_kind,)]
