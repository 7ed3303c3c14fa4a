"""What can be amiss with a peak, in a chemist's words."""

from typing import Literal

Flag = Literal[
    "clipped", "cut_off", "gap", "undersampled", "unresolved", "uncertain", "not_converged", "negative",
    "left_out", "under_threshold", "ambiguous", "same_spectrum", "misshapen", "on_streak",
    "below_range", "above_range", "below_loq", "below_lod", "off_curve", "no_standard",
    "standard_flagged", "qualifier", "unlike_standard",
]  # fmt: skip

FLAG_MEANINGS: dict[Flag, str] = {
    "clipped": "the apex is beyond the detector's range; the area is estimated from the rest",
    "cut_off": "the run's start or end cuts the peak, so part of its area is missing",
    "gap": "scans are missing under the peak",
    "undersampled": "too few scans across the peak to trust its shape",
    "unresolved": "deconvolution cannot determine how the area divides between neighbouring peaks",
    "uncertain": "noise, baseline or shape leaves more than a quarter of the area in doubt",
    "not_converged": "the method failed here, so the cluster was divided by perpendicular drop",
    "negative": "the peak points downwards",
    "misshapen": "no peak shape fits the spot, which may be overloaded or hold more than one compound",
    "on_streak": "the spot lies on a streak, whose share of the signal is estimated",
    "left_out": "it lies in a stretch that the method leaves out of the total area",
    "under_threshold": "it is smaller than the method's reporting threshold",
    "ambiguous": "another peak or compound matches this retention window about as well",
    "same_spectrum": "it has the spectrum of one of the method's compounds, but was not given that name",
    "below_range": "the amount is extrapolated below the lowest standard",
    "above_range": "the amount is extrapolated above the highest standard",
    "below_loq": "the amount is under the limit of quantitation",
    "below_lod": "the amount is under the limit of detection",
    "off_curve": "the calibration curve never reaches this area, so there is no amount",
    "no_standard": "its internal standard was not found, so there is no amount",
    "standard_flagged": "its internal standard's area is in doubt, and so is this amount",
    "qualifier": "its ratio on a qualifier ion or wavelength differs from the standards'",
    "unlike_standard": "it is much wider than in its standards, and may hold another compound",
}

# These say that a peak's area, or its name, may be wrong.
DOUBTS: frozenset[Flag] = frozenset({
    "clipped", "cut_off", "gap", "undersampled", "unresolved", "uncertain", "not_converged", "misshapen", "on_streak",
    "ambiguous", "standard_flagged", "qualifier", "unlike_standard",
})  # fmt: skip
