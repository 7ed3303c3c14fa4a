import gzip

import openpyxl
import pytest

from peakwire.io.files import read_tables
from peakwire.model.errors import FileError

ROWS = [["file", "sample", "amount"], ["a.csv", "2,4-D; µ", "1,5"], ["b.csv", "007", ""]]
COMMAS = 'file,sample,amount\na.csv,"2,4-D; µ","1,5"\nb.csv,007\n'
SEMICOLONS = 'file;sample;amount\r\na.csv;"2,4-D; µ";1,5\r\nb.csv;007;\r\n'


def read_rows(path, notes):
    return read_tables(path, notes)[""]


@pytest.mark.parametrize(
    "content",
    [
        COMMAS,
        COMMAS.encode("utf-8-sig"),
        COMMAS.replace("\n", "\r").encode("cp1252"),
        gzip.compress(COMMAS.encode()),
        ',file , sample,amount,\n\n,,,,\n,a.csv, "2,4-D; µ" ,"1,5"\n,b.csv,007\n',
        SEMICOLONS,
        SEMICOLONS.replace(" ", "\xa0"),
        "sep=;\n" + SEMICOLONS,
        "\n".join(map("\t".join, ROWS)).encode("utf-16"),
    ],
)
def test_text_however_saved(save, content):
    assert [row.cells for row in read_rows(save(content), [])] == ROWS


def test_titles_are_kept_and_lines_are_the_editors(save):
    rows = read_rows(save('Standards, May\n\nfile;mM\n"a\nb";1,5\nc;2,5\n'), [])
    assert [row[:2] for row in rows] == [
        (1, ["Standards, May", ""]),
        (3, ["file", "mM"]),
        (4, ["a\nb", "1,5"]),
        (6, ["c", "2,5"]),
    ]


def test_a_stray_byte_spoils_only_its_own_cell(save):
    notes = []
    assert read_rows(save("Müller,café,".encode() + b"\xff"), notes)[0].cells == ["Müller", "café", "\ufffd"]
    assert "stray" in notes[0]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, "file", "mM"], [None, " a.csv", 0.25], [None, 7, 2]):
        book.active.append(row)
    book.create_sheet().append(["remarks"])
    book.save(tmp_path / "sheet.xlsx")
    first, second = ([row[:2] for row in rows] for rows in read_tables(tmp_path / "sheet.xlsx", []).values())
    assert (first, second) == ([(2, ["file", "mM"]), (3, ["a.csv", "0.25"]), (4, ["7", "2"])], [(1, ["remarks"])])


@pytest.mark.parametrize(
    ("content", "cause"), [('a,b\n"c,d\ne,f\n', "quotes on line 2"), (",,\n", "empty"), (bytes(range(99)), "neither")]
)
def test_refusals(save, content, cause):
    with pytest.raises(FileError, match=rf"run\.dat: .*{cause}.*; "):
        read_rows(save(content), [])
