"""Volumes, apexes and moments of fitted spots, with their errors.

Noise is carried through the fit to first order. Where the shape does not fit, what is left over is shared among the
spots in proportion, so that a lone spot has the volume that integration gives it, and the intervals widen.
"""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve.hanke.estimates import Estimates, moments, propagate
from peakwire.analysis.resolve.resolution import SMALLEST_MARGIN
from peakwire.analysis.twod.background import Levelled
from peakwire.analysis.twod.folding import Indices
from peakwire.analysis.twod.model import COLUMN, DRIFT, LOG_HEIGHT, ROW, Fit, Spots
from peakwire.model.chromatogram import Floats, Mask

Z = np.linspace(-8, 20, 561)  # sigmas from the apex
CLEAR_OF_NOISE = 7.0  # standard deviations of the smoothed map
BASELINE_ERROR = 0.5  # of the smoothed map's noise
NEIGHBOUR_DOUBT = 0.2  # of what other groups were found to add under a spot
HIDDEN_FOOT = 4.5  # times noise over height: the share of a volume that lies too low for its shape to be seen
STREAK_DOUBT = 0.25  # of what was taken for a streak under a spot, which may have been its own tail


@dataclass(frozen=True, eq=False)
class Measured:
    """An entry for each spot. Places and widths are in rows and columns."""

    estimates: Estimates
    volumes: Floats  # signal × seconds
    margins: Floats  # half the 95% interval
    sharing: Floats  # the part of that which comes from its neighbours
    heights: Floats
    apexes: Floats  # (spots, 2)
    widths: Floats  # (spots, 2), at half height
    is_clear: Mask  # the others may be noise, or what a streak left behind


def measure(fit: Fit, levelled: Levelled, cells: Indices) -> Measured:
    spots, patch, step_s = fit.spots, fit.patch, levelled.folded.step_s
    apexes, widths, heights = _tops(spots)
    turns = np.floor((apexes[:, 1] + 0.5) / levelled.above.shape[1])
    turned = np.column_stack([turns, -turns * levelled.above.shape[1]])

    def describe(parameters: Floats) -> dict[str, Floats]:
        return _moments(replace(spots, parameters=parameters), turned, levelled)

    estimates = propagate(describe, spots.parameters, _covariance(fit))
    fitted = estimates.value("volume")
    shares = (fit.values + 1e-300) / (fit.values + 1e-300).sum(axis=0)
    residual = np.where(np.isfinite(patch.sd), fit.residual, 0)
    wrong = fit.misfit() / max(float(((residual / patch.sd) ** 2).sum()), 1e-300)
    left_over = wrong * step_s * shares @ residual
    disputed = wrong * step_s * (4 * shares * (1 - shares)) @ np.abs(residual)

    footprints = fit.values > 0.02 * heights[:, None]
    under = BASELINE_ERROR * levelled.smooth_sd * footprints.sum(axis=1)
    streak = (shares * footprints) @ np.minimum(
        STREAK_DOUBT * np.abs(levelled.streaks.flat[cells]), 3 * levelled.streak_sd.flat[cells]
    )
    unseen = np.maximum(fitted - step_s * fit.values @ np.isfinite(patch.sd), 0)
    volumes = np.maximum(fitted + left_over, fitted / 2)
    from_fit = 2 * estimates.sd("volume")
    tails = NEIGHBOUR_DOUBT * (shares * footprints) @ (levelled.above.flat[cells] - patch.signal)
    feet = volumes * np.minimum(HIDDEN_FOOT * levelled.slow_sd / heights, 0.2)
    background = step_s * np.linalg.norm([under, streak, tails], axis=0)
    doubts = [from_fit, left_over, disputed, background, unseen / 2, feet, SMALLEST_MARGIN * volumes]
    overlap = 1 - (shares * fit.values).sum(axis=1) / np.maximum(fit.values.sum(axis=1), 1e-300)
    sharing = np.hypot(from_fit, disputed) * (overlap > 0.05)
    margins = np.linalg.norm(doubts, axis=0)
    is_clear = _is_clear(fit, levelled, cells, apexes[:, 0] + turns, margins < volumes)
    heights *= 1 + wrong * ((shares * patch.signal).max(axis=1) / (fit.values.max(axis=1) + 1e-300) - 1).clip(-0.5, 0.5)
    return Measured(estimates, volumes, margins, sharing, heights, apexes + turned, widths, is_clear)


def _is_clear(fit: Fit, levelled: Levelled, cells: Indices, rows: Floats, is_measurable: Mask) -> Mask:
    """At the ends of the run, what is left of a streak looks like half a spot."""
    tops, at = fit.values.max(axis=1), cells[fit.values.argmax(axis=1)]
    clearance = tops / np.hypot(levelled.smooth_sd, levelled.streak_sd.flat[at]) / CLEAR_OF_NOISE
    from_end = np.minimum(rows, len(levelled.above) - 1 - rows)
    is_remnant = (from_end < 1 + levelled.sigmas[0]) & (levelled.relief.flat[at] > tops / 4)
    is_remnant |= (from_end < 0.5) & ~is_measurable & ((clearance < 10) | (from_end < 0))
    is_spike = fit.spots.sigmas[:, 1] < min(0.5 * levelled.sigmas[1], 0.6)
    return np.asarray(~is_spike & (clearance > np.where(is_measurable, 1, 4)) & ~is_remnant)


def _covariance(fit: Fit) -> Floats:
    """Widened for each spot by the misfit around it."""
    bodies = fit.values >= 0.02 * fit.values.max(axis=1, keepdims=True)
    excess = np.array([fit.misfit(body) / body.sum() for body in bodies])
    cells_alike = np.maximum(np.pi * fit.spots.sigmas.prod(axis=1), 1)  # a misfit is as smooth as the spots
    scale = np.repeat(np.sqrt(1 + excess * cells_alike / 2), fit.spots.parameters.shape[1])
    return np.asarray(np.linalg.inv(fit.curvature) * np.outer(scale, scale))


def _profiles(spots: Spots) -> list[Floats]:
    return [shape.values(np.tile(Z, (len(spots), 1)), spots.own(axis)) for axis, shape in enumerate(spots.shapes)]


def _tops(spots: Spots) -> tuple[Floats, Floats, Floats]:
    profiles = np.stack(_profiles(spots), axis=1)  # (spots, 2, Z)
    tops = profiles.max(axis=2, keepdims=True)
    crown = np.maximum(profiles / tops - 0.99, 0)
    shifts = (crown @ Z) / crown.sum(axis=2) * spots.sigmas
    shifts[:, 1] += spots.parameters[:, DRIFT] * shifts[:, 0]
    widths = np.clip((profiles / tops - 0.5) * 20 + 0.5, 0, 1).sum(axis=2) * (Z[1] - Z[0]) * spots.sigmas
    heights = np.exp(spots.parameters[:, LOG_HEIGHT]) * tops.prod(axis=(1, 2))
    return spots.parameters[:, [ROW, COLUMN]] + shifts, widths, heights


def _moments(spots: Spots, turned: Floats, levelled: Levelled) -> dict[str, Floats]:
    """Those of the second dimension are of one modulation, at the spot's mean first-dimension time."""
    folded, parameters, (sigma1, sigma2) = levelled.folded, spots.parameters, spots.sigmas.T
    first, second = (moments(Z, profiles) for profiles in _profiles(spots))
    # The modulations are summed, not integrated: the two differ for a spot that fills only one or two.
    reach = np.ceil(sigma1.max() * Z[[0, -1]])
    rows = parameters[:, ROW, None].round() + np.arange(reach[0] - 1, reach[1] + 1)
    slices = spots.shapes[0].values((rows - parameters[:, ROW, None]) / sigma1[:, None], spots.own(0)).sum(axis=1)
    later = first["mean_s"] * sigma1
    column = parameters[:, COLUMN] + second["mean_s"] * sigma2 + parameters[:, DRIFT] * later
    return {
        "volume": np.exp(parameters[:, LOG_HEIGHT]) * slices * second["area"] * sigma2 * folded.step_s,
        "mean1_s": folded.time1_s(parameters[:, ROW] + later + turned[:, 0]),
        "variance1_s2": first["variance_s2"] * (sigma1 * folded.period_s) ** 2,
        "skew1": first["skew"],
        "mean2_s": folded.time2_s(column + turned[:, 1]),
        "variance2_s2": second["variance_s2"] * (sigma2 * folded.step_s) ** 2,
        "skew2": second["skew"],
        "drift_s": parameters[:, DRIFT] * folded.step_s,
    }
