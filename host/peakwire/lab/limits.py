"""The method's limits, held against one run or one curve. What cannot be measured does not pass."""

from collections.abc import Iterator
from dataclasses import replace

from peakwire.flags import DOUBTS
from peakwire.lab.curve import curve_of
from peakwire.lab.findings import Findings, margin_of
from peakwire.lab.method import Acceptance, Method
from peakwire.lab.samples import Sample
from peakwire.lab.units import unit_of
from peakwire.model.checks import Check
from peakwire.model.results import Amount, Group, Peak

_FIGURES = {
    "sample": ("amount", "content", "area_percent"),
    "control": ("recovery",),
    "blank": ("blank", "blank_percent"),
}


class _Unmeasured(Exception):
    """The message says why."""


def limits_on(method: Method, figure: str) -> Iterator[tuple[str, Acceptance]]:
    """With the name of each compound or group that it is for."""
    analytes = [each for each in method.compounds if each.name not in method.internal_standards]
    if figure not in ("area_percent", "rsd"):
        analytes = [each for each in analytes if each.is_calibrated] or analytes
    if figure in ("r", "read_back_error", "drift", "blank_percent"):
        analytes = [each for each in analytes if each.points] or analytes
    for limit in method.limits:
        if limit.sets(figure):
            yield from ((name, limit) for name in ([limit.compound] if limit.compound else [a.name for a in analytes]))


def curve_checks(method: Method) -> Iterator[Check]:
    curves = {each.name: curve_of(each, method) for each in method.compounds}
    for name, limit in limits_on(method, "r"):
        r = curve.r if (curve := curves.get(name)) else None
        yield Check(name, "r", r, limit.min_r, None, "" if r is not None else "needs standards at three levels")
    for name, limit in limits_on(method, "read_back_error"):
        worst, remark = None, "it has no curve"
        if curve := curves.get(name):
            errors = zip(curve.read_back_errors, method.compound(name).points, strict=True)
            error, point = max(errors, key=lambda pair: float("inf") if pair[0] is None else abs(pair[0]))
            worst, remark = None if error is None else abs(error), point.file or f"the standard at {point.amount:g}"
        yield Check(name, "read_back_error", worst, None, limit.max_read_back_error, remark)


def run_checks(found: Findings, method: Method, sample: Sample) -> Iterator[Check]:
    """A sample is held to the specification, a control to its recovery and a blank to its own limits."""
    reported: dict[str, Peak | Group] = {**found.named, **{each.name: each for each in found.groups}}
    for figure in _FIGURES.get(sample.role(method), ()):
        for name, limit in limits_on(method, figure):
            if figure == "recovery" and not sample.amount_of(name):
                continue
            check, peak = Check(name, figure, None, *limit.bounds(figure), sample=found.run.sample), reported.get(name)
            try:
                if any(each.name == name and {*each.compounds} & {*found.not_reached} for each in method.groups):
                    raise _Unmeasured("one of its compounds was not reached")
                if peak is None or (isinstance(peak, Group) and not peak.count):
                    yield replace(check, value=_absent(name, found, method, figure), remark="not found")
                else:
                    yield _judged(check, _reading(figure, peak, method, sample), peak)
            except _Unmeasured as why:
                yield replace(check, remark=str(why))


def _absent(name: str, found: Findings, method: Method, figure: str) -> float:
    """Zero, if the run could have shown it. A blank need not hold the internal standard."""
    if compound := next((each for each in method.compounds if each.name == name), None):
        if name in found.not_reached:
            raise _Unmeasured("not reached: the run ends before its retention time")
        if compound.standard and compound.standard not in found.named and not figure.startswith("blank"):
            raise _Unmeasured(f"neither it nor {compound.standard} was found")
    return 0.0


def _reading(figure: str, peak: Peak | Group, method: Method, sample: Sample) -> Amount:
    if figure == "area_percent":
        if (percent := peak.area_percent) is None:
            raise _Unmeasured("it is not in the total area")
        return _over(
            Amount(peak.area, (peak.area - margin_of(peak), peak.area + margin_of(peak)), ""), peak.area / percent
        )
    if (amount := peak.content if figure == "content" else peak.amount) is None:
        raise _Unmeasured(f"it has no {'content' if peak.amount else 'amount'}")
    if figure == "recovery":
        stated, units = sample.amount_of(peak.name) or 0, (sample.unit_of(peak.name) or amount.unit, amount.unit)
        own, usual = map(unit_of, units)
        if units[0] != units[1] and units[1] and not (own and usual and own[:2] == usual[:2]):
            raise _Unmeasured(f"the sheet has it in {units[0]}, and the method in {units[1]}")
        return _over(amount, stated * (own.size / usual.size if own and usual else 1) / 100)
    if figure == "blank_percent":
        points = [point for each in method.compounds if each.name == peak.name for point in each.points]
        if not (points and isinstance(peak, Peak) and peak.response is not None):
            raise _Unmeasured("it has no standards")
        lowest = min((point.response for point in points), key=abs)
        ends = (peak.response * end / peak.area for end in peak.area_interval)
        return _over(Amount(peak.response, (next(ends), next(ends)), ""), lowest / 100)
    return amount


def _over(amount: Amount, divisor: float) -> Amount:
    return Amount(amount.value / divisor, (amount.interval[0] / divisor, amount.interval[1] / divisor), "")


def _judged(check: Check, reading: Amount, peak: Peak | Group) -> Check:
    """A peak that is in doubt passes only if its whole interval does."""
    if not (doubts := [flag for flag in peak.flags if flag in DOUBTS]):
        return replace(check, value=reading.value, remark=reading.unit)
    check = replace(check, value=reading.value, remark=", ".join(filter(None, [reading.unit, *doubts])))
    worst = min((replace(check, value=end) for end in reading.interval), key=lambda each: each.margin)
    if check.passed and not worst.passed:
        return replace(worst, remark=f"{check.remark}: judged at the worse end of its 95% interval")
    return check
