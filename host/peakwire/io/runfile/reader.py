"""A stored run as a chromatogram, in the signal's own unit and time base."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from peakwire.io import versions
from peakwire.io.runfile.header import Header, header_in
from peakwire.io.runfile.scale import Scale
from peakwire.io.runfile.schema import APPLICATION_ID
from peakwire.io.signals import named, unused
from peakwire.model.chromatogram import Chromatogram, EdgeCluster, EdgeLog, EdgePeak, Floats
from peakwire.model.errors import FileError
from peakwire_edge.link.messages import ENDINGS, INTERRUPTED, ON_TIME, SPOILT, UNSENT


def read_run(path: str | os.PathLike[str], signal: str | int | None = None) -> Chromatogram:
    """One signal of a ``.pwrun`` file: by its name or its number from 1, or else the first.

    Its notes name the other signals, and say if the run is unfinished or has parts missing.
    """
    path = Path(path)
    with _opened(path) as file:
        run = _description(file)
        names = [str(each["name"]) for each in run["signals"]]
        number = named(names, str(signal)) if signal is not None and names[1:] else 0
        notes = _signal_notes(names, number) if names[1:] else unused(names[0], None if signal is None else str(signal))
        return _StoredSignal(file, run, number).chromatogram(path, notes)


def read_header(path: str | os.PathLike[str]) -> Header:
    with _opened(Path(path)) as file:
        return header_in(file)


def signal_names(path: str | os.PathLike[str]) -> tuple[str, ...]:
    return read_header(path).signals


def _signal_notes(names: list[str], number: int) -> list[str]:
    others = ", ".join(f"{other + 1} {name}" for other, name in enumerate(names) if other != number)
    return [f"this is signal {number + 1}, {names[number]}; the run also has {others}"]


def _description(file: sqlite3.Connection) -> Any:
    return json.loads(file.execute("SELECT description FROM run").fetchone()[0])


@contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        # Not read-only, so that SQLite can undo a write that a crash left half done.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", uri=True)) as file:
            file.execute("BEGIN")  # one view of a run that is still growing
            _check_format(file, path)
            yield file
    except (sqlite3.OperationalError, OSError) as error:
        raise FileError(f"{path} cannot be read ({error}): check that it is a whole .pwrun file") from error
    except (sqlite3.DatabaseError, ValueError, LookupError, TypeError) as error:
        raise FileError(f"{path} is damaged ({error}): use another copy of the run") from error


def _check_format(file: sqlite3.Connection, path: Path) -> None:
    if file.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise FileError(f"{path} is a database but not a peakwire run: give a .pwrun file from `peakwire receive`")
    try:
        versions.RUN.checked(file.execute("PRAGMA user_version").fetchone()[0])
    except FileError as error:
        raise FileError(f"{path}: {error}") from error


class _StoredSignal:
    def __init__(self, file: sqlite3.Connection, run: dict[str, Any], signal: int) -> None:
        self._file = file
        self._signal = signal
        self._about = run["signals"][signal]
        self._scale = Scale(self._about)

    def chromatogram(self, path: Path, notes: list[str]) -> Chromatogram:
        about, scale = self._about, self._scale
        time_s, mean = scale.summary(self._rows("summary"))
        if not (time_s.size or self._peaks()):  # a full spool may have kept the peaks alone
            raise FileError(f"{path} holds no scans: {self._why_empty()}")
        header = header_in(self._file)
        if header.binding and header.binding.row is None:
            notes.append(f"it has no row in {header.binding.record} yet, since a run before it was lost")
        return Chromatogram(
            *((time_s, mean) if scale.channels == 1 else scale.scans(self._rows("scans"))),
            detector=about["detector"],
            channels=tuple(about["channels"]),
            axis=None if about["axis"] is None else np.array(about["axis"], dtype=float),
            unit=about["unit"],
            sample=header.sample,
            injected=header.injected.isoformat() if header.injected else "",
            sheet_row=header.binding.row if header.binding else None,
            shortfall=header.shortfall,
            source=str(path),
            # Through SQLite, since closing another handle on the file would drop this process's locks on it.
            checksum=hashlib.sha256(self._file.serialize()).hexdigest(),
            notes=(*notes, *self._ending_notes(time_s), *self._fault_notes(), *self._unknown_notes()),
            edge=EdgeLog(time_s, mean, self._peaks(), self._clusters(), self._measured_hz(), self._ranks()),
        )

    def _why_empty(self) -> str:
        faults = [what for [what] in self._select_for_run("CAST(what AS TEXT)", "faults")]
        ending = self._select_for_run("scans, CAST(why AS TEXT)", "ending")
        if SPOILT in faults:
            return "they were lost to a damaged spool on the instrument; check its disk"
        if UNSENT in faults or (ending and ending[0][0]):
            return "they were lost to a full spool on the instrument; connect the host sooner, or enlarge the spool"
        if not ending or ending[0][1] == INTERRUPTED:
            return "none has arrived, and the instrument has not finished the run"
        return "check that the detector was sending during the run"

    def _select(self, columns: str, table: str, rest: str = "") -> list[Any]:
        return self._file.execute(f"SELECT {columns} FROM {table} WHERE signal = ? {rest}", (self._signal,)).fetchall()

    def _select_for_run(self, columns: str, table: str, rest: str = "") -> list[Any]:
        """The faults and the ending are the same for all signals, and are stored once."""
        return self._file.execute(f"SELECT {columns} FROM {table} {rest}").fetchall()

    def _rows(self, table: str) -> bytes:
        return b"".join(block for [block] in self._select("rows", table, "ORDER BY first_scan"))

    def _ranks(self) -> Floats | None:
        """For each row of the summary. Rows may be missing, so the two are joined by their scans' numbers."""
        blocks = self._select("first_scan, ranks", "ranks")
        by_scan = {first + offset: rank for first, ranks in blocks for offset, rank in enumerate(ranks)}
        rows = self._select("first_scan, length(rows) / 16", "summary", "ORDER BY first_scan") if blocks else ()
        ranks = [by_scan.get(scan, 0) for first, count in rows for scan in range(first, first + count)]
        return np.array(ranks, float) if ranks else None

    def _measured_hz(self) -> float | None:
        return next((float(hz) for [hz] in self._select_for_run("hz", "rate")), None)

    def _peaks(self) -> tuple[EdgePeak, ...]:
        columns = "cluster, apex_us, start_us, end_us, width_us, height, area, kind, purity"
        return tuple(map(self._scale.peak, self._select(columns, "peaks", "ORDER BY apex_us")))

    def _clusters(self) -> tuple[EdgeCluster, ...]:
        columns = "cluster, start_us, end_us, purity"
        return tuple(map(self._scale.cluster, self._select(columns, "clusters", "ORDER BY cluster")))

    def _unknown_notes(self) -> list[str]:
        if not self._file.execute("SELECT 1 FROM sqlite_master WHERE name = 'unknown'").fetchall():
            return []
        return ["the instrument sent records that this peakwire cannot read; they are stored: upgrade peakwire"]

    def _ending_notes(self, time_s: Floats) -> list[str]:
        reached = f"{time_s.max(initial=0) / 60:.2f} min"
        ending = self._select_for_run("scans, CAST(why AS TEXT)", "ending")
        if not ending:
            return [f"the run is unfinished: nothing has been received after {reached}"]
        [(scans, why)] = ending
        if why == INTERRUPTED and scans < time_s.size:  # scans came after it, so the host had written that in error
            return ["the run's ending was not recorded, though its scans went on arriving"]
        notes = [] if why == ON_TIME else [f"the run {ENDINGS.get(why, f'ended early ({why})')}, at {reached}"]
        if scans != time_s.size:
            notes.append(f"only {time_s.size} of the run's {scans} scans are in this file")
        return notes

    def _fault_notes(self) -> list[str]:
        columns = "CAST(what AS TEXT), sum(count), min(time_us), max(time_us)"
        faults = self._select_for_run(columns, "faults", "GROUP BY what")
        return [
            f"{what}: {count}, noted at {self._scale.minutes(first_us):.2f}"
            + (f" to {self._scale.minutes(last_us):.2f} min" if last_us > first_us else " min")
            for what, count, first_us, last_us in faults
        ]
