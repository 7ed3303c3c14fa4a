"""Compounds for a batch whose method names none: the runs' peaks, lined up by time."""

import statistics
from collections.abc import Sequence

from peakwire.quantify.identify import identify
from peakwire.quantify.method import Compound
from peakwire.results import Result

LEAST_SHARE = 0.01  # of a run's area, for a peak to be given a column


def compounds_by_time(results: Sequence[Result]) -> tuple[Compound, ...]:
    """Each run adds those of its peaks that no earlier column takes."""
    compounds: dict[str, Compound] = {}
    totals = [sum(abs(peak.area) for peak in result.peaks) for result in results]
    usual = statistics.median(totals or [0])  # so that a blank's specks get no columns
    for result, total in zip(results, totals, strict=True):
        for peak in identify(result.peaks, list(compounds.values()), result.chromatogram).peaks:
            if not peak.name and peak.time_min > 0 and abs(peak.area) >= LEAST_SHARE * max(total, usual):
                name = f"{peak.time_min:.3f} min"
                while name in compounds:
                    name += "′"
                compounds[name] = Compound(name, time_min=peak.time_min)
    return tuple(sorted(compounds.values(), key=lambda compound: compound.time_min or 0))
