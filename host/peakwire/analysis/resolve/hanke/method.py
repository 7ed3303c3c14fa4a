"""Sharpens, fits, and says where the separation is too poor to quantify."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve.factors import factor_analysis
from peakwire.analysis.resolve.fitting.areas import area_margins, final_profiles
from peakwire.analysis.resolve.fitting.choice import Shaped
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.hanke.estimates import Estimates, estimate
from peakwire.analysis.resolve.hanke.search import Found, even_places, find_peaks, let_bend, sharpen_trace
from peakwire.analysis.resolve.resolution import UNRESOLVED_MARGIN, CannotResolve, Compound, Resolution
from peakwire.model.chromatogram import Floats, Mask
from peakwire.model.cluster import Cluster

FEWEST_SCANS = 8  # a peak and a baseline have seven unknowns
BEND_SHARE = 0.75  # of the doubt that a bent shape leaves: few peaks bend as far as it allows


@dataclass(frozen=True, eq=False)
class FitEvidence:
    time_s: Floats  # the cluster's scans
    sharpened: Floats  # the reported trace, sharpened
    fitted: Floats  # (peaks, scans): the fitted shapes on the reported trace, in order of elution
    estimates: Estimates  # their parameters and moments
    shape: str
    rival_shapes: tuple[str, ...]  # that fit about as well; the intervals cover them too
    hidden: int  # peaks that have no maximum on the plain trace
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)
    unresolved_s: tuple[tuple[float, float], ...]  # the regions that need more resolution


def resolve(cluster: Cluster) -> Resolution:
    if (~cluster.unmeasured).sum() < FEWEST_SCANS or not cluster.signal.any():
        raise CannotResolve("too few scans carry a signal in range to fit a peak shape")
    fitter = PeakFitter(cluster, factor_analysis(cluster, ignored=cluster.unmeasured))
    found = find_peaks(fitter)
    best = found.shaped.best
    order = np.argsort(best.places)
    profiles, spectra = final_profiles(fitter, best), fitter.spectra(best)
    margins, doubts = _margins(fitter, found.shaped, profiles)
    sizes = np.abs(cluster.durations_s @ profiles) * (np.abs(spectra) @ np.abs(cluster.reported))
    at_stake = _at_stake(fitter, best, found.suspect)
    unresolved = np.maximum(doubts, at_stake) > UNRESOLVED_MARGIN * sizes
    margins = np.hypot(margins, at_stake)
    compounds = tuple(
        Compound(profiles[:, peak], spectra[peak], float(margins[peak]), ("unresolved",) if unresolved[peak] else ())
        for peak in order
    )
    in_order = fitter.evaluate(best.shape, best.parameters[order], best.weights)
    evidence = _record(fitter, replace(found, shaped=replace(found.shaped, best=in_order)), unresolved[order])
    return Resolution(compounds, _explain(evidence), evidence)


def _margins(fitter: PeakFitter, shaped: Shaped, profiles: Floats) -> tuple[Floats, Floats]:
    """Fused peaks can absorb a wrong shape and leave no residual, so margins also cover a bending of the shape."""
    margins, doubts = area_margins(shaped, profiles)
    if shaped.best.peaks == 1:
        return margins, np.zeros(1)
    if_bent = BEND_SHARE * area_margins(replace(shaped, rivals=(let_bend(fitter, shaped.best),)), profiles)[1]
    return np.sqrt(margins**2 + np.maximum(if_bent**2 - doubts**2, 0)), np.maximum(doubts, if_bent)


def _on_reported(fitter: PeakFitter, fit: Fit) -> Floats:
    return np.asarray((fit.profiles * (fitter.spectra(fit) @ fitter.cluster.reported)).T)


def _at_stake(fitter: PeakFitter, fit: Fit, suspect: Fit | None) -> Floats:
    """How far each area would move if the suspected peak were real."""
    if suspect is None:
        return np.zeros(fit.peaks)
    heirs = np.abs(fit.places[:, None] - suspect.places).argmin(axis=1)
    moved = _on_reported(fitter, suspect)[heirs] - _on_reported(fitter, fit)
    return np.asarray(np.abs(moved @ fitter.cluster.durations_s))


def _record(fitter: PeakFitter, found: Found, unresolved: Mask) -> FitEvidence:
    cluster, fit = fitter.cluster, found.shaped.best
    noise_sd = float(np.linalg.norm(cluster.noise.sd * cluster.reported))
    sharpened = sharpen_trace(fitter, cluster.trace, noise_sd, float(np.median(fit.sigmas)))
    estimates = estimate(fitter, fit)
    return FitEvidence(
        time_s=cluster.time_s,
        sharpened=np.interp(fitter.places, even_places(fitter), sharpened.values),
        fitted=_on_reported(fitter, fit),
        estimates=estimates,
        shape=fit.shape.name,
        rival_shapes=tuple(rival.shape.name for rival in found.shaped.rivals),
        hidden=fit.peaks - found.visible,
        misfit=float(np.sqrt(fit.misfit) / fit.strengths[0]),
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


def _explain(evidence: FitEvidence) -> str:
    peaks = len(evidence.fitted)
    counted = "One peak" if peaks == 1 else f"{peaks} peaks"
    hidden = f", {evidence.hidden} of them found by sharpening" if evidence.hidden else ""
    closeness = f"leaves {evidence.misfit:.2%}" if evidence.misfit else "fits to within the noise"
    regions = " and ".join(f"{start_s / 60:.2f} to {end_s / 60:.2f} min" for start_s, end_s in evidence.unresolved_s)
    advice = f" More resolution is needed from {regions}." if regions else ""
    return f"{counted}{hidden}. The {evidence.shape} shape {closeness}.{advice}"
