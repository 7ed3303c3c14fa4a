"""Figures held against limits. Every injection must meet a limit, and what cannot be measured does not pass."""

import math
import statistics
from collections.abc import Iterator, Sequence

from msgspec.structs import replace
from scipy.special import stdtrit

from peakwire.lab.method import Limit, Method
from peakwire.lab.suitability.figures import Injection
from peakwire.model.checks import Check
from peakwire.model.errors import SettingError

Reading = tuple[float | None, str]  # a value, and what there is to say of it
_NOT_LIMITS = {"compound": "", "against": "", "injections": None}
_OBSTACLES = {
    "plates": "a valley is above half its height",
    "resolution": "a valley is above half the height",
    "symmetry": "a valley is above 5% of its height",
    "signal_to_noise": "there is no stretch of noise that is long enough; give a blank",
}


def check_limits(method: Method) -> None:
    """A limit that would never be applied must not look like one that is met."""
    names = [compound.name for compound in method.compounds]
    for number, limit in enumerate(method.suitability.limits, 1):
        unknown = [name for name in (limit.compound, limit.against) if name and name not in names]
        paired = limit.min_resolution or limit.min_peak_to_valley
        faults = {
            "the method has no compounds: add a [[compound]] with a name and a time_min": not names,
            f"there is no compound '{''.join(unknown[:1])}': choose {', '.join(names)}": bool(unknown),
            "it sets nothing: add a limit such as min_plates": replace(limit, **_NOT_LIMITS) == Limit(),
            "against goes with min_resolution or min_peak_to_valley: add one": limit.against and not paired,
            "against names the compound itself: name another compound": limit.against
            and {limit.against} in ({limit.compound}, {*names}),
            "min_symmetry is above max_symmetry: swap them": (limit.min_symmetry or 0)
            > (limit.max_symmetry or math.inf),
            "k needs the hold-up time: add hold_up_min under [suitability]": (
                limit.min_retention_factor and not method.suitability.hold_up_min
            ),
        }
        if fault := next((fault for fault, holds in faults.items() if holds), None):
            raise SettingError(f"suitability limit {number}: {fault}")


def checks_of(injections: Sequence[Injection], method: Method) -> Iterator[Check]:
    for limit in method.suitability.limits:
        for compound in method.compounds:
            if limit.compound in ("", compound.name):
                yield from _of_each_injection(injections, compound.name, limit)
                yield from _of_replicates(injections, compound.name, compound.standard, limit)


def responses(injections: Sequence[Injection], compound: str, standard: str) -> list[float]:
    """Areas, or their ratios to an internal standard's, from the injections that have them."""
    found = [named for each in injections if {compound, standard or compound} <= (named := each.result.named).keys()]
    return [named[compound].area / (named[standard].area if standard else 1) for named in found]


def times_min(injections: Sequence[Injection], compound: str) -> list[float]:
    return [each.figures[peak].time_min for each in injections if (peak := each.result.named.get(compound))]


def _of_each_injection(injections: Sequence[Injection], compound: str, limit: Limit) -> Iterator[Check]:
    bounds = {
        "plates": (limit.min_plates, None),
        "resolution": (limit.min_resolution, None),
        "symmetry": (limit.min_symmetry, limit.max_symmetry),
        "signal_to_noise": (limit.min_signal_to_noise, None),
        "peak_to_valley": (limit.min_peak_to_valley, None),
        "retention_factor": (limit.min_retention_factor, None),
    }
    for figure, (least, most) in bounds.items():
        if (least, most) == (None, None) or (figure in ("resolution", "peak_to_valley") and compound == limit.against):
            continue
        checks = [
            Check(compound, figure, value, least, most, _joined(f"injection {n}" if injections[1:] else "", remark))
            for n, injection in enumerate(injections, 1)
            for value, remark in _readings(injection, compound, figure, limit.against)
        ]
        yield min(checks, key=lambda check: check.margin)


def _readings(injection: Injection, compound: str, figure: str, against: str) -> list[Reading]:
    named = injection.result.named
    if compound not in named:
        return [(None, "it was not found")]
    peak = named[compound]
    own = injection.figures[peak]
    if figure not in ("resolution", "peak_to_valley"):
        value = getattr(own, figure)
        return [(value, (own.obstacle or _OBSTACLES[figure]) if value is None else "")]
    if against and against not in named:
        return [(None, f"{against} was not found")]
    readings: list[Reading] = []
    for other in [named[against]] if against else injection.neighbours(peak):
        value = getattr(injection, figure)(peak, other)
        theirs = injection.figures[other].obstacle
        why = own.obstacle or (f"of that peak, {theirs}" if theirs else _OBSTACLES["resolution"])
        partner = other.name or f"the peak at {other.time_min:.3f} min"
        readings.append((value, _joined(f"from {partner}", why if value is None else "")))
    return readings or [(None, "there is no other peak")]


def _of_replicates(injections: Sequence[Injection], compound: str, standard: str, limit: Limit) -> Iterator[Check]:
    count = len(injections)
    areas = responses(injections, compound, standard)
    wanted = [
        ("area_rsd", areas, limit.max_area_rsd, limit.injections),
        ("time_rsd", times_min(injections, compound), limit.max_time_rsd, limit.injections),
    ]
    if limit.assay_upper_percent:
        wanted.append(("area_rsd", areas, assay_limit_percent(limit.assay_upper_percent, count), limit.injections or 3))
    clipped = any("clipped" in peak.flags for each in injections for peak in each.peaks if peak.name == compound)
    for figure, values, most, needed in wanted:
        if most is None:
            continue
        needed = needed or injections_needed(most)
        if count < needed:
            yield Check(compound, figure, None, None, most, f"needs {needed} injections, not {count}")
        elif len(values) < count:
            yield Check(compound, figure, None, None, most, f"measured in only {len(values)} of {count} injections")
        elif clipped:
            yield Check(compound, figure, None, None, most, "its apex is clipped")
        else:
            ratios = f"ratios to {standard}" if standard and figure == "area_rsd" else ""
            yield Check(compound, figure, rsd_percent(values), None, most, _joined(f"{count} injections", ratios))


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def rsd_percent(values: Sequence[float]) -> float | None:
    if len(values) < 2 or not (mean := statistics.fmean(values)):
        return None
    return 100 * statistics.stdev(values) / abs(mean)


def injections_needed(limit_percent: float) -> int:
    return 5 if limit_percent <= 2 else 6


def assay_limit_percent(upper_content_percent: float, injections: int) -> float:
    """For the assay of a pure substance whose monograph gives no limit. It is defined for three to six injections."""
    count = min(max(injections, 3), 6)
    return 0.349 * (upper_content_percent - 100) * math.sqrt(count) / float(stdtrit(count - 1, 0.95))
