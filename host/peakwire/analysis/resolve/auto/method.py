"""The steps of the default method, in order."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.analysis.resolve import drop
from peakwire.analysis.resolve.auto import full_search, trace_search
from peakwire.analysis.resolve.auto.clipping import rebuild_spectra, sound_channels
from peakwire.analysis.resolve.auto.compounds import compounds_of
from peakwire.analysis.resolve.auto.counting import count_as_told, fit_visible, without_peaks
from peakwire.analysis.resolve.auto.spectra import undone_by_known_spectra
from peakwire.analysis.resolve.auto.twins import without_twins
from peakwire.analysis.resolve.factors import cut_off_neighbours, factor_analysis
from peakwire.analysis.resolve.fitting.choice import Shaped
from peakwire.analysis.resolve.fitting.fit import Fit
from peakwire.analysis.resolve.fitting.fitter import PeakFitter
from peakwire.analysis.resolve.resolution import UNRESOLVED_MARGIN, Compound, Resolution
from peakwire.model.chromatogram import Floats
from peakwire.model.cluster import Cluster

LOOSE_MISFIT = 0.02  # of the signal
OVERTOPPING_SHARE = 0.1  # of the trace: no compound stands higher than it by more
HOPELESS_MISFIT = 0.25  # of the signal
CANCELLING_TIMES = 1.5  # the areas' sizes over their sum: some peaks only undo others


@dataclass(frozen=True, eq=False)
class AutoEvidence:
    visible: int  # compounds that show as maxima or shoulders
    by_spectra: int  # further ones that have a spectrum of their own
    by_shape: int  # further ones that only the trace's shape betrays
    known: int  # of them all, those that were given a standard's spectrum
    shape: str
    rival_shapes: tuple[str, ...]  # that fit about as well; the intervals cover them too
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)
    bare: Floats  # the reported trace as the shapes alone give it, before that was shared out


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
    evidence = found.evidence
    if isinstance(evidence, AutoEvidence):
        evidence = replace(evidence, bare=profiles @ [each.spectrum @ cluster.reported for each in compounds])
    return Resolution(tuple(compounds), found.explanation + note, evidence)


def _resolve_in_range(cluster: Cluster) -> Resolution:
    if cluster.channels == len(cluster.apexes_s) == 1 and cluster.clipped.any() and not cluster.expected_times_s:
        cluster = replace(cluster, compounds=cluster.compounds or 1)  # a flat top fits any number of peaks
    factors = factor_analysis(cluster, cluster.unmeasured, cut_off_neighbours(cluster))
    # The user's hints may name peaks that are too close for the search on one channel.
    on_trace = cluster.channels == 1 and not (cluster.expected_times_s or cluster.compounds)
    fitter = PeakFitter(cluster, factors, trace_search.CLOSE_ENOUGH if on_trace else None)
    visible = fit_visible(fitter)
    shaped, by_shape = (trace_search.count if on_trace else full_search.count)(fitter, visible)
    while false := undone_by_known_spectra(shaped.fitter, shaped.best):
        shaped = without_peaks(fitter, shaped, false)
    with_spectra = shaped.best.peaks - by_shape
    if cluster.compounds:
        shaped = count_as_told(fitter, shaped, cluster.compounds)
    compounds, known = compounds_of(shaped)
    compounds = without_twins(cluster, compounds)
    evidence = _evidence(shaped, len(compounds), visible.peaks, with_spectra, known)
    return _or_integrated(
        fitter, shaped.best_formula, Resolution(compounds, _explain(evidence), evidence), evidence.misfit
    )


def _evidence(shaped: Shaped, listed: int, visible: int, with_spectra: int, known: int) -> AutoEvidence:
    fit = shaped.best
    with_spectra = min(with_spectra, listed)
    visible = min(visible, with_spectra)
    return AutoEvidence(
        visible=visible,
        by_spectra=with_spectra - visible,
        by_shape=listed - with_spectra,
        known=known,
        shape=fit.shape.name,
        rival_shapes=tuple(sorted({rival.shape.name for rival in shaped.rivals} - {fit.shape.name})),
        misfit=(shaped.unweighted[1] if shaped.unweighted else fit).relative_misfit,
        bare=fit.profiles @ shaped.fitter.spectra(fit) @ shaped.fitter.cluster.reported,
    )


def _or_integrated(fitter: PeakFitter, fit: Fit, fitted: Resolution, misfit: float) -> Resolution:
    """Solvent fronts and gradient artefacts have no peak's shape. Plain integration is the better answer there."""
    cluster = fitter.cluster
    if (
        not fit.misfit
        or cluster.compounds
        or not (_is_hopeless(fitter, fit, fitted.compounds) or _is_loose(cluster, misfit, fitted.compounds))
    ):
        return fitted
    integrated = drop.resolve(cluster)
    compounds = tuple(_with_doubt(cluster, each, fitted.compounds) for each in integrated.compounds)
    return Resolution(compounds, f"No peak shape fits. {integrated.explanation}")


def _is_hopeless(fitter: PeakFitter, fit: Fit, compounds: tuple[Compound, ...]) -> bool:
    """The compounds do not add up to the trace, undo one another, or lack a peak that can be seen."""
    cluster, trace, weights = fitter.cluster, fitter.upright.values, fitter.upright.weights
    modelled = sum(each.profile * (each.spectrum @ weights) for each in compounds)
    measured = ~cluster.unmeasured
    off = float(np.linalg.norm((trace - modelled)[measured]) / np.linalg.norm(trace[measured]))
    areas = np.array([cluster.durations_s @ each.profile * each.spectrum.sum() for each in compounds])
    cancelling = weights.min() * weights.max() > 0 and np.abs(areas).sum() > CANCELLING_TIMES * abs(areas.sum())
    tops = [np.abs(each.profile).argmax() for each in compounds]
    heights = np.abs(
        [each.profile[top] * (each.spectrum @ cluster.reported) for each, top in zip(compounds, tops, strict=True)]
    )
    room = (1 + OVERTOPPING_SHARE) * np.abs(cluster.trace[tops]) + OVERTOPPING_SHARE**2 * np.abs(cluster.trace).max()
    seen_s = cluster.time_s[fitter.upright.apexes]
    lost = (
        seen_s.size >= max(len(tops), 2)
        and (np.abs(cluster.time_s[tops, None] - seen_s).min(axis=0) > cluster.width_s / 2).any()
    )
    lacks_rider = cluster.channels == fit.peaks == 1 and seen_s.size > 1
    return bool(
        cancelling
        or lost
        or lacks_rider
        or (heights > room)[measured[tops]].any()
        or max(off, fit.relative_misfit) > HOPELESS_MISFIT
    )


def _is_loose(cluster: Cluster, misfit: float, compounds: tuple[Compound, ...]) -> bool:
    """With shapes this far off, a division that is in doubt is a matter of chance, and changes from run to run."""
    by_shape_alone = cluster.channels == 1 and len(compounds) > len(cluster.apexes_s) > 0
    return misfit > LOOSE_MISFIT and (by_shape_alone or any("unresolved" in each.flags for each in compounds))


def _with_doubt(cluster: Cluster, part: Compound, fitted: tuple[Compound, ...]) -> Compound:
    """An integrated peak is unresolved if spectra showed a second compound in it."""
    under = cluster.durations_s * (np.abs(part.profile) > np.abs(part.profile).max() / 10)
    areas = np.abs(
        [
            under @ each.profile * (each.spectrum @ cluster.reported) * (under[np.abs(each.profile).argmax()] > 0)
            for each in fitted
        ]
    )
    others = float(areas.sum() - areas.max())
    if cluster.channels == 1 or others <= UNRESOLVED_MARGIN * areas.max():
        return part
    return replace(part, area_margin=part.area_margin + float(areas.sum()), flags=("unresolved",))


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
