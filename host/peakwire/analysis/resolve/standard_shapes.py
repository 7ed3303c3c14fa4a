"""Fused peaks on one channel, fitted with the shapes that their own standards had.

No formula is assumed. All the shapes share a shift, and what an ageing column does to them: a stretch, a lean and a
further exponential tail. Each departs a little from those. A stranger has the nearest standard's shape, but a place
and a width of its own. Misfit beyond chance counts by its logarithm, as in the default method's fit.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from peakwire.analysis import native
from peakwire.analysis.least_squares import descend
from peakwire.analysis.resolve.fitting.fit import LEAST_GAIN, MOST_STEPS
from peakwire.analysis.resolve.fitting.fitter import CHANCE_VARIANCE, INDEPENDENT_ERRORS, Fitter
from peakwire.model.chromatogram import Floats
from peakwire.model.hints import Profile, Standard

SHAPE_ERROR = 0.001  # of the signal: the least by which a compound's shape differs from one run to the next
# Each peak's height, shift in widths, log stretch, lean and tail in widths. All but the first have a shared part.
HEIGHT, SHIFT, STRETCH, LEAN, TAIL = range(5)
SHARED_SDS = (0.12, 0.08, 0.2)  # from the stretch on
OWN_SDS = {True: (1e3, 0.08, 0.01, 0.01, 0.01), False: (1e3, 1.0, 0.35, 0.12, 0.1)}  # for a standard, and a stranger
PRICES = {True: 10.0, False: 30.0}  # of χ²
FIRST_TAIL = 0.08
LONGEST_STEP = 0.3

_GRID = np.arange(-6, 14, 1 / 64)  # widths from the apex
_DELAYS, _SHARES = np.polynomial.laguerre.laggauss(7)  # an exponential tail, as a few late copies
_NUDGE = 1e-3
_NUDGES = _NUDGE * np.eye(TAIL + 2)[:, 1:]  # none, and then each parameter's
_SHARED = TAIL  # how many parameters come first


@dataclass(frozen=True)
class Part:
    standard: Standard  # whose shape it has
    time_s: float  # before the shared shift
    is_known: bool = True  # it is that standard's compound


@lru_cache(64)
def _finely(profile: Profile) -> Floats:
    from scipy.interpolate import CubicSpline  # slow to load

    spline = CubicSpline(profile.offsets_s / profile.width_s, profile.heights, extrapolate=False)
    return np.nan_to_num(spline(_GRID))


def shape_of(standard: Standard, height: float) -> tuple[Floats, float]:
    """On the grid, and its width. Between the heights that standards had, it is a blend of theirs."""
    profiles = standard.profiles
    if len(profiles) == 1:
        return _finely(profiles[0]), profiles[0].width_s
    place = float(np.interp(height, [each.height for each in profiles], range(len(profiles))))
    lower, upper = profiles[int(place)], profiles[min(int(place) + 1, len(profiles) - 1)]
    return (1 - place % 1) * _finely(lower) + place % 1 * _finely(upper), (
        1 - place % 1
    ) * lower.width_s + place % 1 * upper.width_s


@lru_cache(64)
def _own_sds(standard: Standard, is_known: bool) -> Floats:
    """A compound whose shape changes with its amount moves with it too."""
    sds, change = np.array(OWN_SDS[is_known]), np.ptp(np.log([each.width_s for each in standard.profiles]))
    sds[SHIFT], sds[STRETCH] = np.hypot(sds[[SHIFT, STRETCH]], [change, change / 4])
    return sds


def _late_copies(shapes: Floats, settings: Floats, time_s: Floats) -> Floats:
    """(parts, rows, scans). A row of ``settings`` has a height, a time, a tail, and widths a second on either side."""
    curves = np.empty((*settings.shape[:2], time_s.size))
    if native.kernels is not None:
        arrays = list(map(native.doubles, (shapes, settings, time_s, _DELAYS, _SHARES)))
        given = [*curves.shape, _GRID.size, _DELAYS.size, *arrays, _GRID[0], _GRID[1] - _GRID[0]]
        native.kernels.late_copies(native.ffi.new("copies *", given), native.doubles(curves))
        return curves
    for curve, shape, own in zip(curves, shapes, settings, strict=True):
        height, apex_s, tail_s, front, rear = own.T[:, :, None, None]
        away_s = time_s - apex_s - tail_s * (_DELAYS[:, None] - 1)
        curve[:] = height[:, 0] * (_SHARES @ np.interp(away_s * np.where(away_s < 0, front, rear), _GRID, shape, 0, 0))
    return curves


class Trace:
    """What is to be fitted, in units of the noise."""

    def __init__(self, fitter: Fitter, set_aside: Floats, standards: tuple[Standard, ...]) -> None:
        cluster = self.cluster = fitter.cluster
        self.sd = float(fitter.factors.whiten.channel_sd[0])
        self.values: Floats = (cluster.signal[:, 0] - set_aside) / self.sd
        self.top = float(np.abs(self.values).max())
        self.time_s: Floats = cluster.time_s[0] + fitter.places * fitter.sigma_s
        self.variance: Floats = fitter.variance(SHAPE_ERROR)[0]
        self.noise: Floats = fitter.factors.whiten.scan_sd**2 * ~cluster.unmeasured
        self.lenient: Floats = fitter.lenient[0]
        self.baseline_shapes = fitter.baseline_shapes[:2]
        self.width_s = float(np.median([each.width_s(self.top * self.sd) for each in standards]))
        self.shift_sd = max(each.reach_s for each in standards) / self.width_s / 2
        self.chance = CHANCE_VARIANCE * float((self.noise / self.variance).sum())
        self.terms = INDEPENDENT_ERRORS * (3 + len(standards))  # in which a misfit can be described


@dataclass(frozen=True, eq=False)
class ShapeFit:
    trace: Trace
    parts: tuple[Part, ...]
    parameters: Floats  # the shared ones, the baseline's two, and five for each part

    @classmethod
    def begun(cls, trace: Trace, parts: tuple[Part, ...], shared: Floats, heights: Floats) -> "ShapeFit":
        """``heights`` are shares of the trace's top."""
        own = np.column_stack([heights, np.zeros((len(parts), TAIL))])
        return cls(trace, parts, np.concatenate([shared, [0, 0], own.ravel()]))

    def descended(self) -> "ShapeFit":
        return descend(self, ShapeFit.moved, MOST_STEPS, lambda _: LEAST_GAIN)

    def moved(self, step: Floats) -> "ShapeFit":
        longest = max(np.abs(step[:_SHARED]).max(), np.abs(step[_SHARED + 2 :]).max())
        moved = replace(self, parameters=self.parameters + step * (LONGEST_STEP / max(longest, LONGEST_STEP)))
        moved.own[:, HEIGHT] = np.maximum(moved.own[:, HEIGHT], 0)
        return moved

    def without(self, number: int) -> "ShapeFit":
        own = np.delete(self.own, number, axis=0)
        parts = self.parts[:number] + self.parts[number + 1 :]
        return ShapeFit(self.trace, parts, np.append(self.parameters[: _SHARED + 2], own))

    def with_stranger(self, time_s: float, height: float, stretch: float = 0) -> "ShapeFit":
        nearest = self.parts[int(np.abs(self.apexes_s - time_s).argmin())].standard
        stranger = Part(nearest, time_s - self.parameters[0] * self.trace.width_s, is_known=False)
        return ShapeFit(self.trace, (*self.parts, stranger), np.append(self.parameters, [height, 0, stretch, 0, 0]))

    @property
    def own(self) -> Floats:
        """(parts, 5), a view."""
        return self.parameters[_SHARED + 2 :].reshape(len(self.parts), -1)

    @cached_property
    def whole(self) -> Floats:
        """(parts, 5): with the shared parts added."""
        return np.asarray(self.own + np.append(0, self.parameters[:_SHARED]))

    @property
    def apexes_s(self) -> Floats:
        return np.asarray([each.time_s for each in self.parts] + self.whole[:, SHIFT] * self.trace.width_s)

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats]:
        """(parts, grid), and their widths."""
        heights = self.whole[:, HEIGHT] * self.trace.top * self.trace.sd
        shapes, widths_s = zip(*map(shape_of, (each.standard for each in self.parts), heights.tolist()), strict=True)
        return np.array(shapes), np.array(widths_s)

    def _curves(self, nudges: Floats) -> Floats:
        """(parts, nudges, scans). A nudge to the height leaves the shape as it is."""
        trace, (shapes, widths_s) = self.trace, self._shapes
        height, shift, stretch, lean, tail = (self.whole[:, None] + nudges).T
        apexes_s = [each.time_s for each in self.parts] + trace.width_s * shift
        front, rear = np.exp([lean - stretch, -lean - stretch]) / widths_s
        return _late_copies(
            shapes,
            np.transpose([trace.top * height, apexes_s, trace.width_s * np.abs(tail), front, rear]),
            trace.time_s,
        )

    @cached_property
    def profiles(self) -> Floats:
        """(parts, scans)."""
        return self._curves(_NUDGES[:1])[:, 0]

    @cached_property
    def residual(self) -> Floats:
        baseline = self.parameters[_SHARED : _SHARED + 2] @ self.trace.baseline_shapes
        return np.asarray(self.trace.values - baseline - self.profiles.sum(axis=0))

    @cached_property
    def _slopes(self) -> Floats:
        """(parts, 5, scans)."""
        curves = self._curves(_NUDGES)
        return np.asarray((curves[:, 1:] - curves[:, :1]) / _NUDGE)

    @cached_property
    def _holds(self) -> Floats:
        """One over each parameter's variance."""
        own = (_own_sds(each.standard, each.is_known) for each in self.parts)
        return np.asarray(np.concatenate([[self.trace.shift_sd, *SHARED_SDS, 1, 1], *own]) ** -2.0)

    @cached_property
    def _excess(self) -> float:
        return float((self.residual**2 / self.trace.variance).sum() - self.trace.chance)

    @cached_property
    def cost(self) -> float:
        terms, excess = self.trace.terms, self._excess
        misfit = terms * np.log1p(excess / terms) if excess > 0 else excess
        return float(misfit + self._holds @ self.parameters**2)

    @cached_property
    def normal_equations(self) -> tuple[Floats, Floats]:
        own = self._slopes
        slopes = np.vstack([own[:, SHIFT:].sum(axis=0), self.trace.baseline_shapes, own.reshape(-1, own.shape[2])])
        weighted = slopes / (self.trace.variance * (1 + max(self._excess, 0) / self.trace.terms))
        return weighted @ slopes.T + np.diag(self._holds), weighted @ self.residual - self._holds * self.parameters

    @property
    def score(self) -> float:
        return self.cost + sum(PRICES[each.is_known] for each in self.parts)

    @cached_property
    def areas(self) -> Floats:
        return np.asarray(self.profiles @ self.trace.cluster.durations_s)

    @cached_property
    def area_sds(self) -> Floats:
        own, count = self._slopes @ self.trace.cluster.durations_s, len(self.parts)
        slopes = np.hstack([own[:, SHIFT:], np.zeros((count, 2)), (np.eye(count)[:, :, None] * own).reshape(count, -1)])
        return np.asarray(np.sqrt((slopes.T * np.linalg.solve(self.normal_equations[0], slopes.T)).sum(axis=0)))

    @cached_property
    def misfits(self) -> Floats:
        """(parts,): what is left under each beyond the noise, as a share of it (rms)."""
        under = np.maximum(self.profiles, 0) * ~self.trace.cluster.unmeasured + 1e-100
        excess = under @ (self.residual**2 - CHANCE_VARIANCE * self.trace.noise)
        return np.asarray(np.sqrt(np.maximum(excess, 0) / ((under**3).sum(axis=1) + 1e-200)))


def first_fits(trace: Trace, standards: tuple[Standard, ...], seen_s: Floats, count: int) -> list[ShapeFit]:
    """From the least shift and the likeliest, at which the heights are linear. Other peaks are strangers."""
    from scipy.optimize import nnls  # slow to load

    first_s, last_s = trace.time_s[trace.cluster.core][[0, -1]]
    shifts = np.arange(-int(10 * trace.shift_sd) - 1, 10 * trace.shift_sd + 2) / 4
    starts: list[tuple[float, ShapeFit]] = []
    for shift in shifts:
        moved_s = shift * trace.width_s
        parts = tuple(Part(each, each.time_s) for each in standards if first_s < each.time_s + moved_s < last_s)
        if not parts:
            continue
        start = ShapeFit.begun(trace, parts, np.array([shift, 0, 0, FIRST_TAIL]), np.full(len(parts), 0.5))
        for time_s in seen_s[np.abs(seen_s[:, None] - start.apexes_s).min(axis=1) > 0.6 * trace.width_s]:
            start = start.with_stranger(time_s, 0.5)
        heights, left = nnls((start.profiles / np.sqrt(trace.lenient)).T, trace.values / np.sqrt(trace.lenient))
        price = (shift / trace.shift_sd) ** 2 + sum(PRICES[each.is_known] for each in start.parts) / 3
        begun = ShapeFit.begun(trace, start.parts, start.parameters[:_SHARED], 0.5 * heights + _NUDGE)
        starts.append((trace.terms * np.log1p(left**2 / trace.terms) + price, begun))
    costs = [np.inf, *(cost for cost, _ in starts), np.inf]
    lowest = [each for number, each in enumerate(starts) if costs[number] > each[0] <= costs[number + 2]]
    unmoved = sorted((start for _, start in starts), key=lambda start: abs(start.parameters[0]))[:1]
    likeliest = (start for _, start in sorted(lowest, key=lambda each: each[0])[:count])
    return [start.descended() for start in dict.fromkeys((*unmoved, *likeliest))]
