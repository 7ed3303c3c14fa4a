"""Calibration curves: weighted least squares, read backwards.

An amount's margin is the margin of the response divided by the curve's slope there. Three things make up the
former: the peak's own area, the fitted curve, and the scatter of one injection about it. The last two are the
usual prediction band. The limits are those of ICH Q2: 3.3 and 10 residual deviations over the slope.
"""

import math
from dataclasses import dataclass

import numpy as np

from peakwire.lab.method import Compound, Method, Shape, Weight
from peakwire.model.chromatogram import Floats
from peakwire.model.errors import SettingError

_POWERS: dict[Shape, list[int]] = {"through_zero": [1], "linear": [0, 1], "quadratic": [0, 1, 2]}
_WEIGHT_POWERS: dict[Weight, int] = {"none": 0, "1/x": 1, "1/x2": 2, "1/y": 1, "1/y2": 2}


@dataclass(frozen=True, eq=False)
class Curve:
    """response = intercept + slope × amount + curvature × amount². With an internal standard, both are ratios."""

    shape: Shape
    weight: Weight
    amounts: Floats
    responses: Floats
    coefficients: Floats  # intercept, slope, curvature
    influence: Floats  # (3, points): how each response moves each coefficient
    margins: Floats  # of the responses

    @property
    def spare_points(self) -> int:
        """The degrees of freedom. With none, the standards say nothing of how injections scatter."""
        return self.amounts.size - len(_POWERS[self.shape])

    def response(self, amount: float) -> float:
        return float(self.coefficients @ amount ** np.arange(3))

    def slope(self, amount: float) -> float:
        return float(self.coefficients[1] + 2 * self.coefficients[2] * amount)

    def amount(self, response: float) -> float | None:
        """On the branch that the standards lie on; None past its turning point."""
        middle = float(self.amounts.mean())
        straight = (response - self.response(middle)) / self.slope(middle)
        root = 1 + 4 * float(self.coefficients[2]) / self.slope(middle) * straight
        return middle + 2 * straight / (1 + math.sqrt(root)) if root > 0 else None

    def margin(self, amount: float, response_margin: float) -> float:
        """95%, for one injection."""
        pull = amount ** np.arange(3) @ self.influence
        # A few standards may line up by luck, but the curve is never surer than their areas.
        band = float(np.linalg.norm(pull * self.margins))
        if self.spare_points:
            fitted = float(np.linalg.norm(pull * [self._deviation(each) for each in self.amounts]))
            from scipy.special import stdtrit  # slow to load

            band = max(band, float(stdtrit(self.spare_points, 0.975)) * math.hypot(fitted, self._deviation(amount)))
        return math.hypot(band, response_margin) / abs(self.slope(amount))

    @property
    def response_factor(self) -> tuple[float, float]:
        """The response for each unit of amount in the middle of the range, and its margin as a share."""
        middle = float(self.amounts.mean())
        return self.response(middle) / middle, self.margin(middle, 0) / middle

    @property
    def read_back_errors(self) -> list[float | None]:
        """Of each standard, in percent. None for one that lies off the curve."""
        pairs = zip(map(self.amount, self.responses), self.amounts, strict=True)
        return [None if back is None else float(100 * (back / stated - 1)) for back, stated in pairs]

    @property
    def r(self) -> float | None:
        """The correlation of the responses with the curve's."""
        if _levels(self.amounts) < 3:
            return None
        return float(np.corrcoef(self.responses, self.responses - self._residuals)[0, 1])

    @property
    def lod(self) -> float | None:
        return None if self.loq is None else 0.33 * self.loq

    @property
    def loq(self) -> float | None:
        """A weighted curve's deviation is that at the lowest standard. One level says nothing of the limits."""
        if not self.spare_points or _levels(self.amounts) < 2:
            return None
        lowest = float(self.amounts.min())
        return 10 * self._deviation(lowest) / abs(self.slope(lowest))

    @property
    def _residuals(self) -> Floats:
        return self.responses - np.vander(self.amounts, 3, increasing=True) @ self.coefficients

    def _deviation(self, amount: float) -> float:
        """Of one injection. Scatter does not go on shrinking below the lowest standard, whatever the weights say."""
        spreads = _spreads(self.weight, self.amounts, self.responses)
        scale = np.linalg.norm(self._residuals / spreads) / math.sqrt(self.spare_points)
        here = _spreads(self.weight, np.array([max(amount, 0)]), np.array([self.response(max(amount, 0))]))[0]
        return float(scale * max(here, spreads.min()))


def curve_of(compound: Compound, method: Method) -> Curve | None:
    """None for a compound without points. A straight line on one level goes through zero."""
    if not compound.points:
        return None
    amounts, responses, margins = np.array(
        [(point.amount / point.standard_amount, point.response, point.margin) for point in compound.points]
    ).T
    shape, weight = compound.curve or method.calibration.curve, compound.weight or method.calibration.weight
    if shape == "linear" and _levels(amounts) == 1:
        shape = "through_zero"
    powers = _POWERS[shape]
    if _levels(amounts) < len(powers):
        raise SettingError(f"a quadratic curve for {compound.name} needs three levels: add some, or choose linear")
    if not ((responses > 0).all() or (responses < 0).all()):
        raise SettingError(f"a point of {compound.name} has no response, or one of the wrong sign: remove it")
    spreads, scale = _spreads(weight, amounts, responses), amounts.max()  # amounts may be 1e-9 or 1e6
    influence = np.zeros((3, amounts.size))
    influence[powers] = np.linalg.pinv((amounts[:, None] / scale) ** powers / spreads[:, None]) / spreads
    influence /= scale ** np.arange(3)[:, None]
    curve = Curve(shape, weight, amounts, responses, influence @ responses, influence, margins)
    if min(curve.slope(each) * scale / responses.mean() for each in amounts) < 1e-6:
        raise SettingError(
            f"the areas of {compound.name} do not rise with its amounts over the whole curve: "
            "check the amounts and its time, or leave out the standards that overload the detector"
        )
    return curve


def _levels(amounts: Floats) -> int:
    """Separate weighings of one level differ by a few percent, which is too little to draw a line through."""
    count, level = 0, 0.0
    for amount in np.sort(amounts):
        if amount > 1.05 * level:
            count, level = count + 1, amount
    return count


def _spreads(weight: Weight, amounts: Floats, responses: Floats) -> Floats:
    """One over the root of each weight."""
    return np.asarray(np.abs(responses if "y" in weight else amounts) ** (_WEIGHT_POWERS[weight] / 2))
