"""The peak table that another data system left in the file, beside peakwire's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from peakwire.model.chromatogram import VendorPeak
from peakwire.model.results import Peak, Result
from peakwire.views.figures.drawing import MUTED, literal
from peakwire.views.wording import rounded

READING = (
    "The file's areas have their own unit, so differences are relative to the median ratio of the areas. "
    "Expect a difference for fused peaks, which a vendor integrates by perpendicular drop."
)
_NEAR_WIDTHS = 0.7
_MOST_MARKS = 80  # each costs a browser some milliseconds

_Pair = tuple[VendorPeak | None, Peak | None]


def beside_vendor(result: Result) -> dict[str, list[str]]:
    """By heading. Empty if the file has no such table."""
    if not result.chromatogram.vendor_peaks or result.as_timed or result.map:
        return {}
    pairs = _paired(result)
    ratios = [ours.area / theirs.area if ours and theirs and theirs.area else None for theirs, ours in pairs]
    usual = float(np.median([ratio for ratio in ratios if ratio and ratio > 0] or [1]))
    return {
        "Their min": [f"{theirs.time_min:.3f}" if theirs else "" for theirs, _ in pairs],
        "Our min": [f"{ours.time_min:.3f}" if ours else "" for _, ours in pairs],
        "Their area": [rounded(theirs.area) if theirs else "" for theirs, _ in pairs],
        "Our area": [rounded(ours.area) if ours else "" for _, ours in pairs],
        "Difference %": ["" if ratio is None else f"{100 * (ratio / usual - 1):+z.1f}" for ratio in ratios],
        "Their name": [theirs.name if theirs else "" for theirs, _ in pairs],
    }


def vendor_marks(result: Result, span_min: Sequence[float]) -> list[dict[str, Any]]:
    """Plotly's annotations, along the foot of a chromatogram."""
    in_view = [each for each in result.chromatogram.vendor_peaks if span_min[0] <= each.time_min <= span_min[1]]
    foot = {"yref": "paper", "y": 0, "yanchor": "bottom", "text": "▲", "showarrow": False, "borderpad": 0}
    return [
        foot
        | {"x": each.time_min, "font": {"size": 9, "color": MUTED}}
        | {"hovertext": literal(f"In the file's own table: {each.name or 'a peak'} at {each.time_min:.3f} min")}
        for each in in_view[:_MOST_MARKS]
    ]


def _paired(result: Result) -> list[_Pair]:
    """The closest first, and then in order of time."""
    theirs, ours = result.chromatogram.vendor_peaks, result.peaks
    apart_s = 60 * np.abs(np.subtract.outer([each.time_min for each in theirs], [each.time_min for each in ours]))
    near = np.argwhere(apart_s <= _NEAR_WIDTHS * np.array([each.width_s for each in ours]))
    partners: dict[int, int] = {}
    for their, our in sorted(near.tolist(), key=lambda pair: apart_s[tuple(pair)]):
        if their not in partners and our not in partners.values():
            partners[their] = our
    placed: list[tuple[float, _Pair]] = [
        (each.time_min, (each, ours[partners[at]] if at in partners else None)) for at, each in enumerate(theirs)
    ]
    placed += [(each.time_min, (None, each)) for at, each in enumerate(ours) if at not in partners.values()]
    return [pair for _, pair in sorted(placed, key=lambda each: each[0])]
