"""What a batch has resolved so far, on disk, so that one that was interrupted goes on where it was."""

import sqlite3
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from peakwire.analysis.thinning import thin
from peakwire.lab.findings import Findings
from peakwire.lab.noise_range import whole_trace
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import FileError
from peakwire.model.results import Result

_COLUMNS = 700  # of a printed page
_APPLICATION_ID = int.from_bytes(b"PWJN")


@dataclass(frozen=True, eq=False)
class Sketch:
    """Enough of a run to draw it."""

    trace: tuple[Floats, Floats]  # minutes, and the reported signal
    baseline: tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Resolved:
    findings: Findings
    sketch: Sketch

    @classmethod
    def of(cls, result: Result) -> "Resolved":
        time_s, trace = whole_trace(result.chromatogram, result.channel)
        line = result.baseline
        baseline = thin(line.time_s / 60, line.trace, columns=_COLUMNS // 4) if line and line.time_s.size else None
        return cls(Findings.of(result), Sketch(thin(time_s / 60, trace, columns=_COLUMNS), baseline))


class Journal:
    """Plain data under each job's fingerprint, so nothing in it is run, or used once its run or method has changed."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = sqlite3.connect(path, isolation_level=None)
            is_new = not self._file.execute("SELECT 1 FROM sqlite_master").fetchall()
            if not is_new and self._file.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise sqlite3.DatabaseError("it holds something else")
            self._file.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._file.execute("CREATE TABLE IF NOT EXISTS runs (fingerprint TEXT PRIMARY KEY, resolved BLOB)")
        except sqlite3.Error as error:
            raise FileError(f"{path}: a batch cannot keep its progress there ({error}); move that file away") from error

    def get(self, fingerprint: str) -> Resolved | None:
        with suppress(sqlite3.Error, msgspec.DecodeError):
            for [stored] in self._file.execute("SELECT resolved FROM runs WHERE fingerprint = ?", (fingerprint,)):
                return msgspec.msgpack.decode(stored, type=Resolved, dec_hook=lambda _, data: np.frombuffer(data))
        return None

    def keep(self, fingerprint: str, resolved: Resolved) -> None:
        """A full disk costs only the resuming."""
        if fingerprint:
            with suppress(sqlite3.Error):
                stored = msgspec.msgpack.encode(resolved, enc_hook=_plain)
                self._file.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", (fingerprint, stored))

    def close(self) -> None:
        self._file.close()


def _plain(value: Any) -> Any:
    return np.asarray(value, float).tobytes() if isinstance(value, np.ndarray) else value.item()
