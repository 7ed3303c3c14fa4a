"""A cluster made ready for fitting: its factors, and how far each scan of them can be trusted."""

from functools import cached_property

import numpy as np

from peakwire.analysis.filters import blurred, running_max
from peakwire.analysis.resolve.apexes import upright_trace
from peakwire.analysis.resolve.factors import Factors, background_shapes, envelope, factor_analysis
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import FWHM_PER_SIGMA, Cluster
from peakwire.model.quantiles import median

FOOT_WEIGHT = 0.8  # a shape's error follows the nearby top to this power, and the signal itself to the rest
TOP_WIDTHS = 3  # how far that top is sought
FAULTS_INSIDE = 0.2  # of the detector's faults outside the factors: what each factor holds of them
INDEPENDENT_ERRORS = 5  # for each width. Such errors are smooth, so more scans do not average them away
BASELINE_SDS = 1.5  # of the baseline's error: the prior for its correction, which is a parabola
NARROW_SHARE = 0.5  # of the cluster's width
ROUGH_SHAPES, ROUGH_SPECTRA = 0.05, 0.02  # of the signal: a start is this far off, and no sound fit is
GROSS_NOISE = 20
FOOT_DECAY = 5.0  # e-folds in each width
UNMEASURED_VARIANCE = 1e30
CHANCE_VARIANCE = 1.5  # times the expected: a stretch that is off by more than this has a misfit
MISFIT_WIDTHS = 3.0  # the length of such a stretch
MISFIT_TERMS = 2.0  # how many independent numbers describe a misfit, for each width
LONGEST_STEP = 0.6  # of any one parameter
STIFFNESS = 1e6  # the parameters all have sizes near 1, so they are damped alike
HOPE = 4.0  # steps: a trial that would need more than this, at its present rate, is given up


def unrounded(time_s: Floats) -> Floats:
    """A detector's clock is even, but an export may round its times to a tenth of a step, which roughens a flank."""
    steps_s = np.diff(time_s)
    step_s = median(steps_s)
    if steps_s.max() - steps_s.min() < step_s / 200:
        return time_s
    beats = np.append(0, np.cumsum(np.round(2 * steps_s / step_s)))  # some detectors halve their step, or skip one
    beats -= beats.mean()
    even_s = time_s.mean() + beats * (beats @ time_s / (beats @ beats))
    digit_s = np.diff(np.unique(np.round(steps_s / step_s, 2))).min(initial=1) * step_s
    return np.asarray(even_s) if np.abs(even_s - time_s).max() < digit_s <= step_s / 3 else time_s


class Fitter:
    """Places and widths are in units of the cluster's rough sigma, from its first scan. Sizes are in noise sds."""

    def __init__(self, cluster: Cluster, factors: Factors | None = None) -> None:
        self.cluster, self.factors, self.upright = cluster, factors or factor_analysis(cluster), upright_trace(cluster)
        self.sigma_s, self.width_scans = cluster.width_s / FWHM_PER_SIGMA, cluster.width_s / cluster.step_s
        self.places = self.place_of(unrounded(cluster.time_s))
        self.misfit_scans = 1 + 2 * round(MISFIT_WIDTHS * self.width_scans / 2)
        self.misfit_terms = MISFIT_TERMS / self.width_scans  # for each scan
        self.scores: Floats = self.factors.spectra @ self.factors.signal.T  # (factors, scans)
        self.largest = 2 * float(np.abs(self.scores).max()) + 1  # the prior sd of a peak's height

    # A lone peak is integrated, and needs none of the rest.

    @cached_property
    def baseline_shapes(self) -> Floats:
        """(3, scans), each as large as its prior sd."""
        baseline_sd = self.cluster.baseline_sd / self.factors.whiten.channel_sd
        return np.asarray(BASELINE_SDS * np.linalg.norm(baseline_sd) * background_shapes(self.cluster, 3).T)

    @cached_property
    def noise(self) -> Floats:
        """(scans,): a variance. To a curve as smooth as a peak, correlated noise is just more noise."""
        summed = max(round(self.width_scans), 1)
        variance = self.factors.whiten.scan_sd**2 * (self.cluster.noise.sum_variance(summed) / summed)
        return np.where(self.cluster.unmeasured, UNMEASURED_VARIANCE, variance)

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """(factors, scans), squared: what a fault of the detector grows with, and what a shape's error does."""
        level = envelope(self.cluster, self.scores.T)
        top = blurred(running_max(level, 1 + 2 * round(TOP_WIDTHS * self.width_scans)), self.width_scans)
        return level.T.copy() ** 2, (level ** (1 - FOOT_WEIGHT) * top**FOOT_WEIGHT).T.copy() ** 2

    @cached_property
    def lenient(self) -> Floats:
        return self.variance(ROUGH_SHAPES, ROUGH_SPECTRA)

    @cached_property
    def gross(self) -> Floats:
        """The variance beyond which a misfit is gross."""
        return self.lenient + GROSS_NOISE * self.noise

    def place_of(self, times_s: Floats | tuple[float, ...]) -> Floats:
        return np.asarray((np.asarray(times_s) - self.cluster.time_s[0]) / self.sigma_s)

    @cached_property
    def maxima(self) -> Floats:
        return self.places[self.upright.apexes]

    @cached_property
    def expected(self) -> Floats:
        """The places at which the user expects a peak."""
        return self.place_of(self.cluster.expected_times_s)

    @cached_property
    def upright_response(self) -> Floats:
        return self.response(self.upright.weights)

    def log_widths_at(self, places: Floats) -> Floats:
        """0, but for a maximum that was measured to be far narrower than the cluster's peaks."""
        log_widths = np.zeros(len(places))
        for apex, log_width in self._narrow:
            if abs(places[nearest := np.abs(places - apex).argmin()] - apex) < 1:
                log_widths[nearest] = log_width
        return log_widths

    @cached_property
    def _narrow(self) -> list[tuple[float, float]]:
        times = (width_s / self.cluster.width_s for width_s in self.cluster.widths_s)
        maxima = zip(self.place_of(self.cluster.apexes_s), times, strict=False)
        return [(apex, np.log(times)) for apex, times in maxima if times < NARROW_SHARE]

    def response(self, weights: Floats) -> Floats:
        """(factors,): what a unit of each gives on the trace that weighs the channels so."""
        return self.factors.spectra @ (self.factors.whiten.channel_sd * weights)

    def variance(self, shape_error: float, spectral_error: float = 0.0) -> Floats:
        """(factors, scans), where shapes and spectra are expected to be off by those shares of the signal."""
        factors, (level, feet) = self.factors, self._levels
        errors = shape_error**2 * feet + spectral_error**2 * feet.sum(axis=0)
        errors += (FAULTS_INSIDE * factors.fault_share) ** 2 * level.sum(axis=0)
        smooth = errors * self.width_scans / INDEPENDENT_ERRORS
        return np.asarray(self.noise * (1 + factors.wander**2) + smooth + self._cut_off_feet**2)

    @cached_property
    def _cut_off_feet(self) -> Floats:
        """The foot of a neighbour that lies beyond a cut counts as more noise."""
        cluster = self.cluster
        if cluster.has_margins:
            return np.zeros(1)
        is_cut = np.array([cluster.core.start == 0, cluster.core.stop == cluster.time_s.size]) > cluster.is_cut_off
        at_ends = np.linalg.norm(self.scores[:, [0, -1]], axis=0) * is_cut
        widths_away = np.abs(cluster.time_s[:, None] - cluster.time_s[[0, -1]]) / cluster.width_s
        return np.asarray(np.exp(-FOOT_DECAY * widths_away) @ at_ends)
