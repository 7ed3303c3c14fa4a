"""The workers' jobs that build a method, with the commands' own code."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from peakwire.lab.calibration import calibrate
from peakwire.lab.learning import learn
from peakwire.lab.method import Method
from peakwire.lab.samples import Sample
from peakwire.library import read_spectra
from peakwire.workers import report_progress


def calibrated(samples: Sequence[Sample], method: Method) -> tuple[Method, list[str]]:
    notes: list[str] = []
    return calibrate(samples, method, notes=notes, progress=report_progress), notes


def learnt(runs: Sequence[Path], method: Method) -> tuple[Method, list[str]]:
    """In this process alone, which gives way to the instruments."""
    notes: list[str] = []
    with ThreadPoolExecutor(1) as here:
        samples = [Sample(file=str(each)) for each in runs]
        return learn(samples, method, executor=here, notes=notes, progress=report_progress), notes


def check_library(file: Path) -> None:
    read_spectra(file)
