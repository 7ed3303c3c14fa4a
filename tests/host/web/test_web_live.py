"""Instruments on the station: simulated ones, and the firmware for Linux on a pseudo-terminal."""

import os
import signal
import socket
import sys
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest

import peakwire
from peakwire.simulation import instruments
from peakwire.web.instrument import Instrument
from serve_rig import HOSTILE, detector, frozen, serving, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are found through /proc")

HPLC, GC = 1, 2
EDGE = """
name = "Bench LC"
source = {{kind = "serial", port = "{port}", channels = 2, stamps = "none"}}
signal = [{{name = "UV", unit = "mAU", inputs = 1}}, {{name = "RI", unit = "mV", inputs = 1}}]
run = {{length_min = 10, start = "host"}}
link = {{port = "/dev/serial0", baud = 9600}}
"""


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    home = tmp_path_factory.mktemp("live")
    with serving(home, f"{home}/unplugged@9600", "--simulate", "--speed", "40") as served:
        for number in (HPLC, GC):
            stored(served, number, "check standard")
        yield served


def state(station, number):
    return (station.get("instruments")[number]["status"] or {}).get("state")


def command(station, number, name, **more):
    answer = station.post(f"instruments/{number}/commands", {"command": name, **more})
    assert answer.status_code == 200, answer.text


def recording(station, number, wanted, **values):
    return until(lambda: (run := station.get(f"instruments/{number}/recording", **values)) and wanted(run) and run)


def stored(station, number, sample):
    return recording(station, number, lambda run: run["sample"] == sample and run["stored"])


def column(table, heading):
    place = next(place for place, each in enumerate(table["headings"]) if each.startswith(heading))
    return [row["cells"][place] for row in table["rows"]]


def test_an_absent_instrument_says_why_and_costs_the_others_nothing(station):
    absent, *others = station.get("instruments")
    assert "there is no such port" in absent["trouble"]
    assert station.post("instruments/0/commands", {"command": "start"}).status_code == 409
    assert [(each["name"], each["status"]["converter"]["alive"], each["link"]["lost"]) for each in others] == [
        ("Simulated HPLC", True, 0),
        ("Simulated GC", True, 0),
    ]


def test_an_armed_instrument_records_a_named_sample_and_its_clusters_are_resolved(station):
    command(station, HPLC, "sample", sample=HOSTILE)
    command(station, HPLC, "arm")
    run = recording(station, HPLC, lambda run: run["sample"] == HOSTILE and run["stored"] and not run["resolving"])
    assert column(run["judged"], "Spectra")[:2] == ["pure", "fused"]
    assert list(map(float, column(run["resolved"], "Time"))) == pytest.approx([0.5, 1.167, 1.23, 1.293], abs=0.005)
    result = station.result(run["run"])
    assert [peak["name"] for peak in result["peaks"]] == ["phenol", "benzaldehyde", "anisole", "nitrobenzene"]
    assert list(map(float, column(run["resolved"], "Area"))) == pytest.approx(
        [p["area"] for p in result["peaks"]], 0.02
    )
    assert [row["run"] for row in station.get("runs", search="onerror hplc")["runs"]] == [run["run"]]
    assert station.get(f"instruments/{HPLC}/recording", unless=run["revision"]) == {"unchanged": True}

    table = station.client.get("/api/download", params={"run": run["run"], "as": "csv"}).text
    assert "onerror" in table
    assert ',"=1+1' not in table
    on_340 = [peak["area"] for peak in station.result(run["run"], channel="340")["peaks"]]
    assert on_340[3] > 100 * max(map(abs, on_340[:2]))


def test_each_command_ends_in_done_or_refused(station):
    def outcome(name, **more):
        return station.done(f"instruments/{GC}/commands", {"command": name, **more})["outcome"]

    until(lambda: state(station, GC) == "idle")
    run = station.get("instruments")[GC]["status"]["run"]
    assert [outcome("queue"), outcome("start", row=99), outcome("stop", run=run - 1)] == ["refused"] * 3
    assert [outcome("start"), outcome("start"), outcome("stop", run=run + 1)] == ["done", "refused", "done"]
    assert state(station, GC) == "idle"


@pytest.mark.parametrize("body", [{"command": "explode"}, {"command": "sample", "sample": "two\nlines"}, [], None])
def test_a_bad_command_is_refused(station, body):
    assert station.post(f"instruments/{GC}/commands", body).status_code == 400


def test_neither_an_endless_analysis_nor_a_viewer_who_never_reads_stalls_acquisition(station):
    for number in (HPLC, GC):
        recording(station, number, lambda run: not run["resolving"])
    until(lambda: {row["state"] for row in station.get("runs")["runs"]} == {"ready"})
    workers, address = station.workers(), ("127.0.0.1", urlsplit(station.link).port)
    with frozen(workers), socket.create_connection(address) as slow, socket.create_connection(address) as closed:
        for viewer in (slow, closed):
            viewer.sendall(b"GET /shared/plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        closed.close()
        command(station, GC, "sample", sample="meanwhile")
        command(station, GC, "start")
        run = stored(station, GC, "meanwhile")
        assert (run["resolving"] > 0, run["resolved"]["rows"]) == (True, [])
        whole = peakwire.read(station.runs / run["run"])
        assert (whole.time_s.size, whole.notes) == (pytest.approx(1200, abs=1), ())
    assert len(recording(station, GC, lambda run: not run["resolving"])["resolved"]["rows"]) == 3

    for pid in workers:  # as when memory runs out
        os.kill(pid, signal.SIGKILL)
    until(lambda: station.client.get("/api/chromatogram", params={"run": run["run"]}).status_code == 200)
    assert len(station.result(run["run"])["peaks"]) == 3


def test_a_station_that_starts_in_mid_run_shows_all_of_it_once(tmp_path):
    with instruments.running(25) as (connection, _):
        with closing(Instrument(connection, tmp_path, print)) as first:
            until(lambda: first.run and first.run.signals and first.run.signals[0].judged)
        assert not first.run.is_stored
        with closing(Instrument(connection, tmp_path, print)) as second:
            until(lambda: second.run and second.run.is_stored)
    live, whole = second.run.signals[0], peakwire.read(first.run.path).edge
    np.testing.assert_allclose(live.trace, [whole.time_s, whole.summary], atol=1e-9)
    assert [peak.area for peak in live.judged] == pytest.approx([peak.area for peak in whole.peaks])
    assert len(live.closed_s) == len(whole.clusters)


def test_the_station_runs_the_edge_itself_and_ends_its_run_when_it_is_stopped(tmp_path):
    with detector() as cable:
        (tmp_path / "edge.toml").write_text(EDGE.format(port=cable.path))
        with serving(tmp_path, "--edge", "edge.toml") as station:
            until(lambda: state(station, 0) == "idle")
            command(station, 0, "start")
            run = recording(station, 0, lambda run: run["signal"] == "RI", signal="RI")
            assert (run["signals"], run["unit"]) == (["UV", "RI"], "mV")
            assert "still arriving" in station.client.get("/api/result", params={"run": run["run"]}).text
            command(station, 0, "stop")
            recording(station, 0, lambda run: run["stored"])
            assert [station.result(run["run"], signal=name)["unit"] for name in ("", "RI")] == ["mAU", "mV"]
            command(station, 0, "start")
            last = recording(station, 0, lambda each: each["run"] != run["run"])
    whole = peakwire.read(tmp_path / "runs" / last["run"], signal="RI")
    assert whole.signal.mean() == pytest.approx(70, abs=0.1)
    assert any("stopped" in note for note in whole.notes), whole.notes


def test_an_edge_that_cannot_start_says_why_on_the_page_and_starts_once_it_can(tmp_path):
    (tmp_path / "edge.toml").write_text(EDGE.format(port=tmp_path / "unplugged"))
    with serving(tmp_path, "--edge", "edge.toml") as station:
        assert "unplugged" in until(lambda: "no such port" in (why := station.get("instruments")[0]["trouble"]) and why)
        with detector() as cable:
            (tmp_path / "unplugged").symlink_to(cable.path)
            until(lambda: state(station, 0) == "idle")
            assert station.get("instruments")[0]["trouble"] == ""
            station.process.terminate()
            station.process.wait()
