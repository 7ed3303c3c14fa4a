"""From named peaks to amounts, and from all peaks to area percent."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from peakwire.flags import Flag
from peakwire.lab.curve import Curve, curve_of
from peakwire.lab.method import Compound, Method
from peakwire.lab.samples import Sample
from peakwire.model.errors import SettingError
from peakwire.model.results import Amount, Peak

_DOUBTS: set[Flag] = {"clipped", "gap", "unresolved", "uncertain", "not_converged", "ambiguous"}


def with_amounts(peaks: Sequence[Peak], method: Method, sample: Sample, notes: list[str]) -> list[Peak]:
    named = {peak.name: peak for peak in peaks if peak.name}
    measured = {}
    for compound in method.compounds:
        if compound.name in named and (curve := curve_of(compound, method)):
            measured[compound.name] = _with_amount(named, compound, curve, method, sample)
            if not curve.spare_points:
                notes.append(f"The interval of {compound.name} lacks the scatter of injections: add a standard.")
    for name in sorted(method.internal_standards & named.keys()):
        if doubts := sorted(_DOUBTS.intersection(named[name].flags)):
            notes.append(f"The internal standard {name} is flagged {', '.join(doubts)}, which bears on the amounts.")
    return [measured.get(peak.name, peak) for peak in peaks]


def response_of(peak: Peak, standard: Peak | None) -> tuple[float, float]:
    """The area, or its ratio to an internal standard's, and the margin of that."""
    if standard is None:
        return peak.area, _margin(peak)
    ratio = peak.area / standard.area
    return ratio, math.hypot(_margin(peak), ratio * _margin(standard)) / abs(standard.area)


def standard_amount(compound: Compound, method: Method, sample: Sample) -> float:
    """How much of its internal standard was in the injected solution; 1 if it has none."""
    if not compound.standard:
        return 1
    usual = next(each.amount for each in method.compounds if each.name == compound.standard)
    if amount := sample.amount_of(compound.standard) or usual:
        return amount
    raise SettingError(
        f"the amount of the internal standard {compound.standard} is not known: "
        "give it a column in the sample sheet, or an amount in the method file"
    )


def with_percentages(peaks: Sequence[Peak], method: Method) -> list[Peak]:
    """The total has neither dips, internal standards, stretches that are left out, nor peaks under the threshold.

    A peak with a name is reported and counted however small it is.
    """
    report = method.report

    def counts(peak: Peak) -> bool:
        return peak.area > 0 and not report.leaves_out(peak.time_min) and peak.name not in method.internal_standards

    least = max(report.threshold_area, report.threshold_percent / 100 * sum(p.area for p in peaks if counts(p)))
    small = [not peak.name and abs(peak.area) < least for peak in peaks]
    total = sum(peak.area for peak, is_small in zip(peaks, small, strict=True) if counts(peak) and not is_small)

    def shared(peak: Peak, is_small: bool) -> Peak:
        if is_small:
            return _flagged(peak, "under_threshold")
        if report.leaves_out(peak.time_min):
            return _flagged(peak, "left_out")
        return replace(peak, area_percent=100 * peak.area / total) if counts(peak) else peak

    return list(map(shared, peaks, small))


def _with_amount(named: Mapping[str, Peak], compound: Compound, curve: Curve, method: Method, sample: Sample) -> Peak:
    peak = named[compound.name]
    if compound.standard and compound.standard not in named:
        return _flagged(peak, "no_standard")
    response, response_margin = response_of(peak, named.get(compound.standard))
    injected = curve.amount(response)
    if injected is None:
        return _flagged(peak, "off_curve")
    factor = sample.dilution * standard_amount(compound, method, sample)
    value, margin = factor * injected, factor * curve.margin(injected, response_margin)
    amount = Amount(value, (value - margin, value + margin), compound.unit)
    return _flagged(replace(peak, amount=amount), *_range_flags(curve, injected, response))


def _range_flags(curve: Curve, amount: float, response: float) -> list[Flag]:
    """The standards themselves are in range, whichever side of the curve they fell."""
    sizes = abs(curve.responses)
    found: dict[Flag, bool] = {
        "below_range": amount < curve.amounts.min() and abs(response) < 0.9999 * sizes.min(),
        "above_range": amount > curve.amounts.max() and abs(response) > 1.0001 * sizes.max(),
        "below_loq": curve.lod is not None and curve.loq is not None and curve.lod <= amount < curve.loq,
        "below_lod": curve.lod is not None and amount < curve.lod,
    }
    return [flag for flag, holds in found.items() if holds]


def _margin(peak: Peak) -> float:
    return (peak.area_interval[1] - peak.area_interval[0]) / 2


def _flagged(peak: Peak, *flags: Flag) -> Peak:
    return replace(peak, flags=(*peak.flags, *flags))
