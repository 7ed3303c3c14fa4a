"""Calibration curves for the terminal, with each standard read back through its curve."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from peakwire.cli.tables import figures, new_table
from peakwire.quantify.curve import Curve, curve_of
from peakwire.quantify.method import Compound, Method


def calibration_tables(method: Method) -> Iterator[RenderableType]:
    for compound in method.compounds:
        if curve := curve_of(compound, method):
            yield Text(f"{compound.name} at {compound.time_min:.3f} min", style="bold")
            yield Text(_equation(compound, curve))
            yield Text(_figures_of_merit(compound, curve))
            yield _points_table(compound, curve)


def _equation(compound: Compound, curve: Curve) -> str:
    terms = zip(curve.coefficients, ("", " x", " x²"), strict=True)
    right = " + ".join(f"{figures(value, 5)}{power}" for value, power in terms if value).replace("+ -", "− ")
    if compound.standard:
        return f"area ratio = {right}, where x is the ratio of its amount to that of {compound.standard}"
    return f"area = {right}, where x is the amount" + (f" in {compound.unit}" if compound.unit else "")


def _figures_of_merit(compound: Compound, curve: Curve) -> str:
    parts = [curve.shape.replace("_", " "), "unweighted" if curve.weight == "none" else f"weighted {curve.weight}"]
    if curve.r is not None:
        parts.append(f"r {curve.r:.5f}")
    added = compound.points[0].standard_amount
    for name, limit in (("LOD", curve.lod), ("LOQ", curve.loq)):
        if limit is not None:
            parts.append(f"{name} {figures(limit * added, 2)} {compound.unit}".strip())
    return ", ".join(parts)


def _points_table(compound: Compound, curve: Curve) -> RenderableType:
    response = "area ratio" if compound.standard else "area"
    table = new_table("", f"amount {compound.unit}", response, "read back", "error %", "file", text_columns=1)
    for point in sorted(compound.points, key=lambda point: point.amount):
        back = curve.amount(point.response)
        read = ["", "off the curve"]
        if back is not None:
            back *= point.standard_amount
            read = [figures(back), f"{100 * (back / point.amount - 1):+z.1f}"]
        table.add_row(figures(point.amount), figures(point.response), *read, point.file)
    return table
