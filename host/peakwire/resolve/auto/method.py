"""The steps of the default method, in order."""

from dataclasses import dataclass, replace

import numpy as np

from peakwire.cluster import Cluster
from peakwire.resolve.auto.areas import area_margins, final_profiles
from peakwire.resolve.auto.clipping import on_channels, rebuild_spectra, sound_channels
from peakwire.resolve.auto.counting import count_by_shape, count_by_spectra, fit_visible
from peakwire.resolve.factors import factor_analysis
from peakwire.resolve.peakfit import PeakFitter
from peakwire.resolve.resolution import UNRESOLVED_MARGIN, Compound, Resolution


@dataclass(frozen=True)
class AutoEvidence:
    visible: int  # compounds that show as maxima or shoulders
    by_spectra: int  # further ones that have a spectrum of their own
    by_shape: int  # further ones that only the trace's shape betrays
    shape: str
    rival_shapes: tuple[str, ...]  # that fit about as well; the intervals cover them too
    misfit: float  # what the shape leaves beyond the noise, as a share of the signal (rms)


def resolve(cluster: Cluster) -> Resolution:
    channels = sound_channels(cluster)
    if channels.all():
        return _resolve_in_range(cluster)
    found = _resolve_in_range(on_channels(cluster, channels))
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
    counted, fit = by_spectra.best, shaped.best

    profiles, spectra = final_profiles(fitter, fit), fitter.spectra(fit)
    margins, doubts = area_margins(fitter, shaped, profiles)
    sizes = np.abs(cluster.durations_s @ profiles) * (np.abs(spectra) @ np.abs(cluster.reported))
    unresolved = (doubts > UNRESOLVED_MARGIN * sizes) & (fit.peaks > 1)
    compounds = tuple(
        Compound(profile, spectrum, float(margin), ("unresolved",) if doubtful else ())
        for profile, spectrum, margin, doubtful in zip(profiles.T, spectra, margins, unresolved, strict=True)
    )
    seen = min(visible.peaks, counted.peaks)
    misfit = float(np.sqrt(fit.misfit) / fitter.factors.strengths[0])
    rivals = tuple(rival.shape.name for rival in shaped.rivals)
    evidence = AutoEvidence(seen, counted.peaks - seen, fit.peaks - counted.peaks, fit.shape.name, rivals, misfit)
    return Resolution(compounds, _explain(evidence), evidence)


def _explain(evidence: AutoEvidence) -> str:
    ways = {
        "seen on the trace": evidence.visible,
        "told by spectra": evidence.by_spectra,
        "told by the trace's shape": evidence.by_shape,
    }
    total = sum(ways.values())
    counted = "One compound" if total == 1 else f"{total} compounds: "
    counted += ", ".join(f"{count} {way}" for way, count in ways.items() if count and total > 1)
    if not evidence.misfit:
        return f"{counted}. The {evidence.shape} shape fits to within the noise."
    return f"{counted}. The {evidence.shape} shape leaves {evidence.misfit:.2%}, which was shared out from the data."
