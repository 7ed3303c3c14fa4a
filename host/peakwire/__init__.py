"""peakwire: fused chromatographic peaks, taken apart.

>>> result = peakwire.analyze(peakwire.read("run.csv"))
>>> [(peak.time_min, peak.area, peak.area_interval) for peak in result.peaks]
"""

from importlib import import_module
from typing import TYPE_CHECKING

from peakwire.errors import FileError, LinkError, PeakwireError, SettingError
from peakwire.methods import METHODS

if TYPE_CHECKING:
    from peakwire.analysis import analyze
    from peakwire.chromatogram import Chromatogram, Spectrum
    from peakwire.files import read
    from peakwire.hints import Hints, Override
    from peakwire.quantify import Method, Sample, assay, read_method, read_samples
    from peakwire.results import Amount, Peak, Result

__all__ = [
    "METHODS",
    "Amount",
    "Chromatogram",
    "FileError",
    "Hints",
    "LinkError",
    "Method",
    "Override",
    "Peak",
    "PeakwireError",
    "Result",
    "Sample",
    "SettingError",
    "Spectrum",
    "analyze",
    "assay",
    "read",
    "read_method",
    "read_samples",
]

# These load numpy and scipy, so they wait until they are first used.
_HOMES = {
    "analyze": "analysis",
    "read": "files",
    "Chromatogram": "chromatogram",
    "Spectrum": "chromatogram",
    "Hints": "hints",
    "Override": "hints",
    "assay": "quantify",
    "read_method": "quantify",
    "read_samples": "quantify",
    "Method": "quantify",
    "Sample": "quantify",
    "Amount": "results",
    "Peak": "results",
    "Result": "results",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'peakwire' has no attribute '{name}'")
    return getattr(import_module(f"peakwire.{_HOMES[name]}"), name)
