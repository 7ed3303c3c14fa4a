"""An instrument and its host are not updated on the same day. The first release is taken from the history."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "06be1dd"
SET_UP = """
[source]
kind = "ads1256"
inputs = ["AIN0-AIN1", "AIN2-AIN3"]
rate_hz = 5
[signal]
scale = 1000
axis = [254, 280]
[run]
length_min = 2
inject_pin = 5
[link]
port = "host"
"""


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    command = ["git", "archive", FIRST_RELEASE, "edge", "host", "hw_sim"]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this copy has no history")
    folder = tmp_path_factory.mktemp("first-release")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def started(tree, *arguments):
    path = os.pathsep.join(str(tree / part) for part in ("edge", "host", "hw_sim"))
    program = f"import peakwire.cli as cli; assert cli.__file__.startswith({str(tree)!r}); cli.main()"
    environment = os.environ | {"PYTHONPATH": path, "PYTHONUNBUFFERED": "1"}
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize("old_end", ["instrument", "host"])
def test_a_run_goes_whole_from_one_to_the_other(first_release, tmp_path, old_end):
    (tmp_path / "set-up.toml").write_text(SET_UP)
    instrument_tree, host_tree = (first_release, ROOT) if old_end == "instrument" else (ROOT, first_release)
    with started(instrument_tree, "simulate", tmp_path / "set-up.toml", "--speed", 200) as instrument:
        try:
            port = next(found[1] for line in instrument.stdout if (found := re.search(r"receive (/\S+)", line)))
            with started(host_tree, "receive", port, "--runs", tmp_path, "--count", 1, "--json") as host:
                try:
                    run = json.loads(host.communicate(timeout=90)[0])
                finally:
                    host.kill()
        finally:
            instrument.kill()
    assert run["notes"] == []
    assert len(run["peaks"]) == 4
    host_area, own_area = (sum(peak["area"] for peak in run[table]) for table in ("peaks", "edge_peaks"))
    assert own_area == pytest.approx(host_area, rel=0.02)
