"""Waters MassLynx .raw folders, decoded by rainbow.

rainbow calls a function UV whenever a settings file is missing, and does not hold the data against their index.
Both are settled here.
"""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from peakwire.io.files.scans import check_size, chromatogram
from peakwire.io.files.source import Source, check_bytes, damage_reported
from peakwire.io.files.timing import Timing
from peakwire.io.files.title import About, Title, described
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import FileError

FILE_NAMES = r"_(func|chro)\d{3}\.dat"

_DIODE_ARRAY, _MRM = 12, 9  # kinds of function
_FUNCTION = np.dtype({"names": ["kind", "products"], "formats": ["u1", "32<f4"], "offsets": [0, 288], "itemsize": 416})
_SCAN = np.dtype({"names": ["offset", "count"], "formats": ["<u4", "<u4"], "itemsize": 22})


def read(source: Source, timing: Timing) -> Chromatogram:
    from rainbow.waters.masslynx import parse_analog

    check_bytes(sum(file.stat().st_size for file in source.files(r"_.*\.(dat|idx|inf|txt)")))
    signals = [Signal(file.name, partial(_function, source, file, timing)) for file in source.files(r"_func\d{3}\.dat")]
    with damage_reported("Waters"):
        for channel in parse_analog(str(source.path)):
            label, unit = channel.metadata["signal"], channel.metadata.get("unit", "")
            load = partial(_analog, source.path / channel.name, channel.xlabels, channel.data, label, unit, timing)
            signals.append(Signal(label, load, is_detector=channel.detector is not None))
    return replace(choose(signals, source.signal), **_about(source))


def _analog(file: Path, times: Floats, values: Floats, label: str, unit: str, timing: Timing) -> Chromatogram:
    notes = ["The file ends within a point, so this may be only a part of the run."] if file.stat().st_size % 8 else []
    time_s = timing.seconds(times.astype(np.float64), "minutes", None, notes)
    run = chromatogram(time_s, values, notes, channels=(label,), unit=unit)
    return replace(run, checksum=Source(file).checksum())


def _function(source: Source, file: Path, timing: Timing) -> Chromatogram:
    from rainbow.waters.masslynx import parse_spectrum

    parse = partial(parse_spectrum, str(source.path), requested_files=[file.name.lower()])
    notes: list[str] = []
    with damage_reported("Waters"):
        _check_index(_companion(source, f"{file.stem}.IDX"), file.stat().st_size)
        function = np.frombuffer(_companion(source, "_FUNCTNS.INF"), _FUNCTION)[int(file.stem[-3:]) - 1]
        (outline,) = parse(labels_only=True)
        check_size(len(outline.xlabels) * len(outline.ylabels))
        (decoded,) = parse()
    time_s = timing.seconds(decoded.xlabels.astype(np.float64), "minutes", None, notes)
    kind = function["kind"] & 0x1F
    if kind == _MRM:  # a transition has two masses, so it has no place on an axis
        labels = tuple(f"{a:g} > {b:g}" for a, b in zip(decoded.ylabels, function["products"], strict=False))
        run = chromatogram(time_s, decoded.data, notes, "ions", channels=labels)
    else:
        run = chromatogram(time_s, decoded.data, notes, "spectra" if kind == _DIODE_ARRAY else "ions", decoded.ylabels)
    return replace(run, checksum=Source(file).checksum())


def _companion(source: Source, name: str) -> bytes:
    if not (found := source.files(re.escape(name))):
        raise FileError(f"{name} is missing; copy the whole folder")
    return found[0].read_bytes()


def _check_index(index: bytes, held_bytes: int) -> None:
    scans = np.frombuffer(index, _SCAN, len(index) // _SCAN.itemsize)
    counts = (scans["count"] & 0x3FFFFF).astype(np.int64)
    last = np.flatnonzero(counts)[-1]
    point_bytes = int(scans["offset"][last]) // int(counts[:last].sum())
    if held_bytes != counts.sum() * point_bytes:
        raise FileError(
            f"its index declares {counts.sum()} points but it holds {held_bytes // point_bytes}; copy the folder again"
        )


def _about(source: Source) -> About:
    header = "".join(file.read_text("cp1252", errors="replace") for file in source.files(r"_header\.txt"))
    title = Title(header.splitlines())
    method = title.text("inlet method", "ms method")
    return title.about([]) | described(
        sample=title.text("sample description", "sampleid", "acquired name") or None, acquisition_method=method
    )
