"""A calibration curve in words and figures, for the terminal and the report alike."""

from typing import NamedTuple

from peakwire.lab.curve import Curve
from peakwire.lab.method import Compound, LeftOut, Point
from peakwire.views.wording import rounded


class Standard(NamedTuple):
    """One injection, read back through its curve."""

    amount: str
    response: str
    read_back: str
    error_percent: str
    file: str
    remark: str


def response_name(compound: Compound) -> str:
    own = compound.calibrated_on.partition(" over ")[0] or "area"
    return f"ratio of {own}" if compound.standard and " " in own else f"{own} ratio" if compound.standard else own


def polynomial(curve: Curve) -> str:
    intercept, slope, curvature = curve.coefficients
    terms = [(curvature, " x²"), (slope, " x"), (intercept, "")]
    return " ".join(f"{'−' if n < 0 else '+'} {rounded(abs(n), 5)}{x}" for n, x in terms if n).removeprefix("+ ")


def weighting(curve: Curve) -> str:
    return "unweighted" if curve.weight == "none" else f"weighted by {curve.weight}"


def limits(compound: Compound, curve: Curve) -> dict[str, str]:
    """LOD and LOQ in the compound's unit, where the standards give them."""
    added = compound.points[0].standard_amount
    known = {name: limit for name, limit in (("LOD", curve.lod), ("LOQ", curve.loq)) if limit is not None}
    return {name: f"{rounded(limit * added, 2)} {compound.unit}".strip() for name, limit in known.items()}


def standards(compound: Compound, curve: Curve) -> list[Standard]:
    return [_standard(point, curve) for point in in_order(compound)]


def in_order(compound: Compound) -> list[Point]:
    """With those that are left out."""
    return sorted((*compound.points, *compound.left_out), key=lambda point: (point.amount, point.file))


def _standard(point: Point, curve: Curve) -> Standard:
    stated = rounded(point.amount), rounded(point.response)
    remark = f"left out: {point.reason}" if isinstance(point, LeftOut) else ""
    if (ratio := curve.amount(point.response)) is None:
        return Standard(*stated, "off the curve", "", point.file, remark)
    back = ratio * point.standard_amount
    return Standard(*stated, rounded(back), f"{100 * (back / point.amount - 1):+z.1f}", point.file, remark)
