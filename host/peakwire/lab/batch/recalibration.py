"""Curves from a sequence's own standards, and how far their response drifts."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from peakwire.lab.amounts import point_of
from peakwire.lab.curve import curve_of
from peakwire.lab.findings import Findings
from peakwire.lab.limits import limits_on
from peakwire.lab.method import Method, Point
from peakwire.lab.samples import Sample
from peakwire.model.checks import Check
from peakwire.model.errors import SettingError

_SAME_LEVEL = 0.05


class Set(NamedTuple):
    """Standards with no sample or control between them."""

    first: int  # places in the sequence
    last: int
    points: dict[str, list[Point]]  # by compound


def sets_of(samples: Sequence[Sample], found: Mapping[int, Findings], method: Method, notes: list[str]) -> list[Set]:
    """``found`` has the runs that could be named, by their places."""
    sets: list[Set] = []
    is_open = False
    for place, sample in enumerate(samples):
        if (role := sample.role(method)) != "standard" or place not in found:
            is_open &= role not in ("sample", "control")
            continue
        sets.append(sets.pop()._replace(last=place) if is_open else Set(place, place, {}))
        is_open = True
        for compound in method.compounds:
            unit = sample.unit_of(compound.name)
            if unit and compound.unit and unit != compound.unit:
                raise SettingError(
                    f"the sheet has {compound.name} in {unit}: give it in {compound.unit}, as the method does"
                )
            is_analyte = compound.name not in method.internal_standards
            if is_analyte and (point := point_of(compound, sample, found[place].named, method, notes)):
                sets[-1].points.setdefault(compound.name, []).append(point)
    return sets


def recalibrated(method: Method, sets: Sequence[Set], place: int, units: Mapping[str, str]) -> Method:
    """For the run at that place. A compound that no standard holds keeps the method's curve."""
    if method.calibration.recalibrate == "none":
        return method
    compounds = []
    for compound in method.compounds:
        own = [each for each in sets if compound.name in each.points]
        if points := _points_for(place, own, compound.name, method.calibration.recalibrate):
            unit = compound.unit or units.get(compound.name, "")
            compound = replace(compound, points=tuple(points), calibrated_on=method.basis_of(compound), unit=unit)
        compounds.append(compound)
    return replace(method, compounds=tuple(compounds))


def _points_for(place: int, sets: Sequence[Set], name: str, way: str) -> list[Point]:
    """A standard is read back with the samples after it, or if there are none, with those before."""
    begun = max(sum(each.first <= place for each in sets), 1)
    if way == "bracketing":
        is_closing = bool(sets) and begun == len(sets) and place <= sets[-1].last
        sets = sets[max(begun - 1 - is_closing, 0) : begun + 1]
    points: list[Point] = []
    for each in sets[:begun] if way == "rolling" else sets:
        if way == "rolling":
            points = [old for old in points if not any(_is_same_level(old, new) for new in each.points[name])]
        points += each.points[name]
    return points


def _is_same_level(one: Point, other: Point) -> bool:
    return abs(one.amount * other.standard_amount / (other.amount * one.standard_amount) - 1) < _SAME_LEVEL


def drift_checks(method: Method, sets: Sequence[Set], samples: Sequence[Sample]) -> Iterator[tuple[int, Check]]:
    """Each with the place of the run that closes it. A bracket is held against its own opening, others the first."""
    last_sample = max((n for n, each in enumerate(samples) if each.role(method) in ("sample", "control")), default=-1)
    for name, limit in limits_on(method, "drift"):
        own = [each for each in sets if name in each.points]
        for number, later in enumerate(own[1:]):
            earlier = own[number if method.calibration.recalibrate == "bracketing" else 0]
            change = _change(method, name, earlier.points[name], later.points[name])
            way = "" if change is None else "up " if change > 0 else "down "
            remark = f"{way}from injection {earlier.last + 1} to {later.first + 1}"
            yield later.last, Check(name, "drift", change and abs(change), None, limit.max_drift, remark)
        if len(own) < 2 or own[-1].first < last_sample:
            remark = "needs standards before and after the samples"
            yield len(samples) - 1, Check(name, "drift", None, None, limit.max_drift, remark)


def _change(method: Method, name: str, earlier: list[Point], later: list[Point]) -> float | None:
    """In percent: at the levels that both have, or else against the earlier ones' curve."""

    def factor(point: Point) -> float:
        return point.response * point.standard_amount / point.amount

    ratios = [factor(new) / factor(old) for new in later for old in earlier if _is_same_level(old, new)]
    if not ratios and (
        curve := curve_of(replace(method.compound(name), points=tuple(earlier), curve="linear"), method)
    ):
        ratios = [each.response / curve.response(each.amount / each.standard_amount) for each in later]
    return 100 * (statistics.fmean(ratios) - 1) if ratios else None
