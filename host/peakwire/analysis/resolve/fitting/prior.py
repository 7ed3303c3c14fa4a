"""What is expected of a fit's parameters.

Neighbours have been through one column, so they share a width and a shape, and each departs a little from those.
Now and then one departs a lot: the departures follow Student's distribution.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.analysis.resolve.shapes import Shape
from peakwire.model.chromatogram import Floats

PLACE, LOG_WIDTH, OWN = 0, 1, 2  # a peak's parameters; its shape's own come last
PLACE_SD = 1.0  # sigmas, from where it was sought
LOG_WIDTH_SD = 0.7  # about the cluster's rough width
STUDENT_TERMS = 30.0
MOST_FLATTENING, FLATTENING_SD = 0.5, 0.05  # of the flexible shape's flanks


@dataclass(frozen=True, eq=False)
class Prior:
    """In the order of ``parameters.ravel()``."""

    cost: float
    curvature: Floats  # half of it
    slope: Floats  # likewise
    oddness: Floats  # (peaks,): how many times the usual variance each has from its neighbours


def table_of(shape: Shape) -> Floats:
    """(1 + priors, 3): the usual value, the shared sd and the own sd, from the log width on."""
    return np.array([(0, LOG_WIDTH_SD, shape.width_spread), *((p.usual, p.shared_sd, p.own_sd) for p in shape.priors)])


def prior_of(shape: Shape, parameters: Floats, anchors: Floats, oddness: Floats) -> Prior:
    """``anchors`` (peaks, 2) are the expected places and log widths, and ``oddness`` is that of the step before."""
    usual, shared_sd, own_sd = table_of(shape).T
    departures, strayed = parameters[:, LOG_WIDTH:] - usual, parameters[:, PLACE] - anchors[:, PLACE]
    departures[:, 0] -= anchors[:, LOG_WIDTH]
    holds = own_sd**-2 / oddness[:, None]
    shared = (holds * departures).sum(axis=0) / (holds.sum(axis=0) + shared_sd**-2)
    oddness = 1 + (((departures - shared) / own_sd) ** 2).sum(axis=1) / STUDENT_TERMS
    cost = strayed @ strayed / PLACE_SD**2 + ((shared / shared_sd) ** 2).sum() + STUDENT_TERMS * np.log(oddness).sum()

    holds, columns = own_sd**-2 / oddness[:, None], np.arange(LOG_WIDTH, parameters.shape[1])
    ties = np.zeros((*parameters.shape, *parameters.shape))
    ties[:, columns, :, columns] = (holds[:, None] * holds / (holds.sum(axis=0) + shared_sd**-2)).T
    own = np.column_stack([np.full(len(holds), PLACE_SD**-2), holds])
    curvature = np.diag(own.ravel()) - ties.reshape(parameters.size, -1)
    slope = curvature @ np.column_stack([strayed, departures]).ravel()
    if shape.flattening is not None:  # a flank that levels off, or rises again, would swallow its neighbours
        rows = np.kron(np.eye(len(holds)), np.pad(shape.flattening, ((0, 0), (OWN, 0)))) / FLATTENING_SD
        excess = np.maximum(rows @ parameters.ravel() - MOST_FLATTENING / FLATTENING_SD, 0)
        rows = rows[excess > 0]
        cost, curvature, slope = cost + excess @ excess, curvature + rows.T @ rows, slope + excess[excess > 0] @ rows
    return Prior(float(cost), curvature, slope, oddness)
