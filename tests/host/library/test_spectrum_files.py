"""MSP and JCAMP-DX as other software writes them."""

import gzip
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peakwire import FileError
from peakwire.library import read_spectra
from peakwire.library.asdf import ordinates

VALUES = [1000, 2000, 2001, 2002, 2003, 2003, 2003, -15, 0]


@pytest.fixture
def read(tmp_path):
    def from_text(text, notes=None):
        (tmp_path / "spectra").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_spectra(tmp_path / "spectra", notes)

    return from_text


def jcamp(table, x="NANOMETERS", y="ABSORBANCE", kind="UV/VIS SPECTRUM", extra="", form="XYPOINTS=(XY..XY)"):
    return f"##TITLE=a\n##DATA TYPE={kind}\n##XUNITS={x}\n##YUNITS={y}\n{extra}##{form}\n{table}\n##END=\n"


def xydata(table, count=9):
    extra = f"##FIRSTX=208\n##LASTX=200\n##NPOINTS={count}\n##YFACTOR=.5\n"
    return jcamp(table, extra=extra, form="XYDATA= (X++(Y..Y))")


@pytest.mark.parametrize(
    "table",
    [
        "208 1000 2000 2001 2002\n204, 2003, 2003, 2003, -15, 0",
        "208 1E3 2.0e+003 2001 2002\n204 2003 2003 2003 -1.5E1 0",
        "208+1000+2000+2001+2002\n204+2003+2003+2003-15+0",
        "208A000B000B001B002\n204B003B003B003a5@",
        "208A000B000B001B002B003U\n201a5@",
        "208A000J000JJJ\n204B003%%k018J5\n200@",
        "208 A000J000JU%T $$ a comment\n202 B003k018J5\n200 @ $$ checkpoint",
        "208A000J000JU%Tk018J5",
    ],
    ids=["plain", "exponents", "packed", "squeezed", "repeats", "differences", "repeated differences", "no checkpoint"],
)
def test_every_form_of_a_table_gives_the_same_spectrum(read, table):
    (entry,) = read(xydata(table))
    assert entry.axis.tolist() == list(range(200, 209))
    assert entry.values.tolist() == [value / 2 for value in reversed(VALUES)]


def test_a_squeezed_five_is_not_an_exponent():
    assert ordinates(["250E12E13", "252e1"], 3) == [512, 513, -51]
    assert ordinates(["250 1E12", "251 2"], 2) == [1e12, 2]


def compressed(values, a_line):
    def coded(number, rising, falling):
        digits = str(abs(number))
        return (rising if number >= 0 else falling)[int(digits[0])] + digits[1:]

    lines = []
    for start in range(0, len(values), a_line):
        line = f"{start}{coded(values[start], '@ABCDEFGHI', ' abcdefghi')}"
        for step, same in groupby(np.diff(values[start : start + a_line + 1]).tolist()):
            count = len(list(same))
            line += coded(step, "%JKLMNOPQR", " jklmnopqr") + (coded(count, " STUVWXYZs", "") if count > 1 else "")
        lines.append(line)
    return lines


@given(st.lists(st.tuples(st.integers(-600, 600), st.integers(1, 25)), min_size=1, max_size=12), st.integers(1, 40))
def test_compression_loses_nothing(slopes, a_line):
    values = np.cumsum([step for step, count in slopes for _ in range(count)]).tolist()
    assert ordinates(compressed(values, a_line), len(values)) == values


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (xydata("208A000J000JJJ\n204B004%%k018J5"), "fails its check"),
        (xydata("208A000J000JJJ"), "announces 9 points and holds 5"),
        (xydata("208A000s99999999999"), "over 1,000,000 points"),
        (xydata("208AX00000", count=600000) * 2, "far more points"),
        (xydata("208J000"), "does not start with a value"),
        (xydata("208 1 2", count="many"), "not a number"),
        (jcamp("200,1 201,2").removesuffix("##END=\n"), "cut short"),
        (jcamp("200,1 201"), "middle of a point"),
        (jcamp("200,1 201,x"), "'x' among the numbers"),
        (jcamp("200,0 201,0"), "no signal"),
        (jcamp("200,1", kind="INFRARED SPECTRUM"), "INFRARED"),
        (jcamp("200,1", x="PIXELS"), "PIXELS"),
        (jcamp("2,1", kind="CONTINUOUS MASS SPECTRUM", x="SECONDS"), "not m/z"),
        ("Name: a\nNum Peaks: 3\n41 10; 43 999\n", "announces 3 ions and holds 2"),
        ("Name: a\nNum Peaks: 1\n41 ten\n", "text among"),
        ("time,signal\n0,1\n", "not a library"),
    ],
)
def test_a_damaged_or_foreign_spectrum_is_refused_with_its_cause(read, text, complaint):
    with pytest.raises(FileError, match=complaint):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        jcamp("200,1;250,2;400,0.1"),
        jcamp("400,-1\n250,0.30103\n200,0", x="Wavelength (nm)", y="Logarithm epsilon"),
        jcamp("200,10 250,1 400,79.4328", y="TRANSMITTANCE"),
        jcamp("200,.1 250,.01 400,.794328", y="TRANSMITTANCE"),
        jcamp("25000,.1 40000,2 50000,1", x="1/CM"),
        jcamp("2000,100 2500,199 2500,201 3000,? 4000,10", extra="##X_FACTOR=0.1\n##y factor = 1E-2\n"),
    ],
)
def test_uv_spectra_come_out_as_absorbance_against_nanometres(read, text):
    (entry,) = read(text)
    assert entry.axis == pytest.approx([200, 250, 400])
    assert entry.values == pytest.approx([1, 2, 0.1], rel=1e-5)


def test_linked_blocks_share_their_compound_and_a_foreign_one_is_noted(read):
    ions = jcamp("10, 0 31, 3.0e+006\n59, 2", kind="MASS SPECTRUM", x="m/z", form="PEAk TABLE= (XY..XY)")
    opening = "##TITLE=all\n##DATA TYPE=LINK\n##CAS REGISTRY NO=71-23-8\n##MOLFORM=C 3 H 8 O\n"
    notes = []
    mass, uv = read(opening + ions + jcamp("1,1", kind="NMR SPECTRUM") + jcamp("200,1 210,2") + "##END=\n", notes)
    assert (mass.kind, mass.axis.tolist(), mass.values.tolist()) == ("ms", [31, 59], [3e6, 2])
    assert (uv.kind, uv.cas, uv.formula) == ("uv", "71-23-8", "C3H8O")
    assert ["NMR" in note for note in notes] == [True]


def test_each_page_of_ntuples_is_a_spectrum(read):
    text = (
        "##TITLE=run\n##DATA TYPE=MASS SPECTRUM\n##NTUPLES=MASS SPECTRUM\n##SYMBOL=X, Y, T\n"
        "##UNITS=M/Z, COUNTS, SECONDS\n##FACTOR=0.5, 2, 1\n"
        "##PAGE=T= 27\n##NPOINTS=2\n##DATA TABLE=(XY..XY), PEAKS\n100, 1; 102, 3\n"
        "##PAGE=T= 30\n##NPOINTS=1\n##DATA TABLE=(XY..XY), PEAKS\n120, 4\n##END NTUPLES=MASS SPECTRUM\n##END=\n"
    )
    found = [(entry.name, entry.axis.tolist(), entry.values.tolist()) for entry in read(text)]
    assert found == [("run (T=27)", [50, 51], [2, 6]), ("run (T=30)", [60], [8])]


@pytest.mark.parametrize(
    "ions",
    [
        "Num Peaks: 3\n41 12.5; 43 999;\n58 250;",
        "NUM PEAKS: 3\n( 41 12.5) ( 43  999) ( 58  250)",
        "Num peaks: 3\n41:12.5 43:999 58:250",
        'Num Peaks: 3\n41\t12.5\t"C3H5+ 2/3; -1.2ppm"\n43\t999\t"?"\n58\t250',
        "Num Peaks: 3\n41 12.5 b2/0.01\n43 9.99e2 ?\n58 250",
        "Num Peaks: 3\n41,0 12,5\n43,0 999\n58,0 250",
        "Num Peaks: 3\n41,12.5 43,999\n\n58,250",
        "NumPeaks:3 58 250, 41 12.5, 43 999",
    ],
)
def test_every_dialect_of_msp_gives_the_same_ions(read, ions):
    head = "Name: acetone: dry\nSynon: a\nSynon: b\nCAS#: 67-64-1; NIST#: 1\nRETENTION_TIME: 90 sec\n"
    first, second = read(f"{head}{ions}\nID: 2\nNAME: water\nNum Peaks: 1\n18 999")
    assert (first.name, first.cas, first.time_min, second.name) == ("acetone: dry", "67-64-1", 1.5, "water")
    assert (first.axis.tolist(), first.values.tolist()) == ([41, 43, 58], [12.5, 999, 250])


@pytest.mark.parametrize("text", ["Name: é\nNum Peaks: 1\n41 2\n", jcamp("41,2").replace("=a", "=é")])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig")),
    ],
)
def test_how_a_file_was_saved_changes_nothing(read, text, saved):
    assert [(entry.name, entry.axis.tolist()) for entry in read(saved(text))] == [("é", [41])]


def test_a_bad_record_costs_only_itself_and_is_named(read):
    notes = []
    entries = read("Name: a\nNum Peaks: 1\n1 2\n\nName: b\n\nName: c\nNum Peaks: 1\n3 4\n", notes)
    assert [entry.name for entry in entries] == ["a", "c"]
    assert "'b' on line 5" in notes[0]
