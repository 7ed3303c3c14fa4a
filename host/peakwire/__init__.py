"""peakwire: fused chromatographic peaks, taken apart. docs/python.md says what later versions will keep.

>>> result = peakwire.analyze("run.csv")
>>> [(peak.time_min, peak.area, peak.area_interval) for peak in result.peaks]
"""

from typing import TYPE_CHECKING

from peakwire.model.errors import FileError, PeakwireError, SettingError
from peakwire.model.methods import METHODS

if TYPE_CHECKING:
    from peakwire.analysis.run import analyze
    from peakwire.io.export import write
    from peakwire.io.files import read
    from peakwire.lab.assay import assay
    from peakwire.lab.batch import Batch, run_batch
    from peakwire.lab.calibration import calibrate
    from peakwire.lab.learning import learn
    from peakwire.lab.method import Method
    from peakwire.lab.method_file import read_method
    from peakwire.lab.method_saving import save_method
    from peakwire.lab.samples import Sample
    from peakwire.lab.sheet import read_samples
    from peakwire.lab.suitability import SuitabilityRecord, check_suitability
    from peakwire.model.chromatogram import Chromatogram, Spectrum
    from peakwire.model.hints import Event, Hints, Override
    from peakwire.model.results import Amount, Peak, Result
    from peakwire.views.frames import to_pandas
    from peakwire.views.report import write_report

__all__ = [
    "METHODS",
    "Amount",
    "Batch",
    "Chromatogram",
    "Event",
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
    "learn",
    "read",
    "read_method",
    "read_samples",
    "run_batch",
    "save_method",
    "to_pandas",
    "write",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """These load numpy and scipy, so they wait until they are first used."""
        match name:
            case "Chromatogram" | "Spectrum":
                from peakwire.model import chromatogram as home
            case "Event" | "Hints" | "Override":
                from peakwire.model import hints as home
            case "Amount" | "Peak" | "Result":
                from peakwire.model import results as home
            case "read":
                from peakwire.io import files as home
            case "write":
                from peakwire.io import export as home
            case "analyze":
                from peakwire.analysis import run as home
            case "Method":
                from peakwire.lab import method as home
            case "read_method":
                from peakwire.lab import method_file as home
            case "save_method":
                from peakwire.lab import method_saving as home
            case "Sample":
                from peakwire.lab import samples as home
            case "read_samples":
                from peakwire.lab import sheet as home
            case "assay":
                from peakwire.lab import assay as home
            case "calibrate":
                from peakwire.lab import calibration as home
            case "learn":
                from peakwire.lab import learning as home
            case "Batch" | "run_batch":
                from peakwire.lab import batch as home
            case "SuitabilityRecord" | "check_suitability":
                from peakwire.lab import suitability as home
            case "to_pandas":
                from peakwire.views import frames as home
            case "write_report":
                from peakwire.views import report as home
            case _:
                raise AttributeError(f"module 'peakwire' has no attribute '{name}'")
        return getattr(home, name)


def __dir__() -> list[str]:
    return __all__
