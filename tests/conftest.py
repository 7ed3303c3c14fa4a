import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers
from hypothesis.internal.constants_ast import Constants
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
# Or else it draws on the numbers in whichever modules are loaded, and its examples hang on the order of the tests.
providers._get_local_constants = Constants


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The matrices are small, and the tests already run on every core."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def own_spool_folder(tmp_path_factory, monkeypatch):
    """Firmware that a test starts must not send, or add to, the runs in the user's own spool."""
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path_factory.getbasetemp() / f"state-{os.urandom(8).hex()}"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real chromatograms, which belong to others and are not in this repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real chromatograms (../shared/data) are not here")
    return folder


@pytest.fixture(scope="session")
def micropython():
    """Runs source under a real MicroPython, with the firmware on its path, and gives the JSON that it prints."""
    interpreter = Path(sys.executable).with_name("micropython")
    if not interpreter.exists():
        stop = pytest.fail if os.environ.get("PEAKWIRE_REQUIRE_MICROPYTHON") else pytest.skip
        stop("no MicroPython is packaged for this platform")

    def run(source, heap="1M"):
        environment = {**os.environ, "MICROPYPATH": f"{ROOT / 'edge'}:.frozen"}
        call = [interpreter, "-X", f"heapsize={heap}", "-c", source]
        done = subprocess.run(call, env=environment, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads(done.stdout)

    return run


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and ids must be the same in every worker."""
    return argname if isinstance(val, bytes) else None
