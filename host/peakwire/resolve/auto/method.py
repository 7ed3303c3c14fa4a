"""The steps of the default method, in order."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.chromatogram import Floats
from peakwire.cluster import Cluster
from peakwire.resolve import drop
from peakwire.resolve.apexes import find_apexes, smooth_trace, upright_trace
from peakwire.resolve.auto.areas import area_margins, final_profiles, known_spectra_margins
from peakwire.resolve.auto.clipping import rebuild_spectra, sound_channels
from peakwire.resolve.auto.counting import (
    SURE_FACTOR_SHARE,
    count_as_told,
    count_by_shape,
    count_by_spectra,
    fit_visible,
    has_sure_factors,
    without_peak,
)
from peakwire.resolve.auto.leads import spectral_lead
from peakwire.resolve.auto.plausibility import has_twin
from peakwire.resolve.auto.shaping import Shaped, refit_on_flanks
from peakwire.resolve.auto.spectra import remixing
from peakwire.resolve.factors import factor_analysis
from peakwire.resolve.peakfit import Fit, PeakFitter
from peakwire.resolve.resolution import UNRESOLVED_MARGIN, Compound, Resolution

HOPELESS_MISFIT = 0.25
SAME_PLACE_SIGMAS = 1.5


@dataclass(frozen=True)
class AutoEvidence:
    visible: int  # compounds that show as maxima or shoulders
    by_spectra: int  # further ones that have a spectrum of their own
    by_shape: int  # further ones that only the trace's shape betrays
    known: int  # of them all, those that were given a standard's spectrum
    shape: str
    rival_shapes: tuple[str, ...]  # that fit about as well; the intervals cover them too
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)


def resolve(cluster: Cluster) -> Resolution:
    channels = sound_channels(cluster)
    if channels.all():
        return _resolve_in_range(cluster)
    # The channel that the user chose may be among those left out, so the margins are first found on the sum.
    found = _resolve_in_range(replace(cluster.on_channels(channels), reported=np.ones(channels.sum())))
    if not found.compounds:
        return found
    profiles = np.transpose([compound.profile for compound in found.compounds])
    compounds = []
    for compound, spectrum, response_sd in zip(found.compounds, *rebuild_spectra(cluster, profiles), strict=True):
        from_sound = compound.area_margin * (spectrum @ cluster.reported) / compound.spectrum.sum()
        margin = np.hypot(from_sound, 2 * response_sd * (cluster.durations_s @ compound.profile))
        compounds.append(replace(compound, spectrum=spectrum, area_margin=float(margin)))
    note = f" {(~channels).sum()} channels were out of range, and were rebuilt from their flanks."
    return Resolution(tuple(compounds), found.explanation + note, found.evidence)


def _resolve_in_range(cluster: Cluster) -> Resolution:
    fitter = PeakFitter(cluster, factor_analysis(cluster, ignored=cluster.unmeasured))
    visible = fit_visible(fitter)
    by_spectra = count_by_spectra(fitter, visible)
    shaped = count_by_shape(fitter, by_spectra)
    while (doubtful := _doubtful_peak(fitter, shaped)) is not None:
        shaped = by_spectra = without_peak(fitter, shaped, doubtful)
    if cluster.compounds:
        shaped = count_as_told(fitter, shaped, cluster.compounds)
    weighted, shaped = refit_on_flanks(fitter, shaped)
    fit, counted = shaped.best, min(by_spectra.best.peaks, shaped.best.peaks)
    compounds, known = _compounds(weighted, shaped)
    seen, rivals = (
        min(visible.peaks, counted),
        tuple({each.shape.name: 0 for each in shaped.rivals if each.shape is not fit.shape}),
    )
    evidence = AutoEvidence(
        seen, counted - seen, fit.peaks - counted, known, fit.shape.name, rivals, fit.relative_misfit
    )
    return _or_integrated(fitter, fit, Resolution(compounds, _explain(evidence), evidence))


def _doubtful_peak(fitter: PeakFitter, shaped: Shaped) -> int | None:
    """Where no shape fits exactly, a misshapen peak is not two without a maximum or a firm area for each."""
    fit = shaped.best
    if fit.peaks == 1 or fitter.cluster.expected_times_s:
        return None
    apexes = fitter.places[find_apexes(fitter.cluster, *smooth_trace(fitter.cluster)[:2])]
    distances = np.abs(fit.places - apexes[:, None]) / fit.sigmas
    hidden = np.ones(fit.peaks, bool)
    hidden[distances.argmin(axis=1)] = False
    sizes = _sizes(fitter.cluster, fit.profiles, fitter.spectra(fit))
    hidden &= (sizes < 0.005 * sizes.max()) | bool(fit.misfit)
    if not hidden.any():
        return None
    nearest = np.sort(np.abs(fit.places[:, None] - fit.places), axis=1)[:, 1] / np.median(shaped.best_formula.sigmas)
    # A spectrum and a place of its own are evidence too, so such a peak is kept until its area could be nothing.
    allowed = np.where(has_twin(fit) | (nearest < SAME_PLACE_SIGMAS), UNRESOLVED_MARGIN, 1.0)
    hidden &= (nearest < SAME_PLACE_SIGMAS / 2) | (not has_sure_factors(fit))
    doubts = area_margins(fitter, shaped, fit.profiles)[1] / sizes
    return int((hidden * doubts / allowed).argmax()) if (hidden * doubts > allowed).any() else None


def _compounds(fitter: PeakFitter, shaped: Shaped) -> tuple[tuple[Compound, ...], int]:
    """And how many of them have known spectra."""
    cluster, fit = fitter.cluster, shaped.best
    fitted_profiles, fitted_spectra = final_profiles(fitter, fit), fitter.spectra(fit)
    margins, doubts = area_margins(fitter, shaped, fitted_profiles)
    mixing, is_known = remixing(fitter, fit)
    profiles, spectra = fitted_profiles @ np.linalg.inv(mixing), mixing @ fitted_spectra
    sizes, fitted_sizes = _sizes(cluster, profiles, spectra), _sizes(cluster, fitted_profiles, fitted_spectra)
    if is_known.all():  # the spectra settle the dividing, as far as they can be trusted
        settled = np.minimum(doubts, known_spectra_margins(fitter, profiles, spectra))
        margins, doubts = np.sqrt(margins**2 - doubts**2 + settled**2), settled
    elif ((moved := np.abs(sizes - fitted_sizes)) < 2 * margins).all() or is_known.any():
        margins = np.hypot(margins, moved)
    else:  # negative channels that ask for more than the shapes allow come from the baseline
        profiles, spectra, sizes = fitted_profiles, fitted_spectra, fitted_sizes
    # Where spectra show a further compound that no peak could be fitted to, its area is hidden in its neighbour's.
    lead = spectral_lead(fitter, fit)
    if (
        lead.strength > 1
        and (hidden := np.linalg.norm(fit.leftover, axis=0).max() / fit.strengths[0]) > SURE_FACTOR_SHARE
    ):
        host = np.abs(fit.places - lead.place).argmin()
        margins[host] = doubts[host] = max(margins[host], min(10 * hidden, 1) * sizes[host])
    unresolved = (doubts > UNRESOLVED_MARGIN * sizes) & (fit.peaks > 1 or lead.strength > 1)
    compounds = tuple(
        Compound(profile, spectrum, float(margin), ("unresolved",) if doubtful else ())
        for profile, spectrum, margin, doubtful in zip(profiles.T, spectra, margins, unresolved, strict=True)
    )
    return compounds, int(is_known.sum())


def _or_integrated(fitter: PeakFitter, fit: Fit, fitted: Resolution) -> Resolution:
    """Solvent fronts and gradient artefacts have no peak's shape. Plain integration is the better answer there."""
    cluster = fitter.cluster
    trace, _, weights = upright_trace(cluster)
    modelled = sum(each.profile * (each.spectrum @ weights) for each in fitted.compounds)
    measured = ~cluster.unmeasured
    off = np.linalg.norm((trace - modelled)[measured]) / np.linalg.norm(trace[measured])
    areas = np.array([cluster.durations_s @ each.profile * each.spectrum.sum() for each in fitted.compounds])
    cancelling = weights.min() * weights.max() > 0 and np.abs(areas).sum() > 1.5 * abs(areas.sum())
    if not fit.misfit or cluster.compounds or not (cancelling or max(off, fit.relative_misfit) > HOPELESS_MISFIT):
        return fitted
    integrated = drop.resolve(cluster)
    return replace(integrated, explanation=f"No peak shape fits. {integrated.explanation}")


def _sizes(cluster: Cluster, profiles: Floats, spectra: Floats) -> Floats:
    """Areas, with no cancelling between channels."""
    return np.asarray(np.abs(cluster.durations_s @ profiles) * (np.abs(spectra) @ np.abs(cluster.reported)) + 1e-300)


def _explain(evidence: AutoEvidence) -> str:
    ways = {
        "seen on the trace": evidence.visible,
        "told by spectra": evidence.by_spectra,
        "told by the trace's shape": evidence.by_shape,
    }
    total = sum(ways.values())
    counted = "One compound" if total == 1 else f"{total} compounds: "
    counted += ", ".join(f"{count} {way}" for way, count in ways.items() if count and total > 1)
    counted += f"; {evidence.known} matched to known spectra" if evidence.known else ""
    if not evidence.misfit:
        return f"{counted}. The {evidence.shape} shape fits to within the noise."
    return f"{counted}. The {evidence.shape} shape leaves {evidence.misfit:.2%}, which was shared out from the data."
