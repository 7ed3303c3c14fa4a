"""What a method tells the analysis, with the files that it names read."""

import os
from functools import lru_cache
from pathlib import Path

from msgspec.structs import replace

from peakwire.analysis.run import analyze
from peakwire.io.files import read
from peakwire.io.files.source import named_in_errors
from peakwire.lab.method import Analysis, Method
from peakwire.model.chromatogram import Chromatogram, Spectrum
from peakwire.model.errors import SettingError
from peakwire.model.hints import Hints


def read_run(path: str | os.PathLike[str], settings: Analysis) -> Chromatogram:
    return read(
        path,
        signal=settings.signal,
        time_unit=settings.time_unit,
        rate_hz=settings.rate_hz,
        flow_ml_min=settings.flow_ml_min,
    )


def hints_for(method: Method) -> Hints:
    settings = method.analysis
    stored = [spectrum for each in method.compounds if (spectrum := each.known_spectrum)]
    measured = [_main_spectrum(file, replace(settings, known=()), changed_ns(file)) for file in settings.known]
    return Hints(
        blank=_blank(settings.blank, settings, changed_ns(settings.blank)) if settings.blank else None,
        time_range_min=settings.time_min,
        channel_range=settings.use_channels,
        expected_min=settings.expect_min,
        known_spectra=(*stored, *measured),
        standards=tuple(standard for each in method.compounds if (standard := each.as_standard)),
        overrides=tuple(each.override for each in method.forced),
        events=tuple(each.event for each in method.events),
        modulation_s=settings.modulation_s,
        modulation_offset_s=settings.modulation_offset_s,
    )


def changed_ns(file: str) -> int:
    """These files serve every run of a sequence, so they are read again only when they have changed."""
    with named_in_errors(Path(file)):
        return Path(file).stat().st_mtime_ns


@lru_cache(2)
def _blank(file: str, settings: Analysis, _changed_ns: int) -> Chromatogram:
    return read_run(file, settings)


@lru_cache(64)
def _main_spectrum(file: str, settings: Analysis, _changed_ns: int) -> Spectrum:
    result = analyze(read_run(file, settings), hints=hints_for(Method(analysis=settings)))
    largest = max(result.peaks, key=lambda peak: peak.height, default=None)  # a gradient's hump has more area
    if largest is None or largest.spectrum is None:
        raise SettingError(f"{file} has no peak with a spectrum: give a pure standard's run on several channels")
    return Spectrum(largest.spectrum, result.chromatogram.axis, Path(file).name)
