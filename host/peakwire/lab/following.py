"""One peak through many runs, none of which need name it.

Retention drifts by more than the distance to the next peak, so each run is aligned with the one that the peak was
picked in, by the pattern of their tallest peaks.
"""

from collections.abc import Sequence

from peakwire.lab.findings import Findings
from peakwire.lab.looks import stored_spectrum
from peakwire.lab.method import Compound
from peakwire.lab.naming import identify
from peakwire.model.results import Peak

LANDMARKS = 40
PATTERN, FEWEST_IN_PATTERN, PATTERN_SHARE = 10, 3, 0.7  # of the tallest peaks, a run of the same kind has most
WINDOW_WIDTHS, LEAST_WINDOW_SHARE = 1.0, 0.002  # of the peak's width, and of its time


def followed(runs: Sequence[Findings], time_min: float, picked_in: Findings | None = None) -> list[Peak | None]:
    """For each run, the peak that is at that time in ``picked_in``, or else the tallest there in any of them."""
    seen = [(run, peak) for run in ([picked_in] if picked_in else runs) for peak in run.peaks]
    near = [each for each in seen if abs(each[1].time_min - time_min) <= Compound("any", time_min).reach_min]
    if not near:
        return [None] * len(runs)
    under = [each for each in near if 120 * abs(each[1].time_min - time_min) <= each[1].width_s]
    if under and not picked_in:
        model, picked = max(under, key=lambda each: abs(each[1].height))
    else:
        model, picked = min(near, key=lambda each: abs(each[1].time_min - time_min))
    tallest = sorted((each for each in model.peaks if each.time_min > 0), key=lambda each: -abs(each.height))
    compounds = [_as_compound(each, model) for each in dict.fromkeys([picked, *tallest[:LANDMARKS]])]
    return [_namesake(run, compounds, picked) if _is_like(run, model) else None for run in runs]


def _as_compound(peak: Peak, found: Findings) -> Compound:
    return Compound(
        str(id(peak)),
        time_min=peak.time_min,
        window_min=max(WINDOW_WIDTHS * peak.width_s / 60, LEAST_WINDOW_SHARE * peak.time_min),
        time2_s=peak.time2_s,
        spectrum=stored_spectrum(peak, found.run),
        height=abs(peak.height) or None,
    )


def _is_like(one: Findings, other: Findings) -> bool:
    """Another detector's run cannot be aligned with it, nor one along a volume."""
    units = {one.run.unit, other.run.unit} - {""}
    return one.run.detector == other.run.detector and len(units) < 2 and one.run.volume_ml is None


def _namesake(found: Findings, compounds: list[Compound], picked: Peak) -> Peak | None:
    """Any two runs can be aligned somehow, so a peak may have moved far only if the pattern has moved with it."""
    named = {each.name: each for each in identify(found.peaks, compounds, found.run).peaks}
    if (peak := named.get(compounds[0].name)) is None or peak.area * picked.area < 0:
        return None
    pattern = [each.name in named for each in compounds[:PATTERN]]
    is_near = abs(peak.time_min - picked.time_min) <= Compound("any", picked.time_min).reach_min
    return peak if is_near or sum(pattern) >= max(FEWEST_IN_PATTERN, PATTERN_SHARE * len(pattern)) else None
