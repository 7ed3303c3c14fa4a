import json
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from chain_rig import THREE_PEAKS, Cable, reported_peaks
from edge.analyser_rig import ALARM, ETHYLENE, METHANE, NEW_YEAR_S, analyser_settings
from edge.micropython_run import run
from peakwire.simulation.chain import on_micropython
from peakwire_edge.config import Config
from peakwire_edge.link import messages
from peakwire_sim.analyser import Analyser, Plant
from peakwire_sim.bench import Bench

FIRMWARE = Path(__file__).parents[2] / "edge"


def converter():
    codes = np.round((THREE_PEAKS.record().signal[:, 0] - 50) / 5000 * 0x7FFFFF).astype(int)
    readings = [code.to_bytes(3, signed=True) for code in codes.tolist()]
    return {"source": {"kind": "ads1256"}, "signal": {"unit": "mV", "scale": 1000}}, readings


def diode_array():
    signal = replace(THREE_PEAKS, wavelengths_nm=(220, 240, 260, 280)).record().signal
    readings = [b"%d,%.3f,%.3f,%.3f,%.3f\r\n" % (100 * scan, *row) for scan, row in enumerate(signal)]
    source = {"kind": "serial", "port": "dad", "channels": 4}
    return {"source": source, "signal": {"unit": "µAU", "axis": {"first": 220, "step": 20}}}, readings


def of_kind(outcome, *kinds):
    sent = map(bytes.fromhex, outcome["messages"])
    return [message for message in sent if message[0] in [kind.code for kind in kinds]]


def test_every_portable_module_imports(micropython):
    paths = [path.relative_to(FIRMWARE).with_suffix("") for path in FIRMWARE.glob("peakwire_edge/**/[a-z]*.py")]
    names = [".".join(path.parts) for path in paths if not {"linux", "mcu"} & set(path.parts)]
    assert micropython(f"print(len([__import__(name) for name in {names}]))") == len(names) > 15


@pytest.mark.parametrize("set_up", [converter, diode_array])
def test_micropython_reports_and_sends_what_cpython_does(micropython, set_up, tmp_path):
    settings, readings = set_up()
    settings |= {"run": {"length_min": 3}, "link": {"port": "host", "spool_kb": 32}}  # which sizes the blocks
    (tmp_path / "case.py").write_text(f"settings = {settings!r}\nreadings = {readings!r}\n", encoding="utf-8")
    theirs = micropython(
        f"import json, sys; sys.path += {[str(tmp_path), str(Path(__file__).parent)]}\n"
        "import case, micropython_run; print(json.dumps(micropython_run.run(case.settings, case.readings)))",
        heap="8M",  # for the readings and the messages, which are all kept
    )
    ours = run(settings, readings)
    assert [area for _, area in reported_peaks(theirs["report"])] == pytest.approx([500] * 3, rel=0.01)
    assert theirs["report"] == ours["report"]
    exact = messages.SUMMARY, messages.SCANS, messages.RANKS, messages.CLUSTER, messages.END
    assert of_kind(theirs, *exact) == of_kind(ours, *exact) != []
    [their_start], [our_start] = of_kind(theirs, messages.START), of_kind(ours, messages.START)
    their_start, our_start = json.loads(their_start[2:]), json.loads(our_start[2:])
    assert their_start.pop("boot") != our_start.pop("boot")
    assert their_start == our_start


def test_a_board_s_bundle_runs_an_analyser_as_cpython_does(micropython, tmp_path):
    """The bundle has other names for nearly everything, and has thrown away the code that set it up."""
    run = {"streams": [{"name": "Einlaß", "pin": 14}], "check": {"pin": 20, "every_runs": 2, "calibrate": True}}
    integration = [{"kind": "force_baseline", "start_min": 0.2, "end_min": 0.9}, {"kind": "least_area", "value": 1}]
    outcomes = []
    for name in ("ours", "theirs"):
        report = {"log": str(tmp_path / "log.csv"), "printer": "paper"}
        compounds = [METHANE | {"reference": True}, ETHYLENE | {"max_amount": 100}]
        settings = analyser_settings(compounds, run=run, report=report, integration=integration)
        config, plant = Config(settings), Plant(Config(settings))
        plant.amounts = lambda *_: {"methane": 490, "ethylene": 4000}
        board = Analyser(config, plant, NEW_YEAR_S).board
        board.ports["paper"] = paper = Cable()
        with on_micropython(settings) if name == "theirs" else nullcontext() as start:
            bench = Bench(config, board, start=start)
            bench.run(2)
        rows = [line.rsplit(",", 1)[0] for line in (tmp_path / "log.csv").read_text(encoding="utf-8").splitlines()]
        (tmp_path / "log.csv").unlink()
        outcomes.append((bench.report, rows, paper.to_host[:500], board.lines[ALARM].level()))
    assert outcomes[0] == outcomes[1]
    assert "ALARM: ethylene is over its limit of 100 ppm" in outcomes[1][0]
