"""A fit's descent in C, where numpy would spend its time in calls on small arrays. `Fit` itself is the twin."""

import math
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from peakwire.analysis import least_squares
from peakwire.analysis.resolve import shapes
from peakwire.analysis.resolve.fitting import prior

if TYPE_CHECKING:
    from peakwire.analysis.resolve.fitting.fit import Fit

try:
    _compiled = import_module("._descent", __package__)
    ffi, lib = _compiled.ffi, _compiled.lib
except ImportError:  # it is built only on Linux, and only with a compiler
    ffi = lib = None

_CONSTANTS = {
    "place_sd": prior.PLACE_SD,
    "student_terms": prior.STUDENT_TERMS,
    "most_flattening": prior.MOST_FLATTENING,
    "flattening_sd": prior.FLATTENING_SD,
    "widening": shapes.WIDENING,
    "viewpoint_along": shapes.VIEWPOINT.real,
    "viewpoint_off": -shapes.VIEWPOINT.imag,
    "first_damping": least_squares.FIRST_DAMPING,
    "most_damping": least_squares.MOST_DAMPING,
    "damping_step": least_squares.DAMPING_STEP,
}


def descended(start: "Fit", steps: int, least_gain: float, **settings: float) -> dict[str, Any] | None:
    """The fields of the fit at which the descent ends, and what it has worked out. None if numpy must do it."""
    fitter, shape = start.fitter, start.shape
    if lib is None or not (shape.is_warped or shape.curve is shapes.TAILING.curve):
        return None
    (peaks, each), (factors, scans) = start.parameters.shape, fitter.scores.shape
    count, terms = peaks * each, peaks + len(fitter.baseline_shapes)
    flattening = np.zeros((0, 1)) if shape.flattening is None else shape.flattening
    given = {
        "places": fitter.places,
        "scores": fitter.scores,
        "variance": start.variance,
        "gross": fitter.gross,
        "baseline_shapes": fitter.baseline_shapes,
        "anchors": start.anchors,
        "flattening": flattening,
        "priors": prior.table_of(shape),
    }
    buffers = {name: ffi.from_buffer("double[]", np.ascontiguousarray(array, float)) for name, array in given.items()}
    counts = {"scans": scans, "factors": factors, "peaks": peaks, "waves": each - prior.OWN - 1}
    counts |= {"baselines": terms - peaks, "flanks": len(flattening)}
    problem = ffi.new("problem *", {**_CONSTANTS, **settings, **buffers, **counts, "largest": fitter.largest})

    by_scan, square = (factors, scans), (count, count)
    layout = [(peaks, each), by_scan, (peaks,), by_scan, (peaks,), (3,), (peaks, scans), (count, scans)]
    layout += [(factors, terms), (factors, terms, terms), by_scan, square, (count,), square, (count,)]
    layout += [(factors, count, terms), (terms,)]
    block, arrays, used = np.empty(sum(map(math.prod, layout))), [], 0
    for size in layout:
        arrays.append(block[used : (used := used + math.prod(size))].reshape(size))
    parameters, weights, oddness, next_weights, next_oddness, costs, profiles, slopes, sizes, covariance = arrays[:10]
    residual, prior_curvature, prior_slope, curvature, downhill, follows, _ = arrays[10:]
    parameters[:], weights[:], oddness[:] = start.parameters, start.weights, start.oddness
    if not lib.descend(problem, ffi.from_buffer("double[]", block), steps, least_gain):
        return None
    return {
        "parameters": parameters,
        "weights": weights,
        "oddness": oddness,
        "_curves": (profiles, slopes),
        "_linear": (sizes, covariance),
        "residual": residual,
        "_misfit": (float(costs[0]), next_weights),
        "prior": prior.Prior(float(costs[1]), prior_curvature, prior_slope, next_oddness),
        "cost": float(costs[2]),
        "_linearised": (curvature, downhill, follows),
    }
