"""Vendors' own files against the answers that came with them, and then damaged."""

import gzip
import shutil
import struct

import numpy as np
import pytest
from scipy.io import netcdf_file

from peakwire.io.files import read, scans, source


@pytest.mark.parametrize(
    ("name", "shape", "detector", "last_min", "unit", "sample"),
    [
        ("gcms/agilent-andi-ms.cdf", (6401, 230), "ions", 63.0, "", "P071 Essence super BP"),
        ("gcms/yellow.D", (1307, 199), "ions", 8.49, "", ""),
        ("gcms/yellow.D/FID1A.ch", (10197, 1), "single", 8.5, "pA", ""),
        ("gcxgc/08GB.cdf", (61051, 1), "single", 18.16, "", ""),
        ("lc-dad/aldehyde-mix.D", (2494, 241), "spectra", 3.99, "mAU", "mix"),
        ("lc-dad/red.D", (2100, 106), "spectra", 14.0, "mAU", "usp"),
        ("lc-dad/shimadzu-pda-cyanation.txt.gz", (3001, 164), "spectra", 8, "", ""),
        ("single/gcfid-v179.D", (71840, 1), "single", 239.46, "pA", "22-00465-1"),
        ("vendor-text/chromeleon7-decimal-comma.txt", (3241, 1), "single", 54, "nC", "20170526_MME_AA_STD-Mix2"),
        ("vendor-text/empower-sec.arw", (6601, 1), "single", 55, "", "SEC_08"),
        ("vendor-text/shimadzu-gcfid-ladder.txt.gz", (66255, 1), "single", 44.17, "", "FS19_214"),
        ("vendor-text/shimadzu-uv-ri-standard.txt", (3361, 1), "single", 28, "mV", "STD 1 100"),
        ("waters/white.raw", (365, 3), "ions", 7.48, "", "blc"),
    ],
)
def test_every_kind_of_real_file(real_data, name, shape, detector, last_min, unit, sample):
    run = read(real_data / name)
    assert (run.signal.shape, run.detector, run.unit, run.sample) == (shape, detector, unit, sample)
    assert run.time_s[-1] / 60 == pytest.approx(last_min, abs=0.01)
    assert len(run.checksum) == 64


@pytest.mark.parametrize(
    ("name", "signal", "columns", "answer", "encoding"),
    [
        ("lc-dad/chemstation-uv.D", None, [10], "lc-dad/chemstation-uv.D/dad1.csv", "utf-16"),
        ("lc-dad/red.D", "dad1b", [0], "lc-dad/red-decoded/DAD1B.csv", "ascii"),
        ("waters/white.raw", 1, [0, 1, 2], "waters/white-decoded/_FUNC001.csv", "ascii"),
        ("waters/white.raw", "func005", [0, 1, 2], "waters/white-decoded/_FUNC005.csv", "ascii"),
    ],
)
def test_decoded_values_equal_the_answer_files(real_data, name, signal, columns, answer, encoding):
    run = read(real_data / name, signal=signal)
    expected = np.loadtxt(real_data / answer, delimiter=",", skiprows=1, encoding=encoding)
    np.testing.assert_allclose(run.time_s / 60, expected[:, 0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(run.signal[:, columns], expected[:, 1:], rtol=0, atol=1e-11)


def test_binned_ions_add_up_to_the_vendors_total(real_data):
    path = real_data / "gcms/agilent-andi-ms.cdf"
    with netcdf_file(path, mmap=False) as file:
        np.testing.assert_allclose(read(path).signal.sum(axis=1), file.variables["total_intensity"].data)


def test_the_other_detectors_are_named(real_data, refusal):
    folder = real_data / "lc-dad/aldehyde-mix.D"
    assert "2 DAD1A.ch, 3 DAD1B.ch, 4 DAD1C.ch" in read(folder).notes[0]
    assert read(folder, signal="3").axis == [230]
    assert "several signals that match" in refusal(folder, signal="dad")
    assert "no signal 'FID'" in refusal(folder, signal="FID")
    assert read(real_data / "waters/white.raw", signal="pressure").unit == "psi"


@pytest.mark.parametrize("name", ["lc-dad/red.D/DAD1.UV", "gcms/yellow.D/data.ms", "gcxgc/08GB.cdf"])
def test_binary_files_are_known_gzipped_and_renamed(real_data, save, name):
    packed = gzip.compress((real_data / name).read_bytes(), 1)
    np.testing.assert_array_equal(read(save(packed)).signal, read(real_data / name).signal)


@pytest.mark.parametrize(("name", "declared"), [("lc-dad/red.D/DAD1.UV", 2100), ("gcms/yellow.D/data.ms", 1307)])
def test_scans_before_a_break_are_read_as_a_part(real_data, save, name, declared):
    data = (real_data / name).read_bytes()
    part, whole = read(save(data[: len(data) // 2])), read(real_data / name)
    held = len(part.time_s)
    assert part.notes == (f"The file declares {declared} scans but holds {held}; this is only a part of the run.",)
    np.testing.assert_array_equal(part.signal.sum(axis=1), whole.signal[:held].sum(axis=1))


def test_scans_beyond_the_count_are_read(real_data, save):
    data = bytearray((real_data / "lc-dad/red.D/DAD1.UV").read_bytes())
    struct.pack_into(">I", data, 0x116, 341)
    assert read(save(data)).notes == ("The file declares 341 scans but holds 2100; all were read.",)


@pytest.mark.parametrize("name", ["lc-dad/red.D/DAD1B.ch", "gcms/yellow.D/FID1A.ch", "single/gcfid-v179.D/FID1A.ch"])
def test_a_broken_channel_is_not_stretched_over_the_run(real_data, save, refusal, name):
    assert "times are unknown" in refusal(save((real_data / name).read_bytes()[:9000]))


def test_a_damaged_detector_costs_only_itself(real_data, tmp_path, refusal):
    folder = shutil.copytree(real_data / "waters/white.raw", tmp_path / "run", copy_function=shutil.copyfile)
    (folder / "_FUNC005.DAT").write_bytes((folder / "_FUNC005.DAT").read_bytes()[:2000])
    assert "declares 1095 points but it holds 500" in refusal(folder, signal=5)
    run = read(folder)
    assert run.signal.shape == (259, 3)
    assert "_FUNC005.DAT cannot be read" in run.notes[1]


@pytest.mark.parametrize(
    "name", ["gcms/yellow.D/data.ms", "lc-dad/red.D/DAD1.UV", "waters/white.raw", "gcxgc/08GB.cdf"]
)
def test_limits_of_size(real_data, refusal, monkeypatch, name):
    monkeypatch.setattr(scans, "MAX_VALUES", 100)
    assert "over 100 values" in refusal(real_data / name)
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    assert " MB;" in refusal(real_data / name)
