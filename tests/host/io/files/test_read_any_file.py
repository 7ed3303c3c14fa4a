import gzip
import hashlib
import os
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from scipy.io import netcdf_file

from peakwire.io.files import read, source, text
from peakwire.model.errors import FileError

TABLE = "time (s),signal\n" + "".join(f"{i / 2},{i % 7}\n" for i in range(400))


def test_a_run_says_where_it_came_from(save):
    packed = gzip.compress(TABLE.encode())
    path = save(packed)
    assert (read(path).source, read(path).checksum) == (str(path), hashlib.sha256(packed).hexdigest())


UNREADABLE = {
    "empty": b"",
    "empty;": b" \r\n\r\n",
    "gzip data is cut short": gzip.compress(TABLE.encode())[:-30],
    "spreadsheet data is cut short": b"PK\x03\x04" + bytes(60),
    "netCDF-4": b"\x89HDF\r\n\x1a\n",
    "no trace": b"CDF\x01" + bytes(28),
    "holds no trace": b"[Header]\r\nVersion\t5\r\n",
    "XML": "<?xml version='1.0'?><Report/>".encode("utf-16"),
    "no format that peakwire knows": bytes(range(256)),
    "zero bytes": TABLE.encode() * 2 + bytes(512),
    "gunzip": gzip.compress(b"SQLite format 3\x00"),
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_what_cannot_be_read_is_named(save, refusal, cause):
    assert cause in refusal(save(UNREADABLE[cause]))


def test_what_is_not_a_file(tmp_path, refusal):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "folder" in refusal(tmp_path)
    assert "device" in refusal(os.devnull)


def test_a_database_goes_to_the_reader_of_stored_runs(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.csv")) as database:
        database.execute("CREATE TABLE other (x)")
    with pytest.raises(FileError, match="not a peakwire run") as caught:
        read(tmp_path / "other.csv")
    assert str(caught.value).count("other.csv") == 1


def test_limits_of_size_hold_for_compressed_files_too(save, refusal, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    large = TABLE.encode() * 400
    assert "over 1 MB" in refusal(save(large))
    assert "over 1 MB" in refusal(save(gzip.compress(large)))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_small_file_takes_little_memory(save, pack):
    path = save(pack(TABLE.encode()))
    tracemalloc.start()
    try:
        read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_limits_on_lines(save, refusal, monkeypatch):
    assert "1,000,000 characters" in refusal(save("1," * 600_000))
    monkeypatch.setattr(text, "MAX_LINES", 400)
    assert "over 400 lines" in refusal(save(TABLE))


def test_reading_a_table_loads_no_heavy_library(save):
    script = "import sys, peakwire.io.files; peakwire.io.files.read(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, save(TABLE)], text=True).split()
    assert {"scipy", "sqlite3", "h5py", "openpyxl", "rainbow"}.isdisjoint(loaded)


@pytest.mark.parametrize(
    ("name", "first_s", "last_s"),
    [
        ("agilent-hplc", 0, 1860),
        ("agilent-tic-nonuniform", 3.4, 1800.9),
        ("dionex-anions", 0, 480.8),
        ("gasoline-no-table", -2.5, 7275),
        ("hp-dad305", 1, 1099.3),
        ("perkinelmer-solvents", 0, 599.5),
        ("shimadzu-classvp", 0, 359.75),
        ("shimadzu-vitamins", 0, 1277.4),
        ("varian1", 0, 479.6),
        ("waters-parabens", 0, 599),
        ("waters-std1", 0, 599.5),
    ],
)
def test_vendors_aia_files_agree_with_scipy(real_data, name, first_s, last_s):
    path = real_data / "aia" / f"{name}.cdf"
    run = read(path)
    with netcdf_file(path, mmap=False) as file:
        np.testing.assert_array_equal(run.signal[:, 0], file.variables["ordinate_values"].data)
    assert run.time_s[[0, -1]] == pytest.approx([first_s, last_s], abs=0.05)


@pytest.mark.parametrize(
    ("name", "shape", "last_min", "unit"),
    [
        ("lc-dad/knoevenagel/mix3_t1_g050.csv.gz", (995, 351), 1.49, "mAU"),
        ("lc-dad/chemstation-uv.D/dad1.csv", (1944, 1), 12.955, "mAU"),
        ("single/hplcpy-overlap.csv", (4801, 1), 40, "mV"),
        ("single/lactose/lactose_mM_2.csv", (601, 1), 17, ""),
        ("vendor-text/chromeleon7-decimal-comma.txt", (3241, 1), 54, "nC"),
        ("vendor-text/empower-sec.arw", (6601, 1), 55, ""),
    ],
)
def test_real_tables(real_data, name, shape, last_min, unit):
    run = read(real_data / name)
    assert (run.signal.shape, run.unit) == (shape, unit)
    assert run.time_s[-1] / 60 == pytest.approx(last_min, abs=0.005)


def test_a_vendors_peak_report_is_not_taken_for_a_trace(real_data, refusal):
    assert "table of peaks" in refusal(real_data / "lc-dad" / "aldehyde-mix.D" / "REPORT01.CSV")
