"""Small files of each format, made here with known contents."""

import base64
import io
import struct
import zipfile
import zlib

import netCDF4
import numpy as np
import openpyxl
import pytest

from peakwire.io.files import read, scans, source, workbook

POINTS = np.arange(21_084.0)


def agilent_channel(version, body, declared, last_ms):
    header = bytearray(6144)
    header[:4] = b"\x03" + version
    struct.pack_into(">Iff", header, 0x116, declared, 0, last_ms)
    struct.pack_into(">d", header, 0x127C, 0.5)
    return bytes(header) + body


@pytest.mark.parametrize("declared", [341, 100])
def test_a_channel_that_holds_more_than_it_declares(save, declared):
    run = read(save(agilent_channel(b"179", POINTS.tobytes(), declared, 21_083 * 50)))
    np.testing.assert_array_equal(run.signal[:, 0], POINTS / 2)
    np.testing.assert_allclose(run.time_s, POINTS / 20)
    assert f"{declared} " in run.notes[0]
    assert "21084" in run.notes[0]


@pytest.mark.parametrize("declared", [341, 21_084])
def test_a_channel_cut_off_halfway(save, refusal, declared):
    message = refusal(save(agilent_channel(b"179", POINTS[:10_542].tobytes(), declared, 21_083 * 50)))
    assert f"declares {declared}" in message
    assert "holds 10542" in message


def test_second_differences_past_32_bits(save):
    body = struct.pack(">hhh", 4, 2, -10) + b"\x7f\xff" + (3 * 2**30).to_bytes(6) + struct.pack(">h", 2)
    run = read(save(agilent_channel(b"181", body, 5, 4000)))
    assert list(run.signal[:, 0] * 2) == [4, 10, 6, 3 * 2**30, 3 * 2**30 + 2]
    np.testing.assert_allclose(run.time_s, range(5))


def andi_ms(path, container="NETCDF3_CLASSIC", counts=(2, 0, 1, 1)):
    with netCDF4.Dataset(path, "w", format=container) as file:
        file.createDimension("scan_number", 4)
        file.createDimension("point_number", None)
        file.experiment_title = "blank"
        for name, values, kind, scale in (
            ("scan_acquisition_time", [60, 61, 62, 63], "f8", None),
            ("scan_index", [0, 2, 2, 3], "i4", None),
            ("point_count", counts, "i4", None),
            ("total_intensity", [-9999] * 4, "f8", None),
            ("mass_values", [72_900, 73_200, 91_000, 73_000], "i4", 0.001),
            ("intensity_values", [1, 2, 5, 12], "i2", 1000.0),
        ):
            variable = file.createVariable(name, kind, ("point_number" if scale else "scan_number",))
            variable[:] = values
            if scale:
                variable.scale_factor = np.float32(scale)
    return path


@pytest.mark.parametrize("container", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_ions_are_scaled_once_and_binned(tmp_path, container):
    run = read(andi_ms(tmp_path / "run", container))
    assert (run.detector, run.channels, run.sample, run.notes) == ("ions", ("m/z 73", "m/z 91"), "blank", ())
    assert run.signal.tolist() == [[3000, 0], [0, 0], [0, 5000], [12_000, 0]]
    assert run.time_s.tolist() == [60, 61, 62, 63]


def test_ions_that_are_declared_but_missing(tmp_path, refusal):
    assert "declare 12 ions but it holds 4" in refusal(andi_ms(tmp_path / "run", counts=(2, 0, 1, 9)))


def test_a_trace_in_netcdf4(tmp_path):
    with netCDF4.Dataset(tmp_path / "run", "w") as file:
        file.setncatts({"retention_unit": "Minutes", "detector_unit": "µV"})
        file.createDimension("point_number", 5)
        file.createVariable("ordinate_values", "f4", ("point_number",), compression="zlib")[:] = range(5)
        file.createVariable("actual_sampling_interval", "f4")[...] = 0.01
    run = read(tmp_path / "run")
    assert (run.unit, run.signal[-1, 0], run.time_s[-1]) == ("µV", 4, pytest.approx(2.4))


def term(accession, more=""):
    return f'<cvParam accession="MS:{accession}" {more}/>'


def array(kind, values, more=""):
    packed = base64.b64encode(zlib.compress(np.array(values, "<f8").tobytes())).decode()
    shared = '<referenceableParamGroupRef ref="doubles"/>'
    return f"<binaryDataArray>{shared}{term(kind, more)}<binary>{packed}</binary></binaryDataArray>"


MINUTES = 'unitAccession="UO:0000031"'


def mzml(axis=1000514, count=4):
    spectra = "".join(
        '<spectrum defaultArrayLength="2">'
        + term(1000511, f'value="{level}"')
        + "<scanList><scan>"
        + term(1000016, f'value="{minute}" {MINUTES}')
        + f"</scan></scanList>{array(axis, [210.1, 254])}{array(1000515, [minute, 7])}</spectrum>"
        for minute, level in ((1, 1), (2, 1), (3, 1), (4, 2))
    )
    return (
        '<?xml version="1.0"?><indexedmzML xmlns="http://psi.hupo.org/ms/mzml"><mzML>'
        f'<referenceableParamGroup id="doubles">{term(1000523)}{term(1000574)}</referenceableParamGroup>'
        f'<sample name="A &amp; B"/><run><spectrumList count="{count}">{spectra}</spectrumList>'
        f'<chromatogram id="TIC" defaultArrayLength="3">{array(1000595, [1, 2, 3], MINUTES)}'
        f"{array(1000515, [8, 9, 10])}</chromatogram></run></mzML></indexedmzML>"
    )


def test_mzml(save):
    run = read(save(mzml(count=9)))
    assert (run.detector, run.axis.tolist(), run.sample) == ("ions", [210, 254], "A & B")
    assert (run.time_s.tolist(), run.signal.tolist()) == ([60, 120, 180], [[1, 7], [2, 7], [3, 7]])
    assert all(said in " ".join(run.notes) for said in ("2 TIC", "declares 9 spectra but holds 4", "MS/MS"))
    assert read(save(mzml()), signal="tic").signal[:, 0].tolist() == [8, 9, 10]
    assert read(save(mzml(axis=1000617))).channels == ("210.1 nm", "254 nm")


def test_faulty_mzml(save, refusal, monkeypatch):
    assert "cut short" in refusal(save(mzml()[:-400]))
    assert "zlib alone" in refusal(save(mzml().replace("1000574", "1002312")))
    assert "declares 1 points but holds more" in refusal(save(mzml().replace('Length="2"', 'Length="1"')), signal="MS")
    assert "DOCTYPE" in refusal(save(mzml().replace("?>", "?><!DOCTYPE mzML>")))
    monkeypatch.setattr(scans, "MAX_VALUES", 5)
    assert "over 5 values" in refusal(save(mzml()))


LABSOLUTIONS = """[Header]
[Sample Information]
Sample Name|Mix 1

[LC Status Trace(Pump A Pressure)]
R.Time (min)|Intensity
0.0|31
0.1|31
0.2|32
0.3|31

[LC Chromatogram(Detector A-Ch1)]
# of Points|5
Intensity Units|mV
Intensity Multiplier|0.001
Wavelength(nm)|254
R.Time (min)|Intensity
0.00000|1000
0.01000|2500
0.02000|-500
"""


@pytest.mark.parametrize(("separator", "mark"), ["\t.", ",.", "\t,", ";,"])
def test_labsolutions(save, separator, mark):
    run = read(save(LABSOLUTIONS.replace("0.", f"0{mark}").replace("|", separator)))
    assert (run.sample, run.unit, run.axis.tolist()) == ("Mix 1", "mV", [254])
    np.testing.assert_allclose(np.c_[run.time_s, run.signal], [[0, 1], [0.6, 2.5], [1.2, -0.5]])
    assert "declares 5 points but holds 3; this is only a part" in run.notes[1]


@pytest.mark.parametrize(
    "fields", ['"SampleName"\t"Channel"\r"Mix 1"\t"PDA"\r', '"SampleName"\t"Mix 1"\r\n"Channel"\t"PDA"\r\n']
)
def test_empower(save, fields):
    run = read(save(fields + "0\t1\r0.1\t2\r0.2\t4\r"))
    assert (run.sample, run.channels, run.time_s.tolist(), run.notes) == ("Mix 1", ("PDA",), [0, 6, 12], ())
    run = read(save(fields + "Wavelength\t210.5\t211.7\rTime\r0\t1\t2\r0.1\t2\t3\r0.2\t4\t5\r"))
    assert (run.sample, run.axis.tolist(), run.signal[-1].tolist()) == ("Mix 1", [210.5, 211.7], [4, 5])


def test_signal_chooses_a_tables_column(save):
    path = save("time (s),UV (mAU),RI (mV)\n0,1,5\n1,2,6\n2,1,7\n")
    run = read(path, signal="ri")
    assert (run.unit, run.signal[:, 0].tolist()) == ("mV", [5, 6, 7])
    assert "--signal was not used" in read(save("time (s),UV\n0,1\n1,2\n2,1\n"), signal="RI").notes[0]


def test_wavelengths_rise_whatever_the_order_of_columns(save):
    run = read(save("254 nm,210 nm,time (s)\n5,1,0\n6,2,1\n7,1,2\n"))
    assert (run.axis.tolist(), run.signal[0].tolist()) == ([210, 254], [1, 5])


@pytest.mark.parametrize("negative", ["(0,25)", "0,25-"])
def test_negatives_as_spreadsheets_show_them(save, negative):
    run = read(save(f"time (s);signal\n0;{negative}\n1;{negative}\n2;3\n3;{negative}\n"))
    assert run.signal[:, 0].tolist() == [-0.25, -0.25, 3, -0.25]


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [["time (s)", "signal (mV)"], [0, 1.5], [0.5, 1e-7], [1, 3]]


@pytest.mark.parametrize(
    "sheets",
    [
        {"run": ROWS},
        {"run": [["Tuesday's run"], [], *([None, *row] for row in ROWS)]},
        {"run": [[str(cell).replace(".", ",") for cell in row] for row in ROWS]},
        {"run": [[f"{a},{b}"] for a, b in ROWS]},
        {"about": [["Column: C18"]], "run": ROWS},
    ],
)
def test_a_trace_in_a_workbook(save, sheets):
    run = read(save(xlsx(**sheets)))
    assert (np.c_[run.time_s, run.signal].tolist(), run.unit) == (ROWS[1:], "mV")


def test_limits_on_workbooks(save, refusal, monkeypatch):
    with zipfile.ZipFile(file := io.BytesIO(xlsx(run=ROWS)), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(2**21))
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    assert "over 1 MB" in refusal(save(file.getvalue()))
    monkeypatch.setattr(workbook, "MAX_CELLS", 5)
    assert "over 5 cells" in refusal(save(xlsx(run=ROWS)))


def test_an_archive_is_not_taken_for_a_workbook(save, refusal):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("run.D/DAD1.UV", "")
    assert "unpack it" in refusal(save(file.getvalue()))
