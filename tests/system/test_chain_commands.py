"""``demo``, ``replay``, ``receive`` and ``peakwire-edge``, as a user runs them."""

import json
import select
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import peakwire
from chain_rig import THREE_PEAKS, reported_peaks
from peakwire.cli import app
from peakwire.model.errors import FileError
from peakwire_edge.config import Config
from peakwire_edge.linux.config_file import load_config
from peakwire_edge.linux.main import main as edge_main
from peakwire_sim.bench import Bench
from peakwire_sim.examples import FUSED_THREE
from peakwire_sim.playback import playback_settings
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

PATIENCE_S = 60


def answers(*arguments, status=0):
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


def column(peaks, name):
    return [peak[name] for peak in peaks]


def save(path, run, start_min=0):
    header = ",".join(["time (min)", *run.channels])
    np.savetxt(path, np.c_[start_min + run.time_s / 60, run.signal], "%.7f", ",", header=header, comments="")
    return path


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def launch(stack):
    def start(program, *arguments):
        call = [Path(sys.executable).with_name(program), *map(str, arguments)]
        process = stack.enter_context(subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True))
        stack.callback(process.kill)
        return process

    return start


@pytest.fixture
def new_cable(stack):
    return lambda: stack.enter_context(closing(PseudoTerminal()))


def test_the_demo_finds_the_truth():
    shoulder, fused = answers("demo")
    assert column(shoulder["edge_peaks"], "kind") == ["major", "major", "rear shoulder"]
    assert sum(column(shoulder["edge_peaks"], "area")) == pytest.approx(
        sum(column(shoulder["truth"], "area")), rel=0.01
    )
    assert column(fused["edge_peaks"], "fused")[:2] == [False, True]
    assert column(fused["peaks"], "time_min") == pytest.approx(column(fused["truth"], "time_min"), abs=0.005)
    assert column(fused["peaks"], "area") == pytest.approx(column(fused["truth"], "area"), rel=0.05)


def test_the_demo_prints_both_ends_beside_the_truth():
    text = CliRunner().invoke(app, ["demo"], catch_exceptions=False).stdout
    assert text.count("On the instrument") == text.count("On the host") == 2
    assert "rear shoulder" in text


def test_replay_answers_for_each_file_in_its_own_time_base(tmp_path):
    single = save(tmp_path / "single.csv", THREE_PEAKS.record(), start_min=10)
    spectra = save(tmp_path / "spectra.csv", FUSED_THREE.record())
    first, missing, last = answers(
        "replay", single, tmp_path / "no.csv", spectra, "--runs", tmp_path / "runs", status=1
    )
    for found in (first["peaks"], first["edge_peaks"]):
        assert column(found, "time_min") == pytest.approx([10.5, 11, 11.5], abs=0.002)
        assert column(found, "area") == pytest.approx([500] * 3, rel=0.01)
    assert set(missing) == {"file", "error"}
    assert len(last["peaks"][0]["spectrum"]) == len(FUSED_THREE.wavelengths_nm)
    again = {len(run.channels): peakwire.analyze(run) for run in map(peakwire.read, (tmp_path / "runs").iterdir())}
    assert [peak.area for peak in again[51].peaks] == column(last["peaks"], "area")
    stored = again[51].chromatogram.edge
    ranks_under_peaks = np.interp([60 * peak.time_min for peak in again[51].peaks], stored.time_s, stored.ranks)
    assert (stored.ranks[0], ranks_under_peaks.min() >= 1, ranks_under_peaks.max() >= 2) == (0, True, True)


@pytest.mark.parametrize("wavelengths_nm", [(), (220, 254, 280)])
def test_replay_of_a_blank_has_no_peaks(tmp_path, wavelengths_nm):
    blank = replace(THREE_PEAKS, compounds=(), wavelengths_nm=wavelengths_nm).record()
    [answer] = answers("replay", save(tmp_path / "blank.csv", blank))
    assert answer["peaks"] == answer["edge_peaks"] == []


def test_a_real_pair_through_the_ads1256(real_data):
    [answer] = answers("replay", real_data / "aia/varian1.cdf")
    times_s = [time_min * 60 for time_min in column(answer["edge_peaks"], "time_min") if 3.2 < time_min < 3.7]
    assert times_s == pytest.approx([203.3, 208.5], abs=0.4)


def test_receive_stores_and_reports_one_run_after_another(tmp_path, launch, new_cable):
    cable, runs = new_cable(), [THREE_PEAKS.record(seed) for seed in range(2)]
    host = launch("peakwire", "receive", cable.path, "--runs", tmp_path, "--count", 2, "--json")
    assert host.stderr.readline().startswith("Listening")
    config = Config(playback_settings(runs[0]))
    board = wire(config, runs, paced=True)
    board.ports[config.link.port] = cable
    Bench(config, board, lambda: select.select([cable], [], [], 1)).run(2)
    output, errors = host.communicate(timeout=PATIENCE_S)
    assert host.returncode == 0, errors
    results = [json.loads(line) for line in output.splitlines()]
    assert sorted(column(results, "file")) == sorted(map(str, tmp_path.iterdir()))
    assert [column(result["peaks"], "area") for result in results] == [pytest.approx([500] * 3, rel=0.01)] * 2


def test_the_linux_firmware_and_the_host_as_two_programs(tmp_path, launch, new_cable):
    detector, edge_side, host_side = new_cable(), new_cable(), new_cable()
    (tmp_path / "edge.toml").write_text(
        f'source = {{ kind = "serial", port = "{detector.path}", channels = 1, stamps = "none" }}\n'
        f'run = {{ length_min = 10 }}\nlink = {{ port = "{edge_side.path}" }}\n'
    )
    host = launch("peakwire", "receive", host_side.path, "--runs", tmp_path / "runs", "--count", 1)
    assert host.stderr.readline().startswith("Listening")
    edge = launch("peakwire-edge", tmp_path / "edge.toml")
    assert edge.stdout.readline().startswith("peakwire is starting")
    values, deadline_s = np.round(THREE_PEAKS.record().signal[:300, 0], 3), time.monotonic() + PATIENCE_S

    def carry_until(condition):
        while not condition():
            assert time.monotonic() < deadline_s
            select.select([edge_side, host_side], [], [], 0.05)
            host_side.write(edge_side.read())
            edge_side.write(host_side.read())

    def stored_scans():
        try:
            return sum(peakwire.read(path).time_s.size for path in (tmp_path / "runs").glob("*.pwrun"))
        except FileError:  # it has none yet
            return 0

    detector.write(b"\n%.3f\n" % values[0])  # alone, or the lines would be dated back to before the run
    carry_until(stored_scans)
    detector.write(b"".join(b"%.3f\n" % value for value in values[1:]))
    carry_until(lambda: stored_scans() == 300)
    edge.send_signal(signal.SIGTERM)
    carry_until(lambda: edge.poll() is not None)
    report = edge.communicate(timeout=PATIENCE_S)[0].splitlines()
    assert (edge.returncode, host.wait(PATIENCE_S)) == (0, 0)
    assert report[-2] == f"run 1 was stopped early; peaks: {len(reported_peaks(report))}, scans: 300"
    assert peakwire.read(next((tmp_path / "runs").iterdir())).signal[:, 0] == pytest.approx(values)


@pytest.mark.parametrize(
    ("arguments", "message"), [([], "there is no such port: check the cable"), (["--baud", 0], "--baud is 0: give")]
)
def test_receive_refuses_in_one_line(tmp_path, launch, arguments, message):
    host = launch("peakwire", "receive", tmp_path / "ttyUSB9", "--runs", tmp_path / "runs", *arguments)
    [line] = host.communicate(timeout=PATIENCE_S)[1].splitlines()
    assert (message in line, host.returncode, list(tmp_path.iterdir())) == (True, 1, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read .*: give the path"),
        (b"", "source.kind is missing: set it"),
        (b"name = GC", r"not valid TOML: .*line 1"),
        (b"\x89PNG", "not UTF-8"),
        (b'source = {kind = "serial", port = "ttyUSB9", channels = 1}\nrun.length_min = 1', "no such port"),
    ],
)
def test_the_edge_refuses_in_one_line(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    if text is not None:
        Path("edge.toml").write_bytes(text)
    with pytest.raises(SystemExit, match=f"^peakwire-edge: .*{message}[^\n]*$"):
        edge_main(["edge.toml"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_configuration_however_saved(tmp_path, encoding):
    path = tmp_path / "edge.toml"
    path.write_text('source.kind = "ads1256"\r\nsignal.unit = "µV"\r\nrun.length_min = 1\r\n', encoding=encoding)
    assert load_config(str(path)).signal.unit == "µV"
