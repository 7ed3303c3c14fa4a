"""Calibration curves against textbook formulas, an independent fit, and repeated experiments."""

import numpy as np
import pytest
from scipy import stats

from peakwire import Method, SettingError
from peakwire.lab.curve import curve_of
from peakwire.lab.method import Compound, Point

LEVELS = np.array([1.0, 2, 5, 10, 20, 50])
AREAS = np.array([13.1, 22.6, 54.0, 101.9, 205.2, 498.7])


def fitted(amounts, areas, curve=None, weight=None, margin=0.0):
    points = tuple(Point(float(x), float(y), margin) for x, y in zip(amounts, areas, strict=True))
    return curve_of(Compound("A", 1, curve=curve, weight=weight, points=points), Method())


def test_a_line_has_the_textbook_interval_and_limits():
    line, curve = stats.linregress(LEVELS, AREAS), fitted(LEVELS, AREAS)
    deviation = np.sqrt(np.sum((AREAS - line.intercept - line.slope * LEVELS) ** 2) / 4)
    amount = (300 - line.intercept) / line.slope
    leverage = 1 / 6 + (amount - LEVELS.mean()) ** 2 / np.sum((LEVELS - LEVELS.mean()) ** 2)
    margin = stats.t.ppf(0.975, 4) * deviation / line.slope * np.sqrt(1 + leverage)
    assert (curve.amount(300), curve.margin(amount, 0), curve.r) == pytest.approx((amount, margin, line.rvalue))
    assert curve.margin(amount, 20) == pytest.approx(np.hypot(margin, 20 / line.slope))
    assert (curve.lod, curve.loq) == pytest.approx((3.3 * deviation / line.slope, 10 * deviation / line.slope))


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize(("shape", "degree"), [("linear", 1), ("quadratic", 2)])
@pytest.mark.parametrize(
    ("weight", "weights"), [("1/x", 1 / LEVELS), ("1/x2", LEVELS**-2), ("1/y", 1 / AREAS), ("1/y2", AREAS**-2)]
)
def test_weighted_fits_equal_numpys_in_any_unit(weight, weights, shape, degree, scale):
    curve = fitted(scale * LEVELS, AREAS, shape, weight)
    area = np.polyval(np.polyfit(LEVELS, AREAS, degree, w=np.sqrt(weights)), 7)
    assert curve.amount(area) / scale == pytest.approx(7)


@pytest.mark.parametrize(
    ("shape", "weight", "truth", "scatter"),
    [
        ("linear", "none", lambda x: 3 + 10 * x, lambda x: 2),
        ("through_zero", "1/x2", lambda x: 10 * x, lambda x: 0.2 * x),
        ("quadratic", "1/x", lambda x: 10 * x - 0.04 * x**2, lambda x: 0.5 * np.sqrt(x)),
    ],
)
def test_95_of_100_intervals_hold_the_truth(shape, weight, truth, scatter):
    rng, held = np.random.default_rng(0), []
    for amount in np.linspace(2, 45, 800):
        curve = fitted(LEVELS, rng.normal(truth(LEVELS), scatter(LEVELS)), shape, weight)
        found = curve.amount(rng.normal(truth(amount), scatter(amount)))
        held.append(abs(found - amount) < curve.margin(found, 0))
    assert 0.93 < np.mean(held) < 0.97


def test_one_point_is_a_ratio_whose_interval_has_both_areas():
    curve = fitted([4], [200], margin=6)
    assert (curve.shape, curve.amount(150), curve.loq) == ("through_zero", pytest.approx(3), None)
    assert curve.margin(3, 6) == pytest.approx(3 * np.hypot(6 / 200, 6 / 150))


def test_two_weighings_of_one_level_go_through_zero():
    assert fitted([10.0, 10.1], [1003, 1001]).amount(500) == pytest.approx(5, rel=0.01)


def test_a_curve_that_bends_over_has_no_amount_past_its_top():
    curve = fitted([1, 2, 3, 4], [9, 16, 21, 24], "quadratic")
    assert (curve.amount(21), curve.amount(26)) == (pytest.approx(3), None)


@pytest.mark.parametrize(
    ("amounts", "areas", "shape", "message"),
    [
        ([1, 2], [10, 20], "quadratic", "three levels"),
        ([1, 2, 3], [30, 20, 10], "linear", "do not rise"),
        ([1, 2, 3], [10, 10, 10], "linear", "do not rise"),
        ([1, 2], [10, -10], "linear", "wrong sign"),
        ([1, 2, 3], [10, 20, 18], "quadratic", "do not rise"),
    ],
)
def test_curves_that_cannot_be_read_backwards_are_refused(amounts, areas, shape, message):
    with pytest.raises(SettingError, match=message):
        fitted(amounts, areas, shape)
