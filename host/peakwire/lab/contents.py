"""From amounts in solution to what a lab reports: content by weight, yield, shares of the total, and groups."""

import math
from collections.abc import Sequence
from dataclasses import replace

from peakwire.flags import DOUBTS, Flag
from peakwire.lab.findings import margin_of
from peakwire.lab.method import NORMALISED, Compound, Method, PeakGroup
from peakwire.lab.samples import Sample
from peakwire.lab.units import Kind, Unit, unit_of
from peakwire.model.results import Amount, Group, Peak

_MATTERS = 0.01  # of a group's area: a smaller peak's flags are not the group's


class _Lacking(Exception):
    """What it would take to work out a content."""


def with_contents(peaks: Sequence[Peak], method: Method, sample: Sample, notes: list[str]) -> list[Peak]:
    wanted, lacking = method.report.content_unit, set[str]()
    if not (wanted or sample.weight_g):
        return list(peaks)

    def with_content(peak: Peak) -> Peak:
        if peak.amount is None:
            return peak
        compound = method.compound(peak.name or method.report.unnamed_as)
        try:
            factor, unit = _factor(peak.amount.unit, wanted, compound, sample)
        except _Lacking as what:
            lacking.add(str(what))
            return peak
        return replace(peak, content=_scaled(peak.amount, factor, unit))

    found = _normalised(peaks, lacking) if wanted == NORMALISED else list(map(with_content, peaks))
    if lacking and sample.role(method) == "sample":
        notes.append(f"A content needs {', and '.join(sorted(lacking))}.")
    return found


def _factor(unit: str, wanted: str, compound: Compound, sample: Sample) -> tuple[float, str]:
    if (own := unit_of(unit)) is None or own.kind == "L" or own.per not in (None, "L"):
        raise _Lacking(f"amounts in a unit such as mg/L, mM or mg, and not '{unit}'")
    wanted = wanted or ("mg/g" if own.kind == "g" or compound.molar_mass else "mmol/g")
    if (target := unit_of(wanted)) is None:  # a yield
        kind: Kind = "g" if sample.theoretical_g else "mol"
        target = Unit(
            kind, None, _given(sample.theoretical_g or sample.theoretical_mol, "a 'theoretical' column") / 100
        )
    factor = own.size / target.size
    if own.kind != target.kind:
        grams = _given(compound.molar_mass if target.kind != "L" else None, f"the molar_mass of {compound.name}")
        factor *= grams if target.kind == "g" else 1 / grams
    if (own.per == "L") != (target.per == "L"):
        litres = _given(sample.volume_ml, "the sample's volume") / 1000
        factor *= litres if own.per else 1 / litres
    if target.per not in (None, "L"):
        factor /= _given(sample.weight_g if target.per == "g" else None, "the sample's weight")
    return factor, wanted


def _given(value: float | None, what: str) -> float:
    if value is None:
        raise _Lacking(what)
    return value


def _normalised(peaks: Sequence[Peak], lacking: set[str]) -> list[Peak]:
    """Each share's margin has its own amount's, and what the others' do to the total."""
    amounts = {peak: peak.amount for peak in peaks if peak.amount and peak.area_percent is not None}
    total, squares = sum(each.value for each in amounts.values()), sum(_half(each) ** 2 for each in amounts.values())
    if len({each.unit for each in amounts.values()}) > 1:
        lacking.add("all the amounts in one unit")
    if any({"off_curve", "no_standard"} & {*peak.flags} for peak in peaks):
        lacking.add("an amount for every calibrated compound that is present")
    if lacking or total <= 0:
        return list(peaks)

    def share(amount: Amount) -> Amount:
        part, own = amount.value / total, _half(amount)
        margin = 100 * math.hypot((1 - part) * own, part * math.sqrt(max(squares - own**2, 0))) / total
        return Amount(100 * part, (100 * part - margin, 100 * part + margin), NORMALISED)

    return [replace(peak, content=share(amounts[peak])) if peak in amounts else peak for peak in peaks]


def group_of(group: PeakGroup, peaks: Sequence[Peak]) -> Group:
    """Of those that count in the total area."""
    start_min, end_min = group.time_min or (-math.inf, math.inf)
    held = [
        peak
        for peak in peaks
        if peak.area_percent is not None and start_min <= peak.time_min <= end_min and peak.name not in group.all_but
        if (peak.name in group.compounds or not group.compounds) and not (group.unnamed and peak.name)
    ]
    if group.largest:
        held = sorted(held, key=lambda peak: peak.area)[-1:]
    area, margin = sum(peak.area for peak in held), math.hypot(*map(margin_of, held))
    flags: list[Flag] = [flag for peak in held if peak.area > _MATTERS * area for flag in peak.flags if flag in DOUBTS]
    return Group(
        name=group.name,
        count=len(held),
        area=float(area),
        area_interval=(area - margin, area + margin),
        area_percent=float(sum(peak.area_percent or 0 for peak in held)),
        amount=_sum([peak.amount for peak in held]),
        content=_sum([peak.content for peak in held]),
        flags=tuple(dict.fromkeys(flags)),
    )


def _sum(amounts: list[Amount | None]) -> Amount | None:
    """Margins add in full, since the amounts may come from one curve."""
    known = [each for each in amounts if each]
    if len(known) < len(amounts) or len({each.unit for each in known}) != 1:
        return None
    low, high = (sum(each.interval[end] for each in known) for end in (0, 1))
    return Amount(sum(each.value for each in known), (low, high), known[0].unit)


def _scaled(amount: Amount, factor: float, unit: str) -> Amount:
    return Amount(factor * amount.value, (factor * amount.interval[0], factor * amount.interval[1]), unit)


def _half(amount: Amount) -> float:
    return (amount.interval[1] - amount.interval[0]) / 2
