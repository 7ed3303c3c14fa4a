"""Spectra from a library, an MSP file or a JCAMP-DX file, which are known by their content."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

from peakwire.io.files import text
from peakwire.io.files.source import Source, named_in_errors
from peakwire.library import jcamp, msp, store
from peakwire.library.asdf import MAX_POINTS
from peakwire.library.entry import Entry
from peakwire.model.arguments import natural
from peakwire.model.errors import FileError

_SKIPS_NAMED = 5
_MARKS = {jcamp: r"^[ \t]*##\s*TITLE\s*=", msp: r"^[ \t]*(Num(ber of)?[ _]?|N)Peaks\s*:"}


def holds_spectra(path: str | PathLike[str]) -> bool:
    """Rather than a run."""
    with named_in_errors(Path(path)):
        source = Source(Path(path))
        return store.is_library(source.head) or any(_has(source, mark) for mark in _MARKS.values())


@natural
def read_spectra(path: str | PathLike[str], notes: list[str] | None = None) -> list[Entry]:
    """A record that cannot be used is left out, and ``notes`` says why. Without ``notes`` it raises `FileError`."""
    file = Path(path)
    with named_in_errors(file):
        source = Source(file)
    if store.is_library(source.head):
        return list(store.numbered(file).values())
    with named_in_errors(file):
        reader = next((reader for reader, mark in _MARKS.items() if _has(source, mark)), None)
        if reader is None:
            raise FileError("it is not a library, an MSP file or a JCAMP-DX file; export the spectra as one of those")
        entries, skipped = [], []
        room = MAX_POINTS + len(source.data)  # a few bytes of JCAMP-DX can repeat a value a million times
        for called, read in reader.records(text.lines(source, [] if notes is None else notes)):
            try:
                entries.append(replace(read(), source=file.name))
            except FileError as error:
                skipped.append(f"{called} cannot be used: {error}")
            else:
                if (room := room - entries[-1].axis.size) < 0:
                    raise FileError("it unpacks to far more points than it has bytes; divide it into several files")
        if not entries or (skipped and notes is None):
            raise FileError(f"{skipped[0] if skipped else 'it holds no spectrum'}; export UV or mass spectra again")
    if notes is not None:
        notes += [f"The spectrum {why}." for why in skipped[:_SKIPS_NAMED]]
        notes += [f"{len(skipped):,} spectra in all were left out."] if skipped[_SKIPS_NAMED:] else []
    return entries


def _has(source: Source, mark: str) -> bool:
    opening = source.head.decode(text.encoding(source), errors="replace").replace("\r", "\n")
    return re.search(mark, opening, re.IGNORECASE | re.MULTILINE) is not None
