"""Euclidean extrapolation (R. F. Lacey, "Deconvolving chromatographic peaks", US patent 4,807,148, 1989).

As a cluster elutes, its normalised spectrum travels from one pure compound towards the next along straight lines
in a plane. The ends of that curve are the first and last spectra, and the inner ones lie where its lines meet.
"""

from dataclasses import dataclass

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import Cluster
from peakwire.resolve.ambiguity import compounds, full_spectra
from peakwire.resolve.bilinear import Mixture
from peakwire.resolve.euclidean.bound import ErrorBound, error_bound
from peakwire.resolve.euclidean.extrapolation import Extrapolation, extrapolate
from peakwire.resolve.euclidean.plane import Plane
from peakwire.resolve.euclidean.vertices import find_vertices
from peakwire.resolve.factor_space import factor_space
from peakwire.resolve.resolution import Resolution
from peakwire.resolve.tails import with_tails_returned

MOST_ITERATIONS = 12
SETTLED_SHARE = 1e-3  # of each amount


@dataclass(frozen=True, eq=False)
class Iteration:
    """A row of the table of refinement. Areas and their bounds are on the reported channel."""

    areas: Floats
    area_bounds: Floats  # the sharp bound, were all of it to fall on that compound
    bound: ErrorBound


@dataclass(frozen=True, eq=False)
class EuclideanEvidence:
    """The cluster in the plane of its three principal factors. A point beyond the map's horizon is NaN."""

    time_s: Floats  # of the scans that stand clear of the noise
    points: Floats  # (those scans, 2)
    vertex_times_s: Floats  # (compounds,)
    rounded_vertices: Floats  # (compounds, 2): on the curve
    vertices: Floats  # (compounds, 2): the final spectra
    extrapolations: tuple[Extrapolation, ...]  # one for each inner compound
    iterations: tuple[Iteration, ...]  # the first estimate, each refinement, and last the answer, with tails returned

    @property
    def bound(self) -> ErrorBound:
        return self.iterations[-1].bound


def resolve(cluster: Cluster) -> Resolution:
    space = factor_space(cluster)
    vertices = find_vertices(space)
    spectra = space.directions[vertices]
    extrapolations = []
    for inner in range(1, space.rank - 1):
        spectra[inner], extrapolation = extrapolate(space, vertices, inner)
        extrapolations.append(extrapolation)
    estimates = _refined(Mixture(space, spectra))
    estimates.append(with_tails_returned(estimates[-1]))

    plane = Plane.of(space.scores[space.clear])
    evidence = EuclideanEvidence(
        time_s=cluster.time_s[space.clear],
        points=plane.points(space.scores[space.clear]),
        vertex_times_s=cluster.time_s[vertices],
        rounded_vertices=plane.points(space.directions[vertices]),
        vertices=plane.points(estimates[-1].spectra),
        extrapolations=tuple(extrapolations),
        iterations=tuple(_iteration(estimate) for estimate in estimates),
    )
    return Resolution(compounds(estimates[-1]), _explanation(evidence), evidence)


def _refined(first: Mixture) -> list[Mixture]:
    """Each estimate in turn, until the amounts stop changing."""
    estimates = [first]
    while first.space.rank > 1 and len(estimates) <= MOST_ITERATIONS:
        estimates.append(estimates[-1].corrected())
        if np.allclose(estimates[-1].amounts, estimates[-2].amounts, rtol=SETTLED_SHARE, atol=0):
            break
    return estimates


def _iteration(mixture: Mixture) -> Iteration:
    responses = full_spectra(mixture) @ mixture.space.cluster.reported
    bound = error_bound(mixture)
    return Iteration(mixture.amounts * responses, bound.sharp * np.maximum(np.abs(responses), 1e-300), bound)


def _explanation(evidence: EuclideanEvidence) -> str:
    count, bound = len(evidence.vertices), evidence.bound
    if count == 1:
        return "The spectrum does not change across the peak: one compound."
    extrapolated = sum(each.accepted for each in evidence.extrapolations)
    limit = f"{bound.sharp / bound.amount:.1%} of the whole" if np.isfinite(bound.sharp) else "not finite"
    return (
        f"The spectra trace a curve with {count} vertices, {extrapolated} of them placed by extrapolation. "
        f"The error bound is {limit}."
    )
