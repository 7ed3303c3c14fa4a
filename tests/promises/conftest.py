"""Later versions must pass these tests as they are. The files were made by the first release: never make them again.

run.link is what the firmware sent for a simulated run on six wavelengths, and run.pwrun is what the host stored of
it: a solvent, then 2.2 mM of phenol fused with 4.1 mM of cresol. method.toml and spectra.pwlib come from three
simulated standards. run.pwrun.json is the page's record of a change that makes one compound of the fused pair.
"""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def old_files(tmp_path, monkeypatch):
    """Copies in the current folder, so that no test can change the originals."""
    shutil.copytree(Path(__file__).with_name("files"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def added_files(old_files):
    """The second release's files, as the station's runs folder. test_added_formats.py says what they hold."""
    runs = shutil.copytree(Path(__file__).with_name("added"), old_files / "runs")
    shutil.copy("spectra.pwlib", runs / "methods")
    return runs
