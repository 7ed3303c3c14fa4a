"""Resolved spectra, one for each peak at its apex, as JCAMP-DX and as NIST's MSP."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np

from peakwire.model.chromatogram import Chromatogram, Floats
from peakwire.model.errors import SettingError
from peakwire.model.results import Result

_SYMBOLS = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ω": "omega"}
_BASE_PEAK = 999  # NIST's scale


class Spectrum(NamedTuple):
    title: str
    origin: str  # where the title is a compound's name
    time_min: float
    axis: Floats  # rising
    values: Floats
    flags: str


def axis_for(run: Chromatogram, *, masses_only: bool) -> Floats:
    if run.detector == "single" or run.axis is None:
        raise SettingError("this run has no spectra on known wavelengths or masses; write its peaks as .csv or .xlsx")
    if masses_only and run.detector != "ions":
        raise SettingError("an MSP file holds mass spectra, and these are optical; write them as .jdx")
    return run.axis


def _spectra(result: Result, *, masses_only: bool) -> list[Spectrum]:
    run = result.chromatogram
    axis = axis_for(run, masses_only=masses_only)
    if not result.peaks:
        raise SettingError("no peaks were found, so there are no spectra to write; check --signal and --channel")
    found = []
    for number, peak in enumerate(result.peaks, 1):
        values = np.asarray(peak.upright_spectrum)
        kept = np.argsort(axis)
        if run.detector == "ions":  # what resolving leaves below zero is noise
            kept = kept[values[kept] > 0]
        origin = f"{_name(run)} peak {number} at {peak.time_min:.3f} min".strip()
        found.append(
            Spectrum(
                _plain(peak.name) or origin,
                origin * bool(peak.name),
                peak.time_min,
                axis[kept],
                values[kept],
                " ".join(peak.flags),
            )
        )
    return found


def _name(run: Chromatogram) -> str:
    return _plain(run.sample or Path(run.source).name)[:45]  # a line of JCAMP-DX has 80 characters


def _plain(text: str) -> str:
    """One line of ASCII, without the marks that open a label or a comment."""
    from anyascii import anyascii

    spelt = anyascii(re.sub("[αβγδω]", lambda letter: _SYMBOLS[letter[0]], text.replace("μ", "u").replace("µ", "u")))
    spaced = "".join(letter if letter.isprintable() else " " for letter in spelt)
    return " ".join(spaced.replace("$", "S").replace("##", "# ").split())


def to_jcamp(result: Result) -> bytes:
    """A compound file, with a block for each peak."""
    run = result.chromatogram
    spectra = _spectra(result, masses_only=False)
    lines = [*_heading(_name(run), "LINK"), f"##BLOCKS={len(spectra)}"]
    for number, spectrum in enumerate(spectra, 1):
        lines += _block(spectrum, number, run)
    return "\n".join([*lines, "##END=", ""]).encode()


def _heading(title: str, kind: str) -> list[str]:
    return [f"##TITLE={title}", "##JCAMP-DX=4.24", f"##DATA TYPE={kind}", "##ORIGIN=peakwire", "##OWNER="]


def _block(spectrum: Spectrum, number: int, run: Chromatogram) -> list[str]:
    ions = run.detector == "ions"
    x, y = spectrum.axis, spectrum.values
    pairs = [f"{a:.8g},{b:.7G}" for a, b in zip(x, y, strict=True)]
    return [
        *_heading(spectrum.title, "MASS SPECTRUM" if ions else "UV/VIS SPECTRUM"),
        f"##BLOCK_ID={number}",
        *([f"##SAMPLE DESCRIPTION={spectrum.origin}"] if spectrum.origin else []),
        f"##$RETENTION TIME={spectrum.time_min:.5f} $$ minutes",
        *([f"##$FLAGS={spectrum.flags}"] if spectrum.flags else []),
        f"##XUNITS={'M/Z' if ions else 'NANOMETERS'}",
        f"##YUNITS={_plain(run.unit) or 'ARBITRARY UNITS'}",
        "##XFACTOR=1",
        "##YFACTOR=1",
        *([f"##FIRSTX={x[0]:.8g}", f"##LASTX={x[-1]:.8g}", f"##FIRSTY={y[0]:.7G}"] if pairs else []),
        f"##NPOINTS={len(pairs)}",
        f"##{'PEAK TABLE' if ions else 'XYPOINTS'}=(XY..XY)",
        *textwrap.wrap(" ".join(pairs), 80, break_on_hyphens=False),
        "##END=",
    ]


def to_msp(result: Result) -> bytes:
    lines = []
    for spectrum in _spectra(result, masses_only=True):
        scaled = np.round(spectrum.values * _BASE_PEAK / (spectrum.values.max(initial=0) or 1), 1)
        ions = [f"{mass:.8g} {height:g}" for mass, height in zip(spectrum.axis, scaled, strict=True) if height]
        lines += [f"Name: {spectrum.title}", f"RetentionTime: {spectrum.time_min:.5f}"]
        lines += [f"Comments: {said}"] if (said := "; ".join(filter(None, (spectrum.origin, spectrum.flags)))) else []
        lines += [f"Num Peaks: {len(ions)}", *ions, ""]
    return "\r\n".join([*lines, ""]).encode()
