"""A compound's calibration curve, with its standards and the sample read off it."""

import numpy as np

from peakwire.lab.curve import Curve, curve_of
from peakwire.lab.method import Compound, Method
from peakwire.model.results import Result
from peakwire.views import curve_wording
from peakwire.views.figures.drawing import INK, MUTED, axis, colour_of, dots, figure, line, tint
from peakwire.views.figures.panel import Panel, Table
from peakwire.views.figures.peak_list import peak_numbers
from peakwire.views.wording import with_unit

CURVE_POINTS = 40


def calibration_view(result: Result, method: Method) -> list[Panel]:
    """Two panels for each calibrated compound: its curve, and its standards read back through it."""
    panels, numbers = [], peak_numbers(result)
    for compound in method.compounds:
        if curve := curve_of(compound, method):
            peak = result.named.get(compound.name)
            colour = colour_of(numbers[peak] if peak else 0)
            panels += [
                curve_panel(compound, curve, colour, peak.response if peak else None),
                standards_panel(compound, curve),
            ]
    return panels


def residual_panel(compound: Compound, curve: Curve, colour: str) -> Panel:
    errors = np.array(curve.read_back_errors, float)
    reach = 1.2 * max(np.nan_to_num(np.abs(errors)).max(), 1)
    drawn = figure(
        [dots(curve.amounts, errors, colour, size=7, hovertemplate="%{y:.2f}%<extra></extra>")],
        axis(_amount_title(compound), rangemode="tozero"),
        axis("read-back error (%)", range=[-reach, reach], zerolinecolor=INK),
    )
    return Panel(
        f"Residuals of {compound.name}",
        "They should scatter about zero. An arc or a slope would call for another curve or weight.",
        drawn,
    )


def _amount_title(compound: Compound) -> str:
    return f"amount over that of {compound.standard}" if compound.standard else with_unit("amount", compound.unit)


def curve_panel(compound: Compound, curve: Curve, colour: str, response: float | None = None) -> Panel:
    """With a sample's ``response`` read off it."""
    read = None if response is None else curve.amount(response)
    sample = None if read is None or response is None else (read, response)
    amounts = np.linspace(0, 1.05 * max(curve.amounts.max(), sample[0] if sample else 0), CURVE_POINTS)
    responses = np.array([curve.response(amount) for amount in amounts])
    band = np.array([curve.margin(amount, 0) * curve.slope(amount) for amount in amounts])
    outline = np.concatenate([amounts, amounts[::-1]]), np.concatenate([responses + band, (responses - band)[::-1]])
    traces = [
        line(*outline, colour, width=0, fill="toself", fillcolor=tint(colour, 0.18)),
        line(amounts, responses, colour),
        dots(curve.amounts, curve.responses, colour, size=7, name="standards"),
    ]
    if out := compound.left_out:
        places = [each.amount / each.standard_amount for each in out], [each.response for each in out]
        traces.append(dots(*places, MUTED, size=8, symbol="x", name="left out"))
    if sample:
        amount, response = sample
        traces.append(line([0, amount, amount], [response, response, 0], INK, width=1, dash="dot"))
        traces.append(dots([amount], [response], INK, size=10, symbol="diamond-open", name="sample, as injected"))
    x, y = _amount_title(compound), curve_wording.response_name(compound)
    reading = f"{y.capitalize()} = {curve_wording.polynomial(curve)}, {curve_wording.weighting(curve)}. "
    reading += "The band is where 95% of single injections should fall."
    return Panel(compound.name, reading, figure(traces, axis(x, rangemode="tozero"), axis(y)))


def standards_panel(compound: Compound, curve: Curve) -> Panel:
    standards = curve_wording.standards(compound, curve)
    columns = {
        with_unit("Amount", compound.unit): [each.amount for each in standards],
        curve_wording.response_name(compound).capitalize(): [each.response for each in standards],
        "Read back": [each.read_back for each in standards],
        "Error (%)": [each.error_percent for each in standards],
        "File": [each.file for each in standards],
        "Remarks": [each.remark for each in standards],
    }
    reading = "Each standard, read back through the curve." + ("" if curve.r is None else f" r = {curve.r:.5f}.")
    if limits := curve_wording.limits(compound, curve):
        reading += f" The limit of detection is {limits['LOD']}, and that of quantitation {limits['LOQ']}."
    return Panel(f"Standards of {compound.name}", reading, table=Table.of(columns, words=("File", "Remarks")))
