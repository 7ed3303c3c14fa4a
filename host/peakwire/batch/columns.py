"""Compounds for a batch whose method names none: the runs' peaks, lined up by time."""

from collections.abc import Iterable

from peakwire.quantify.identify import identify
from peakwire.quantify.method import Compound
from peakwire.results import Result

LEAST_SHARE = 0.01  # of a run's area, for a peak to be given a column


def compounds_by_time(results: Iterable[Result]) -> tuple[Compound, ...]:
    """Each run adds those of its peaks that no earlier column takes."""
    compounds: dict[str, Compound] = {}
    for result in results:
        total = sum(abs(peak.area) for peak in result.peaks)
        for peak in identify(result.peaks, list(compounds.values()), result.chromatogram).peaks:
            if not peak.name and peak.time_min > 0 and abs(peak.area) >= LEAST_SHARE * total:
                name = f"{peak.time_min:.3f} min"
                while name in compounds:
                    name += "′"
                compounds[name] = Compound(name, time_min=peak.time_min)
    return tuple(sorted(compounds.values(), key=lambda compound: compound.time_min or 0))
