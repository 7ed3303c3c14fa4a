"""What the second release wrote and sent means the same to this one. Never make the files of added/ again.

stopped.link is what the firmware sent for a simulated run on 254 and 280 nm, which was stopped at 2:00 of 3:00. The
run has a solvent, 2 mM of phenol, 3 mM of cresol, 0.5 mM of xylenol and a ghost peak. stopped.pwrun is what the host
stored of it, with its row of a sample sheet. On the page the sample was renamed, the ghost was removed, and the
baseline under xylenol was lowered by 0.5 mAU. methods/phenols.toml comes from four simulated standards, of which one
held 30% too much cresol. sequences/1.json has the run, a lost one, and two rows that wait.
"""

import json
import math
import shutil
import socket
import sqlite3
import tomllib
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

import peakwire
from edge.analyser_rig import LEAD_S, NEW_YEAR_S, Lab, analyser_settings, gas, in_cycles
from peakwire.io.runfile import read_header
from peakwire.lab.method_shelf import MethodShelf
from peakwire.lab.review import read_review
from peakwire.lab.sequence_shelf import SequenceShelf
from peakwire.station import Receiver
from peakwire_edge.config import Config
from peakwire_edge.link import commands
from peakwire_edge.linux.outlets import serving
from promises.lists import ADDED

SETUPS = tomllib.loads((Path(__file__).parent / "added" / "setups.toml").read_text())
RUN, METHOD = Path("runs/stopped.pwrun"), Path("runs/methods/phenols.toml")
INJECTED = datetime(2027, 1, 1, 0, 0, 7, tzinfo=UTC)
FACTOR = 2.5 * 2  # the row's dilution and multiplier

pytestmark = pytest.mark.usefixtures("added_files")


def check_whole(stored, record):
    """Every value of a file is in the record that was read from it."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            check_whole(stored[key], record[key])
    elif isinstance(stored, list):
        for pair in zip(stored, record, strict=True):
            check_whole(*pair)
    else:
        assert record == stored


def test_a_stored_run_keeps_its_time_its_plan_and_its_row():
    run, header = peakwire.read(RUN), read_header(RUN)
    assert (run.sample, run.shortfall, run.signal.shape) == ("batch 7", "stopped at 2:00 of 3:00", (601, 2))
    assert datetime.fromisoformat(run.injected) == INJECTED
    assert (header.number, header.boot, header.uptime_s) == (1, "6371c91f", 6)
    assert (header.stream, header.is_check, header.binding.record) == ("reactor", False, "day-runs.csv")
    row = peakwire.Sample().over(run.sheet_row, [])
    assert (row.kind, row.dilution, row.multiplier, row.columns["lot"]) == ("sample", 2.5, 2, "A17")
    assert (row.weight_g, row.volume_ml, row.injection_volume_ul, row.theoretical_mol) == (0.25, 25, 10, 0.0005)


def test_the_bytes_of_its_instrument_are_stored_as_the_same_run():
    with closing(Receiver(Path("again"), durable=False)) as receiver:
        receiver.receive(Path("runs/stopped.link").read_bytes())
    [stored] = Path("again").iterdir()
    assert receiver.takes == tuple(ADDED["link"]["commands"].split())
    assert np.array_equal(peakwire.read(stored).signal, peakwire.read(RUN).signal)
    unbound = read_header(RUN)._replace(received=None, binding=None, sample="reactor")
    assert read_header(stored)._replace(received=None) == unbound
    with closing(sqlite3.connect(stored)) as file:
        assert file.execute("SELECT known_by FROM injection").fetchall() == [("clock",)]


def test_commands_are_spelt_as_its_instrument_expects():
    told = {b"time 1798761600 3600": commands.TIME, b"verdict 6371c91f 1 fail too much": commands.VERDICT}
    for message, name in (told | {b"stop 1": commands.STOP}).items():
        text = message.decode().partition(" ")[2]
        assert (commands.encode(name, text), commands.decode(message)) == (message, (name, text))


def test_the_firmware_goes_on_saying_what_it_said(tmp_path):
    class Cable:
        def read(self):
            return receiver.link.transmit(lab.board.clock.now_us)

        def write(self, data):
            receiver.receive(bytes(data))
            return len(data)

    settings = analyser_settings(link={"port": "host"}, report={"host_alarm": True})
    with closing(Receiver(tmp_path / "new", durable=False)) as receiver:
        lab = Lab(settings, {"host": Cable()}, amounts=in_cycles(gas(300)))
        lab.after_cycle(0)
    hello = json.loads(receiver._description)
    assert set(ADDED["link"]["hello"].split()) <= hello.keys()
    assert hello["takes"] == ADDED["link"]["commands"].split()
    [stored] = (tmp_path / "new").iterdir()
    with closing(sqlite3.connect(stored)) as file:
        start = json.loads(file.execute("SELECT description FROM run").fetchone()[0])
    assert set(ADDED["link"]["start"].split()) <= start.keys()


def test_a_method_is_read_whole():
    stored = tomllib.loads(METHOD.read_text())
    stored["report"]["library"] = str(METHOD.with_name("spectra.pwlib").absolute())
    check_whole(stored, msgspec.to_builtins(peakwire.read_method(METHOD)))


def test_a_method_gives_the_true_amounts_contents_and_verdicts():
    result = peakwire.assay(shutil.copy(RUN, "unreviewed.pwrun"), METHOD)
    phenol, cresol, xylenol, ghost = result.peaks
    assert [peak.name for peak in result.peaks] == ["phenol", "cresol", "xylenol", ""]
    amounts = [peak.amount.value / FACTOR for peak in result.peaks]
    assert amounts == pytest.approx([2, 3, 0.5, 0.5], rel=0.01)
    assert (phenol.content.value, phenol.content.unit) == (pytest.approx(10 * 94.11 / 10, rel=0.01), "mg/g")
    assert (phenol.response, phenol.qualifiers["254"]) == pytest.approx((266.5, 0.5), rel=0.01)
    assert xylenol.relative_retention == pytest.approx(90 / 42, rel=0.001)
    assert cresol.retention_index == pytest.approx(800 + 200 * math.log(1.0 / 0.2) / math.log(1.8 / 0.2), abs=0.5)
    assert result.not_reached == result.missing == ("naphthol",)
    groups = {each.name: each.area for each in result.groups}
    assert groups == pytest.approx({"impurities": 90, "phenols": 560, "largest unknown": ghost.area}, rel=0.01)
    verdicts = {(each.compound, each.figure): each.passed for each in result.checks}
    assert verdicts == {("phenol", "amount"): True, ("phenol", "content"): True, ("impurities", "area_percent"): False}


def test_a_review_is_read_whole_and_applied():
    path = Path("runs/reviews/stopped.pwrun.json")
    check_whole(json.loads(path.read_text()), msgspec.to_builtins(read_review(path)))
    result = peakwire.assay(RUN, peakwire.Method())
    assert result.chromatogram.sample == "batch 8"
    lowered = 30 + 0.5 * 60 * (1.62 - 1.4)
    assert [peak.area for peak in result.peaks] == pytest.approx([300, 200, 360, lowered], rel=0.02)


def test_a_sequence_is_read_whole_and_its_queue_goes_on():
    shelf = SequenceShelf(Path("runs"))
    assert shelf.troubles == []
    record = shelf.queue_of("Simulated GC")
    check_whole(json.loads(Path("runs/sequences/1.json").read_text()), msgspec.to_builtins(record))
    samples = record.samples(Path("runs"))
    assert [(each.name, each.kind, each.has_run) for each in samples] == [
        ("batch 8", "sample", True),
        ("rinse", "blank", False),
        ("QC 1", "control", False),
        ("batch 9", "", False),
    ]
    assert (samples[0].dilution, samples[0].columns) == (4, {"lot": "A17"})
    assert (record.due.sample.amounts, record.due.sample.units) == ({"phenol": 2}, {"phenol": "mM"})


def test_an_instrument_keeps_the_method_that_was_chosen_for_it():
    shelf = MethodShelf(Path("runs"), {})
    before, after = INJECTED, datetime(2027, 1, 3, tzinfo=UTC)
    assert [shelf.name_for("Simulated GC", time) for time in (before, after)] == ["", "phenols"]


@pytest.mark.parametrize("kind", SETUPS)
def test_a_set_up_is_accepted(kind):
    assert Config(SETUPS[kind]).run.length_us == SETUPS[kind]["run"]["length_min"] * 60_000_000


def test_the_modbus_registers_keep_their_places():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    lab = Lab(analyser_settings(modbus={"port": f"tcp://:{port}"}), amounts=in_cycles(gas(1200)))
    with serving(lab.config, lab.firmware), ModbusTcpClient("127.0.0.1", port=port) as client:

        def read(address, count, kind):
            registers = client.read_holding_registers(address, count=count).registers
            return client.convert_from_registers(registers, client.DATATYPE[kind])

        lab.after_cycle(0)
        for block in (0, 1000):
            assert (read(block, 2, "UINT16"), read(block + 8, 1, "UINT16")) == ([1, 0], 2)
            age_s, run, time_s = read(block + 2, 6, "UINT32")
            assert (age_s, run, time_s) == (pytest.approx(65, abs=5), 1, pytest.approx(NEW_YEAR_S + LEAD_S, abs=2))
            assert read(block + 100, 4, "FLOAT32") == pytest.approx([500, 1200], rel=0.02)
            assert read(block + 300, 2, "UINT16") == [0, 0]
