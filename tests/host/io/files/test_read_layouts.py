"""Every layout gives the same known run, however it was saved again; and damaged, it gives a run or a refusal."""

import csv
import io
import json
import random
import re
import struct
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from layouts import CODES, COND, LAYOUTS, MIN, OTHER, PEAKSIMPLE_TITLE, TIME_S, TRACE, rows
from peakwire.io.files import read
from peakwire.model.errors import FileError

TABLES = [name for name in LAYOUTS if name not in ("Fusion", "Allotrope")]


def is_run(run, values=TRACE):
    np.testing.assert_allclose(run.time_s, TIME_S[: len(values)], atol=1e-6)
    np.testing.assert_allclose(run.signal[:, 0], values, atol=1e-9)
    return True


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_trace_its_neighbour_and_what_the_file_says(save, name):
    text, other, about, options = LAYOUTS[name]
    run = read(save(text), **options)
    assert is_run(run)
    assert len(run.channels) == len(about.get("channels", "1"))
    assert {field: getattr(run, field) for field in about} == about
    if other:
        assert "--signal" in " ".join(run.notes)
        assert is_run(read(save(text), signal=other, **options), OTHER)


def by_spreadsheet(text, separator, mark=".", quoting=csv.QUOTE_MINIMAL):
    """Opened, and saved again with every row as wide as the widest."""
    table = list(csv.reader(text.splitlines(), delimiter=max("\t;,", key=text.count)))
    width, saved = max(map(len, table)), io.StringIO()
    cells = [[re.sub(r"^(-?[\d:T-]*\d)\.(\d+)$", rf"\1{mark}\2", cell) for cell in row] for row in table]
    csv.writer(saved, delimiter=separator, quoting=quoting).writerows(row + [""] * (width - len(row)) for row in cells)
    return saved.getvalue()


BY_WINDOWS = {
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "ANSI": lambda text: (text + "\n\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
}
BY_SPREADSHEETS = {
    "commas": lambda text: by_spreadsheet(text, ","),
    "tabs": lambda text: by_spreadsheet(text, "\t").encode("utf-16"),
    "European": lambda text: by_spreadsheet(text, ";", ",").encode("cp1252"),
    "quoted": lambda text: by_spreadsheet(text, ",", quoting=csv.QUOTE_ALL),
}


@pytest.mark.parametrize(
    ("name", "way"),
    [
        (name, way)
        for ways, names in ((BY_WINDOWS, LAYOUTS), (BY_SPREADSHEETS, TABLES))
        for name in names
        for way in ways
    ],
)
def test_saved_again(save, name, way):
    text, _, about, options = LAYOUTS[name]
    run = read(save((BY_WINDOWS | BY_SPREADSHEETS)[way](text)), **options)
    assert is_run(run)
    assert {field: getattr(run, field) for field in about} == about


def peaksimple_binary():
    return PEAKSIMPLE_TITLE.replace("\n", "\r\n").encode() + CODES.astype("<i4").tobytes() + b"\x00" * 40


def openlab():
    head = bytearray(b"\x03179".ljust(0x1800, b"\x00"))
    head[0x146:0x14D] = b"\x03" + "179".encode("utf-16-le")
    struct.pack_into(">Iff", head, 0x116, len(TRACE), 0, 1000 * TIME_S[-1])
    struct.pack_into(">d", head, 0x127C, 0.5)
    signal = "<Signal><TraceId>ab</TraceId><Description>FID1A</Description><Units>pA</Units></Signal>"
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("injection.acmd", f'<ACMD xmlns="urn:a"><SampleName>Probe 7</SampleName>{signal}</ACMD>')
        archive.writestr("ab.CH", bytes(head) + (2 * TRACE).astype("<f8").tobytes())
    return packed.getvalue()


BINARIES = {"CHR": peaksimple_binary, "dx": openlab}


@pytest.mark.parametrize(("name", "unit"), [("CHR", "mV"), ("dx", "pA")])
def test_binary_files(save, refusal, name, unit):
    run = read(save(BINARIES[name]()))
    assert is_run(run)
    assert (run.sample, run.unit) == ("Probe 7", unit)
    assert "again" in refusal(save(BINARIES[name]()[:-300]))


def test_names_padded_with_nuls(save):
    run = read(save(peaksimple_binary().replace(b"Probe 7", b"Probe 7\0\0").replace(b"FID", b"FID\0")))
    assert (run.sample, run.channels) == ("Probe 7", ("FID",))


def damaged(data, dice):
    data = bytearray(data)
    for _ in range(dice.randint(1, 4)):
        at = dice.randrange(min(len(data), dice.choice([80, 400, len(data)])))
        odd = [b"", b"\n", b",", b"\t", b'"', b"0", b"-", b":", b"9e99", b"1e999", b"99999999999", b"nan", b"null"]
        data[at : at + dice.choice([0, 1, 1, 3, 20])] = dice.choice([*odd, dice.randbytes(2), data[at - 30 : at]])
    return bytes(data[: dice.choice([None, None, None, dice.randrange(len(data))])])


@pytest.mark.parametrize("name", [*LAYOUTS, *BINARIES])
def test_damage_gives_a_sound_run_or_a_refusal(save, name):
    dice, data = random.Random(name), BINARIES[name]() if name in BINARIES else LAYOUTS[name].text.encode()
    for _ in range(25):
        with suppress(FileError):
            run = read(save(damaged(data, dice)), flow_ml_min=1)
            assert (np.diff(run.time_s) > 0).all()
            assert np.isfinite(run.signal).all()


def test_columns_that_nothing_tells_apart_are_refused_by_name(save, refusal):
    path = save("time (s),left,right\n" + rows(TIME_S, TRACE, TRACE[::-1]))
    assert "(1 left, 2 right)" in refusal(path)
    assert is_run(read(path, signal="left"))
    assert read(path, signal="all").signal.shape == (240, 2)


def test_channels_of_one_kind_stay_together(save):
    run = read(save("time (s),280 nm (mAU),Cond (mS/cm),254 nm (mAU)\n" + rows(TIME_S, TRACE / 2, COND, TRACE)))
    assert is_run(run)
    assert run.axis.tolist() == [254, 280]


@pytest.mark.parametrize(
    ("times", "last_s", "assumed"),
    [(MIN, 119.5, ""), (np.arange(240) / 100, 143.4, "minutes"), (np.arange(7500) / 25, 299.96, "seconds")],
)
def test_times_with_no_unit(save, command, times, last_s, assumed):
    path = save("time,signal\n" + rows(times, np.resize(TRACE, times.size)[: times.size] * (times < times[239])))
    run = read(path)
    assert (run.time_s[-1], run.assumed_time_unit) == (pytest.approx(last_s), assumed)
    assert ("assumed" in re.search(r"Peaks .*", command("analyze", path)[1])[0]) == bool(assumed)


def test_a_refusal_gives_no_advice_that_cannot_work(save, refusal):
    assert "--rate" not in refusal(save(json.dumps({"values": TRACE.tolist()}, indent=1)))


def test_a_table_of_conditions_alone_says_so(save):
    assert "not to be a detector's" in read(save("time (s),Temp (C)\n" + rows(TIME_S, COND))).notes[0]


def test_a_file_name_is_no_unit(save):
    assert is_run(read(save(LAYOUTS["stacked"].text.replace("\n", ",checked\n").replace('.ms",', '.ms",,'))))


def test_peaksimple_under_a_spreadsheets_line_and_with_its_separators(save, refusal):
    text = LAYOUTS["PeakSimple"].text
    assert is_run(read(save("sep=,\n" + text)))
    assert "line 9" in refusal(save(PEAKSIMPLE_TITLE + '"1,392","1,392"\n' + rows(CODES[1:], CODES[1:])))
