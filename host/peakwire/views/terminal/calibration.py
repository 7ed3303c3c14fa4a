"""Calibration curves for the terminal, with each standard read back through its curve."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from peakwire.lab.curve import Curve, curve_of
from peakwire.lab.method import Compound, Method
from peakwire.views import curve_wording
from peakwire.views.terminal.peaks import new_table
from peakwire.views.wording import counted, rounded


def calibration_tables(method: Method) -> Iterator[RenderableType]:
    for compound in method.compounds:
        if curve := curve_of(compound, method):
            yield Text(f"{compound.name} at {compound.time_min:.3f} min", style="bold")
            yield Text(_equation(compound, curve))
            yield Text(_figures_of_merit(compound, curve))
            yield _points_table(compound, curve)


def _equation(compound: Compound, curve: Curve) -> str:
    equation = f"{curve_wording.response_name(compound)} = {curve_wording.polynomial(curve)}"
    if compound.standard:
        return f"{equation}, where x is the ratio of its amount to that of {compound.standard}"
    return f"{equation}, where x is the amount" + (f" in {compound.unit}" if compound.unit else "")


def _figures_of_merit(compound: Compound, curve: Curve) -> str:
    parts = [curve.shape.replace("_", " "), curve_wording.weighting(curve)]
    if curve.r is not None:
        parts.append(f"r {curve.r:.5f}")
    return ", ".join([*parts, *map(" ".join, curve_wording.limits(compound, curve).items())])


def _points_table(compound: Compound, curve: Curve) -> RenderableType:
    response = curve_wording.response_name(compound)
    table = new_table("", f"amount {compound.unit}", response, "read back", "error %", "file", text_columns=1)
    for standard in curve_wording.standards(compound, curve):
        table.add_row(*standard[:-2], ", ".join(filter(None, standard[-2:])))
    return table


def learnt_table(compounds: Sequence[Compound]) -> RenderableType:
    table = new_table(
        f"{counted(len(compounds), 'compound')} added", "min", "window", "height", "name", "has", text_columns=2
    )
    for each in compounds:
        looks = ", ".join(["a spectrum"] * bool(each.spectrum) + ["a shape"] * bool(each.profiles))
        table.add_row(f"{each.time_min:.3f}", f"± {each.reach_min:.2g}", rounded(each.height, 3), each.name, looks)
    return table
