"""Sharpens, fits, and says where the separation is too poor to quantify."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve.fitting.areas import divide
from peakwire.analysis.resolve.fitting.counting import count, joined
from peakwire.analysis.resolve.fitting.fit import Fit, first_fit
from peakwire.analysis.resolve.fitting.fitter import Fitter
from peakwire.analysis.resolve.fitting.prior import LOG_WIDTH
from peakwire.analysis.resolve.fitting.soundness import has_maximum, unclaimed
from peakwire.analysis.resolve.hanke.estimates import Estimates, estimate
from peakwire.analysis.resolve.residual import closeness
from peakwire.analysis.resolve.resolution import FLAGGED_MARGIN, CannotResolve, Compound, Resolution
from peakwire.analysis.resolve.shapes import PMG, TAILING
from peakwire.analysis.resolve.sharpening import Blur, Sharpened, sharpen
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster
from peakwire.model.results import Evidence

FEWEST_SCANS = 8  # a peak and a baseline have seven unknowns
BLUR_SHARE = 0.7  # of a peak's sigma: taking out more than is there would ring
FINAL_GAIN = 1e-3  # of χ²: parameters are reported, so they are followed further than areas need
AREA_WIDTHS = 1.5  # a tailing peak's area, over its height and its width
USUAL_TAU = 0.4  # sigmas


@dataclass(frozen=True, eq=False)
class FitEvidence(Evidence):
    time_s: Floats  # (scans,)
    sharpened: Floats  # (scans,): the reported trace, sharpened
    fitted: Floats  # (peaks, scans): the fitted shapes on the reported trace, in order of elution
    estimates: Estimates  # their parameters and moments
    shape: str
    hidden: int  # peaks that have no maximum on the plain trace
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)
    unresolved_s: tuple[tuple[float, float], ...]  # the regions that need more resolution


def resolve(cluster: Cluster) -> Resolution:
    if (~cluster.unmeasured).sum() < FEWEST_SCANS or not cluster.signal.any():
        raise CannotResolve("too few scans carry a signal in range to fit a peak shape")
    fitter = Fitter(cluster)
    # A formula that is slightly wrong would ask for false peaks, so they are counted in the flexible shape.
    seen = _sharpened_places(fitter)
    counted = count(fitter, [seen], joined(seen, fitter.places[fitter.upright.dents]))
    order, exact = np.argsort(counted.places), fitter.variance(0)
    places, log_widths = counted.places[order], counted.parameters[order, LOG_WIDTH]
    fits = (first_fit(fitter, shape, exact, places, log_widths) for shape in (TAILING, PMG))
    best = min(fits, key=lambda fit: fit.score)
    best = best.refitted(best.parameters, least_gain=FINAL_GAIN)
    compounds = _with_unproved_shoulders(best, divide(best, *[counted] * (best.peaks > 1)).compounds)
    evidence = _record(best, ["unresolved" in each.flags for each in compounds])
    return Resolution(compounds, _explain(evidence, cluster), evidence)


def _with_unproved_shoulders(fit: Fit, compounds: tuple[Compound, ...]) -> tuple[Compound, ...]:
    """A dent that no peak stands for may hold as much as a peak of the trace's height there."""
    fitter, cluster, doubted = fit.fitter, fit.fitter.cluster, list(compounds)
    for place in unclaimed(fit, fitter.places[fitter.upright.dents]):
        nearest = int(np.abs(fit.places - place).argmin())
        peak, height = doubted[nearest], abs(np.interp(place, fitter.places, cluster.trace))
        at_stake = AREA_WIDTHS * cluster.width_s * height
        flags = ("unresolved",) if at_stake > FLAGGED_MARGIN * abs(peak.area(cluster)) else peak.flags
        doubted[nearest] = replace(peak, area_margin=float(np.hypot(peak.area_margin, at_stake)), flags=flags)
    return tuple(doubted)


def _sharpened(fitter: Fitter, trace: Floats, noise_sd: float, sigma: float) -> tuple[Floats, Sharpened]:
    """With the evenly spaced places on which it lies. ``sigma`` is a peak's, in the fitter's units."""
    even = np.linspace(0, fitter.places[-1], fitter.places.size)
    scans = sigma / even[1]
    blur = Blur(BLUR_SHARE * scans, USUAL_TAU * scans, fitter.cluster.noise.correlation)
    return even, sharpen(np.interp(even, fitter.places, trace), [blur], noise_sd)


def _sharpened_places(fitter: Fitter) -> Floats:
    """The sharpened trace's maxima, tallest first, and then the other times at which the user expects a peak."""
    upright, core = fitter.upright, fitter.cluster.core
    even, sharpened = _sharpened(fitter, upright.values, float(upright.sd.max()), 1.0)
    places = even[[scan for (scan,) in sharpened.maxima()] or [core.start + upright.values[core].argmax()]]
    return joined(places, fitter.place_of(fitter.cluster.expected_times_s))


def _record(fit: Fit, unresolved: list[bool]) -> FitEvidence:
    fitter, cluster, estimates = fit.fitter, fit.fitter.cluster, estimate(fit)
    noise_sd = float(np.linalg.norm(cluster.noise.sd * cluster.reported))
    even, sharpened = _sharpened(fitter, cluster.trace, noise_sd, float(np.median(fit.sigmas)))
    return FitEvidence(
        time_s=cluster.time_s,
        sharpened=np.interp(fitter.places, even, sharpened.values),
        fitted=fit.profiles * (fit.loadings @ fitter.response(cluster.reported))[:, None],
        estimates=estimates,
        shape=fit.shape.name,
        hidden=int((~has_maximum(fit)).sum()),
        misfit=fit.misfit,
        unresolved_s=_regions(estimates.value("mean_s")[unresolved], estimates.value("variance_s2")[unresolved]),
    )


def _regions(means_s: Floats, variances_s2: Floats) -> tuple[tuple[float, float], ...]:
    """Two standard deviations either side of each peak, joined where they overlap."""
    regions: list[tuple[float, float]] = []
    for start_s, end_s in sorted((means_s[:, None] + np.outer(np.sqrt(variances_s2), [-2, 2])).tolist()):
        if regions and start_s <= regions[-1][1]:
            regions[-1] = regions[-1][0], max(regions[-1][1], end_s)
        else:
            regions.append((start_s, end_s))
    return tuple(regions)


def _explain(evidence: FitEvidence, cluster: Cluster) -> str:
    peaks = len(evidence.fitted)
    counted = "One peak" if peaks == 1 else f"{peaks} peaks"
    hidden = f", {evidence.hidden} of them found by sharpening" if evidence.hidden else ""
    fits = closeness(cluster, evidence.fitted.sum(axis=0), evidence.misfit)
    regions = " and ".join(f"{start_s / 60:.2f} to {end_s / 60:.2f} min" for start_s, end_s in evidence.unresolved_s)
    advice = f" More resolution is needed from {regions}." if regions else ""
    return f"{counted}{hidden}. The {evidence.shape} shape {fits}.{advice}"
