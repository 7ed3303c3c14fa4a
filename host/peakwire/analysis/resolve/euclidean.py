"""Euclidean extrapolation (R. F. Lacey, "Deconvolving chromatographic peaks", US patent 4,807,148, 1989).

As a cluster elutes, its normalised spectrum travels from one pure compound towards the next along straight lines
in a plane. The ends of that curve are the first and last spectra, and the inner ones lie where its lines meet.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from peakwire.analysis.maxima import local_maxima
from peakwire.analysis.resolve.ambiguity import compounds, full_spectra, misplaced, objection
from peakwire.analysis.resolve.bilinear import Mixture
from peakwire.analysis.resolve.factor_space import FactorSpace, angle_between, factor_space, unit
from peakwire.analysis.resolve.resolution import CannotResolve, Resolution
from peakwire.analysis.resolve.tails import with_tails_returned
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence, Extrapolated

GROUP_COUNTS = (12, 11, 10)
HORIZON = 0.02  # cos θ below which a spectrum has no place on the map
CLOSE_WIDTHS = 0.3  # maxima of the correlation that are closer in time are one rounded vertex
LEAST_REACH = 0.5  # of the farthest scan's distance from the vertices so far: a nearer maximum is no vertex
LEAST_OWN_SHARE = 0.25  # of the spectrum at a rounded vertex that must be its own compound's
MOST_ITERATIONS = 12
SETTLED_SHARE = 1e-3  # of each amount


# Three principal factors, and the plane in which binary mixtures lie on straight lines.
#
# At unit length, spectra are points on a sphere and the mixtures of two compounds are an arc of a great circle.
# The map X = tan θ cos φ, Y = tan θ sin φ, with the first factor as the pole, makes every such arc straight.


def grouped(scans: Floats) -> Floats:
    """Sums of consecutive scans, in the 10 to 12 groups that leave the fewest over at the two ends."""
    if len(scans) <= max(GROUP_COUNTS):
        return scans
    count = min(GROUP_COUNTS, key=lambda groups: len(scans) % groups)
    size, left_over = divmod(len(scans), count)
    return np.asarray(scans[left_over // 2 :][: count * size].reshape(count, size, -1).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Plane:
    factors: Floats  # (3, rank), orthonormal; rows of zeros where the space has fewer than three

    @classmethod
    def of(cls, scans: Floats) -> "Plane":
        principal = np.linalg.svd(grouped(scans)).Vh[:3]
        factors = np.zeros((3, scans.shape[1]))
        factors[: len(principal)] = principal
        factors[0] *= np.sign(scans.sum(axis=0) @ factors[0]) or 1
        return cls(factors)

    def points(self, spectra: Floats) -> Floats:
        """(..., 2), NaN beyond the horizon. On the unit sphere tan θ cos φ is x/z, and tan θ sin φ is y/z."""
        on_sphere = unit(spectra @ self.factors.T)
        pole = on_sphere[..., :1]
        return np.asarray(on_sphere[..., 1:] / np.where(pole > HORIZON, pole, np.nan))

    def line(self, scans: Floats) -> Floats:
        """(a, b, c) of the line a + bX + cY = 0 that passes closest to the scans, the longer ones counting more.

        It is fitted as a great circle, so it holds for derivative spectra that lie beyond the horizon too.
        """
        coordinates = scans @ self.factors.T
        return np.asarray(np.linalg.eigh(coordinates.T @ coordinates).eigenvectors[:, 0])

    def intersection(self, first: Floats, second: Floats, near: Floats) -> Floats:
        """The spectrum where two lines meet. Great circles meet twice: this is the time on the side of ``near``."""
        spectrum = unit(np.cross(first, second) @ self.factors)
        return spectrum if spectrum @ near > 0 else -spectrum


def find_vertices(space: FactorSpace) -> list[int]:
    """One scan for each compound, in order of time."""
    return sorted(_screened(space, _merged(space, _correlation_maxima(space))))


def _correlation_maxima(space: FactorSpace) -> list[int]:
    """The correlation of one spectrum with the next is highest where the angle between them is least."""
    steps = angle_between(space.directions[:-1], space.directions[1:])
    speed = space.smoothed(np.append(steps, steps[-1]) + np.append(steps[0], steps))
    # Where points are sparse because the signal is weak, a maximum is the work of noise.
    stillness = np.where(space.clear, -speed, -np.inf)
    return [int(scan) - 1 for scan in local_maxima(np.concatenate([[-np.inf], stillness, [-np.inf]]))]


def _merged(space: FactorSpace, maxima: list[int]) -> list[int]:
    runs = np.split(maxima, np.flatnonzero(np.diff(maxima) > CLOSE_WIDTHS * space.width_scans) + 1)
    return [int(run[0] + run[-1]) // 2 for run in runs]


def _screened(space: FactorSpace, maxima: list[int]) -> list[int]:
    """Keeps the maxima that are no mixtures of the others.

    A small peak between large ones may bend the curve without slowing it: its vertex is the farthest scan.
    """
    chosen = [min(maxima, key=lambda scan: space.angle_error[scan])]

    def farthest(others: list[int]) -> int:
        reach = space.reach(space.directions[others])
        reach[others] = -np.inf
        best = max(maxima, key=lambda scan: reach[scan])
        return best if reach[best] >= LEAST_REACH * reach.max() else int(reach.argmax())

    while len(chosen) < space.rank:
        chosen.append(farthest(chosen))
    for _ in range(space.rank if space.rank > 1 else 0):  # the early choices were made without the later ones
        chosen = [*chosen[1:], farthest(chosen[1:])]
    return chosen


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


@dataclass(frozen=True)
class ErrorBound:
    """The terms of the bound. Amounts are areas of profiles whose noise-scaled spectra have unit length."""

    inverse_norm: float  # lub(A⁻¹): large where spectra are alike
    spectra_error: float  # lub(B)
    mixing_error: float  # lub(A⁻¹B), at most the product of those two
    noise: float  # ‖ΔY‖
    amount: float  # ‖X‖
    misfit: float  # between the total signal and its reconstruction

    @property
    def total(self) -> float:
        """Lacey's bound on ‖ΔX‖; infinite where the spectra's error could make them dependent."""
        return self._bound(self.inverse_norm * self.spectra_error)

    @property
    def sharp(self) -> float:
        """The same bound without splitting lub(A⁻¹B), which in a long chain gives away a great deal."""
        return self._bound(self.mixing_error)

    def _bound(self, mixing: float) -> float:
        if mixing >= 1:
            return np.inf
        return (self.inverse_norm * self.noise + mixing * self.amount) / (1 - mixing) + self.misfit


@lru_cache(1)
def error_bound(mixture: Mixture) -> ErrorBound:
    space, cluster = mixture.space, mixture.space.cluster
    # A spectrum that holds a share of another is off by that share of the difference between them.
    shares = misplaced(mixture).T / np.maximum(np.abs(mixture.amounts), 1e-300)
    mixing = np.diag(shares.sum(axis=0)) - shares
    outside = cluster.durations_s @ space.signal - cluster.durations_s @ space.scores @ space.axes
    matrices = np.array([mixture.unmixing, mixture.spectra.T @ mixing, mixing])
    inverse_norm, spectra_error, mixing_error = np.linalg.svdvals(matrices)[:, 0].tolist()
    unfitted: Floats = (space.scores - mixture.profiles @ mixture.spectra).sum(axis=1)
    return ErrorBound(
        inverse_norm=inverse_norm,
        spectra_error=spectra_error,
        mixing_error=mixing_error,
        noise=float(np.linalg.norm(outside)),
        amount=float(np.linalg.norm(mixture.amounts)),
        misfit=float(np.linalg.norm(cluster.durations_s * unfitted)),
    )


@dataclass(frozen=True, eq=False)
class Iteration:
    """A row of the table of refinement. Areas and their bounds are on the reported channel."""

    areas: Floats
    area_bounds: Floats  # the sharp bound, were all of it to fall on that compound
    bound: ErrorBound


@dataclass(frozen=True, eq=False)
class EuclideanEvidence(Evidence):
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
    found = examine(cluster)
    space, answer = found.mixture.space, found.mixture
    plane = Plane.of(space.scores[space.clear])
    evidence = EuclideanEvidence(
        time_s=cluster.time_s[space.clear],
        points=plane.points(space.scores[space.clear]),
        vertex_times_s=cluster.time_s[found.vertices],
        rounded_vertices=plane.points(space.directions[found.vertices]),
        vertices=plane.points(answer.spectra),
        extrapolations=found.extrapolations,
        iterations=tuple(map(_iteration, found.estimates)),
    )
    return Resolution(compounds(answer), _explanation(found, evidence.bound), evidence)


def in_brief(cluster: Cluster) -> Resolution:
    """Without the evidence, which costs as much again."""
    found = examine(cluster)
    return Resolution(compounds(found.mixture), _explanation(found, error_bound(found.mixture)))


@lru_cache(2)  # the default method compares itself with it, and then the peak table reports it
def extrapolated(cluster: Cluster) -> Extrapolated:
    """Lacey's answer in brief, to stand beside any method's."""
    try:
        mixture = examine(cluster).mixture
        answer = _iteration(mixture)
    except (CannotResolve, np.linalg.LinAlgError):
        return Extrapolated((), None)
    bound, areas = float(answer.area_bounds.max()), answer.areas[np.argsort(mixture.apexes)]
    # The bound takes it for granted that each spectrum is one compound, and that none is missing.
    return Extrapolated(tuple(areas.tolist()), bound if np.isfinite(bound) and not objection(mixture) else None)


@dataclass(frozen=True, eq=False)
class Examination:
    vertices: list[int]
    extrapolations: tuple[Extrapolation, ...]
    estimates: list[Mixture]

    @property
    def mixture(self) -> Mixture:
        return self.estimates[-1]


@lru_cache(2)
def examine(cluster: Cluster) -> Examination:
    space = factor_space(cluster)
    vertices = find_vertices(space)
    spectra = space.directions[vertices]
    extrapolations = []
    for inner in range(1, space.rank - 1):
        spectra[inner], extrapolation = extrapolate(space, vertices, inner)
        extrapolations.append(extrapolation)
    estimates = _refined(Mixture(space, spectra))
    return Examination(vertices, tuple(extrapolations), [*estimates, with_tails_returned(estimates[-1])])


def _refined(first: Mixture) -> list[Mixture]:
    """Each estimate in turn, until the amounts stop changing."""
    estimates = [first]
    while first.space.rank > 1 and len(estimates) <= MOST_ITERATIONS:
        estimates.append(estimates[-1].corrected())
        before, after = (first.space.cluster.durations_s @ each.free_profiles for each in estimates[-2:])
        if (abs(after - before) <= SETTLED_SHARE * abs(before)).all():
            break
    return estimates


def _iteration(mixture: Mixture) -> Iteration:
    responses = full_spectra(mixture) @ mixture.space.cluster.reported
    bound = error_bound(mixture)
    return Iteration(mixture.amounts * responses, bound.sharp * np.maximum(np.abs(responses), 1e-300), bound)


def _explanation(found: Examination, bound: ErrorBound) -> str:
    count = len(found.vertices)
    if count == 1:
        return "The spectrum does not change across the peak: one compound."
    extrapolated = sum(each.accepted for each in found.extrapolations)
    limit = f"{bound.sharp / bound.amount:.1%} of the whole" if np.isfinite(bound.sharp) else "not finite"
    return (
        f"The spectra trace a curve with {count} vertices, {extrapolated} of them placed by extrapolation. "
        f"The error bound is {limit}."
    )
