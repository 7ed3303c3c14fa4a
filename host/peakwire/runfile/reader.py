"""A stored run as a chromatogram, in the signal's own unit and time base."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peakwire.chromatogram import Chromatogram, EdgeCluster, EdgeLog, EdgePeak, Floats
from peakwire.errors import FileError
from peakwire.runfile.schema import APPLICATION_ID, FORMAT_VERSION
from peakwire.signals import named, unused
from peakwire_edge import events
from peakwire_edge.link.messages import ON_TIME
from peakwire_edge.report import ENDINGS, KIND_NAMES

_FUSED = {events.RANK_NOT_APPLICABLE: None, events.PURE: False, events.FUSED: True}
_SUMMARY_ROW = np.dtype([("time_us", "<i8"), ("codes", "<i8")])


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


def signal_names(path: str | os.PathLike[str]) -> tuple[str, ...]:
    """The detectors that a stored run has, in the instrument's order."""
    with _opened(Path(path)) as file:
        return tuple(str(each["name"]) for each in _description(file)["signals"])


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
    if (version := file.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise FileError(f"{path} has run format {version}, and this peakwire reads {FORMAT_VERSION}: upgrade peakwire")


class _StoredSignal:
    def __init__(self, file: sqlite3.Connection, run: dict[str, Any], signal: int) -> None:
        self._file = file
        self._signal = signal
        self._run = run
        self._about = run["signals"][signal]
        self._per_code = float(self._about["per_code"])

    def chromatogram(self, path: Path, notes: list[str]) -> Chromatogram:
        about, channels = self._about, len(self._about["channels"])
        summary = self._blocks("summary", _SUMMARY_ROW)
        if not (summary.size or self._peaks()):  # a full spool may have kept the peaks alone
            raise FileError(f"{path} holds no scans: check that the detector was sending during the run")
        time_s = self._seconds(summary["time_us"])
        if channels == 1:
            rows = summary
        else:
            rows = self._blocks("scans", np.dtype([("time_us", "<i8"), ("codes", "<i4", channels)]))
        mean = about["offset"] + summary["codes"] * (self._per_code / channels)
        return Chromatogram(
            time_s=self._seconds(rows["time_us"]),
            signal=about["offset"] + rows["codes"].reshape(-1, channels) * self._per_code,
            detector=about["detector"],
            channels=tuple(about["channels"]),
            axis=None if about["axis"] is None else np.array(about["axis"], dtype=float),
            unit=about["unit"],
            sample=str(self._run.get("sample", "")),
            source=str(path),
            # Through SQLite, since closing another handle on the file would drop this process's locks on it.
            checksum=hashlib.sha256(self._file.serialize()).hexdigest(),
            notes=(*notes, *self._ending_notes(time_s), *self._fault_notes()),
            edge=EdgeLog(time_s, mean, self._peaks(), self._clusters(), self._measured_hz()),
        )

    def _select(self, columns: str, table: str, rest: str = "") -> list[Any]:
        return self._file.execute(f"SELECT {columns} FROM {table} WHERE signal = ? {rest}", (self._signal,)).fetchall()

    def _select_for_run(self, columns: str, table: str, rest: str = "") -> list[Any]:
        """The faults and the ending are the same for all signals, and are stored once."""
        return self._file.execute(f"SELECT {columns} FROM {table} {rest}").fetchall()

    def _seconds(self, time_us: ArrayLike) -> Floats:
        return np.asarray(np.subtract(time_us, self._about["delay_us"]) / 1e6)

    def _minutes(self, time_us: int) -> float:
        return float(self._seconds(time_us)) / 60

    def _blocks(self, table: str, row: np.dtype[np.void]) -> NDArray[np.void]:
        return np.frombuffer(b"".join(block for [block] in self._select("rows", table, "ORDER BY first_scan")), row)

    def _measured_hz(self) -> float | None:
        return next((float(hz) for [hz] in self._select_for_run("hz", "rate")), None)

    def _peaks(self) -> tuple[EdgePeak, ...]:
        columns = "cluster, apex_us, start_us, end_us, width_us, height, area, kind, purity"
        return tuple(
            EdgePeak(
                cluster=cluster,
                time_min=self._minutes(apex_us),
                start_min=self._minutes(start_us),
                end_min=self._minutes(end_us),
                height=height * self._per_code,
                area=area * self._per_code,
                width_s=width_us / 1e6,
                kind=cast(Literal["major", "front shoulder", "rear shoulder"], KIND_NAMES[kind]),
                fused=_FUSED[purity],
            )
            for cluster, apex_us, start_us, end_us, width_us, height, area, kind, purity in self._select(
                columns, "peaks", "ORDER BY apex_us"
            )
        )

    def _clusters(self) -> tuple[EdgeCluster, ...]:
        rows = self._select("cluster, start_us, end_us, purity", "clusters", "ORDER BY cluster")
        return tuple(
            EdgeCluster(number, float(self._seconds(start_us)), float(self._seconds(end_us)), _FUSED[purity])
            for number, start_us, end_us, purity in rows
        )

    def _ending_notes(self, time_s: Floats) -> list[str]:
        reached = f"{time_s.max(initial=0) / 60:.2f} min"
        ending = self._select_for_run("scans, CAST(why AS TEXT)", "ending")
        if not ending:
            return [f"the run is unfinished: nothing has been received after {reached}"]
        [(scans, why)] = ending
        notes = [] if why == ON_TIME else [f"the run {ENDINGS[why]}, at {reached}"]
        if scans != time_s.size:
            notes.append(f"only {time_s.size} of the run's {scans} scans are in this file")
        return notes

    def _fault_notes(self) -> list[str]:
        columns = "CAST(what AS TEXT), sum(count), min(time_us), max(time_us)"
        faults = self._select_for_run(columns, "faults", "GROUP BY what")
        return [
            f"{what}: {count}, noted at {self._minutes(first_us):.2f}"
            + (f" to {self._minutes(last_us):.2f} min" if last_us > first_us else " min")
            for what, count, first_us, last_us in faults
        ]
