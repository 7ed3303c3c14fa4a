"""From named peaks to amounts, and from all peaks to area percent."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from peakwire.flags import DOUBTS, Flag
from peakwire.lab.curve import Curve, curve_of
from peakwire.lab.findings import margin_of
from peakwire.lab.method import Compound, Method, Point
from peakwire.lab.samples import Sample
from peakwire.model.errors import SettingError
from peakwire.model.results import Amount, Measure, Peak

WORTHLESS_R = 0.95

_Named = Mapping[str, Peak]


def with_amounts(
    peaks: Sequence[Peak], method: Method, sample: Sample, notes: list[str], stand_ins: _Named
) -> list[Peak]:
    """``stand_ins`` take the place of the run's own internal standards."""
    named = {peak.name: peak for peak in peaks if peak.name} | dict(stand_ins)
    unnamed = Compound("unnamed peaks", curve_of=method.report.unnamed_as)

    def measured(peak: Peak) -> Peak:
        compound = method.compound(peak.name) if peak.name else unnamed
        is_dip = not peak.name and peak.area < 0
        return _with_amount(peak, compound, named, method, sample) if compound.is_calibrated and not is_dip else peak

    for compound in method.compounds:
        if compound.name in named and (curve := curve_of(compound, method)):
            notes += notes_on(compound, curve)
    for name in sorted(method.internal_standards & named.keys()):
        if doubts := sorted(DOUBTS.intersection(named[name].flags)):
            notes.append(f"The internal standard {name} is flagged {', '.join(doubts)}, which affects the amounts.")
    return list(map(measured, peaks))


def notes_on(compound: Compound, curve: Curve) -> list[str]:
    if curve.r is not None and not curve.r >= WORTHLESS_R:
        return [
            f"The curve of {compound.name} has r = {curve.r:.2f}, so its amounts are worthless: check its standards."
        ]
    lacking = f"The interval of {compound.name} leaves out injection-to-injection scatter: add a standard."
    return [] if curve.spare_points else [lacking]


def measure_of(peak: Peak, compound: Compound) -> Measure | None:
    """On the compound's own channel. None if the run has no spectra there."""
    return (
        peak.on_channels.get(str(compound.channel))
        if compound.channel
        else Measure(peak.area, margin_of(peak), peak.height)
    )


def response_of(peak: Peak, compound: Compound, named: _Named, method: Method) -> tuple[float, float] | None:
    """Its area or height, or the ratio of that to its internal standard's, and the margin. None if one is lacking."""
    if (measure := measure_of(peak, compound)) is None:
        return None
    value, margin = measure.area, measure.margin
    if (compound.response or method.calibration.response) == "height":
        value, margin = measure.height, margin * abs(measure.height / (measure.area or math.inf))
    if not compound.standard:
        return value, margin
    added = named.get(compound.standard)
    standard = added and response_of(added, method.compound(compound.standard), named, method)
    if not (standard and standard[0]):
        return None
    return value / standard[0], math.hypot(margin, value / standard[0] * standard[1]) / abs(standard[0])


def standard_amount(compound: Compound, method: Method, sample: Sample) -> float:
    """How much of its internal standard was in the injected solution; 1 if it has none."""
    if not compound.standard:
        return 1
    if amount := sample.amount_of(compound.standard) or method.compound(compound.standard).amount:
        return amount
    raise SettingError(
        f"the amount of the internal standard {compound.standard} is not known: "
        "give it a column in the sample sheet, or an amount in the method file"
    )


def _preparation(compound: Compound, method: Method, sample: Sample) -> float:
    """From what was injected to what the sample holds. An internal standard makes up for the volume by itself."""
    usual_ul, own_ul = method.calibration.injection_volume_ul, sample.injection_volume_ul
    return (
        sample.dilution
        * sample.multiplier
        * (usual_ul / own_ul if usual_ul and own_ul and not compound.standard else 1)
    )


def notes_on_volumes(samples: Sequence[Sample], method: Method) -> list[str]:
    volumes_ul = {each.injection_volume_ul for each in samples} - {None}
    told = (
        "Injection volumes differ, and were not corrected for: to do so, set injection_volume_ul under [calibration]."
    )
    return [told] if len(volumes_ul) > 1 and not method.calibration.injection_volume_ul else []


def injected(compound: Compound, sample: Sample, method: Method) -> float | None:
    """What a standard's row says. An internal standard is added after any dilution."""
    if compound.name in method.internal_standards:
        return sample.amount_of(compound.name) or compound.amount
    stated = sample.amount_of(compound.name)
    return stated and stated / _preparation(compound, method, sample)


def point_of(compound: Compound, standard: Sample, named: _Named, method: Method, notes: list[str]) -> Point | None:
    """None if the standard does not hold the compound, if that was not found, or if the method leaves it out."""
    if not (amount := injected(compound, standard, method)):
        return None
    file, added, peak = Path(standard.file).name, standard_amount(compound, method, standard), named.get(compound.name)
    if peak is None or (response := response_of(peak, compound, named, method)) is None:
        lacking = compound.standard if peak and compound.standard else compound.name
        notes.append(f"{lacking} was not found in {file}, which is left out of the curve of {compound.name}.")
        return None
    for name in filter(None, (compound.name, compound.standard)):
        if flags := [flag for flag in named[name].flags if flag in DOUBTS or flag == "negative"]:
            notes.append(f"{name} is flagged {', '.join(flags)} in {file}.")
    point = Point(amount, float(f"{response[0]:.7g}"), float(f"{response[1]:.3g}"), added, file)
    if out := next((each for each in compound.left_out if each.is_of(point)), None):
        notes.append(f"{file} is left out of the curve of {compound.name}: {out.reason}")
        return None
    return point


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
            return flagged(peak, "under_threshold")
        if report.leaves_out(peak.time_min):
            return flagged(peak, "left_out")
        return replace(peak, area_percent=100 * peak.area / total) if counts(peak) else peak

    return list(map(shared, peaks, small))


def _with_amount(peak: Peak, compound: Compound, named: _Named, method: Method, sample: Sample) -> Peak:
    """A compound without points of its own is measured as the one whose curve it borrows."""
    model = method.compound(compound.curve_of) if compound.curve_of and not compound.points else compound
    if (curve := curve_of(model, method)) and model.calibrated_on != method.basis_of(model):
        then, now = (each or "area" for each in (model.calibrated_on, method.basis_of(model)))
        raise SettingError(f"{model.name} was calibrated by {then}, and is now measured by {now}: calibrate again")
    if not (curve or model.response_factor):
        raise SettingError(f"{model.name} has no calibration curve for {compound.name} to use: calibrate it")
    if (found := response_of(peak, model, named, method)) is None:
        return flagged(peak, "no_standard" if model.standard else "off_curve")
    (response, margin), flags = found, list[Flag]()
    if curve and model is compound:
        if (amount := curve.amount(response)) is None:
            return flagged(peak, "off_curve")
        margin, flags = curve.margin(amount, margin), _range_flags(curve, amount, response)
    else:
        slope, doubt = curve.response_factor if curve else (model.response_factor or 1, 0.0)
        slope *= 1 if model is compound else compound.response_factor or 1
        amount, margin = response / slope, math.hypot(margin, doubt * response) / abs(slope)
    if model.standard and DOUBTS.intersection(named[model.standard].flags):
        flags.append("standard_flagged")
    factor = _preparation(model, method, sample) * standard_amount(model, method, sample)
    stated = Amount(factor * amount, (factor * (amount - margin), factor * (amount + margin)), model.unit)
    return flagged(replace(peak, amount=stated, response=response), *flags)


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


def flagged(peak: Peak, *flags: Flag) -> Peak:
    return replace(peak, flags=(*peak.flags, *flags))
