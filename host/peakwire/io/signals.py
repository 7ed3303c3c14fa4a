"""Choosing among the detectors of one file or folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError


class Signal(NamedTuple):
    name: str
    load: Callable[[], Chromatogram]
    is_detector: bool = True  # False for a log of pressure, temperature and the like


def choose(signals: Sequence[Signal], wanted: str | None, *, first_is_best: bool = False) -> Chromatogram:
    """The signal that was asked for, or else the detector with the most channels, and of those the longest or first."""
    if not signals:
        raise FileError("it holds no trace; export the run with its raw data")
    names = [signal.name for signal in signals]
    if len(signals) == 1:
        return _noted(signals[0].load(), unused(names[0], wanted))
    if wanted is not None:
        index = named(names, wanted)
        run = replace(signals[index].load(), signals=tuple(names))
        return _noted(run, [f"Signal {index + 1}, {names[index]}, was read."])
    index, run, faults = _richest(signals, 1 if first_is_best else 2)
    run = replace(run, signals=tuple(names))
    others = ", ".join(f"{i + 1} {name}" for i, name in enumerate(names) if i != index)
    return _noted(run, [f"Signal {index + 1}, {names[index]}, was read. --signal gives another ({others}).", *faults])


def named(names: Sequence[str], wanted: str) -> int:
    """By the whole name, the number in the list from 1, or a part that only one name has; in any letter case."""
    text = wanted.strip().casefold()
    for matches in (
        [i for i, name in enumerate(names) if name.casefold() == text],
        [i for i in range(len(names)) if str(i + 1) == text],
        [i for i, name in enumerate(names) if text in name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    listed = ", ".join(f"{i} {name}" for i, name in enumerate(names[:30], 1))
    fault = "several signals that match" if matches else "no signal"
    raise FileError(f"it has {fault} {wanted!r}; give --signal a number or name from: {listed}")


def unused(only: str, wanted: str | None) -> list[str]:
    """A note for a file with one signal, if another was asked for. A batch may mix such files with richer ones."""
    if wanted is None or wanted.strip() == "1" or wanted.strip().casefold() in only.casefold():
        return []
    return ["The file has one signal, so --signal was not used."]


def _richest(signals: Sequence[Signal], sizes: int) -> tuple[int, Chromatogram, list[str]]:
    best: tuple[int, Chromatogram] | None = None
    faults = []
    for index in [i for i, signal in enumerate(signals) if signal.is_detector] or range(len(signals)):
        try:
            run = signals[index].load()
        except FileError as error:
            faults.append(f"{signals[index].name} cannot be read: {error}")
            continue
        if best is None or run.signal.shape[::-1][:sizes] > best[1].signal.shape[::-1][:sizes]:
            best = index, run
    if best is None:
        raise FileError(faults[0])
    return *best, [f"{fault}." for fault in faults]


def _noted(run: Chromatogram, notes: list[str]) -> Chromatogram:
    return replace(run, notes=(*notes, *run.notes))
