"""Where another compound may hide: a peak's template is slid along what a fit leaves over.

Real detectors are not quite bilinear. Channels are read at slightly different moments, which adds each
peak's own derivative, and the response bends, which adds its square. Both look like further compounds to a
rank test, so here they are allowed for, up to the size that a detector's fault can have.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.analysis.noise import chi_squared_limit
from peakwire.analysis.resolve.fitting.fit import LOG_WIDTH, PLACE, Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.model.chromatogram import Floats

LAG_SCANS = 0.06  # the most that channels are read apart (rms)
ION_LAG_SCANS = 0.5  # a quadrupole takes a whole scan to sweep its masses
LAG_SIGMAS = 0.008  # and what a spectrum that shifts across a peak can mimic
BEND = 0.02  # the most that the response departs from a straight line, beyond what the spectrum takes up
SURE_FACTOR_SHARE = 0.04
UNTRUSTED_SHARE = 0.4  # where faults are seen, leftovers under this share of them may be faults of other shapes
BENT_SHARE = 0.9  # of what a change of shape could hide of a shoulder: the priors hold back the rest
PROMISING_SHARE = 0.4  # of the misfit: what a shoulder's template must explain as it stands


@dataclass(frozen=True)
class Lead:
    place: float
    strength: float  # over 1 is worth a trial


def spectral_lead(fitter: PeakFitter, fit: Fit) -> Lead:
    """The best place for a compound whose spectrum the fit lacks."""
    freedom = fit.leftover.shape[1] - fit.peaks
    if freedom <= 0:
        return Lead(0, 0)
    places, templates = _templates(fitter, fit)
    clearance = chi_squared_limit(freedom) - freedom
    faults, sizes, _ = np.linalg.svd(_largest_faults(fitter, fit), full_matrices=False)
    seen = np.maximum(((faults.T @ fit.leftover) ** 2).sum(axis=1) - 2 * freedom, 0)
    variance = 1 + UNTRUSTED_SHARE**2 * np.minimum(seen, sizes**2).sum() / clearance
    # Treated as noise of this size, a fault at its limit scores just what a lead needs.
    discount = 1 - (1 + sizes**2 / (clearance * variance)) ** -0.5
    leftover, templates = (
        each - faults @ (discount[:, None] * (faults.T @ each)) for each in (fit.leftover, templates)
    )
    scores = ((templates.T @ leftover) ** 2).sum(axis=1) / (templates**2).sum(axis=0) - freedom
    return _best(places, scores / (clearance * variance))


def shape_lead(fitter: PeakFitter, fit: Fit) -> Lead:
    """The best place for a compound that only the trace's shape betrays. Its neighbours have bent to cover it."""
    places, templates = _templates(fitter, fit)
    upward = np.sign(fit.loadings[np.abs(fit.loadings[:, 0]).argmax(), 0])
    bending = np.linalg.qr(np.hstack([fit.white, fit.white_slopes])).Q
    templates = templates - BENT_SHARE * bending @ (bending.T @ templates)
    scores = upward * fit.residual[:, 0] @ templates / np.linalg.norm(templates, axis=0)
    return _best(places, scores / np.sqrt(PROMISING_SHARE * fit.misfit + 1))


def largest_lag(fitter: PeakFitter) -> float:
    """Between the readings of one scan, in the fitter's sigmas."""
    cluster = fitter.cluster
    return (ION_LAG_SCANS if cluster.noise.gain else LAG_SCANS) * cluster.scan_step_s / fitter.sigma_s


def sure_share(fitter: PeakFitter) -> float:
    """Of the first factor: no detector's fault is this large."""
    return max(SURE_FACTOR_SHARE, largest_lag(fitter))


def has_sure_factors(fitter: PeakFitter, fit: Fit) -> bool:
    """There are as many such factors as peaks."""
    return fit.peaks <= fit.strengths.size and bool(
        fit.strengths[fit.peaks - 1] > sure_share(fitter) * fit.strengths[0]
    )


def like_neighbour(fit: Fit, places: Floats) -> Floats:
    """Parameters for peaks at those places, each shaped like the fitted peak nearest to it."""
    parameters: Floats = fit.parameters[np.abs(places[:, None] - fit.places).argmin(axis=1)]
    parameters[:, PLACE] = places
    parameters[:, LOG_WIDTH] = np.minimum(parameters[:, LOG_WIDTH], np.median(fit.parameters[:, LOG_WIDTH]))
    return parameters


def _best(places: Floats, strengths: Floats) -> Lead:
    return Lead(float(places[strengths.argmax()]), float(strengths.max())) if places.size else Lead(0, 0)


def _templates(fitter: PeakFitter, fit: Fit) -> tuple[Floats, Floats]:
    core = fitter.places[fitter.cluster.core]
    places = np.linspace(core[0], core[-1], int(np.clip(np.ptp(core) / (0.4 * np.median(fit.sigmas)), 5, 200)))
    templates = _unexplained(fitter, fit, fitter.profiles(fit.shape, like_neighbour(fit, places)))
    distinct = (templates**2).sum(axis=0) > 1e-6 * np.median((fit.white**2).sum(axis=0))
    return places[distinct], templates[:, distinct]


def _largest_faults(fitter: PeakFitter, fit: Fit) -> Floats:
    """(scans, faults): each as large as it can be, in units of the noise."""
    parts = fit.profiles * np.linalg.norm(fit.loadings, axis=1)
    lag = np.maximum(largest_lag(fitter), LAG_SIGMAS * fit.sigmas)
    lags = fit.slopes[:, PLACE :: fit.parameters.shape[1]] * np.linalg.norm(fit.loadings, axis=1) * lag
    total = parts.sum(axis=1, keepdims=True)
    return _unexplained(fitter, fit, np.hstack([lags, BEND * parts * total / (total.max() + 1e-300)]))


def _unexplained(fitter: PeakFitter, fit: Fit, columns: Floats) -> Floats:
    white = fitter.whiten(columns)
    return np.asarray(white - fit.white @ (fit.solver @ white))
