"""Standards and an unknown go into the simulated instrument, and named amounts come out of the stored runs."""

import json
import select
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from peakwire.cli import app
from peakwire_edge.config import Config
from peakwire_sim.bench import Bench
from peakwire_sim.instrument import Compound, Instrument
from peakwire_sim.playback import playback_settings
from peakwire_sim.terminal import PseudoTerminal
from peakwire_sim.wiring import wire

SHEET = "sample,phenol (mM),cresol (mM),dilution\nlow,1,6,\nmiddle,3,3,\nhigh,6,1,\nriver,,,5\n"
INJECTED_MM = [(1, 6), (3, 3), (6, 1), (2.2, 4.1)]


def injection(number):
    """Each run is a little later than the last."""
    (phenol, cresol), late = INJECTED_MM[number], 1 + 0.01 * number
    compounds = (
        Compound("solvent", 15 * late, 1500, 1.2),
        Compound("phenol", 45 * late, 120 * phenol, 1.3, 0.8),
        Compound("cresol", 52 * late, 90 * cresol, 1.4, 0.8),
    )
    return Instrument(compounds, length_s=80, drift_per_min=0.5, unit="mV").record(number)


def receive(runs, *options):
    config = Config(playback_settings(max(runs, key=lambda run: run.signal.max())))
    board = wire(config, runs, paced=True)
    with closing(PseudoTerminal()) as cable:
        program = Path(sys.executable).with_name("peakwire")
        call = [program, "receive", cable.path, "--count", str(len(runs)), "--json", *options]
        with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as host:
            try:
                assert host.stderr.readline().startswith("Listening")
                board.ports[config.link.port] = cable
                Bench(config, board, lambda: select.select([cable], [], [], 1)).run(len(runs))
                output, errors = host.communicate(timeout=60)
            finally:
                host.kill()
    assert host.returncode == 0, errors
    return [json.loads(line) for line in output.splitlines()]


def command(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def amounts(answer):
    return {peak["name"]: peak["amount"] for peak in answer["peaks"] if peak["name"]}


def test_from_injections_to_named_amounts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("monday.csv").write_text(SHEET)
    standards = receive([injection(number) for number in range(3)], "--samples", "monday.csv")
    assert [answer["sample"] for answer in standards] == ["low", "middle", "high"]
    command("calibrate", "runs/monday-runs.csv", "m.toml")

    [live] = receive([injection(3)], "--samples", "monday.csv", "--settings", "m.toml")
    assert amounts(live) == pytest.approx({"phenol": 5 * 2.2, "cresol": 5 * 4.1}, rel=0.02)
    for again in ("analyze", "replay", "batch"):
        stored = json.loads(command(again, live["file"], "--settings", "m.toml", "--json"))
        assert (stored["sample"], amounts(stored)) == ("river", pytest.approx(amounts(live), rel=0.002))
