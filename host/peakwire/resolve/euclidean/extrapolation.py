"""The spectrum of an inner compound, which never elutes alone, from the lines of its mixtures with each neighbour."""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.resolve.euclidean.plane import Plane
from peakwire.resolve.factor_space import FactorSpace

LEAST_OWN_SHARE = 0.25  # of the spectrum at a rounded vertex that must be its own compound's


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """One inner vertex, in the plane of its own sub-interval."""

    time_s: Floats
    points: Floats  # (scans, 2)
    lines: Floats  # (2, 3): a + bX + cY = 0, before the vertex and after it
    vertex: Floats  # (2,)
    accepted: bool  # if not, the lines met in no sensible place, and the rounded vertex stood in


def extrapolate(space: FactorSpace, vertices: list[int], inner: int) -> tuple[Floats, Extrapolation]:
    """The sub-interval holds this vertex and one on either side, and ends midway to the next ones."""
    before, own, after = vertices[inner - 1 : inner + 2]
    start = (vertices[inner - 2] + before) // 2 if inner > 1 else 0
    stop = (after + vertices[inner + 2]) // 2 + 1 if inner + 2 < len(vertices) else len(space.scores)
    scans = start + np.flatnonzero(space.clear[start:stop])
    plane = Plane.of(space.scores[scans])

    weighted = space.scores / space.error[:, None]
    leading = weighted[before : max((before + own) // 2, before + 1) + 1]
    trailing = weighted[min((own + after + 1) // 2, after - 1) : after + 1]
    lines = np.array([plane.line(leading), plane.line(trailing)])
    rounded = space.directions[own]
    spectrum = plane.intersection(lines[0], lines[1], rounded)

    corners = np.array([space.directions[before], spectrum, space.directions[after]])
    shares = np.linalg.lstsq(corners.T, rounded)[0]
    accepted = bool(LEAST_OWN_SHARE < shares[1] < 1 / LEAST_OWN_SHARE and shares.min() > -LEAST_OWN_SHARE)
    record = Extrapolation(
        space.cluster.time_s[scans], plane.points(space.scores[scans]), lines, plane.points(spectrum), accepted
    )
    return (spectrum if accepted else rounded), record
