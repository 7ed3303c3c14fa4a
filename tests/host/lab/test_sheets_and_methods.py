"""The two files that people type: the sample sheet and the method file."""

from pathlib import Path

import openpyxl
import pytest

from peakwire import FileError, read_method, read_samples
from peakwire.io.export import Table, write_table
from peakwire.lab.sheet import sheet_of

METHOD = """[analysis]
channel = 254
blank = "blank.csv"
[calibration]
weight = "1/x2"
[[compound]]
name = "Café"
time_min = 1.5
points = [{amount = 1, response = 10}]
"""


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="sheet.csv", encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return Path(name)


def told(sheet):
    return [(s.file, s.dilution, s.amounts, s.units) for s in read_samples(sheet)]


BOTH = {"A": "mM", "B (R)": "mM"}
TOLD = [("a.csv", 1, {"A": 0.5, "B (R)": 2}, BOTH), ("b.csv", 10, {"A": 1.25}, {"A": "mM"})]


@pytest.mark.parametrize(
    "text",
    [
        "file,dilution,A (mM),B (R) (mM)\na.csv,,0.5,2\nb.csv,10,1.25,\n",
        "Sample\n\nFile Name;Vial;Dil. factor;A [mM];B (R) [mM];Notes\na.csv;1;1;0,5;2;new\nb.csv;2;10;1,25 mM;-;\n",
        "A(mM),B (R) (mM),Injection volume (µL),DATA_FILE,dilution\n0.5,2,5,a.csv,1\n1.25,n/a,5,b.csv,10\n",
        "file,dilution,A,B （R） ［mM］\n,,(mM),\na.csv,,０.５,2\nb.csv,10,1.25,\nTotal,10,1.75,2\n",
        "file,compound,amount,unit,dilution\na.csv,A,0.5,mM,\nb.csv,A,1.25,mM,10\na.csv,B (R),2,mM,\n",
    ],
)
def test_sheets_however_laid_out(text):
    assert told(saved(text)) == told(saved(text, encoding="utf-16")) == TOLD


def test_accents_are_the_same_however_composed():
    assert told(saved("file,Cafe\u0301\na.csv,1\n"))[0][2] == {"Caf\xe9": 1}


def test_a_workbook_and_files_beside_it():
    Path("lab").mkdir()
    write_table(Table(["file", "A (mM)"], [["day 1\\a.csv", 0.5]]), "lab/sheet.xlsx")
    assert told("lab/sheet.xlsx") == [(str(Path("lab/day 1/a.csv")), 1, {"A": 0.5}, {"A": "mM"})]


@pytest.mark.parametrize(
    ("text", "names", "noted"),
    [
        ("sample,vial\nNa,\nK,\nNone,\n", ["Na", "K", "None"], ""),
        ("sample,type\nS1,blank\nS2,sample,redo this\nS3,qc\n", ["S1", "S2", "S3"], "remark (line 3)"),
        ("sample,A\nSample,,cloudy\nS2,1\n", ["Sample", "S2"], "remark (line 2)"),
        (
            'sample\n2,4-D spike\nblank\n"1,2-DCB"\nriver, upper\n',
            ["2,4-D spike", "blank", "1,2-DCB", "river, upper"],
            "",
        ),
        ("Name,J. Smith\nsample,A\nS1,1\nsample,A\nS2,2\nTotal,3\n", ["S1", "S2"], "not used: 1, 4, 6"),
        ("sample,A\n,(mM)\nS1,1\n", ["S1"], "Line 2 was taken for the units"),
    ],
)
def test_no_row_is_dropped_without_a_note(text, names, noted):
    notes = []
    assert [each.name for each in read_samples(saved(text), notes)] == names
    assert (len(notes), noted in "".join(notes)) == (bool(noted), True)


@pytest.mark.parametrize("cover", [["Results of May"], ["Name", "J. Smith"]])
def test_a_table_on_a_workbook_s_later_sheet(cover):
    book = openpyxl.Workbook()
    book.active.append(cover)
    book.active.append(["Date", "today"])
    for row in (["file", "A (mM)"], ["a.csv", 0.5]):
        (book["Runs"] if "Runs" in book else book.create_sheet("Runs")).append(row)
    book.save("sheet.xlsx")
    assert told("sheet.xlsx") == [("a.csv", 1, {"A": 0.5}, {"A": "mM"})]


def test_weights_volumes_and_the_sheet_s_own_columns_are_no_compounds_and_survive_a_copy():
    headings = "sample;sample weight (mg);Volume [mL];inj. vol;multiplier;Reaction time (min);Lot;T (°C);colour"
    [sample] = read_samples(saved(f"{headings}\nS1;12,5;50;5;0,98;7,5;007;60;red\n"))
    assert (sample.weight_g, sample.volume_ml, sample.injection_volume_ul) == pytest.approx((0.0125, 50, 5))
    assert (sample.multiplier, sample.amounts) == (0.98, {})
    own = {"Reaction time (min)": 7.5, "Lot": "007", "T (°C)": 60, "colour": "red"}
    assert own.items() <= sample.columns.items()
    write_table(sheet_of([sample], Path()), "copy.csv")
    assert read_samples("copy.csv") == [sample]


def test_a_weight_s_unit_is_never_guessed():
    notes = []
    bare, with_unit = read_samples(saved("sample,weight\nS1,12.5\nS2,12.5 mg\n"), notes)
    assert (bare.weight_g, bare.amounts, with_unit.weight_g) == (None, {}, 0.0125)
    assert "weight is not used without its unit" in notes[0]


def test_only_standards_are_standards():
    sheet = saved("sample,type,A,S\na,Std,1,5\nb,,1,5\nc,QC,1,5\nd,,,5\ne,,0,5\n")
    assert [each.is_standard({"S"}) for each in read_samples(sheet)] == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.csv,1\n", "no column is headed"),
        ("file,A\n", "nothing under"),
        ("file,A (mM)\na.csv,-1\n", "line 2: A is '-1'"),
        ("file,A (mM)\na.csv,5 µM\n", "line 2: A is '5 µM'"),
        ("file,A (mM)\na.csv,#REF!\n", "line 2: A is '#REF!'"),
        ("file,A (mM)\na.csv,0,5\nb.csv,1,25\n", "has no heading"),
        ("file,dilution\na.csv,0\n", "dilution is 0"),
        ("file,dilution\na.csv,1:10\n", "dilution is '1:10'"),
        ("file,A,a\na.csv,1,2\n", "two columns"),
        ("file,amount\na.csv,1\n", "name no compound"),
        ("file,type\na.csv,stadnard\n", "the type is"),
        ("file,compound,amount\na.csv,A,1\na.csv,A,2\n", "line 3: it repeats"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_place(text, message):
    with pytest.raises(FileError, match=rf"^sheet\.csv: .*{message}"):
        read_samples(saved(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_method_however_saved(encoding):
    typed = METHOD.replace("1/x2", "1/X²").replace("time_min =", "\xa0Time_Min\xa0=").replace("\n", "\r\n")
    method = read_method(saved(METHOD, "clean.toml"))
    assert read_method(saved(typed, "typed.toml", encoding)) == method
    assert (method.compounds[0].name, method.analysis.blank) == ("Café", str(Path("blank.csv").absolute()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_min", "time", "compound 1: there is no setting 'time'"),
        ("1.5", "1,5", "not valid TOML.*line 8"),
        ("1.5", "-1", "compound 1, time_min: give a number > 0"),
        ("1.5", '"soon"', "compound 1, time_min: give a number, not text"),
        ("1.5", "nan", "time_min is nan"),
        ("1/x2", "1/z", "calibration, weight: choose one of none"),
        ('name = "Café"', "", "name is missing"),
        ("[analysis]", "format = 2\n[analysis]", "upgrade"),
        ("channel = 254", 'method = "best"', "no method 'best'"),
        ("channel = 254", "time_min = [3, 1]", "earlier time first"),
        ("time_min", 'standard = "X"\ntime_min', "the standard of Café"),
        ("time_min", 'curve = "quadratic"\ntime_min', "three levels"),
        ("[calibration]", '[[compound]]\nname = "CAFÉ"\n[calibration]', "a name of its own"),
        ("[calibration]", "[[forced]]\nstart_min = 1\nend_min = 2\nsplits_min = [3]\n[calibration]", "a split lies"),
    ],
)
def test_a_faulty_method_is_refused_with_its_place(old, new, message):
    with pytest.raises(FileError, match=rf"^m\.toml: .*{message}[^\n]*$"):
        read_method(saved(METHOD.replace(old, new), "m.toml"))
