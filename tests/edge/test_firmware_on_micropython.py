import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from chain_rig import THREE_PEAKS, reported_peaks
from edge.micropython_run import run
from peakwire_edge.link import messages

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
