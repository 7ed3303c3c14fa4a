"""Counts the compounds: those that can be seen, then those that spectra betray, then those that shape betrays."""

import numpy as np

from peakwire.chromatogram import Mask
from peakwire.resolve.auto.leads import has_sure_factors, like_neighbour, shape_lead, spectral_lead
from peakwire.resolve.auto.plausibility import faulty, is_proved, significance, spurious
from peakwire.resolve.auto.shaping import CLOSE_SIGMAS, Shaped, choose_shape, free_form_surprise, free_shape, search
from peakwire.resolve.auto.starts import second_opinions, visible_places
from peakwire.resolve.peakfit import LOG_WIDTH, Fit, PeakFitter
from peakwire.resolve.shapes import TAILING

MOST_COMPOUNDS = 14
SCANS_PER_COMPOUND = 4  # no fit has more parameters than points
GROSS_MISFIT = 0.01
DECISIVE_SURPRISE = 15.0  # odds of about 2000 to 1


def fit_visible(fitter: PeakFitter) -> Fit:
    return search(fitter, TAILING, [np.sort(visible_places(fitter)[: most_compounds(fitter)])])


def count_by_spectra(fitter: PeakFitter, visible: Fit) -> Shaped:
    """Whether a peak is false shows only once the shape is right, and a false one can hide a true one's spectrum."""
    fit = _add_by_spectra(fitter, prune(fitter, visible, shape_is_settled=False), tried=None)
    fit = _restart_if_stuck(fitter, fit)
    if fit.peaks == 1 and not _may_hide_shoulder(fitter, fit := fitter.settle(fit)):
        return Shaped(fitter, fit, (), fit)  # its area is integrated, so a better shape would change nothing
    for _ in range(3):
        shaped = free_shape(fitter, choose_shape(fitter, fit))
        fit = _merge_close(fitter, prune(shaped.fitter, shaped.best, shape_is_settled=True))
        if fit is shaped.best:
            return shaped
        fit = _add_by_spectra(fitter, search(fitter, TAILING, [fit.places]), tried=shaped.best)
    return choose_shape(fitter, prune(fitter, fit, shape_is_settled=True))


def count_by_shape(fitter: PeakFitter, shaped: Shaped) -> Shaped:
    """Adds a shoulder that has no spectrum of its own only if it explains the trace as no single shape can."""
    fit = shaped.best_formula
    if fit.peaks == 1 and shaped.two_sided is None:
        return shaped  # a lone peak that was given no other shapes hides nothing
    for _ in range(2):
        if not fit.misfit or fit.peaks >= most_compounds(fitter):
            break
        before, fit = fit, _with_shoulder(fitter, fit)
        if fit.misfit > before.misfit / 3 or faulty(fitter, fit).any() or _smallest_added(shaped, fit) < 0.003:
            break
        grown = choose_shape(fitter, fit)
        fit = grown.best_formula
        if _is_decisive(fitter, shaped, fit):
            return count_by_shape(fitter, free_shape(fitter, grown))
    return shaped


def count_as_told(fitter: PeakFitter, shaped: Shaped, compounds: int) -> Shaped:
    """Adds the likeliest further peaks, or drops the weakest, until there are that many."""
    while shaped.best.peaks > compounds:
        shaped = without_peaks(fitter, shaped, [int(significance(shaped.best).argmin())])
    while shaped.best.peaks < min(compounds, most_compounds(fitter)):
        fit = shaped.best_formula
        lead = spectral_lead(fitter, fit)
        place = lead.place if lead.strength > 0.2 else shape_lead(fitter, fit).place
        shaped = free_shape(fitter, choose_shape(fitter, _with_peak_at(fitter, fit, place)))
    return shaped


def without_peaks(fitter: PeakFitter, shaped: Shaped, peaks: list[int]) -> Shaped:
    rough = search(
        fitter, TAILING, [np.delete(shaped.best.places, peaks)], np.log(np.median(shaped.best_formula.sigmas))
    )
    return free_shape(fitter, choose_shape(fitter, rough))


def _with_shoulder(fitter: PeakFitter, fit: Fit) -> Fit:
    added = like_neighbour(fit, np.array([shape_lead(fitter, fit).place]))
    return fitter.fit(fit.shape, np.vstack([fit.parameters, added]), fit.weights, 10)


def _may_hide_shoulder(fitter: PeakFitter, lone: Fit) -> bool:
    if not lone.misfit or fitter.cluster.unmeasured.any():
        return bool(lone.misfit)
    pair = _with_shoulder(fitter, lone)
    apart = np.ptp(pair.places) > 0.7 * CLOSE_SIGMAS * pair.sigmas.min()
    return bool(pair.misfit < lone.misfit / 4 and apart and not faulty(fitter, pair).any())


def _restart_if_stuck(fitter: PeakFitter, fit: Fit) -> Fit:
    """Starts decide everything. Where a fit is far off, those of other methods are tried for as many peaks."""
    if fit.peaks > 1 and fit.relative_misfit > 5 * GROSS_MISFIT:
        for places in second_opinions(fitter, float(fit.sigmas.min())):
            if places.size == fit.peaks:
                trial = search(fitter, TAILING, [places], np.log(fit.sigmas.min()))
                fit = trial if trial.misfit < fit.misfit / 2 and not faulty(fitter, trial).any() else fit
    return fit


def _add_by_spectra(fitter: PeakFitter, fit: Fit, tried: Fit | None) -> Fit:
    """Adds compounds while the leftover holds a spectrum that elutes like a peak."""
    kept, doubtful = fit, 0
    while fit.peaks < most_compounds(fitter) and doubtful < 2:
        lead = spectral_lead(fitter, fit)
        # A factor that a detector's fault could explain is a compound after all if the shapes are far off too.
        needed = 0.2 if fit.relative_misfit > GROSS_MISFIT and fitter.factors.rank > fit.peaks else 1
        if lead.strength <= needed or (tried and (np.abs(lead.place - tried.places) < 1.5 * tried.sigmas).any()):
            break
        before, fit = fit, _with_peak_at(fitter, fit, lead.place)
        if lead.strength <= 1 and fit.misfit > before.misfit / 20:
            break
        if spurious(fitter, fit).sum() <= spurious(fitter, kept).sum():
            kept, doubtful = fit, 0
        elif not has_sure_factors(fitter, fit):
            doubtful += 1
    return kept


def _with_peak_at(fitter: PeakFitter, fit: Fit, place: float) -> Fit:
    """The better of two starts: a new peak at that place, or the nearest one split in two."""
    starts = [np.append(fit.places, place)]
    nearest = int(np.abs(fit.places - place).argmin())
    if abs(offset := (place - fit.places[nearest]) / fit.sigmas[nearest]) < 3:
        half = np.copysign(0.5 * fit.sigmas[nearest], offset)
        starts.append(np.append(fit.places - half * (np.arange(fit.peaks) == nearest), fit.places[nearest] + half))
    return search(fitter, TAILING, starts, np.log(np.quantile(fit.sigmas, 0.25)))


def prune(fitter: PeakFitter, fit: Fit, *, shape_is_settled: bool) -> Fit:
    """Drops, weakest first, what is not a compound."""
    while fit.peaks > 1 and (false := _false_peaks(fitter, fit, shape_is_settled)).any():
        weakest = np.where(false, significance(fit), np.inf).argmin()
        fit = fitter.fit(fit.shape, np.delete(fit.parameters, weakest, axis=0), fit.weights, 8)
    return fit


def _false_peaks(fitter: PeakFitter, fit: Fit, shape_is_settled: bool) -> Mask:
    if not shape_is_settled:
        return significance(fit) < 1
    return spurious(fitter, fit) if is_proved(fitter, fit) else faulty(fitter, fit)


def _merge_close(fitter: PeakFitter, fit: Fit) -> Fit:
    """Two peaks that have drifted close are one, unless spectra tell them apart."""
    gaps = np.abs(fit.places[:, None] - fit.places) + np.diag(np.full(fit.peaks, np.inf))
    pair = np.array(np.unravel_index(gaps.argmin(), gaps.shape))
    if (
        has_sure_factors(fitter, fit)
        or gaps.min() > CLOSE_SIGMAS * fit.sigmas[pair].min()
        or fitter.cluster.expected_times_s
    ):
        return fit
    places = np.append(np.delete(fit.places, pair), fit.places[pair].mean())
    merged = search(fitter, TAILING, [places], np.log(np.median(fit.sigmas)))
    needed = not fit.misfit and fitter.factors.rank == fit.peaks and merged.relative_misfit > GROSS_MISFIT
    return fit if needed or spectral_lead(fitter, merged).strength > 1 else merged


def _is_decisive(fitter: PeakFitter, before: Shaped, fit: Fit) -> bool:
    apart = np.abs(fit.places[before.best.peaks :, None] - fit.places) / np.median(fit.sigmas)
    unlike = np.ptp(fit.parameters[:, LOG_WIDTH]) > np.ptp(before.best.parameters[:, LOG_WIDTH]) + 0.35
    has_spectrum = fitter.factors.rank == fit.peaks and before.best.relative_misfit > GROSS_MISFIT
    crowded = (np.sort(apart, axis=1)[:, 1] < CLOSE_SIGMAS).any() and not (has_spectrum and not fit.misfit)
    if unlike or crowded or faulty(fitter, fit).any():
        return False
    dramatic = fit.misfit < before.best_formula.misfit / 30 and _smallest_added(before, fit) > 0.05
    exact = not fit.misfit and _smallest_added(before, fit) > (0.005 if has_spectrum else 0.025)
    return (dramatic or exact) and fit.surprise + DECISIVE_SURPRISE < free_form_surprise(
        fitter, before, fit.weights
    )


def _smallest_added(before: Shaped, fit: Fit) -> float:
    """Its area as a share of the largest."""
    areas = np.linalg.norm(fit.loadings, axis=1) * fit.profiles.sum(axis=0)
    return float(areas[before.best.peaks :].min() / areas.max())


def most_compounds(fitter: PeakFitter) -> int:
    return int(np.clip(fitter.places[fitter.cluster.core].size // SCANS_PER_COMPOUND, 1, MOST_COMPOUNDS))
