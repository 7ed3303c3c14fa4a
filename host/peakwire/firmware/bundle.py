"""The files that go on a MicroPython board.

The modules are compiled here, since a board's own compiler would need more memory than the firmware does,
and the configuration becomes JSON, since a board has no TOML reader.
"""

import json
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import peakwire_edge
from peakwire.firmware.shortening import shortened
from peakwire.firmware.slimming import slimmed
from peakwire.model.errors import FileError

_SOURCES = Path(peakwire_edge.__file__).parent
_OUTER = ("mcu/", "polling", "link/tcp", "link/handshake", "link/spool_files")  # they use MicroPython's own objects
# What a test rig that stands in for the board and the host calls, beside the board's interface.
_FOR_RIGS = "runs_finished backlog rate_hz inject_pin ready_pin Link Spool receive confirm transmit"
_CONFIG = "peakwire.json"
_MAIN = f'from peakwire_edge.mcu.main import main\n\nmain("{_CONFIG}")\n'


def build_bundle(settings: Mapping[str, Any], folder: Path) -> list[Path]:
    """Fills ``folder``, which may hold an earlier bundle but nothing else, and lists the files."""
    try:
        _empty(folder)
        (folder / _CONFIG).write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
        (folder / "main.py").write_text(_MAIN, encoding="utf-8")
        modules = [path for path in sorted(_SOURCES.rglob("*.py")) if not path.is_relative_to(_SOURCES / "linux")]
        inner = [path for path in modules if not path.relative_to(_SOURCES).as_posix().startswith(_OUTER)]
        known = [*re.findall(r"def (\w+)", (_SOURCES / "hardware.py").read_text(encoding="utf-8")), *_FOR_RIGS.split()]
        for source, text in shortened({path: _slimmed(path) for path in modules}, inner, known).items():
            _compile(source, text, folder / source.relative_to(_SOURCES.parent).with_suffix(".mpy"))
    except OSError as error:
        raise FileError(f"cannot build in {folder} ({error.strerror}): choose another folder") from error
    return sorted(path for path in folder.rglob("*") if path.is_file())


def compile_module(source: Path, target: Path) -> None:
    _compile(source, _slimmed(source), target)


def _slimmed(source: Path) -> str:
    return slimmed(source.read_text(encoding="utf-8"))


def _compile(source: Path, text: str, target: Path) -> None:
    """To bytecode, which suits every processor. It has no line numbers, which would take 3 KB of the heap."""
    try:
        import mpy_cross
    except ImportError:
        raise FileError("mpy-cross is not packaged for this computer: build the bundle on another") from None

    target.parent.mkdir(parents=True, exist_ok=True)
    with mpy_cross.run(
        "-O3", "-o", str(target), "-s", source.stem, "-", stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        errors = run.communicate(text.encode())[1]
    if run.returncode:
        complaint = " ".join(errors.decode(errors="replace").split())
        raise FileError(f"{source} does not compile for MicroPython ({complaint}): correct it, or reinstall peakwire")


def _empty(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if (folder / _CONFIG).exists():
        shutil.rmtree(folder / _SOURCES.name, ignore_errors=True)
    elif any(not path.name.startswith(".") for path in folder.iterdir()):
        raise FileError(f"{folder} holds other files: choose a new or empty folder")
