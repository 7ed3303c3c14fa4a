"""From a fit to profiles, areas and their intervals."""

import numpy as np
from scipy import ndimage

from peakwire.analysis.resolve.drop import integration_margin
from peakwire.analysis.resolve.fitting.choice import CLOSE_SIGMAS, Shaped
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.resolution import SMALLEST_MARGIN
from peakwire.model.chromatogram import Floats

REAL_DETECTOR_MARGIN = 0.025  # where spectra or shapes are not ideal: a bent response, tails lost in the baseline
HIDDEN_TAIL_WIDTHS = 13  # on one channel, a tail as high as the noise can pass for baseline for this long,
HIDDEN_TAIL_SHARE = 0.12  # but holds no more of its peak's area than this
KNOWN_SPECTRUM_ERROR = 0.01
IDEAL_COVERAGE, REAL_COVERAGE = 2.0, 3.0  # standard deviations in half an interval
SLOW_TAIL_SHARE = 0.02  # of the height
SLOW_FRONT_SIGMAS, SLOW_TAIL_SIGMAS = 1.5, 3.0


def final_profiles(fitter: PeakFitter, fit: Fit) -> Floats:
    """Real tails outrun any model, so where the fit falls short the rest of the signal is shared out as well.

    At each scan the residual goes to the compounds by their spectra, and where spectra cannot tell, to those
    that elute there (a Wiener estimate). A lone peak thus keeps its integrated area.
    """
    cluster, channel_sd = fitter.cluster, fitter.whiten.channel_sd
    if not fit.misfit and cluster.has_margins:
        return fit.profiles
    spectra = fitter.spectra(fit) / channel_sd
    sizes = np.linalg.norm(spectra, axis=1)
    directions = spectra / sizes[:, None]
    whole_residual = cluster.signal / channel_sd - fit.profiles @ spectra
    residual = whole_residual @ directions.T  # (scans, peaks)
    span = np.linalg.qr(directions.T)[0]
    foreign = (whole_residual**2).sum(axis=1) - ((whole_residual @ span) ** 2).sum(axis=1)

    reach = _reach(fitter, fit) * sizes
    share = reach**2 / (reach**2).sum(axis=1, keepdims=True)
    stray = ndimage.uniform_filter1d((residual**2).max(axis=1), 1 + 2 * round(fitter.sigma_s / cluster.step_s))
    # Where much of the residual has a foreign spectrum it is baseline, and not to be trusted along these either.
    noise = fitter.whiten.scan_sd**2
    foreign = np.maximum(foreign - 1.5 * cluster.channels * noise, 0)
    doubt = ((noise / 30 + foreign / 10) / (stray + noise))[:, None] / share
    parts = np.linalg.solve(directions @ directions.T + doubt[:, :, None] * np.eye(fit.peaks), residual[:, :, None])
    shared = parts[:, :, 0] / sizes
    shared[: cluster.core.start] = shared[cluster.core.stop :] = shared[cluster.unmeasured] = 0
    return np.asarray(fit.profiles + shared)


def _reach(fitter: PeakFitter, fit: Fit) -> Floats:
    """(scans, peaks): the profiles at unit height, with the slow tails that a real peak may have."""
    z = (fitter.places[:, None] - fit.places) / fit.sigmas
    slow_tails = SLOW_TAIL_SHARE / (1 + np.square(z / np.where(z > 0, SLOW_TAIL_SIGMAS, SLOW_FRONT_SIGMAS)) ** 2)
    return np.asarray(fit.profiles / (fit.profiles.max(axis=0) + 1e-300) + slow_tails)


def _most_misdivided(fitter: PeakFitter, fit: Fit) -> Floats:
    """However wrong the shapes are, area can pass between peaks only where they overlap."""
    cluster, responses = fitter.cluster, fitter.spectra(fit) @ fitter.cluster.reported
    reach = _reach(fitter, fit) * np.abs(fit.profiles.max(axis=0) * responses)
    overlap = cluster.durations_s @ np.minimum(reach, reach.sum(axis=1, keepdims=True) - reach)
    bodies = fit.profiles > 0.01 * fit.profiles.max(axis=0)
    return np.asarray(2 * overlap + [integration_margin(cluster, body) for body in bodies.T])


def area_margins(shaped: Shaped, profiles: Floats) -> tuple[Floats, Floats]:
    """Half of each area's 95% interval, and the part of it that is doubt about the dividing."""
    fitter, cluster, fit = shaped.fitter, shaped.fitter.cluster, shaped.best
    responses = fitter.spectra(fit) @ cluster.reported
    areas = cluster.durations_s @ profiles * responses
    # A detector's faults are not noise: they push the same way on every scan.
    ideal = cluster.channels == 1 or (fitter.factors.rank <= fit.peaks and not fit.misfit and not shaped.unweighted)
    linearity, coverage = (SMALLEST_MARGIN, IDEAL_COVERAGE) if ideal else (REAL_DETECTOR_MARGIN, REAL_COVERAGE)
    tail = HIDDEN_TAIL_WIDTHS * cluster.width_s * cluster.noise.sd[0] if cluster.channels == 1 else 0.0
    floor = np.hypot(linearity * areas, np.minimum(tail, HIDDEN_TAIL_SHARE * np.abs(areas)))
    if fit.peaks == 1 and fit.misfit and not cluster.unmeasured.any():  # integrated: the shape has no part in it
        return np.hypot(integration_margin(cluster, cluster.core), floor), np.zeros(1)
    dividing = _dividing_margins(shaped, coverage)
    if fit.peaks > 1:
        dividing = np.minimum(dividing, np.abs(areas).sum())
    beyond_model = (areas - _areas(fitter, fit)) / 2
    baseline = 0.0
    if fit.misfit or not cluster.has_margins:
        owned = np.abs(fit.profiles * responses)[cluster.core] + 1e-300
        baseline = (
            2 * cluster.reported_baseline_sd * cluster.durations_s[cluster.core] @ (owned / owned.sum(1)[:, None])
        )
    return np.sqrt(dividing**2 + beyond_model**2 + baseline**2 + floor**2), dividing


def _dividing_margins(shaped: Shaped, coverage: float) -> Floats:
    """How far noise, misfit and every rival shape could move each area."""
    fitter, fit = shaped.fitter, shaped.best
    # Between close peaks the valley of good fits is curved, and reaches further than its slope at the best one says.
    close = (np.abs(fit.places[:, None] - fit.places) < CLOSE_SIGMAS * fit.sigmas).sum(axis=1) > 1
    dividing = np.where(close | fit.shape.free_form, REAL_COVERAGE, coverage) * _area_sd(fitter, fit)
    for rival in shaped.rivals:
        order = rival.places.argsort()[fit.places.argsort().argsort()]
        moved = np.abs(_areas(fitter, rival)[order] - _areas(fitter, fit))
        dividing = np.maximum(dividing, moved + _area_sd(fitter, rival)[order])
    if shaped.unweighted:
        dividing = np.hypot(dividing, _areas(*shaped.unweighted) - _areas(fitter, fit))
    if fit.misfit and not fitter.cluster.unmeasured.any():
        dividing = np.minimum(dividing, _most_misdivided(fitter, fit))
    return dividing


def known_spectra_margins(fitter: PeakFitter, profiles: Floats, spectra: Floats) -> Floats:
    """How far the areas move if each spectrum is a little off, as a standard's is in another run."""
    scaled, unit_areas = spectra / fitter.whiten.channel_sd, fitter.cluster.durations_s @ profiles
    stray = KNOWN_SPECTRUM_ERROR * np.linalg.norm(unit_areas[:, None] * scaled)
    return np.asarray(
        stray * np.linalg.norm(np.linalg.pinv(scaled), axis=0) * np.abs(spectra @ fitter.cluster.reported)
    )


def _areas(fitter: PeakFitter, fit: Fit) -> Floats:
    return np.asarray(fitter.cluster.durations_s @ fit.profiles * (fitter.spectra(fit) @ fitter.cluster.reported))


def _area_sd(fitter: PeakFitter, fit: Fit) -> Floats:
    """What noise and misfit do to the areas, through the shapes and through the spectra."""
    cluster = fitter.cluster
    to_reported = fitter.factors.spectra @ (fitter.whiten.channel_sd * cluster.reported)
    responses, unit_areas = fit.loadings @ to_reported, cluster.durations_s @ fit.profiles
    owner = np.repeat(np.arange(fit.peaks), fit.parameters.shape[1])
    # A change of shape changes that peak's own area, and every spectrum makes up for it as best it can.
    slopes = -unit_areas[:, None] * (fit.solver @ fit.white_slopes)
    slopes[owner, np.arange(owner.size)] += cluster.durations_s @ fit.slopes
    slopes *= responses[owner]
    from_shapes = np.einsum("ki,ij,kj->k", slopes, fit.covariance, slopes)
    from_spectra = unit_areas**2 * (fit.solver**2).sum(axis=1) * ((to_reported / fit.weights) ** 2).sum()
    return np.asarray(np.sqrt((np.maximum(from_shapes, 0) + from_spectra) * _variance_shortfall(fitter)))


def _variance_shortfall(fitter: PeakFitter) -> float:
    """Scaling by scan and by channel understates the counting noise just where the signal is."""
    cluster = fitter.cluster
    assumed = np.outer(fitter.whiten.scan_sd, fitter.whiten.channel_sd) ** 2
    return float(np.average(cluster.noise.variance(cluster.signal) / assumed, weights=cluster.signal**2 / assumed))
