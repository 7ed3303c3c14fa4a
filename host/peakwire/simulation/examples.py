"""The demo's runs, whose truth is known."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from peakwire.model.chromatogram import Chromatogram
from peakwire.simulation.chain import acquire
from peakwire_sim.examples import EXAMPLES


class TruePeak(NamedTuple):
    name: str
    apex_s: float
    area: float


def example_runs(folder: Path | None) -> Iterator[tuple[str, Chromatogram, list[TruePeak]]]:
    """Each with its title, as the host stored it. The files are kept only if a folder is given."""
    for title, instrument in EXAMPLES.items():
        truth = [TruePeak(each.name, each.apex_s, each.area) for each in instrument.compounds]
        yield title, acquire(instrument.record(), folder), truth
