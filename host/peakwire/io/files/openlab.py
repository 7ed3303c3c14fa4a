"""Agilent OpenLab's .dx file: a ZIP archive of ChemStation's binary files, with a manifest that names them."""

import io
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element, fromstring

from peakwire.io.files import agilent
from peakwire.io.files.source import Source, check_bytes, damage_reported
from peakwire.io.files.timing import Timing
from peakwire.io.files.title import About, described, iso_time, tidied
from peakwire.io.signals import Signal, choose
from peakwire.model.chromatogram import Chromatogram
from peakwire.model.errors import FileError

_MANIFEST = "injection.acmd"


def recognises(source: Source) -> bool:
    return source.head.startswith(b"PK\x03\x04") and _MANIFEST.encode() in source.data


def read(source: Source, timing: Timing) -> Chromatogram:
    with damage_reported("OpenLab"):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
        check_bytes(sum(member.file_size for member in archive.infolist()))
        manifest = fromstring(archive.read(_MANIFEST))
    about = described(
        sample=_text(manifest, "SampleName"),
        injected=iso_time(_text(manifest, "RunDateTime"), []),
        operator=_text(manifest, "RunOperator"),
        vial=_text(manifest, "Location"),
        acquisition_method=_text(manifest, "AcquisitionMethod"),
    )
    listed = {_text(each, "TraceId").lower(): each for each in manifest.iterfind(".//{*}Signal")}
    signals = []
    for member in map(PurePosixPath, archive.namelist()):
        if member.suffix.upper() in (".CH", ".UV", ".IT"):
            entry = listed.get(member.stem.lower(), Element(""))
            load = partial(_member, archive, str(member), entry, about, timing)
            signals.append(Signal(_text(entry, "Description") or member.name, load, member.suffix.upper() != ".IT"))
    if not signals:
        raise FileError("it holds no trace that can be decoded, as with mass spectra alone; export it as AIA")
    return choose(sorted(signals, key=lambda signal: (not signal.is_detector, signal.name)), source.signal)


def _member(archive: zipfile.ZipFile, name: str, entry: Element, about: About, timing: Timing) -> Chromatogram:
    with damage_reported("OpenLab"):
        run = agilent.decode(archive.read(name), timing)
    if len(run.channels) == 1 and (label := _text(entry, "Description")):
        run = replace(run, channels=(label,))
    return replace(run, unit=_text(entry, "Units") or run.unit, **about)


def _text(element: Element, tag: str) -> str:
    return tidied(element.findtext(f".//{{*}}{tag}", ""))
