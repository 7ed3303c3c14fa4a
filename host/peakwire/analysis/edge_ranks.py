"""The instrument's rank map as a second opinion. It changes no area, since a run's export lacks it."""

from collections.abc import Iterable, Iterator

import numpy as np

from peakwire.model.chromatogram import EdgeLog
from peakwire.model.results import ResolvedCluster

FUSED_WIDTHS = 0.5  # a higher rank that lasts less than this may be chance


def disagreements(edge: EdgeLog, clusters: Iterable[ResolvedCluster]) -> Iterator[str]:
    """A note for each cluster in which only one of the two saw compounds overlap."""
    if edge.ranks is None:
        return
    for found in clusters:
        data = found.data
        ranks = np.round(np.interp(data.time_s, edge.time_s, edge.ranks))[data.core]
        saw_several = data.durations_s[data.core] @ (ranks > 1) > FUSED_WIDTHS * data.width_s
        impure = sum(peak.purity is not None and peak.purity.verdict == "impure" for peak in found.peaks)
        at = f"At {max(found.peaks, key=lambda peak: abs(peak.area)).time_min:.3f} min the instrument's rank map shows"
        if saw_several and len(found.peaks) == 1:
            yield f"{at} more than one compound, and the table has one."
        elif ranks.max() == 1 and impure and len(found.peaks) > 1:
            yield f"{at} no overlap, and the table has {len(found.peaks)} compounds that do overlap."
