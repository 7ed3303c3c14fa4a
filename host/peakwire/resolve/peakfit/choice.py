"""Chooses among fits by their evidence. Surprise is -2 log evidence."""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.peakfit.fit import Fit
from peakwire.resolve.peakfit.fitter import PeakFitter
from peakwire.resolve.peakfit.plausibility import upside_down

RIVAL_SURPRISE = 8.0  # a shape within this of the best is at most 50 times less likely
DECISIVE_SURPRISE = 15.0  # odds of about 2000 to 1
CLOSE_SIGMAS = 2.0  # peaks closer than this (resolution 0.5) show no shoulder, and many divisions fit nearly alike


@dataclass(frozen=True, eq=False)
class Shaped:
    fitter: PeakFitter  # whose weights ``best`` and its rivals were fitted under
    best: Fit
    rivals: tuple[Fit, ...]  # other shapes that the data cannot rule out
    best_formula: Fit  # under the detector's own noise
    free_form_base: Fit | None = None  # the formula that the free form starts from
    unweighted: tuple[PeakFitter, Fit] | None = None  # the best fit before the flanks were given more weight


def best_of(fitter: PeakFitter, fits: list[Fit]) -> tuple[Fit, tuple[Fit, ...]]:
    """The best fit and its rivals. Evidence compares only under one set of weights: those of the closest fit."""
    if len(fits) == 1:
        return fits[0], ()
    closest = min(fits, key=lambda fit: (fit.misfit, fit.cost))
    close = [fit for fit in fits if fit.misfit <= 10 * closest.misfit + 3 * len(fit.residual)]
    close = [fit if fit is closest else fitter.descend(fit.under(closest.weights), 5) for fit in close]
    surprises = np.array([fit.surprise for fit in close])
    best, *rivals = (close[at] for at in surprises.argsort() if surprises[at] < surprises.min() + RIVAL_SURPRISE)
    # Spectra can show a close pair that no shape divides well. A division that is possible then stands for it.
    if upside_down(fitter, best).any() and are_close(best)[upside_down(fitter, best)].any():
        possible = [fit for fit in (*rivals, *fits) if not upside_down(fitter, fit).any()]
        return (possible[0], (best, *rivals)) if possible else (best, tuple(rivals))
    return best, tuple(rivals)


def are_close(fit: Fit) -> Floats:
    """(peaks, peaks): 1 for each two that are close."""
    close = np.abs(fit.places[:, None] - fit.places) < CLOSE_SIGMAS * np.median(fit.sigmas)
    return np.asarray(close - np.eye(fit.peaks))
