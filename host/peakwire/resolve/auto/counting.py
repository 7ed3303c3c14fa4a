"""Counts the compounds: those that can be seen, then those that spectra betray, then those that shape betrays."""

import numpy as np

from peakwire.chromatogram import Floats, Mask
from peakwire.noise import chi_squared_limit
from peakwire.resolve.apexes import find_bends, upright_trace
from peakwire.resolve.auto.leads import like_neighbour, shape_lead, spectral_lead
from peakwire.resolve.auto.shaping import Shaped, choose_shape, free_form_surprise
from peakwire.resolve.peakfit import LOG_WIDTH, Fit, PeakFitter
from peakwire.resolve.shapes import ALIKE, TAILING

MOST_COMPOUNDS = 14
SCANS_PER_COMPOUND = 4  # no fit has more parameters than points
SURE_FACTOR_SHARE = 0.04  # of the first: no detector's fault is this large
HIDDEN_SHOULDER_SIGMAS = 2.0  # closer than this, two peaks with one spectrum are one misshapen peak


def fit_visible(fitter: PeakFitter) -> Fit:
    """A peak for each maximum and shoulder of the trace, and for each time at which the user expects one."""
    cluster = fitter.cluster
    trace, sd, _ = upright_trace(cluster)
    scans = find_bends(cluster, trace, sd) or [cluster.core.start + int(trace[cluster.core].argmax())]
    places = list(fitter.places[sorted(scans, key=lambda scan: -trace[scan])])
    for place in (np.array(cluster.expected_times_s) - cluster.time_s[0]) / fitter.sigma_s:
        if np.abs(np.array(places) - place).min() > 1:
            places.append(place)
    return _search(fitter, [np.sort(places[: _most_compounds(fitter)])])


def add_by_spectra(fitter: PeakFitter, fit: Fit) -> Fit:
    """Adds compounds while the leftover holds a spectrum that elutes like a peak."""
    kept, doubtful = fit, 0
    while fit.peaks < _most_compounds(fitter) and doubtful < 2:
        lead = spectral_lead(fitter, fit)
        if lead.strength <= 1:
            break
        fit = _with_peak_at(fitter, fit, lead.place)
        if _faulty(fitter, fit).sum() <= _faulty(fitter, kept).sum():
            kept, doubtful = fit, 0
        elif np.linalg.norm(fit.leftover, axis=0).max() < SURE_FACTOR_SHARE * fitter.factors.strengths[0] or not (
            fit.peaks < fitter.factors.rank
        ):
            doubtful += 1
    return kept


def prune(fitter: PeakFitter, fit: Fit) -> Fit:
    """Drops, weakest first, what is not a compound."""
    while fit.peaks > 1 and (faulty := _faulty(fitter, fit)).any():
        weakest = np.where(faulty, _significance(fit), np.inf).argmin()
        fit = fitter.descend(fit.shape, np.delete(fit.parameters, weakest, axis=0), fit.weights, 12)
    return fit


def count(fitter: PeakFitter, visible: Fit) -> Shaped:
    """A false peak can hide a true one's spectrum, and shows as false only once the shape is right."""
    shaped = choose_shape(fitter, prune(fitter, add_by_spectra(fitter, visible)))
    fit = add_by_spectra(fitter, prune(fitter, shaped.best))
    return shaped if fit is shaped.best else choose_shape(fitter, prune(fitter, fit))


def add_by_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Adds a shoulder that has no spectrum of its own only if it explains the trace as no single shape can."""
    fit = shaped.best_formula
    for _ in range(2):
        if not fit.misfit or fit.peaks >= _most_compounds(fitter):
            break
        added = like_neighbour(fit, np.array([shape_lead(fitter, fit).place]))
        before, fit = fit, fitter.descend(fit.shape, np.vstack([fit.parameters, added]), fit.weights, 12)
        if fit.misfit > before.misfit / 1.5 or _faulty(fitter, fit).any():
            break
        grown = choose_shape(fitter, fit)
        fit = grown.best_formula
        if _is_decisive(fitter, shaped, fit):
            return add_by_shape(fitter, grown)
    return shaped


def _is_decisive(fitter: PeakFitter, before: Shaped, fit: Fit) -> bool:
    order = np.argsort(fit.places)
    spectra = (fit.loadings / np.linalg.norm(fit.loadings, axis=1, keepdims=True))[order]
    alike = (spectra[1:] * spectra[:-1]).sum(axis=1) > np.cos(np.radians(3))
    crowded = alike & (np.diff(fit.places[order]) < HIDDEN_SHOULDER_SIGMAS * np.median(fit.sigmas))
    if crowded.any() or np.ptp(fit.parameters[:, LOG_WIDTH]) > np.ptp(before.best.parameters[:, LOG_WIDTH]) + 0.35:
        return False
    areas = np.linalg.norm(fit.loadings, axis=1) * fit.profiles.sum(axis=0)
    added = areas[before.best.peaks :]
    dramatic = fit.misfit < before.best_formula.misfit / 30 and added.min() > 0.05 * areas.max()
    exact = not fit.misfit and added.min() > 0.005 * areas.max()
    return bool(dramatic or exact) and fitter.surprise(fit) + 15 < free_form_surprise(fitter, before, fit.weights)


def _with_peak_at(fitter: PeakFitter, fit: Fit, place: float) -> Fit:
    """The better of two starts: a new peak at that place, or the nearest one split in two."""
    starts = [np.append(fit.places, place)]
    nearest = int(np.abs(fit.places - place).argmin())
    if abs(offset := (place - fit.places[nearest]) / fit.sigmas[nearest]) < 3:
        half = np.copysign(0.5 * fit.sigmas[nearest], offset)
        starts.append(np.append(fit.places - half * (np.arange(fit.peaks) == nearest), fit.places[nearest] + half))
    return _search(fitter, starts, np.log(np.quantile(fit.sigmas, 0.25)))


def _search(fitter: PeakFitter, starts: list[Floats], log_width: float = 0.0) -> Fit:
    peaks = len(starts[0])
    weights = fitter.rough_weights(peaks, 0.05)
    trials = [fitter.descend(ALIKE, fitter.start(ALIKE, places, log_width), weights, 10) for places in starts]
    return fitter.descend(
        TAILING, min(trials, key=lambda trial: trial.cost).parameters, fitter.rough_weights(peaks), 10
    )


def _faulty(fitter: PeakFitter, fit: Fit) -> Mask:
    """For each peak: is it too weak, upside down, outside the cluster, or unlike a peak along its own spectrum?"""
    cluster = fitter.cluster
    core = fitter.places[cluster.core]
    spectra = fitter.spectra(fit) * upright_trace(cluster)[2]
    upside_down = spectra.sum(axis=1) < 0.3 * np.abs(spectra).sum(axis=1)
    misplaced = (fit.places < core[0]) | (fit.places > core[-1]) | (fit.sigmas > 4 * np.median(fit.sigmas))
    return np.asarray((_significance(fit) < 1) | upside_down | misplaced | _unlike_peak(fit))


def _significance(fit: Fit) -> Floats:
    """Over 1 where the fit would be worse without the peak by more than chance."""
    factors = fit.loadings.shape[1]
    energy = (fit.loadings**2).sum(axis=1) / (fit.solver**2).sum(axis=1)
    return np.asarray((energy - factors) / (chi_squared_limit(factors) - factors) * 1.5)


def _unlike_peak(fit: Fit) -> Mask:
    """The data's own profile along what is special to each spectrum must be mostly the fitted one."""
    if fit.loadings.shape[1] < fit.peaks + 2:
        return np.zeros(fit.peaks, bool)
    unmixing = np.linalg.pinv(fit.loadings)
    stray = ((fit.residual @ unmixing) ** 2).sum(axis=0) - 1.5 * len(fit.residual) * (unmixing**2).sum(axis=0)
    directions = fit.loadings / np.linalg.norm(fit.loadings, axis=1, keepdims=True)
    has_twin = (directions @ directions.T > np.cos(np.radians(3))).sum(axis=1) > 1
    return np.asarray((stray > 0.5 * (fit.white**2).sum(axis=0)) & ~has_twin)


def _most_compounds(fitter: PeakFitter) -> int:
    return int(np.clip(fitter.places[fitter.cluster.core].size // SCANS_PER_COMPOUND, 1, MOST_COMPOUNDS))
