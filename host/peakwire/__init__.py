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
    from peakwire.batch import run_batch
    from peakwire.chromatogram import Chromatogram, Spectrum
    from peakwire.files import read
    from peakwire.frames import to_pandas
    from peakwire.hints import Hints, Override
    from peakwire.quantify import Method, Sample, assay, read_method, read_samples
    from peakwire.results import Amount, Peak, Result
    from peakwire.suitability import check_suitability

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
    "check_suitability",
    "read",
    "read_method",
    "read_samples",
    "run_batch",
    "to_pandas",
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
    "run_batch": "batch",
    "check_suitability": "suitability",
    "to_pandas": "frames",
    "Amount": "results",
    "Peak": "results",
    "Result": "results",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'peakwire' has no attribute '{name}'")
    return getattr(import_module(f"peakwire.{_HOMES[name]}"), name)
