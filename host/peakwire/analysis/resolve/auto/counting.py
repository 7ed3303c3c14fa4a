"""The moves that every count of compounds is made of: start, add, drop and merge."""

from typing import NamedTuple

import numpy as np

from peakwire.analysis.resolve.auto.free_form import free_shape
from peakwire.analysis.resolve.auto.shaping import choose_shape
from peakwire.analysis.resolve.auto.starts import visible_places
from peakwire.analysis.resolve.fitting.candidates import has_sure_factors, shape_lead, spectral_lead
from peakwire.analysis.resolve.fitting.choice import (
    CLOSE_SIGMAS,
    Shaped,
    faulty,
    is_proved,
    significance,
    spurious,
    weakest_of,
)
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import most_compounds, rough_fit
from peakwire.analysis.resolve.shapes import TAILING
from peakwire.model.chromatogram import Mask

GROSS_MISFIT = 0.01  # of the signal
FAINT_LEAD = 0.2  # a spectrum this strong could be a detector's fault, but is worth a look when a compound is missing


class Count(NamedTuple):
    shaped: Shaped
    by_shape: int  # of its peaks: those that only the trace's shape betrays


def fit_visible(fitter: PeakFitter) -> Fit:
    return rough_fit(fitter, TAILING, [np.sort(visible_places(fitter)[: most_compounds(fitter)])])


def count_as_told(fitter: PeakFitter, shaped: Shaped, compounds: int) -> Shaped:
    """Adds the likeliest further peaks, or drops the weakest, until there are that many."""
    while shaped.best.peaks > compounds:
        shaped = without_peaks(fitter, shaped, [int(significance(shaped.best).argmin())])
    while shaped.best.peaks < min(compounds, most_compounds(fitter)):
        fit = shaped.best_formula
        lead = spectral_lead(fitter, fit)
        place = lead.place if lead.strength > FAINT_LEAD else shape_lead(fitter, fit).place
        shaped = free_shape(fitter, choose_shape(fitter, with_peak_at(fitter, fit, place)))
    return shaped


def with_peak_at(fitter: PeakFitter, fit: Fit, place: float) -> Fit:
    """The better of two starts: a new peak at that place, or the nearest one split in two."""
    starts = [np.append(fit.places, place)]
    nearest = int(np.abs(fit.places - place).argmin())
    if abs(offset := (place - fit.places[nearest]) / fit.sigmas[nearest]) < 3:
        half = np.copysign(0.5 * fit.sigmas[nearest], offset)
        starts.append(np.append(fit.places - half * (np.arange(fit.peaks) == nearest), fit.places[nearest] + half))
    return rough_fit(fitter, TAILING, starts, np.log(np.quantile(fit.sigmas, 0.25)))


def without_peaks(fitter: PeakFitter, shaped: Shaped, peaks: list[int]) -> Shaped:
    rough = rough_fit(
        fitter, TAILING, [np.delete(shaped.best.places, peaks)], np.log(np.median(shaped.best_formula.sigmas))
    )
    return free_shape(fitter, choose_shape(fitter, rough))


def prune(fitter: PeakFitter, fit: Fit, *, shape_is_settled: bool) -> Fit:
    """Drops, weakest first, what is not a compound."""
    while fit.peaks > 1 and (false := _false_peaks(fitter, fit, shape_is_settled)).any():
        fit = fitter.fit(fit.shape, np.delete(fit.parameters, weakest_of(fit, false), axis=0), fit.weights, 8)
    return fit


def _false_peaks(fitter: PeakFitter, fit: Fit, shape_is_settled: bool) -> Mask:
    if not shape_is_settled:
        return significance(fit) < 1
    return spurious(fitter, fit) if is_proved(fitter, fit) else faulty(fitter, fit)


def merge_close(fitter: PeakFitter, fit: Fit) -> Fit:
    """Two peaks that have drifted close are one, unless spectra tell them apart."""
    gaps = np.abs(fit.places[:, None] - fit.places) + np.diag(np.full(fit.peaks, np.inf))
    pair = np.array(np.unravel_index(gaps.argmin(), gaps.shape))
    expected = (np.array(fitter.cluster.expected_times_s) - fitter.cluster.time_s[0]) / fitter.sigma_s
    if (
        has_sure_factors(fitter, fit)
        or gaps.min() > CLOSE_SIGMAS * fit.sigmas[pair].min()
        or np.count_nonzero(np.abs(expected - fit.places[pair].mean()) < CLOSE_SIGMAS * fit.sigmas[pair].max()) > 1
    ):
        return fit
    places = np.append(np.delete(fit.places, pair), fit.places[pair].mean())
    merged = rough_fit(fitter, TAILING, [places], np.log(np.median(fit.sigmas)))
    needed = not fit.misfit and fitter.factors.rank == fit.peaks and merged.relative_misfit > GROSS_MISFIT
    return fit if needed or spectral_lead(fitter, merged).strength > 1 else merged
