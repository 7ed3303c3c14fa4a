"""Which peak of the standards is which compound, where no time was given.

Every peak of a compound's strongest standard is followed through all the standards. The compound is the largest
one whose areas go as its amounts do: a solvent or system peak stays level, and another compound follows its own.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.errors import SettingError
from peakwire.quantify.identify import cosine, second_offset
from peakwire.quantify.method import Compound, Method
from peakwire.results import Peak, Result

_IN_STEP = 0.95  # the least cosine between a compound's areas and its amounts
_ALIKE = 0.9995  # amounts that are this nearly in proportion cannot tell two compounds apart
_RIVAL_SHARE = 0.2  # of the largest peak in step; anything smaller is an impurity
_LEVEL_RIVAL_SHARE = 0.01  # where the amounts are all alike, the largest peak may be the solvent


def locate(name: str, amounts: Mapping[str, Floats], results: Sequence[Result], method: Method) -> Peak:
    """``amounts`` has each compound's in each result, NaN where none is stated."""
    stated = np.isfinite(amounts[name])
    levels = {other: np.nan_to_num(each) for other, each in amounts.items()}
    strongest = int(levels[name].argmax())
    beside = [each for each in method.compounds if each.name in levels and levels[each.name][strongest]]
    free = _unclaimed(results[strongest], beside, method)
    tracks = {peak: np.array([_area_near(peak, result) for result in results]) for peak in free}
    # A compound's neighbour may be taken for it in the standards that lack it, so those are dropped if need be.
    for runs in (np.ones_like(stated), stated):
        others = [each[runs] for each in (*levels.values(), np.ones(runs.size))]
        if fitting := [peak for peak, areas in tracks.items() if _follows(areas[runs], levels[name][runs], others)]:
            break
    else:
        raise _undecided(f"no peak grows with the amounts of {name}: check them, or", name, free)
    largest = max(fitting, key=lambda peak: peak.area)
    twins = [each for each in beside if not each.time_min and cosine(levels[each.name], levels[name]) > _ALIKE]
    share = _LEVEL_RIVAL_SHARE if cosine(levels[name][runs], np.ones(runs.sum())) > _ALIKE else _RIVAL_SHARE
    if len(twins) > 1 or sum(peak.area > share * largest.area for peak in fitting) > 1:
        raise _undecided(f"the amounts do not show which peak is {name}:", name, fitting)
    return largest


def _unclaimed(result: Result, compounds: Sequence[Compound], method: Method) -> list[Peak]:
    peaks = [peak for peak in result.peaks if peak.area > 0 and not method.report.leaves_out(peak.time_min)]
    for compound in compounds:
        if compound.time_min and peaks:
            distances = np.abs(np.array([peak.time_min for peak in peaks]) - compound.time_min)
            if distances.min() <= compound.reach_min:
                del peaks[distances.argmin()]
    return peaks


def _area_near(peak: Peak, result: Result) -> float:
    """The area of the same peak in another run; zero if it is not there."""
    usual = Compound("any", peak.time_min, time2_s=peak.time2_s)

    def is_same(other: Peak) -> bool:
        if abs(other.time_min - peak.time_min) > usual.reach_min or second_offset(other, usual) > 1:
            return False
        if peak.spectrum is None or other.spectrum is None or other.spectrum.size != peak.spectrum.size:
            return True
        return cosine(peak.spectrum, other.spectrum) >= usual.min_match

    nearest = min(filter(is_same, result.peaks), key=lambda other: abs(other.time_min - peak.time_min), default=None)
    return nearest.area if nearest else 0


def _follows(areas: Floats, amounts: Floats, others: Sequence[Floats]) -> bool:
    rivals = [cosine(areas, other) for other in others if cosine(amounts, other) <= _ALIKE]
    return cosine(areas, amounts) > max([_IN_STEP, *rivals])


def _undecided(problem: str, name: str, peaks: Sequence[Peak]) -> SettingError:
    times_min = sorted(peak.time_min for peak in sorted(peaks, key=lambda peak: -peak.area)[:8])
    seen = f"the largest are at {', '.join(f'{each:.3f}' for each in times_min)} min" if peaks else "it has no peaks"
    return SettingError(f'{problem} give its time with --at "{name}=MINUTES" ({seen})')
