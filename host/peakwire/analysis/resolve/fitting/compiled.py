"""Hands a fit's descent to C. `Fit` itself is the twin."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from peakwire.analysis import least_squares, native
from peakwire.analysis.native import doubles, ffi
from peakwire.analysis.resolve import shapes
from peakwire.analysis.resolve.fitting import fitter as tuning
from peakwire.analysis.resolve.fitting import prior
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.model.chromatogram import Floats

if TYPE_CHECKING:
    from peakwire.analysis.resolve.fitting.fit import Fit

_CURVES = {
    shapes.TAILING.curve: "WARPED_EMG",
    shapes.FLEXIBLE.curve: "WARPED_EMG",
    shapes.LOG_NORMAL.curve: "LOG_NORMAL",
    shapes.TWO_SIDED.curve: "TWO_SIDED",
}


def can_draw(shape: shapes.Shape) -> bool:
    return native.kernels is not None and shape.curve in _CURVES


def profiles(fitter: Fitter, shape: shapes.Shape, parameters: Floats) -> Floats:
    drawn = np.empty((len(parameters), fitter.places.size))
    if not native.kernels.profiles(
        _fitter(fitter)[0], _shape(shape)[0], len(parameters), doubles(parameters), doubles(drawn)
    ):
        raise MemoryError
    return drawn


def descended(start: "Fit", steps: int, least_gain: float, bar: float) -> dict[str, Any] | None:
    """The fields of the fit at which the descent ends, and what it has worked out. None if numpy must do it."""
    fitter, (peaks, each), (factors, scans) = start.fitter, start.parameters.shape, start.fitter.scores.shape
    count, terms, by_scan = peaks * each, peaks + len(fitter.baseline_shapes), factors * scans
    given = [doubles(array) for array in (start.variance, start.parameters, start.anchors, start.weights)]
    lengths = [4, count, peaks, by_scan, by_scan, by_scan, peaks * scans, count]
    lengths += [factors * terms, factors * terms * terms, factors * peaks * count, count * count]
    block, used = np.empty(sum(lengths)), 0
    begin = ffi.new("start *", [peaks, steps, least_gain, bar, *given])
    if not native.kernels.descend(_fitter(fitter)[0], _shape(start.shape)[0], begin, doubles(block)):
        return None
    costs, parameters, oddness, weights, next_weights, residual, drawn, *rest = (
        block[used : (used := used + length)] for length in lengths
    )
    area_slopes, sizes, covariance, follows, curvature = rest
    misfit, prior_cost, cost, freedom = costs.tolist()
    return {
        "parameters": parameters.reshape(peaks, each),
        "weights": weights.reshape(factors, scans),
        "oddness": oddness,
        "profiles": drawn.reshape(peaks, scans),
        "_area_slopes": area_slopes.reshape(peaks, each),
        "_linear": (sizes.reshape(factors, terms), covariance.reshape(factors, terms, terms)),
        "residual": residual.reshape(factors, scans),
        "_misfit": (misfit, next_weights.reshape(factors, scans)),
        "prior_cost": prior_cost,
        "cost": cost,
        "freedom": freedom,
        "_follows": follows.reshape(factors, peaks, count),
        "_curvature": curvature.reshape(count, count),
    }


@lru_cache(2)
def _fitter(fitter: Fitter) -> tuple[Any, object]:
    """The struct, and what it points to."""
    arrays = {
        "places": doubles(fitter.places),
        "durations": doubles(fitter.cluster.durations_s),
        "scores": doubles(fitter.scores),
        "gross": doubles(fitter.gross),
        "baseline_shapes": doubles(fitter.baseline_shapes),
    }
    numbers = {
        "scans": fitter.places.size,
        "factors": len(fitter.scores),
        "baselines": len(fitter.baseline_shapes),
        "largest": fitter.largest,
        "misfit_scans": fitter.misfit_scans,
        "misfit_terms": fitter.misfit_terms,
        "chance_variance": tuning.CHANCE_VARIANCE,
        "longest_step": tuning.LONGEST_STEP,
        "hope": tuning.HOPE,
        "first_damping": least_squares.FIRST_DAMPING,
        "most_damping": least_squares.MOST_DAMPING,
        "steep_times": least_squares.STEEP_TIMES,
        "fair_share": least_squares.FAIR_SHARE,
        "bolder": least_squares.BOLDER,
        "warier": least_squares.WARIER,
        "after_failure": least_squares.AFTER_FAILURE,
        "stiffness": tuning.STIFFNESS,
    }
    return ffi.new("fitter *", numbers | arrays), arrays


@lru_cache(16)
def _shape(shape: shapes.Shape) -> tuple[Any, object]:
    flattening = np.zeros((0, 1)) if shape.flattening is None else shape.flattening
    arrays = {"flattening": doubles(flattening), "priors": doubles(prior.table_of(shape))}
    numbers = {
        "curve": getattr(native.lib, _CURVES[shape.curve]),
        "each": prior.OWN + len(shape.priors),
        "flanks": len(flattening),
        "widening": shapes.WIDENING,
        "viewpoint_along": shapes.VIEWPOINT.real,
        "viewpoint_off": -shapes.VIEWPOINT.imag,
        "place_sd": prior.PLACE_SD,
        "student_terms": prior.STUDENT_TERMS,
        "most_flattening": prior.MOST_FLATTENING,
        "flattening_sd": prior.FLATTENING_SD,
    }
    return ffi.new("shape *", numbers | arrays), arrays
