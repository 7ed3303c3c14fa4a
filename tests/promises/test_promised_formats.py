"""What the first release wrote and sent means the same to this one."""

import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import peakwire
from peakwire import library
from peakwire.station import Receiver
from peakwire_edge.config import Config
from peakwire_edge.link import commands

SETUPS = tomllib.loads((Path(__file__).parent / "files" / "setups.toml").read_text())
LAST_ACKNOWLEDGEMENT = bytes.fromhex("00 07 7d 23 bd f6 36 e8 a7 05 fe 6c 53 5e 00")

pytestmark = pytest.mark.usefixtures("old_files")


def test_a_stored_run_holds_the_same_numbers():
    run = peakwire.read("run.pwrun")
    assert (run.detector, run.unit, run.axis.tolist()) == ("spectra", "mAU", [220, 235, 250, 265, 280, 295])
    assert run.signal.shape == (242, 6)
    assert run.time_s[[0, -1]] == pytest.approx([3.6, 100.0], abs=1e-4)
    assert run.signal.sum(axis=0) == pytest.approx(
        [3804.067, 3150.975, 2560.914, 1935.499, 1720.699, 1200.43], abs=1e-3
    )
    judged = [(round(peak.time_min, 3), round(peak.area, 1), peak.fused) for peak in run.edge.peaks]
    assert judged == [(0.333, 300.1, False), (1.002, 242.4, True), (1.082, 390.6, True)]


def rows(path, columns):
    with closing(sqlite3.connect(path)) as file:
        return {table: sorted(file.execute(f"SELECT {names} FROM {table}")) for table, names in columns.items()}


def old_columns():
    with closing(sqlite3.connect("run.pwrun")) as file:
        found = file.execute(
            "SELECT t.name, group_concat(c.name) FROM sqlite_master t, pragma_table_info(t.name) c "
            "WHERE t.type = 'table' AND c.name != 'received' GROUP BY t.name"
        )
        return dict(found)


@pytest.mark.parametrize("chunk_bytes", [61, 1 << 20])
def test_the_bytes_of_an_old_instrument_are_stored_as_the_same_run_and_acknowledged(chunk_bytes):
    sent, replies = Path("run.link").read_bytes(), b""
    with closing(Receiver(Path("runs"), durable=False)) as receiver:
        for start in range(0, len(sent), chunk_bytes):
            receiver.receive(sent[start : start + chunk_bytes])
            replies += receiver.link.transmit(0)
    [stored] = Path("runs").iterdir()
    columns = old_columns()
    assert len(columns) == 9
    assert rows(stored, columns) == rows("run.pwrun", columns)
    assert np.array_equal(peakwire.read(stored).signal, peakwire.read("run.pwrun").signal)
    assert LAST_ACKNOWLEDGEMENT[1:] in replies


def test_commands_are_spelt_as_an_old_instrument_expects():
    spelt = [commands.encode(name, "") for name in (commands.ARM, commands.START, commands.STOP)]
    assert [*spelt, commands.encode(commands.SAMPLE, "5 µM")] == [b"arm ", b"start ", b"stop ", "sample 5 µM".encode()]


def test_an_old_method_gives_the_true_amounts():
    result = peakwire.assay("run.pwrun", "method.toml")
    amounts = {name: peak.amount.value for name, peak in result.named.items()}
    assert amounts == pytest.approx({"phenol": 2.2, "cresol": 4.1}, rel=0.01)
    assert result.peaks[0].flags == ("left_out",)
    assert result.peaks[0].baseline_code == "BB"
    assert result.named["phenol"].area_percent == pytest.approx(100 * 264 / (264 + 369), abs=0.3)


def test_an_old_change_made_on_the_page_is_applied():
    Path("reviews").mkdir()
    Path("run.pwrun.json").rename("reviews/run.pwrun.json")
    areas = [peak.area for peak in peakwire.assay("run.pwrun", peakwire.Method()).peaks]
    assert areas == pytest.approx([300, 264 + 369], rel=0.1)


def test_an_old_library_finds_its_compounds_and_takes_more():
    result, known = peakwire.analyze("run.pwrun"), library.Library(library.read_spectra("spectra.pwlib"))
    entries = [library.entry_of(result, peak, "new") for peak in result.peaks]
    hits = [[hit.entry.name for hit in known.search(entry, min_score=990)] for entry in entries]
    assert hits == [[], ["phenol"], ["cresol"]]
    library.add("spectra.pwlib", entries[:1])
    assert [entry.name for entry in library.read_spectra("spectra.pwlib")] == ["phenol", "cresol", "new"]


@pytest.mark.parametrize("kind", SETUPS)
def test_an_old_set_up_is_accepted(kind):
    assert Config(SETUPS[kind]).run.length_us == SETUPS[kind]["run"]["length_min"] * 60_000_000
