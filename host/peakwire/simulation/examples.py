"""The demo's runs, whose truth is known."""

from collections.abc import Iterator
from pathlib import Path

from peakwire.model.chromatogram import Chromatogram
from peakwire.simulation.chain import acquire
from peakwire_sim.examples import EXAMPLES
from peakwire_sim.instrument import Compound

TruePeak = Compound  # with its name, apex_s and area


def example_runs(folder: Path | None) -> Iterator[tuple[str, Chromatogram, tuple[TruePeak, ...]]]:
    """Each with its title, as the host stored it. The files are kept only if a folder is given."""
    for title, instrument in EXAMPLES.items():
        yield title, acquire(instrument.record(), folder), instrument.compounds
