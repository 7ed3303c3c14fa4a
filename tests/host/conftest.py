import sys

import pytest

from peakwire.cli import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs ``peakwire`` in the test's own folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["peakwire", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run
