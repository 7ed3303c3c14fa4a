"""Finds a cluster's peaks: on the sharpened trace, and then on what each fit leaves over, sharpened in turn."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from peakwire.analysis.resolve.fitting.candidates import SURE_FACTOR_SHARE, like_neighbour, spectral_lead
from peakwire.analysis.resolve.fitting.choice import (
    DECISIVE_SURPRISE,
    RIVAL_SURPRISE,
    Shaped,
    faulty,
    twins,
    weakest_of,
)
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.fitting.rough import freed, most_compounds, rough_fit
from peakwire.analysis.resolve.shapes import TAILING, Parameter, Shape, with_slopes
from peakwire.analysis.resolve.sharpening import Blur, Sharpened, sharpen
from peakwire.model.chromatogram import Floats, Mask

BLUR_SHARE = 0.7  # of a peak's sigma: taking out more than is there would ring
USUAL_TAU = 0.4  # sigmas
SEEN_GAIN = 4.0  # a peak with no spectrum of its own must cut the misfit this many times, if the sharpened trace has it
UNSEEN_GAIN = 30.0  # and this many, if only the residual has it
SMALLEST_SHOULDER = 0.02  # of its neighbour's area: anything less may be that peak's foot
POOR_FIT = 0.02  # of the signal: a misfit this large is more likely a missing peak than an odd shape
BASELINE_SWELL = 0.005  # of the tallest peak: anything lower, and twice as wide as the rest, is the baseline's error
CLOSEST_SIGMAS = 1.5  # closer than this, two peaks with one spectrum are one misshapen peak
CLEAR_OF_MISFIT = 8.0  # and it must be this many times larger than the misfit that remains
PMG_REACH = 5.0  # sigmas from the apex, at which the polynomial levels off


@dataclass(frozen=True, eq=False)
class Found:
    shaped: Shaped
    visible: int  # how many of the peaks are maxima of the plain trace
    suspect: Fit | None  # has one more peak, which fits better but could not be proved


def sharpen_trace(fitter: PeakFitter, trace: Floats, noise_sd: float, sigma: float) -> Sharpened:
    """On evenly spaced times that span the cluster. ``sigma`` is a peak's, in the fitter's units."""
    even = even_places(fitter)
    scans = sigma / even[1]
    blur = Blur(BLUR_SHARE * scans, USUAL_TAU * scans, fitter.cluster.noise.correlation)
    return sharpen(np.interp(even, fitter.places, trace), [blur], noise_sd)


def even_places(fitter: PeakFitter) -> Floats:
    return np.linspace(0, fitter.places[-1], fitter.places.size)


def find_peaks(fitter: PeakFitter) -> Found:
    seen = _visible_places(fitter)
    fit = _add_by_spectra(fitter, rough_fit(fitter, EMG, [seen]))
    shaped, suspect = choose_model(fitter, fit), None
    while shaped.best.misfit and shaped.best.peaks < most_compounds(fitter):
        grown, suspect = _add_by_shape(fitter, shaped.best)
        if grown is None:
            break
        shaped = grown
    if (pruned := _refit_without_false(fitter, shaped.best)) is not shaped.best:
        shaped, suspect = choose_model(fitter, pruned), None
    if (restored := _restore(fitter, shaped.best, seen)) is not shaped.best:
        shaped, suspect = Shaped(fitter, restored, (), restored), None
    return Found(shaped, min(seen.size, shaped.best.peaks), suspect)


def _restore(fitter: PeakFitter, fit: Fit, seen: Floats) -> Fit:
    """A small peak is easily drawn off to mend a tall one's misfit, and then pruned. Put it back, and hold it there."""
    for place in seen:
        if (np.abs(place - fit.places) > 3 * fit.sigmas).all() and fit.peaks < most_compounds(fitter):
            parameters = np.vstack([fit.parameters, like_neighbour(fit, np.array([place]))])
            if not faulty(fitter, trial := fitter.evaluate(fit.shape, parameters, fit.weights)).any():
                fit = trial
    return fit


def _false(fitter: PeakFitter, fit: Fit) -> Mask:
    close = np.abs(fit.places[:, None] - fit.places) < CLOSEST_SIGMAS * fit.sigmas
    heights = np.linalg.norm(fit.loadings, axis=1)
    swell = (heights < BASELINE_SWELL * heights.max()) & (fit.sigmas > 2 * np.quantile(fit.sigmas, 0.25))
    return np.asarray(faulty(fitter, fit) | swell | ((twins(fit) & close).sum(axis=1) > 1))


def _refit_without_false(fitter: PeakFitter, fit: Fit) -> Fit:
    if fit.peaks == 1 or not (false := _false(fitter, fit)).any():
        return fit
    places = np.delete(fit.places, weakest_of(fit, false))
    return _refit_without_false(fitter, rough_fit(fitter, EMG, [places], float(np.log(np.median(fit.sigmas)))))


def _visible_places(fitter: PeakFitter) -> Floats:
    """The trace's own maxima, and the times at which the user expects one."""
    cluster, trace = fitter.cluster, fitter.upright.values
    smooth = ndimage.gaussian_filter1d(trace, fitter.sigma_s / cluster.step_s / 4)
    scans = fitter.upright.apexes_of(smooth) or [cluster.core.start + int(trace[cluster.core].argmax())]
    places = fitter.places[sorted(scans, key=lambda scan: -trace[scan])]
    expected = (np.array(cluster.expected_times_s) - cluster.time_s[0]) / fitter.sigma_s
    unseen = expected[np.abs(expected[:, None] - places).min(axis=1) > 1]
    return np.append(places, unseen)[: most_compounds(fitter)]


def _hidden_places(fitter: PeakFitter, fit: Fit) -> Floats:
    """The sharpened trace's maxima that are left when each fitted peak has taken its nearest, tallest first."""
    trace, sd = fitter.upright.values, fitter.upright.sd
    sharpened = sharpen_trace(fitter, trace, float(sd.max()), min(float(np.median(fit.sigmas)), 1.0))
    places = even_places(fitter)[[scan for (scan,) in sharpened.maxima()]]
    if not places.size:
        return places
    return np.delete(places, np.abs(places[:, None] - fit.places).argmin(axis=0))[: most_compounds(fitter) - fit.peaks]


def _tallest_place(fitter: PeakFitter, fit: Fit, residual: Floats) -> float:
    values = sharpen_trace(fitter, residual, float(residual.std()), float(np.median(fit.sigmas))).values
    core = fitter.cluster.core
    return float(even_places(fitter)[core][values[core].argmax()])


def _refit(fitter: PeakFitter, fit: Fit, starts: list[Floats]) -> Fit:
    return rough_fit(fitter, EMG, starts, float(np.log(np.quantile(fit.sigmas, 0.25))))


def _making_room(fit: Fit, place: float) -> Floats:
    """A peak that stood for two lay between them, so it steps back as the new one comes near."""
    apart = (fit.places - place) / fit.sigmas
    return np.append(fit.places + 0.4 * fit.sigmas * np.copysign(np.abs(apart) < 2, apart), place)


def _add_by_spectra(fitter: PeakFitter, trial: Fit) -> Fit:
    """Adds peaks while the fit leaves a spectrum over, and gives up after two that prove false."""
    # While a large compound is missing the true peaks look false too, so none is judged yet.
    while trial.peaks < min(fitter.factors.rank, most_compounds(fitter)) and _lacks_large_compound(fitter, trial):
        trial = _add_on_leftover(fitter, trial)
    fit = trial = _refit_without_false(fitter, _reshape_if_in_doubt(fitter, trial))
    while trial.peaks < min(most_compounds(fitter), fit.peaks + 2) and spectral_lead(fitter, trial).strength > 1:
        trial = _reshape_if_in_doubt(fitter, _add_on_leftover(fitter, trial))
        if (pruned := _refit_without_false(fitter, trial)).peaks > fit.peaks:
            fit = trial = pruned
    return fit


def _lacks_large_compound(fitter: PeakFitter, fit: Fit) -> bool:
    large = SURE_FACTOR_SHARE * fit.strengths[0]
    return bool(fit.strengths[fit.peaks] > large or (fit.misfit > large**2 and spectral_lead(fitter, fit).strength > 1))


def _add_on_leftover(fitter: PeakFitter, fit: Fit) -> Fit:
    """The next peak is sought on the sharpened profile of the spectrum left over, whose sign is not known."""
    profile = np.linalg.svd(fit.leftover, full_matrices=False)[0][:, 0]
    places = [*_hidden_places(fitter, fit)[:1], *(_tallest_place(fitter, fit, sign * profile) for sign in (1, -1))]
    return _refit(fitter, fit, [_making_room(fit, place) for place in places])


def _reshape_if_in_doubt(fitter: PeakFitter, fit: Fit) -> Fit:
    """A small peak looks false until its neighbour's shape is right."""
    return choose_model(fitter, fit).best if fit.peaks > 1 and _false(fitter, fit).any() else fit


def _add_by_shape(fitter: PeakFitter, fit: Fit) -> tuple[Shaped | None, Fit | None]:
    """The fit with further peaks if they are proved, or else one that remains a suspicion."""
    hidden = _hidden_places(fitter, fit)
    upward = np.sign(fit.loadings[np.abs(fit.loadings[:, 0]).argmax(), 0])
    left_over = np.array([_tallest_place(fitter, fit, upward * fit.residual[:, 0])])
    tries = [(hidden[:count], SEEN_GAIN) for count in range(hidden.size, 0, -1)][:3]
    suspect = None
    for places, gain in [*tries, (left_over, UNSEEN_GAIN)]:
        rough = _refit_without_false(fitter, _refit(fitter, fit, [np.append(fit.places, places)]))
        if rough.peaks <= fit.peaks or rough.misfit > 3 * fit.misfit:
            continue
        grown = choose_model(fitter, rough)
        best = grown.best
        if not _distinct(fit, best):
            continue
        achieved = fit.misfit / (best.misfit + fitter.places.size / 2)  # less misfit than that hides in the noise
        if achieved > gain and _beats_bending(fitter, fit, best):
            return grown, None
        if achieved > SEEN_GAIN and (gain == SEEN_GAIN or fit.misfit > (POOR_FIT * fit.strengths[0]) ** 2):
            suspect = best
    return None, suspect


def _beats_bending(fitter: PeakFitter, before: Fit, grown: Fit) -> bool:
    """Do the added peaks explain the signal better than any bending of the others does?"""
    bent = let_bend(fitter, before.under(grown.weights))
    return grown.surprise + DECISIVE_SURPRISE < bent.surprise


def _distinct(before: Fit, grown: Fit) -> bool:
    """Is each added peak large enough, beside its neighbour and beside the misfit, and about as wide?"""
    apart = np.abs(grown.places[:, None] - grown.places)
    np.fill_diagonal(apart, np.inf)
    added = np.arange(before.peaks, grown.peaks)
    neighbours = apart[added].argmin(axis=1)
    large = np.abs(np.log(grown.area_shares[added] / grown.area_shares[neighbours])) < -np.log(SMALLEST_SHOULDER)
    clear = np.linalg.norm(grown.white * grown.loadings[:, 0], axis=0)[added] > CLEAR_OF_MISFIT * np.sqrt(grown.misfit)
    alike = np.abs(np.log(grown.sigmas[added] / grown.sigmas[neighbours])) < 0.4
    return bool((large & clear & alike).all())


def pmg(z: Floats, *coefficients: Floats) -> Floats:
    """A Gaussian whose sigma is a polynomial in time.

    The plain form rises again far from the apex, and has no area. Here the polynomial levels off, so it has.
    """
    held = np.tanh(z / PMG_REACH)
    sigma = 1 + sum(coefficient * held**power for power, coefficient in enumerate(coefficients, 1))
    return np.asarray(np.exp(-0.5 * (z / np.maximum(sigma, 0.05)) ** 2))


EMG = TAILING
_PMG_TERMS = ((0.3, 0.6, 0.09), (0.1, 0.5, 0.04), (0, 0.8, 0.04), (0, 0.5, 0.04), (0, 0.8, 0.04))
PMG = Shape("polynomial-modified Gaussian", with_slopes(pmg), tuple(Parameter(*term) for term in _PMG_TERMS))


def choose_model(fitter: PeakFitter, rough: Fit) -> Shaped:
    """EMG or PMG, by their evidence under the weights of the closer fit. A close loser stays as a rival."""
    other = PMG if rough.shape is EMG else EMG
    start = fitter.start(other, rough.places, rough.parameters[:, LOG_WIDTH])
    fits = [
        fitter.settle(rough, 15),
        fitter.settle(fitter.evaluate(other, start, fitter.rough_weights(rough.peaks)), 15),
    ]
    weights = min(fits, key=lambda fit: fit.misfit).weights
    best, second = sorted((fitter.descend(fit.under(weights), 4) for fit in fits), key=lambda fit: fit.surprise)
    close = second.surprise < best.surprise + RIVAL_SURPRISE
    return Shaped(fitter, best, (second,) if close else (), best)


def let_bend(fitter: PeakFitter, fit: Fit) -> Fit:
    """The same peaks times a smooth factor that they share: what they might be if neither formula is right."""
    return fitter.fit(*freed(fitter, fit), fit.weights, 6)
