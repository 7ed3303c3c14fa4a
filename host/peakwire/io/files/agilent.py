"""Agilent ChemStation's .ch, .uv and .ms files, and the .D folders that hold them.

rainbow decodes them. It trusts the header's count of scans, and spreads whatever points it finds in a .ch file over
the whole run time, so what a file really holds is counted here first.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from peakwire.io.files.chemstation_report import with_report
from peakwire.io.files.scans import check_size, chromatogram, count_note
from peakwire.io.files.source import Source, check_bytes, damage_reported
from peakwire.io.files.timing import Timing
from peakwire.io.files.title import About, described, iso_time, tidied
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

FILE_NAMES = r"[^.].*\.(ch|uv|ms)(\.gz)?"

_COUNT_AT = 0x116
_TIMES_AT = 0x11A
_SCALE_AT = 0x127C
_POINTS_AT = 0x1800
_BLOCK = 512
_OPENLAB_SCALE = 2**-17  # its spectra have 17 binary places that the header's scale leaves out


def read_folder(source: Source, timing: Timing) -> Chromatogram:
    files = source.files(FILE_NAMES)
    check_bytes(sum(file.stat().st_size for file in files))
    return choose([Signal(file.name, partial(_member, source, file, timing)) for file in files], source.signal)


def read(source: Source, timing: Timing) -> Chromatogram:
    return choose([Signal(source.path.name, partial(decode, source.data, timing))], source.signal)


def _member(folder: Source, file: Path, timing: Timing) -> Chromatogram:
    source = Source(file)
    return with_report(replace(decode(source.data, timing), checksum=source.checksum()), folder, file)


def decode(data: bytes, timing: Timing) -> Chromatogram:
    with damage_reported("Agilent"):
        version = data[1 : 1 + data[0]].decode("ascii", errors="replace")
        return {"31": _spectra, "131": _spectra, "2": _ions}.get(version, _channel)(data, version, timing)


def _rainbow(parse: Callable[..., Any], data: bytes, **options: bool) -> Any:
    """rainbow reads only from a path, and these bytes may have been unpacked or had their count put right."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "signal")
        path.write_bytes(data)
        if (decoded := parse(str(path), **options)) is None:
            raise FileError("it is empty, or a kind of Agilent file that cannot be decoded; export it as AIA or CSV")
        return decoded


def _channel(data: bytes, version: str, timing: Timing) -> Chromatogram:
    from rainbow.agilent.chemstation import parse_ch

    notes: list[str] = []
    if version in ("30", "130"):
        _check_segments(data, 1024 if version == "30" else _POINTS_AT)
    elif version not in ("179", "181"):
        raise FileError(f"its Agilent format, {version[:4]!r}, cannot be decoded; export it as AIA or CSV")
    decoded = _rainbow(parse_ch, data)
    details, values = decoded.metadata, decoded.data
    if version == "181":
        values = np.array(list(_second_differences(data)))[:, None] * struct.unpack_from(">d", data, _SCALE_AT)
    if version in ("179", "181"):
        _check_count(data, len(values), 8 if version == "179" else 2, notes)
    first_ms, last_ms = struct.unpack_from(">ii" if version in ("30", "130") else ">ff", data, _TIMES_AT)
    time_s = timing.seconds(np.linspace(first_ms, last_ms, len(values)) / 60_000, "minutes", None, notes)
    axis = np.array([float(details["wavelength"])]) if details.get("wavelength") else None
    label = tidied(details.get("signal", "")) or "signal"
    return chromatogram(
        time_s, values, notes, axis=axis, channels=(label,), unit=details.get("unit", ""), about=_about(data, details)
    )


def _check_segments(data: bytes, at: int) -> None:
    """Differences come in segments of up to 255, and a zero closes the last. 0x8000 announces a whole value."""
    points = 0
    while at + 2 <= len(data) and data[at] == 0x10:
        count, at = data[at + 1], at + 2
        for _ in range(count):
            at += 6 if data[at : at + 2] == b"\x80\x00" else 2
        points += count if at <= len(data) else 0
    if at >= len(data) or data[at:].strip(b"\x00"):
        raise FileError(f"it breaks off after {points} points, so their times are unknown; copy it again")


def _second_differences(data: bytes) -> Iterator[int]:
    """0x7FFF announces a whole value of six bytes, which rainbow gets wrong from 2^31 on, as in a solvent peak."""
    at, value, slope = _POINTS_AT, 0, 0
    while at < len(data):
        change, at = int.from_bytes(data[at : at + 2], signed=True), at + 2
        if change == 0x7FFF:
            value, slope, at = int.from_bytes(data[at : at + 6], signed=True), 0, at + 6
        else:
            slope += change
            value += slope
        yield value


def _check_count(data: bytes, held: int, point_bytes: int, notes: list[str]) -> None:
    """Some versions of ChemStation count the points in the header, and some the blocks of the file."""
    (declared,) = struct.unpack_from(">I", data, _COUNT_AT)
    in_blocks = abs(len(data) / _BLOCK - declared) < 1
    if len(data) % point_bytes or (declared != held and not in_blocks and declared > len(data) / _BLOCK):
        raise FileError(
            f"it declares {declared} points or blocks but holds {held} points in {len(data) // _BLOCK} blocks, "
            "so it is cut short and its times are unknown; copy it again"
        )
    if declared != held:
        count = f"{declared} blocks" if in_blocks else f"{declared} points"
        notes.append(f"The header counts {count} and the file holds {held} points; all were read.")


def _spectra(data: bytes, version: str, timing: Timing) -> Chromatogram:
    from rainbow.agilent.chemstation import parse_uv

    start = at = 4096 if version == "131" else 512
    tag, _, _, *band = struct.unpack_from("<HHIHHH", data, start)
    if any(twentieths % 20 for twentieths in band):  # rainbow would round them, and lose its place in each scan
        raise FileError("its wavelengths are not whole nanometres, which cannot be decoded; export it as CSV")
    held = 0
    while at + 22 <= len(data):
        this_tag, length, _, *this_band = struct.unpack_from("<HHIHHH", data, at)
        if this_tag != tag or length < 22 or at + length > len(data):
            break
        if this_band != band:
            raise FileError(f"its range of wavelengths changes at scan {held + 1}; export it as CSV")
        at, held = at + length, held + 1
    check_size(held * ((band[1] - band[0]) // band[2] + 1))
    data, notes = _recounted(data, ">I", _COUNT_AT, held)
    decoded = _rainbow(parse_uv, data)
    time_s = timing.seconds(decoded.xlabels, "minutes", None, notes)
    is_openlab = version == "131" and data[348:352] == "OL".encode("utf-16-le")
    values, details = decoded.data * _OPENLAB_SCALE if is_openlab else decoded.data, decoded.metadata
    return chromatogram(
        time_s, values, notes, "spectra", decoded.ylabels, unit=details.get("unit", ""), about=_about(data, details)
    )


def _ions(data: bytes, version: str, timing: Timing) -> Chromatogram:
    from rainbow.agilent.chemstation import parse_ms

    at, held = 2 * struct.unpack_from(">H", data, 0x10A)[0] - 2, 0
    while 0 < at <= len(data) - 28:
        words, ions = struct.unpack_from(">H10xH", data, at)
        if 2 * words != 28 + 4 * ions or at + 2 * words > len(data):
            break
        at, held = at + 2 * words, held + 1
    is_lc = data[5:].startswith(b"MSD Spectral File")
    data, notes = _recounted(data, ">I", _COUNT_AT, held) if is_lc else _recounted(data, "<H", 0x142, held)
    check_size(held * len(_rainbow(parse_ms, data, labels_only=True).ylabels))
    decoded = _rainbow(parse_ms, data)
    time_s = timing.seconds(decoded.xlabels, "minutes", None, notes)
    details = {"notebook": data[25 : 25 + data[24]].decode("cp1252", errors="replace"), **decoded.metadata}
    return chromatogram(time_s, decoded.data, notes, "ions", decoded.ylabels, about=_about(data, details))


def _recounted(data: bytes, layout: str, at: int, held: int) -> tuple[bytes, list[str]]:
    """The file with the true number of scans in its header, and a note if that differs."""
    (declared,) = struct.unpack_from(layout, data, at)
    if held == 0:
        raise FileError(f"it declares {declared} scans but holds none; copy or export it again")
    count = struct.pack(layout, held)
    return data[:at] + count + data[at + len(count) :], count_note(declared, held, "scans")


def _about(data: bytes, details: dict[str, Any]) -> About:
    at, width, encoding = (0x758, 2, "utf-16-le") if data[0] == 3 else (0x94, 1, "cp1252")
    return described(
        sample=details.get("notebook"),
        injected=iso_time(str(details.get("date", "")), []),
        operator=data[at + 1 : at + 1 + width * data[at]].decode(encoding, errors="replace"),
        vial=details.get("vialpos"),
        acquisition_method=details.get("method"),
    )
