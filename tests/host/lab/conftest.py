import numpy as np
import pytest
from typer.testing import CliRunner

from peakwire.cli import app
from peakwire.io.export import write
from synthetic import make_run, split_pearson


@pytest.fixture
def inject(tmp_path, monkeypatch):
    """Saves a run in the working folder, given each peak's area by its time in seconds."""
    monkeypatch.chdir(tmp_path)
    time_s = np.arange(0, 150, 0.2)

    def save(name, areas, spectra=None, baseline=0.0):
        shapes = [split_pearson(time_s, 1, apex_s, 1.2) for apex_s in areas]
        profiles = [area * each / np.trapezoid(each, time_s) for area, each in zip(areas.values(), shapes, strict=True)]
        write(make_run(time_s, profiles, spectra, sd=0.01, baseline=baseline, seed=sum(name.encode())), name)
        return name

    return save


@pytest.fixture(scope="session")
def output_of():
    def run(*arguments, status=0):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.stdout

    return run
