"""`peakwire examples` leaves users' files alone. What its files give is tested with the manual's paths."""

import pytest
from typer.testing import CliRunner

from peakwire import FileError
from peakwire.cli import app


def examples(folder):
    return CliRunner().invoke(app, ["examples", str(folder)], catch_exceptions=False).stdout


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_empty_folder_and_a_new_one_get_the_same_files_and_all_are_named(tmp_path):
    printed = examples(tmp_path)
    assert all(path.name in printed for path in tmp_path.iterdir())
    first = contents(tmp_path)
    examples(tmp_path / "a" / "b")
    assert contents(tmp_path / "a" / "b") == first


@pytest.mark.parametrize(
    ("target", "remedy"),
    [(".", "a new or empty folder"), ("sheet.csv", "another folder"), ("sheet.csv/inside", "another folder")],
)
def test_nothing_is_written_over_or_beside_a_file_of_the_user(tmp_path, target, remedy):
    (own := tmp_path / "sheet.csv").write_text("mine")
    with pytest.raises(FileError, match=remedy):
        examples(tmp_path / target)
    assert (list(tmp_path.iterdir()), own.read_text()) == ([own], "mine")
