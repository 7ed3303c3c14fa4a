"""peakwire: fused chromatographic peaks, taken apart. docs/python.md says what later versions will keep.

>>> result = peakwire.analyze("run.csv")
>>> [(peak.time_min, peak.area, peak.area_interval) for peak in result.peaks]
"""

from importlib import import_module
from typing import TYPE_CHECKING

from peakwire.errors import FileError, PeakwireError, SettingError
from peakwire.methods import METHODS

if TYPE_CHECKING:
    from peakwire.analysis import analyze
    from peakwire.batch import Batch, run_batch
    from peakwire.chromatogram import Chromatogram, Spectrum
    from peakwire.export import write
    from peakwire.files import read
    from peakwire.frames import to_pandas
    from peakwire.hints import Hints, Override
    from peakwire.quantify import Method, Sample, assay, calibrate, read_method, read_samples
    from peakwire.quantify.saving import save_method
    from peakwire.report import write_report
    from peakwire.results import Amount, Peak, Result
    from peakwire.suitability import SuitabilityRecord, check_suitability

__all__ = [
    "METHODS",
    "Amount",
    "Batch",
    "Chromatogram",
    "FileError",
    "Hints",
    "Method",
    "Override",
    "Peak",
    "PeakwireError",
    "Result",
    "Sample",
    "SettingError",
    "Spectrum",
    "SuitabilityRecord",
    "analyze",
    "assay",
    "calibrate",
    "check_suitability",
    "read",
    "read_method",
    "read_samples",
    "run_batch",
    "save_method",
    "to_pandas",
    "write",
    "write_report",
]

# These load numpy and scipy, so they wait until they are first used.
_HOMES = {
    "analysis": ("analyze",),
    "batch": ("Batch", "run_batch"),
    "chromatogram": ("Chromatogram", "Spectrum"),
    "export": ("write",),
    "files": ("read",),
    "frames": ("to_pandas",),
    "hints": ("Hints", "Override"),
    "quantify": ("Method", "Sample", "assay", "calibrate", "read_method", "read_samples"),
    "quantify.saving": ("save_method",),
    "report": ("write_report",),
    "results": ("Amount", "Peak", "Result"),
    "suitability": ("SuitabilityRecord", "check_suitability"),
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"peakwire.{home}"), name)
    raise AttributeError(f"module 'peakwire' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
