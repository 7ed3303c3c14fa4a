"""Runs with known truth for the tests of figures and reports."""

from dataclasses import replace
from functools import cache

import numpy as np
from msgspec.structs import replace as with_fields

from peakwire import Method, analyze, assay
from peakwire.lab.method import Compound, Point
from synthetic import gaussian, make_ion_run, make_run, mass_spectra, uv_spectra

TIME_S = np.arange(0, 120, 0.2)
LONE = gaussian(TIME_S, 40, 30, 1.5)
TRIO = [gaussian(TIME_S, height, apex_s, 1.6) for height, apex_s in [(60, 70), (45, 74), (55, 78)]]
SPECTRA = uv_spectra(4)
MARKUP = '</script><img src=x onerror="window.ran=1"><b>%{x} $a$ & {{ 7*7 }}'


@cache
def array_result(method="auto"):
    """A lone peak, and then three that are fused."""
    return analyze(replace(make_run(TIME_S, [LONE, *TRIO], SPECTRA, baseline=2.0), unit="mAU"), method=method)


@cache
def shoulder_result(method="auto", sign=1):
    """On one channel, with a shoulder at 64.2 s behind a peak at 60 s."""
    profiles = [sign * gaussian(TIME_S, 100, 60, 1.5), sign * gaussian(TIME_S, 40, 64.2, 1.5)]
    return analyze(make_run(TIME_S, profiles), method=method)


@cache
def ion_result():
    return analyze(make_ion_run(TIME_S, [500 * each for each in TRIO], mass_spectra(3)))


@cache
def assayed(text="caffeine"):
    """The lone peak at 3 units, on a curve of 1 to 8, with that text for its name and unit and the sample's."""
    per_unit = np.trapezoid(LONE, TIME_S) / 3
    errors = {1: 1.01, 2: 0.99, 4: 1.005, 8: 0.998}
    points = tuple(Point(amount, float(amount * per_unit * error)) for amount, error in errors.items())
    method = with_fields(Method(), compounds=(Compound(text, 0.5, unit=text, points=points), Compound("absent", 1.8)))
    run = replace(array_result().chromatogram, sample=text, unit=text, notes=(text,))
    return assay(run, method), method
